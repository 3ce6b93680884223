"""What the threshold baselines for one type share: finding the next row that gains enough."""

import numpy as np

from ...engine.candidate import Candidate
from ...engine.problem import Problem
from ...oracles.blocks import Block
from ..ranges import runs


class Scanner:
    """`singles` is the value of each of the block's rows on its own."""

    def __init__(self, problem: Problem, block: Block) -> None:
        self._oracle, self._block = problem.oracle, block
        self.singles = problem.oracle.all_gains(problem.base, block)[:, 0]
        self._bounds = self.singles if problem.oracle.exact else np.full(len(block), np.inf)

    def find(self, candidate: Candidate, threshold: float, start: int) -> tuple[int, float]:
        """The first new row from `start` that gains `threshold`, and its gain; or the end."""
        for low, high in runs(start, len(self._block), self._oracle.lookahead):
            rows = low + np.flatnonzero(self._bounds[low:high] >= threshold)
            gains = candidate.gains(self._block, rows)[:, 0] if len(rows) else np.empty(0)
            for index in np.flatnonzero(gains >= threshold):
                if self._block.keys[rows[index]] not in candidate.keys:
                    return int(rows[index]), float(gains[index])
        return len(self._block), 0.0


def powers_between(base: float, low: float, high: float) -> list[float]:
    """The powers of `base` from `low` to `high`, which are above 0."""
    first, last = (round(float(np.log(end) / np.log(base))) for end in (low, high))
    return [base**j for j in range(first - 1, last + 2) if low <= base**j <= high]
