"""Facility location, and the products of vectors that it needs."""
