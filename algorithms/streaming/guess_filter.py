"""Which rows each lane of guesses needs, judged by a machine that has seen only earlier rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...engine.candidate import Candidate
from ...engine.machines import ScoredBlock
from .averages import likely


class Dropped(NamedTuple):
    """Of rows that one guess was not sent: the highest surplus at `rate`, and the lowest cost."""

    rate: float
    surplus: float
    cheapest: float

    def could_pass(self, rate: float, candidate: Candidate) -> bool:
        """For a guess of this rate or a higher one."""
        most = (
            candidate.value
            - rate * candidate.spent
            + self.surplus
            - (rate - self.rate) * self.cheapest
        )
        return self.cheapest <= candidate.residual and most >= -1e-9 * (abs(candidate.value) + rate)


@dataclass(frozen=True)
class Surpluses:
    """The most that rows can bring one guess of a rule on averages, and their lowest costs."""

    rate: float
    values: np.ndarray
    costs: np.ndarray

    @classmethod
    def of(
        cls, rate: float, candidate: Candidate, scored: ScoredBlock, costs: np.ndarray
    ) -> "Surpluses":
        gains, fits = scored.singles, costs <= candidate.residual
        if len(candidate) and len(rows := np.flatnonzero(fits.any(1))):
            gains = np.zeros_like(gains)
            gains[rows] = candidate.gains(scored.block, rows)
        values = np.where(fits & (gains > 0), gains - rate * costs, -np.inf).max(1)
        return cls(rate, values, costs.min(1))

    def wanted(self) -> np.ndarray:
        return likely(self.values, 2 * self.rate * float(self.costs.mean()))

    def dropped(self, kept: np.ndarray) -> Dropped:
        others = ~kept & (self.values > -np.inf)
        most, cheapest = (
            self.values[others].max(initial=-np.inf),
            self.costs[others].min(initial=np.inf),
        )
        return Dropped(self.rate, float(most), float(cheapest))
