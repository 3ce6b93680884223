"""Facility location: the mean, over reference rows, of the best similarity to a pick."""

from functools import cached_property
from typing import Any

import numpy as np

from ..base import Prices
from ..blocks import BLOCK_ROWS, Block
from ..table import GainTable, TableOracle
from ..threads import in_parts
from . import similarity
from .nearest import Service
from .points import DensePoints, Points
from .similarity import GROUP, PANEL
from .space import Space

# Rows are multiplied this many at a time, so that they stay in the processor's cache.
_BATCH_ROWS, _BATCH_CELLS = 512, 2**20
#: Swaps and prices only look at what beats this many of the picks.
FLOOR_RANK = 3
#: Similarities are in float32, so a bound is raised by this share.
ROUNDING = 1e-5

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]


class FacilityOracle(TableOracle):
    """The payload is vectors. The state is each reference row's best similarity, floored at 0.

    weights: how many rows each reference row stands for, of `rows` in all.
    """

    types = ("row",)
    sparse = False
    lookahead = GROUP

    def __init__(
        self, space: Space, reference: Points, weights: np.ndarray | None = None, rows: int = 0
    ) -> None:
        self.space, self.size = space, len(reference)
        #: The reference rows as they are, unless they were drawn to stand for others.
        self.points = None if rows else reference
        self.reference = reference if weights is None else reference.scaled(weights)
        self._unit = space.unit / max(1, rows or self.size)
        ceilings = reference.ceilings() * (1 if weights is None else weights)
        self.ceiling = float(ceilings.sum()) * self._unit

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_product"}

    @cached_property
    def _product(self) -> Any:
        return (_Fused if isinstance(self.reference, DensePoints) else _Tiled)(self.reference)

    def empty(self) -> np.ndarray:
        return np.zeros(-(-self.size // PANEL) * PANEL, np.float32)

    def gains(self, state: np.ndarray, block: Block, rows: np.ndarray) -> np.ndarray:
        batches = _batches(rows, _BATCH_ROWS)
        sums = [self._product.sums(self._picks(block, some), state) for some in batches]
        return np.concatenate([np.empty(0), *sums])[:, None] * self._unit

    def add(self, state: np.ndarray, block: Block, row: int, type_id: int) -> None:
        self._product.rank(self._picks(block, np.array([row])), state[None])

    def add_all(self, state: np.ndarray, block: Block, type_ids: np.ndarray) -> None:
        self.gains_in_turn(state, block, type_ids)

    def gains_in_turn(self, state: np.ndarray, block: Block, type_ids: np.ndarray) -> np.ndarray:
        service = Service(np.ones(self.size), len(block))
        service.best = state[: self.size]
        if len(block):
            service.see_all(self.reference, self.space.points(block.payload))
        return service.gains * self._unit

    def joint_gain(
        self, state: np.ndarray, block: Block, rows: np.ndarray, type_ids: np.ndarray
    ) -> float:
        return self._ranked(state, block, rows, 1).constant

    def work(self, block: Block) -> float:
        return self.size * (self.reference.work - 10) / 40

    def round_bound(self, bound: float) -> float:
        return bound * (1 + ROUNDING)

    def table(self, state: np.ndarray, block: Block) -> GainTable:
        def entries(rows: np.ndarray) -> list[Entries]:
            batches = _batches(rows, max(1, _BATCH_CELLS // len(state) // GROUP) * GROUP)
            return [self._product.entries(self._picks(block, some), state) for some in batches]

        parts = in_parts(entries, np.arange(len(block)), self.work(block))
        lengths, columns, values = zip(*(each for part in parts for each in part), strict=True)
        offsets = np.append(0, np.concatenate(lengths).cumsum())
        values = np.concatenate(values, dtype=np.float64)
        values *= self._unit
        return GainTable(offsets, np.concatenate(columns), values, np.arange(len(state)))

    def raised(self, prices: Prices, table: GainTable, amounts: np.ndarray) -> Prices:
        state = (prices.state + amounts / self._unit).astype(np.float32)
        return Prices(state, prices.constant + self._distance(prices.state, state))

    def floor(self, state: np.ndarray, pool: Block, pairs: np.ndarray) -> Prices:
        return self._ranked(state, pool, pairs, FLOOR_RANK)

    def _ranked(self, state: np.ndarray, block: Block, rows: np.ndarray, rank: int) -> Prices:
        """The state in which each reference row has only its `rank`-th best of these rows."""
        ranked = np.tile(state, (rank, 1))
        if len(rows):
            self._product.rank(self._picks(block, rows), ranked)
        return Prices(ranked[-1].copy(), self._distance(state, ranked[-1]))

    def _distance(self, lower: np.ndarray, upper: np.ndarray) -> float:
        return float((upper.astype(np.float64) - lower).sum()) * self._unit

    def _picks(self, block: Block, rows: np.ndarray) -> Points:
        if len(block) > BLOCK_ROWS:  # Its points would be too large to keep.
            return self.space.points(block.payload, rows).as_picks()
        return block.view(self._all_picks).take(rows)

    def _all_picks(self, block: Block) -> Points:
        return self.space.points(block.payload).as_picks()


class _Fused:
    """The products of picks with a dense reference, which never leave the cache."""

    def __init__(self, reference: Points) -> None:
        self._panels = reference.packed()

    def sums(self, picks: DensePoints, state: np.ndarray) -> np.ndarray:
        return similarity.excess_sums(_groups(picks), self._panels, state)[: len(picks)]

    def rank(self, picks: DensePoints, ranked: np.ndarray) -> None:
        similarity.rank(_groups(picks), len(picks), self._panels, ranked)

    def entries(self, picks: DensePoints, state: np.ndarray) -> Entries:
        return similarity.excess_entries(_groups(picks), len(picks), self._panels, state)


def _groups(picks: DensePoints) -> np.ndarray:
    return similarity.grouped(picks.values, GROUP)


class _Tiled:
    """The same for any points, tile by tile."""

    def __init__(self, reference: Points) -> None:
        self._packed = reference.packed(), len(reference)

    def sums(self, picks: Points, state: np.ndarray) -> np.ndarray:
        tiles = self._tiles(picks)
        return np.concatenate([np.maximum(each - state, 0).sum(1, np.float64) for each in tiles])

    def rank(self, picks: Points, ranked: np.ndarray) -> None:
        for values in (values for tile in self._tiles(picks) for values in tile):
            for highest in ranked:
                highest[:], values = np.maximum(highest, values), np.minimum(highest, values)

    def entries(self, picks: Points, state: np.ndarray) -> Entries:
        excess = np.concatenate([tile - state for tile in self._tiles(picks)])
        rows, columns = np.nonzero(excess > 0)
        lengths = np.bincount(rows, minlength=len(picks))
        return lengths, columns.astype(np.uint32), excess[rows, columns]

    def _tiles(self, picks: Points) -> Any:
        return (tile for _, tile in picks.tiles(np.arange(len(picks)), *self._packed))


def _batches(rows: np.ndarray, size: int) -> list[np.ndarray]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]
