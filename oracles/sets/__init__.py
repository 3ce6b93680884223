"""Coverage, and the graphs and cascades that become sets."""
