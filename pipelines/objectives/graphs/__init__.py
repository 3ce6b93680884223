"""The objectives whose elements are the nodes of a graph."""
