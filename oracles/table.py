"""Objectives of the form "each column takes the best that a pick offers it".

Coverage and facility location both have it. On a pool in memory such an objective is a sparse
table, on which greedy, swaps and the certificate's prices run as compiled loops.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .base import BlockOracle, Prices, Relaxation
from .blocks import Block
from .jit import kernel, vector_kernel
from .threads import in_parts


@dataclass(frozen=True)
class GainTable:
    """What each pair of a block offers each column beyond some state; one list per pair.

    `labels` says what the columns are, in the oracle's own terms.
    """

    offsets: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    labels: np.ndarray

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.offsets, self.columns, self.values


class Offers(NamedTuple):
    """As much of a table as greedy needs. The values are `scale` times too large."""

    offsets: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    width: int
    scale: float = 1.0


class TableOracle(BlockOracle):
    #: The table of any block over any state is about as small as the block.
    sparse: bool = True

    @abstractmethod
    def table(self, state: Any, block: Block) -> GainTable: ...

    @abstractmethod
    def raised(self, prices: Prices, table: GainTable, amounts: np.ndarray) -> Prices:
        """New prices, as if each column of the table had been given `amounts` more."""

    def offers(self, state: Any, block: Block, lasting: bool) -> Offers:
        """A `lasting` state never changes, so swaps and prices can reuse the table."""
        table = self.lasting_table(state, block) if lasting else self.table(state, block)
        return Offers(*table.arrays, len(table.labels))

    def floor(self, state: Any, pool: Block, pairs: np.ndarray) -> Prices:
        """A state under that of the selection `pairs`, over which the pool's table is small."""
        return Prices(state, 0.0)

    def lasting_table(self, state: Any, pool: Block) -> GainTable:
        """`table`, for a state that never changes. A sparse one is built once for the pool."""
        if not self.sparse:
            return self.table(state, pool)
        held = pool.view(_last_table)
        if not held or held[0] is not state:
            held[:] = state, self.table(state, pool)
        return held[1]

    def relax(self, state: Any, pool: Block, pairs: np.ndarray) -> Relaxation:
        floor = self.floor(state, pool, pairs)
        return _OracleRelaxation(self, floor, self.lasting_table(floor.state, pool), pairs)


def _last_table(pool: Block) -> list[Any]:
    return []


class TableRelaxation(Relaxation):
    """Each column is given an amount for free, and a pair scores what it offers beyond that."""

    # The share of the last direction that the next one keeps, which damps zigzagging.
    _MOMENTUM = 0.7

    def __init__(self, table: GainTable, pairs: np.ndarray, types: int = 1) -> None:
        self._table, self._types = table, types
        self._highest, self._best, self._amounts, self._direction = np.zeros((4, len(table.labels)))
        _start(*table.arrays, pairs, self._highest, self._best, self._amounts)
        self.work = 1.5 * len(table.values) + 5 * len(table.labels)

    def scores(self) -> tuple[float, np.ndarray]:
        pairs = np.arange(len(self._table.offsets) - 1)
        scores = np.empty(len(pairs))

        def fill(some: np.ndarray) -> None:
            _rescore(*self._table.arrays, self._amounts, some, scores)

        in_parts(fill, pairs, self.work / max(1, len(pairs)))
        return float(self._amounts.sum()), scores.reshape(-1, self._types)

    def step(self, pairs: np.ndarray, shares: np.ndarray, gap: float) -> None:
        columns = self._amounts, self._highest, self._direction
        _step(*self._table.arrays, pairs, shares, *columns, self._MOMENTUM, gap)

    def remember(self) -> None:
        self._best[:] = self._amounts

    def prices(self) -> Prices:
        """Their state is each column's amount."""
        return Prices(self._best, float(self._best.sum()))

    def recall(self) -> None:
        """Goes back to the marked prices."""
        self._amounts[:] = self._best


class _OracleRelaxation(TableRelaxation):
    """On an oracle's table over `floor`."""

    def __init__(
        self, oracle: TableOracle, floor: Prices, table: GainTable, pairs: np.ndarray
    ) -> None:
        super().__init__(table, pairs, len(oracle.types))
        self._oracle, self._floor = oracle, floor

    def scores(self) -> tuple[float, np.ndarray]:
        constant, scores = super().scores()
        return self._floor.constant + constant, scores

    def prices(self) -> Prices:
        return self._oracle.raised(self._floor, self._table, self._best)


@kernel
def _start(
    offsets: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    pairs: np.ndarray,
    highest: np.ndarray,
    best: np.ndarray,
    second: np.ndarray,
) -> None:
    """Finds each column's highest offer, and an amount between the best two among `pairs`.

    That amount is left in both `best` and `second`.
    """
    for entry in range(len(values)):
        highest[columns[entry]] = max(highest[columns[entry]], values[entry])
    for pair in pairs:
        for entry in range(offsets[pair], offsets[pair + 1]):
            column = columns[entry]
            second[column] = max(second[column], min(best[column], values[entry]))
            best[column] = max(best[column], values[entry])
    for column in range(len(best)):
        best[column] = second[column] = second[column] + 0.25 * (best[column] - second[column])


@kernel
def _rescore(
    offsets: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    amounts: np.ndarray,
    pairs: np.ndarray,
    scores: np.ndarray,
) -> None:
    one, two = np.uint64(1), np.uint64(2)
    for pair in pairs:
        # Two sums, as one would wait for itself; vector gathers measure slower.
        entry, stop = np.uint64(offsets[pair]), np.uint64(offsets[pair + 1])
        even = odd = 0.0
        while entry + one < stop:
            even += max(values[entry] - amounts[columns[entry]], 0.0)
            odd += max(values[entry + one] - amounts[columns[entry + one]], 0.0)
            entry += two
        if entry < stop:
            even += max(values[entry] - amounts[columns[entry]], 0.0)
        scores[pair] = even + odd


@vector_kernel
def _step(
    offsets: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    pairs: np.ndarray,
    shares: np.ndarray,
    amounts: np.ndarray,
    highest: np.ndarray,
    direction: np.ndarray,
    momentum: float,
    gap: float,
) -> None:
    """A subgradient step: a column that several best pairs count gets more, an unused one less."""
    for column in range(len(amounts)):
        direction[column] = momentum * direction[column] - (1 - momentum)
    for index in range(len(pairs)):
        push = (1 - momentum) * shares[index]
        for entry in range(np.uint64(offsets[pairs[index]]), np.uint64(offsets[pairs[index] + 1])):
            direction[columns[entry]] += push * (values[entry] >= amounts[columns[entry]])
    norm = 0.0
    for column in range(len(amounts)):
        pull = direction[column]
        residual = amounts[column] if pull < 0 else highest[column] - amounts[column]
        norm += highest[column] * pull * pull if residual > 0 else 0.0
    length = gap / norm if norm > 0 else 0.0
    for column in range(len(amounts)):
        moved = amounts[column] + length * highest[column] * direction[column]
        moved = moved if moved > 0 else 0.0
        amounts[column] = moved if moved < highest[column] else highest[column]
