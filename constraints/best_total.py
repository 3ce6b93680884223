"""An upper bound on the total score of any feasible selection, for scores that simply add up."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .constraint import Constraint, Limit


@dataclass(frozen=True)
class Outside:
    """All that is known about pairs left out: their best score per type, and score per cost."""

    scores: np.ndarray
    density: float = 0.0

    @classmethod
    def of(cls, scores: np.ndarray, costs: np.ndarray) -> "Outside":
        return cls(scores.max(0, initial=0), float((scores / costs).max(initial=0)))

    def __or__(self, other: "Outside") -> "Outside":
        return Outside(np.maximum(self.scores, other.scores), max(self.density, other.density))


class Total(NamedTuple):
    """The bound, and the known pairs that reach it, each taken to some share."""

    total: float
    pairs: np.ndarray
    shares: np.ndarray


def best_total(
    constraint: Constraint, scores: np.ndarray, costs: np.ndarray, outside: Outside | None = None
) -> Total:
    """The lowest of several relaxations, each of which keeps a part of the constraint."""
    outside = outside or Outside(np.zeros(constraint.types))
    scores, totals = constraint.usable(scores, costs), []
    if constraint.most_picks < math.inf:
        totals.append(_by_count(scores, int(constraint.most_picks), float(outside.scores.max())))
    if constraint.costed:
        totals.append(_by_cost(scores, costs, constraint.capacity, outside.density))
    if constraint.limits:
        totals.append(_by_limits(constraint, scores, outside.scores))
    return min(totals, key=lambda each: each.total)


def _highest(values: np.ndarray, count: int) -> np.ndarray:
    """The indexes of the `count` highest; ties go to the earliest, on any processor."""
    if count >= len(values) or count <= 0:
        return np.arange(min(len(values), max(count, 0)))
    cutoff = np.partition(values, -count)[-count]
    above = np.flatnonzero(values > cutoff)
    return np.append(above, np.flatnonzero(values == cutoff)[: count - len(above)])


def _by_count(scores: np.ndarray, count: int, outside: float) -> Total:
    best = scores.max(1)
    rows = _highest(best, count)
    rows = rows[best[rows] > outside]
    total = float(best[rows].sum()) + outside * (count - len(rows))
    return Total(total, rows * scores.shape[1] + scores[rows].argmax(1), np.ones(len(rows)))


def _by_cost(scores: np.ndarray, costs: np.ndarray, capacity: float, outside: float) -> Total:
    """A fractional knapsack in which an element has its best score at its best score per cost."""
    densities = (scores / costs).max(1)
    rows = np.flatnonzero(densities > outside)
    rows = rows[np.argsort(-densities[rows], kind="stable")]
    values = scores[rows].max(1)
    sizes = values / densities[rows]
    shares = ((capacity - (sizes.cumsum() - sizes)) / sizes).clip(0, 1)
    total = float((values * shares).sum()) + outside * max(0.0, capacity - float(sizes.sum()))
    rows, shares = rows[shares > 0], shares[shares > 0]
    return Total(total, rows * scores.shape[1] + scores[rows].argmax(1), shares)


def _by_limits(constraint: Constraint, scores: np.ndarray, outside: np.ndarray) -> Total:
    """The best pairs within nested limits, even if two of them belong to one element."""
    types, caps = constraint.types, constraint.caps
    if (np.isinf(caps) & (outside > 0)).any():
        return Total(math.inf, np.empty(0, np.int64), np.empty(0))
    unknown = np.repeat(np.arange(types), np.where(outside > 0, caps, 0).astype(np.int64))
    values = np.append(scores.ravel(), outside[unknown])
    type_ids = np.append(np.tile(np.arange(types), len(scores)), unknown)
    alive = np.flatnonzero(values > 0)
    everything = Limit(frozenset(range(types)), int(min(constraint.most_picks, len(values))))
    for limit in [*constraint.nested_limits, everything]:
        inside = np.isin(type_ids[alive], list(limit.type_ids))
        alive = np.append(
            alive[~inside], alive[inside][_highest(values[alive[inside]], limit.most)]
        )
    pairs = alive[alive < scores.size]
    return Total(float(values[alive].sum()), pairs, np.ones(len(pairs)))
