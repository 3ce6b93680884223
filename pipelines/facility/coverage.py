"""How some picks serve all rows: sums that merge, for the figures and the report."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...oracles.arrays import to_arrow, to_numpy
from ...oracles.blocks import EMPTY, Block
from ...oracles.vectors.nearest import Service
from ...oracles.vectors.points import Points

WORST_ROWS = 20
# Similarities are counted by their first bits, which leaves them right to 1 part in 30,000.
_DROPPED_BITS, _SAME = 8, 2e-6


@dataclass(frozen=True, eq=False)
class Sums:
    """Totals by key, for the keys that occur."""

    keys: np.ndarray
    totals: np.ndarray

    @classmethod
    def of(cls, keys: np.ndarray, values: np.ndarray | None = None) -> "Sums":
        keys, same = np.unique(keys, return_inverse=True)
        return cls(keys, np.bincount(same, values, len(keys)).astype(np.float64))

    @classmethod
    def joined(cls, parts: list["Sums"]) -> "Sums":
        keys = np.concatenate([part.keys for part in parts])
        return cls.of(keys, np.concatenate([part.totals for part in parts]))

    def spread(self, size: int) -> np.ndarray:
        return np.bincount(self.keys, self.totals, size)


@dataclass(frozen=True, eq=False)
class Coverage:
    """Amounts are products of points, summed over `rows` rows.

    gains, counts: by the pick's rank. levels: by similarity, less the picks and their copies.
    ceiling, highest: the rows' similarities to themselves: their total, and the highest.
    worst, assigned: rows whose payload is their pick's rank, its similarity, and what that lacks
        of their ceiling. The first are those that lack most; the others all, if asked for.
    """

    rows: int
    gains: Sums
    counts: Sums
    levels: Sums
    ceiling: float
    highest: float
    worst: Block
    assigned: tuple[Block, ...]

    @classmethod
    def of(
        cls,
        rows: Block,
        nodes: np.ndarray,
        service: Service,
        ceilings: np.ndarray,
        weights: np.ndarray,
        assigns: bool,
    ) -> "Coverage":
        """`nodes` says which of the service's rows each row is, and `weights` how it counts."""
        best, ranks, ceilings = (
            np.maximum(service.best, 0)[nodes],
            service.ranks[nodes],
            ceilings[nodes],
        )
        payload = tuple(map(to_arrow, (ranks, best, weights * np.maximum(ceilings - best, 0))))
        rows, useful = (
            replace(rows, payload=payload, costs=None, traits=None),
            np.flatnonzero(service.gains),
        )
        return cls(
            len(rows),
            Sums(useful, service.gains[useful]),
            Sums.of(ranks[ranks >= 0]),
            Sums.of(best[best < ceilings * (1 - _SAME)].view(np.int32) >> _DROPPED_BITS),
            float((ceilings * weights).sum()),
            float((ceilings * weights).max(initial=0)),
            _worst(rows),
            (replace(rows, payload=payload[:2], kept=None),) if assigns else (),
        )

    @classmethod
    def joined(cls, parts: Iterable["Coverage"]) -> "Coverage":
        none = Sums.of(EMPTY.positions)
        parts = [cls(0, none, none, none, 0.0, 0.0, EMPTY, ()), *parts]
        return cls(
            sum(part.rows for part in parts),
            Sums.joined([part.gains for part in parts]),
            Sums.joined([part.counts for part in parts]),
            Sums.joined([part.levels for part in parts]),
            sum(part.ceiling for part in parts),
            max(part.highest for part in parts),
            _worst(Block.concat(part.worst for part in parts)),
            tuple(block for part in parts for block in part.assigned),
        )

    def similarities(self) -> tuple[np.ndarray, np.ndarray]:
        """The similarities that rows have to their picks, in order, and how many have each."""
        values = (self.levels.keys << _DROPPED_BITS).astype(np.int32).view(np.float32)
        return values.astype(np.float64), self.levels.totals


def _worst(rows: Block) -> Block:
    if not len(rows):
        return rows
    lacking, count = to_numpy(rows.payload[2]), min(WORST_ROWS, len(rows))
    some = np.flatnonzero(lacking >= np.partition(lacking, -count)[-count])
    return rows.take(some[np.lexsort((rows.positions[some], -lacking[some]))[:count]])


@dataclass(frozen=True, eq=False)
class Measured:
    """What is known of a selection on all rows. Amounts are as in `Coverage`.

    unseen: the most, with confidence, that nearer picks which rows did not meet would add.
    bound: on the optimum, included picks and all; `is_sure` unless it rests on a sample.
    sample: the size of the oracle's reference, if the picks were chosen on that and it is a sample.
    leaders: the points of the first picks.
    """

    coverage: Coverage
    leaders: Points | None
    random: float | None = None
    unseen: float | None = None
    bound: float | None = None
    is_sure: bool = True
    sample: int | None = None


class OnSample:
    """In place of a `Measured`: the picks come from a sample of the candidates, without a bound."""
