"""Solving small problems to the optimum."""
