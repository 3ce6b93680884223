"""An upper bound on the total score of any feasible selection, for scores that simply add up."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..oracles.blocks import Block
from .constraint import Constraint, Limit
from .quota import Quota, sums_before


@dataclass(frozen=True)
class Outside:
    """All that is known about pairs left out: their best score per type, and score per cost.

    by_group: for each quota, the best score in each group; nothing while none was left out.
    """

    scores: np.ndarray
    density: float = 0.0
    by_group: tuple[np.ndarray, ...] = ()

    @classmethod
    def of(cls, constraint: Constraint, scores: np.ndarray, block: Block) -> "Outside":
        by_group = tuple(np.zeros(len(quota.keys)) for quota in constraint.quotas)
        for quota, best in zip(constraint.quotas, by_group, strict=True):
            np.maximum.at(best, quota.groups(block), _row_maxima(scores))
        density = float((scores / constraint.costs(block)).max(initial=0))
        return cls(scores.max(0, initial=0), density, by_group)

    def __or__(self, other: "Outside") -> "Outside":
        both = tuple(map(np.maximum, self.by_group, other.by_group))
        scores, density = np.maximum(self.scores, other.scores), max(self.density, other.density)
        return Outside(scores, density, both or self.by_group or other.by_group)


class Total(NamedTuple):
    """The bound, and the known pairs that reach it, each taken to some share."""

    total: float
    pairs: np.ndarray
    shares: np.ndarray


def best_total(
    constraint: Constraint, scores: np.ndarray, block: Block, outside: Outside | None = None
) -> Total:
    """The lowest of several relaxations, each of which keeps a part of the constraint."""
    outside = outside or Outside(np.zeros(constraint.types))
    scores, totals = constraint.usable(scores, block), []
    if constraint.most_picks < math.inf:
        totals.append(_by_count(scores, int(constraint.most_picks), float(outside.scores.max())))
    if constraint.costed:
        totals.append(
            _by_cost(scores, constraint.costs(block), constraint.capacity, outside.density)
        )
    if constraint.limits:
        totals.append(_by_limits(constraint, scores, outside.scores))
    for index, quota in enumerate(constraint.quotas):
        beyond = outside.by_group[index] if outside.by_group else np.zeros(len(quota.keys))
        totals.append(_by_quota(quota, scores, block, int(constraint.most_picks), beyond))
    return min(totals, key=lambda each: each.total)


def best_scored(constraint: Constraint, blocks: Iterable[Block]) -> Block:
    """Bare rows that fill `budget_only` with the highest `scores`, each as its cheapest type."""
    bare = [
        Block(each.positions, (), None, constraint.costs(each).min(1)[:, None], None, each.traits)
        for each in filter(len, blocks)
    ]
    if not len(block := Block.concat(bare)):
        return block
    return block.take(
        np.sort(best_total(constraint.budget_only, block.scores[:, None], block).pairs)
    )


def _row_maxima(values: np.ndarray) -> np.ndarray:
    """NumPy's own takes ten times as long on short rows."""
    return reduce(np.maximum, values.T) if values.shape[1] < 8 else values.max(1)


def _highest(values: np.ndarray, count: int) -> np.ndarray:
    """The indexes of the `count` highest; ties go to the earliest, on any processor."""
    if count >= len(values) or count <= 0:
        return np.arange(min(len(values), max(count, 0)))
    cutoff = np.partition(values, -count)[-count]
    above = np.flatnonzero(values > cutoff)
    return np.append(above, np.flatnonzero(values == cutoff)[: count - len(above)])


def _by_count(scores: np.ndarray, count: int, outside: float) -> Total:
    best = _row_maxima(scores)
    rows = _highest(best, count)
    rows = rows[best[rows] > outside]
    total = float(best[rows].sum()) + outside * (count - len(rows))
    return Total(total, rows * scores.shape[1] + scores[rows].argmax(1), np.ones(len(rows)))


def _by_cost(scores: np.ndarray, costs: np.ndarray, capacity: float, outside: float) -> Total:
    """A fractional knapsack in which an element has its best score at its best score per cost."""
    densities = _row_maxima(scores / costs)
    rows = np.flatnonzero(densities > outside)
    rows = rows[np.argsort(-densities[rows], kind="stable")]
    values = _row_maxima(scores)[rows]
    sizes = values / densities[rows]
    shares = ((capacity - (sizes.cumsum() - sizes)) / sizes).clip(0, 1)
    total = float((values * shares).sum()) + outside * max(0.0, capacity - float(sizes.sum()))
    rows, shares = rows[shares > 0], shares[shares > 0]
    return Total(total, rows * scores.shape[1] + scores[rows].argmax(1), shares)


def _by_quota(
    quota: Quota, scores: np.ndarray, block: Block, count: int, outside: np.ndarray
) -> Total:
    """Each group's best for its least number, and then the best of the rest within the limits."""
    values = np.append(_row_maxima(scores), outside)
    order = _contenders(quota, values, np.append(quota.groups(block), np.arange(len(outside))))
    order = order[np.argsort(-values[order], kind="stable")]
    groups = np.append(quota.groups(block), np.arange(len(outside)))[order]
    copies = np.where(order < len(block), 1, quota.most[groups])
    before = sums_before(groups, copies)
    owed = (quota.least[groups] - before).clip(0, copies)
    free = (quota.most[groups] - before).clip(0, copies) - owed
    taken = owed + (count - quota.least.sum() - (free.cumsum() - free)).clip(0, free)
    rows = order[(taken > 0) & (order < len(block))]
    pairs = rows * scores.shape[1] + scores[rows].argmax(1)
    return Total(float((values[order] * taken).sum()), pairs, np.ones(len(rows)))


def _contenders(quota: Quota, values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The positive values, less most of those that so many of their group beat as it may have."""
    is_high = values > 0
    if 0 < 3 * (room := int(quota.most.sum())) < is_high.sum():
        is_top = values >= np.partition(values, -2 * room)[-2 * room]
        is_full = np.bincount(groups[is_top], minlength=len(quota.most)) >= quota.most
        is_high &= is_top | ~is_full[groups]
    return np.flatnonzero(is_high)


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
        inside = np.isin(np.arange(types), list(limit.type_ids))[type_ids[alive]]
        alive = np.append(
            alive[~inside], alive[inside][_highest(values[alive[inside]], limit.most)]
        )
    pairs = alive[alive < scores.size]
    return Total(float(values[alive].sum()), pairs, np.ones(len(pairs)))
