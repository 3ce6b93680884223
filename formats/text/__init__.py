"""Text files, as columns of strings."""
