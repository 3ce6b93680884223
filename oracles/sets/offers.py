"""Facility location on similarities that are given: each column takes its best from a pick."""

import numpy as np

from ..arrays import entries_of, list_parts
from ..base import Prices
from ..blocks import Block
from ..jit import kernel
from ..table import GainTable, TableOracle
from .coverage import by_pair

Lists = tuple[np.ndarray, np.ndarray]


def _lists(block: Block) -> list[Lists]:
    return [list_parts(column) for column in block.payload]


class OfferOracle(TableOracle):
    """The payload has lists of distinct columns for each type, and then lists of similarities.

    weights: what each column counts for. The state is each column's best similarity, from 0.
    """

    def __init__(self, types: tuple[str, ...], weights: np.ndarray) -> None:
        self.types, self.weights = types, weights

    def empty(self) -> np.ndarray:
        return np.zeros(len(self.weights))

    def gains(self, state: np.ndarray, block: Block, rows: np.ndarray) -> np.ndarray:
        lists = (self._own(block, type_id) for type_id in range(len(self.types)))
        return np.stack([_gains(*each, rows, state, self.weights) for each in lists], 1)

    def add(self, state: np.ndarray, block: Block, row: int, type_id: int) -> None:
        columns, values = self.offered(block, np.array([row]), type_id)
        state[columns] = np.maximum(state[columns], values)

    def take_in(self, state: np.ndarray, block: Block, type_id: int) -> float:
        before = state.copy()
        np.maximum.at(state, *self.offered(block, np.arange(len(block)), type_id))
        return float(((state - before) * self.weights).sum())

    def offered(self, block: Block, rows: np.ndarray, type_id: int) -> Lists:
        offsets, columns, values = self._own(block, type_id)
        entries, _ = entries_of(offsets, rows)
        return columns[entries], values[entries].astype(np.float64)

    def table(self, state: np.ndarray, block: Block) -> GainTable:
        lists, types = block.view(_lists), len(self.types)
        (offsets, columns), (_, values) = by_pair(lists[:types]), by_pair(lists[types:])
        values = (values - state[columns]) * self.weights[columns]
        left = np.flatnonzero(values > 0)
        is_used = np.bincount(columns := columns[left], minlength=len(state)) > 0
        numbers = (is_used.cumsum() - 1).astype(np.uint32)
        return GainTable(
            left.searchsorted(offsets), numbers[columns], values[left], np.flatnonzero(is_used)
        )

    def raised(self, prices: Prices, table: GainTable, amounts: np.ndarray) -> Prices:
        state = prices.state.copy()
        state[table.labels] += amounts / self.weights[table.labels]
        return Prices(state, prices.constant + float(amounts.sum()))

    def _own(self, block: Block, type_id: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lists = block.view(_lists)
        return *lists[type_id], lists[len(self.types) + type_id][1]


@kernel
def _gains(
    offsets: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    best: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    gains = np.zeros(len(rows))
    for index in range(len(rows)):
        for entry in range(np.uint64(offsets[rows[index]]), np.uint64(offsets[rows[index] + 1])):
            column = np.uint64(columns[entry])
            gains[index] += max(values[entry] - best[column], 0.0) * weights[column]
    return gains
