"""Greedy and stochastic greedy, in memory."""
