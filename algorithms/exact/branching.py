"""Tries every selection in turn, but for those that their parts' gains rule out."""

import copy
import math
from typing import Any

import numpy as np

from ...constraints.residual import Residual
from ...engine.problem import Problem
from ...oracles.blocks import Block
from ..greedy.classic import Picked

_NODE_WORK, _STEP_WORK = 60_000, 15_000
_TOLERANCE = 1e-10


def branching_work(problem: Problem, pool: Block, residual: Residual) -> float:
    """About what it takes if nothing is ruled out."""
    costs = residual.costs.reshape(len(pool), -1)
    is_open = residual.allows(np.arange(costs.size)).reshape(costs.shape)
    cheapest = np.sort(np.where(is_open, costs, np.inf).min(1)[is_open.any(1)])
    rows, types = len(cheapest), is_open.sum() / max(1, len(cheapest))
    picks = int(min(problem.constraint.most_picks, (cheapest.cumsum() <= residual.spare).sum(), 40))
    nodes = sum(math.comb(rows, size) * types**size for size in range(picks))
    leaves = 0 if problem.oracle.certifiable else math.comb(rows, picks) * types**picks
    row_work = problem.oracle.work(pool) * (2 + rows / max(1, picks))
    return nodes * (_NODE_WORK + row_work) + leaves * _STEP_WORK


class Branching:
    """pairs: the best selection found. is_complete: no better one is left in the pool."""

    def __init__(
        self, problem: Problem, pool: Block, residual: Residual, known: Picked, work: float
    ) -> None:
        self._problem, self._pool, self._work = problem, pool, work
        self._row_work, self._value = problem.oracle.work(pool), known.value
        self.pairs, self.queries = known.pairs, 0
        pairs = residual.feasible(np.arange(len(residual.costs)))
        if len(pairs):
            self._visit(problem.start(), [], 0.0, residual, pairs)
        self.is_complete = self._work > 0

    def _visit(
        self, state: Any, chosen: list[int], value: float, residual: Residual, pairs: np.ndarray
    ) -> None:
        """All selections that add some of `pairs` to those chosen."""
        oracle, types = self._problem.oracle, self._problem.types
        rows, where = np.unique(pairs // types, return_inverse=True)
        gains = oracle.gains(state, self._pool, rows)[where, pairs % types]
        self._work -= _NODE_WORK + self._row_work * (2 + len(rows))
        self.queries += len(pairs)
        order = np.argsort(-gains / residual.costs[pairs], kind="stable")
        if oracle.certifiable and not residual.owes:
            order = order[gains[order] > 0]
        pairs, gains = pairs[order], gains[order]
        for place, most in enumerate(self._bounds(residual, pairs, gains).tolist()):
            self._work -= _STEP_WORK
            if self._work <= 0 or not self._beats(value + most):
                return
            pair, left, reached = int(pairs[place]), residual.copy(), value + gains[place]
            left.take(pair)
            if self._beats(reached) and not left.owes:
                self._value, self.pairs = reached, np.array([*chosen, pair])
            if not left.is_full and len(later := left.feasible(pairs[place + 1 :])):
                after = copy.deepcopy(state)
                oracle.add(after, self._pool, *divmod(pair, types))
                self._visit(after, [*chosen, pair], reached, left, later)

    def _beats(self, value: float) -> bool:
        return value > self._value + _TOLERANCE * abs(self._value)

    def _bounds(self, residual: Residual, pairs: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """For each place, the most that pairs from there on add: a fractional knapsack."""
        if not self._problem.oracle.certifiable:
            return np.full(len(pairs), np.inf)
        spent, gained = (np.append(0, each.cumsum()) for each in (residual.costs[pairs], gains))
        room = residual.spare if self._problem.constraint.costed else residual.picks_left
        return np.interp(spent[:-1] + min(room, spent[-1]), spent, gained) - gained[:-1]
