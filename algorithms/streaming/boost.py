"""BoostRatio: Algorithm 2 of Kuhnle, "Quick Streaming Algorithms for Maximization of Monotone
Submodular Functions in Linear Time" (AISTATS 2021).

Given the value Γ of a first selection, it sweeps the stream once for each of a falling ladder of
thresholds, and picks whatever gains that much per cost. It reaches 1 - exp(ε - 1) of the optimum,
proven for one type and a count budget. This file has the rule; `boost_passes` has the reading.
"""

import math

import numpy as np

from ...engine.candidate import Candidate
from ...engine.problem import Problem, Selection
from ...oracles.blocks import Block
from ..ranges import runs


class Ladder:
    """The thresholds, of which `threshold` is the next, and the selection that they have built.

    With `ratio`, a sure lower bound on Γ / optimum, the ladder starts as in the paper. Without,
    it starts at the best gain per cost, which `descend_to` learns first.
    """

    def __init__(self, problem: Problem, value: float, ratio: float | None, epsilon: float) -> None:
        self.candidate, self._factor = Candidate(problem), 1 - epsilon
        self.met_alternative, self._positions = False, set[int]()
        budget = problem.constraint.budget
        self.threshold = value / (ratio * budget) * self._factor if ratio else math.inf
        self._lowest = self._factor**2 * value / (4 * budget) if value > 0 else math.inf

    @property
    def done(self) -> bool:
        return self.candidate.is_full or self.threshold < self._lowest or self._lowest == math.inf

    def descend(self) -> None:
        self.threshold *= self._factor

    def descend_to(self, density: float) -> None:
        """Skips the thresholds above `density`, which no element reaches."""
        if self.threshold == math.inf:
            self.threshold = density
        while self.threshold > density and not self.done:
            self.descend()

    def densities(self, gains: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """Gain per cost; 0 for a pair that no longer fits."""
        return np.where(costs <= self.candidate.residual, gains / costs, 0.0)

    def sweep(self, block: Block, bounds: np.ndarray) -> tuple[int | None, int]:
        """Offers a block's rows at this threshold. `bounds` on their gains are kept up to date.

        Returns the last row picked, if any, and how many rows had to be asked again.
        """
        candidate, costs = self.candidate, self.candidate.problem.constraint.costs(block)
        hopeful = np.flatnonzero(self.densities(bounds, costs).max(1) >= self.threshold)
        start, last = 0, None
        while start < len(hopeful) and not candidate.is_full:
            for low, high in runs(start, len(hopeful), candidate.problem.oracle.lookahead):
                rows = hopeful[low:high]
                gains = candidate.gains(block, rows)
                densities = self.densities(gains, costs[rows])
                passing = np.flatnonzero(densities.max(1) >= self.threshold)
                # Gains after the row that is picked belong to a selection that is about to change.
                seen = int(passing[0]) + 1 if len(passing) else len(rows)
                bounds[rows[:seen]], start = gains[:seen], low + seen
                if len(passing):
                    row, type_id = int(rows[seen - 1]), int(densities[seen - 1].argmax())
                    if block.keys[row] not in candidate.keys:
                        self._positions.add(int(block.positions[row]))
                        candidate.add(
                            block, row, type_id, float(bounds[row, type_id]), costs[row, type_id]
                        )
                        last = row
                    self.met_alternative |= block.positions[row] not in self._positions
                    bounds[row] = 0
                    break
        candidate.release()
        return last, start


def boost_in_memory(
    problem: Problem, block: Block, value: float, ratio: float | None, epsilon: float
) -> tuple[Selection, int]:
    """Runs the whole ladder. A row is asked again only if its last gain reaches the threshold."""
    ladder, costs = Ladder(problem, value, ratio, epsilon), problem.constraint.costs(block)
    if ladder.done:
        return Selection(), 0
    bounds, asked = problem.oracle.all_gains(problem.base, block), len(block)
    ladder.descend_to(float(ladder.densities(bounds, costs).max()))
    while not ladder.done:
        if not problem.oracle.exact:
            bounds[:] = np.where(np.isin(block.keys, list(ladder.candidate.keys)), 0, np.inf)[
                :, None
            ]
        asked += ladder.sweep(block, bounds)[1]
        ladder.descend()
    return ladder.candidate.selection(), asked * problem.types
