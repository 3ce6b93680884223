"""Prices that make the certificate tight.

Any prices give a true bound: their constant plus the best feasible total of scores over all
elements. Tuning them on a pool only lowers that bound, and need not converge.
"""

import math
from collections.abc import Callable

import numpy as np

from ...constraints.best_total import Outside, best_total
from ...constraints.constraint import Constraint
from ...engine.problem import Problem
from ...oracles.base import Prices, Relaxation
from ...oracles.blocks import Block
from ..greedy.classic import Picked

_EFFORT = 1e9
_FEWEST_STEPS, _FEWEST_ON_A_POOL, _MOST_STEPS = 40, 16, 400
# After this many steps without a lower bound, steps get shorter.
_PATIENCE = 8


def bound_at(
    problem: Problem, constant: float, block: Block, scores: np.ndarray, outside: Outside | None
) -> float:
    return constant + best_total(problem.constraint, scores, block, outside).total


def tune(problem: Problem, pool: Block, picked: Picked, enough: float) -> tuple[Prices, float]:
    """Prices at which the pool's bound is low, and that bound. It stops at a bound of `enough`."""
    oracle, constraint = problem.oracle, problem.constraint
    relaxation = oracle.relax(problem.base, pool, picked.pairs)
    if relaxation is None:
        return _best_prefix(problem, pool, picked)
    lowest = descend(
        relaxation,
        constraint,
        pool,
        picked.value,
        lambda bound: oracle.round_bound(bound) <= enough,
        fewest=_FEWEST_ON_A_POOL,
    )
    return relaxation.prices(), lowest


def descend(
    relaxation: Relaxation,
    constraint: Constraint,
    pool: Block,
    value: float,
    is_enough: Callable[[float], bool],
    effort: float = _EFFORT,
    fewest: int = _FEWEST_STEPS,
) -> float:
    """Subgradient descent with Polyak's step, aimed at the value of the known selection."""
    lowest, length, stalled = math.inf, 1.0, 0
    for _ in range(int(np.clip(effort / (relaxation.work + 1), fewest, _MOST_STEPS))):
        constant, scores = relaxation.scores()
        total, pairs, shares = best_total(constraint, scores, pool)
        bound = constant + total
        stalled = 0 if bound < lowest - 0.003 * (bound - value) else stalled + 1
        if bound < lowest:
            lowest = bound
            relaxation.remember()
        if stalled == _PATIENCE:
            length, stalled = length / 2, 0
        if is_enough(lowest) or length < 0.01:
            break
        relaxation.step(pairs, shares, length * (bound - value))
    return lowest


def _best_prefix(problem: Problem, pool: Block, picked: Picked) -> tuple[Prices, float]:
    """Scores by the gains over a beginning of the selection: whichever bounds the pool best."""
    picks = len(picked.pairs)
    lengths = {picks * quarters // 4 for quarters in range(5)} | {min(picks, 1)}
    # What the picks are worth in themselves still counts in their scores.
    gains = picked.gains - problem.oracle.bonuses(pool)[picked.pairs // problem.types]
    options = [
        Prices(problem.state_of(pool, picked.pairs[:length]), math.fsum(gains[:length]))
        for length in (sorted(lengths, reverse=True) if problem.oracle.certifiable else [picks])
    ]

    def bound(prices: Prices) -> float:
        scores = problem.oracle.all_gains(prices.state, pool)
        return bound_at(problem, prices.constant, pool, scores, None)

    if not problem.oracle.certifiable:
        return options[0], picked.value
    return min(((prices, bound(prices)) for prices in options), key=lambda each: each[1])
