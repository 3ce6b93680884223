"""Forward simulation of influence, which shares nothing with the reverse sampling under test."""

import numpy as np


def simulate(nodes, tails, heads, weights, picks, model, runs, seed=0):
    """The mean number of nodes reached. `weights` is `[topics, edges]`; picks are (node, topic)."""
    random, reached_in_all = np.random.default_rng(seed), 0
    for _ in range(runs):
        reached = np.zeros(nodes, bool)
        for topic, own in enumerate(weights):
            active = np.zeros(nodes, bool)
            active[[node for node, type_id in picks if type_id == topic]] = True
            thresholds, live = random.random(nodes), random.random(len(own)) < own
            while True:
                if model == "lt":
                    new = np.bincount(heads, own * active[tails], nodes) > thresholds
                else:
                    new = np.bincount(heads, live & active[tails], nodes) > 0
                if not (new & ~active).any():
                    break
                active |= new
            reached |= active
        reached_in_all += reached.sum()
    return reached_in_all / runs
