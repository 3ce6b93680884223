"""Sums of concave functions of totals: `features` over a row's features, `revenue` over nodes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import entries_of, list_parts, make_lists, to_matrix, to_numpy
from .base import BlockOracle, Prices, Relaxation
from .blocks import Block
from .errors import InputError
from .jit import kernel, vector_kernel

#: In place of an exponent: log(1 + total).
LOGARITHM = 0.0
#: A state holds a number per column, so sparse indexes stop here.
MOST_COLUMNS = 2**26


@dataclass
class Totals:
    """Each column's total so far.

    As prices, a column's function is its tangent for the first `knee` that a row adds, and goes
    on from the tangent's point after that. This is still concave, and unlike the bare tangent it
    is finite for a column that is still at 0.
    """

    totals: np.ndarray
    knees: np.ndarray
    closed: np.ndarray


def _entries(block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    offsets, columns = list_parts(block.payload[0])
    if len(columns) and columns.max() >= MOST_COLUMNS:
        raise InputError(f"feature index {columns.max()} is over the limit of {MOST_COLUMNS - 1}")
    return offsets, columns, list_parts(block.payload[1])[1]


def _dense(block: Block) -> np.ndarray:
    return to_matrix(block.payload[0])


class ConcaveSum(BlockOracle):
    """The payload is a column of vectors, or lists of column indexes and lists of their values.

    `exponents` has one entry for all columns, or one for each. With `exclusive`, a third
    payload column gives each element's own column, which stops counting once it is picked.
    """

    def __init__(self, name: str, exponents: np.ndarray, exclusive: bool = False) -> None:
        self.types, self.exponents, self.exclusive = (name,), exponents, exclusive
        self.monotone = self.certifiable = not exclusive

    def empty(self) -> Totals:
        return Totals(np.zeros(0), np.zeros(0), np.zeros(0, np.bool_))

    def gains(self, state: Totals, block: Block, rows: np.ndarray) -> np.ndarray:
        if len(block.payload) == 1:
            vectors = block.view(_dense)
            totals, knees = (
                _padded(each, vectors.shape[1]) for each in (state.totals, state.knees)
            )
            dense = _dense_log_gains if self.exponents[0] == LOGARITHM else _dense_root_gains
            return dense(vectors, rows, totals, knees)[:, None]
        columns = state.totals, state.knees, state.closed, self.exponents
        gains = _sparse_gains(*block.view(_entries), rows, *columns)
        if self.exclusive:
            own = to_numpy(block.payload[2])[rows]
            known = own < len(state.totals)
            gains[known] -= state.totals[own[known]] ** self.exponents_of(own[known])
        return gains[:, None]

    def add(self, state: Totals, block: Block, row: int, type_id: int) -> None:
        columns, values, _ = self.entries(block, np.array([row]))
        own = to_numpy(block.payload[2])[row] if self.exclusive else 0
        width = max(columns.max(initial=0), own) + 1
        if width > len(state.totals):
            width = max(width, 2 * len(state.totals))
            state.totals, state.closed = _padded(state.totals, width), _padded(state.closed, width)
        state.totals[columns] += values
        state.closed[own] = self.exclusive

    def take_in(self, state: Totals, block: Block, type_id: int) -> float:
        columns, values, _ = self.entries(block, np.arange(len(block)))
        sums = np.bincount(columns, values, len(state.totals)).astype(np.float64)
        whole = make_lists(np.array([0, len(sums)]), np.arange(len(sums), dtype=np.int32))
        as_one = Block(block.positions[:1], (whole, make_lists(np.array([0, len(sums)]), sums)))
        return super().take_in(state, as_one, type_id)

    def work(self, block: Block) -> float:
        return super().work(block) * (1 if (self.exponents[:1] == 0.5).all() else 12)

    def relax(self, state: Totals, pool: Block, pairs: np.ndarray) -> Relaxation | None:
        return None if self.exclusive else Tangents(self, state, pool, pairs)

    def entries(self, block: Block, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        """The columns and values of all entries of `rows`, and how many each row has."""
        if len(block.payload) == 1:
            vectors = block.view(_dense)[rows]
            width = vectors.shape[1]
            return np.tile(np.arange(width), len(rows)), vectors.ravel().astype(np.float64), width
        offsets, columns, values = block.view(_entries)
        entries, lengths = entries_of(offsets, rows)
        return columns[entries], values[entries], lengths

    def exponents_of(self, columns: np.ndarray) -> np.ndarray:
        return self.exponents[np.minimum(columns, len(self.exponents) - 1)]


class Tangents(Relaxation):
    """Tunes where each column's tangent touches, towards what the best-scoring rows bring it."""

    def __init__(self, oracle: ConcaveSum, state: Totals, pool: Block, pairs: np.ndarray) -> None:
        self._oracle, self._pool, self._steps = oracle, pool, 0
        dense = len(pool.payload) == 1
        used = pool.view(_dense).shape[1] if dense else pool.view(_entries)[1].max(initial=0) + 1
        self._base = _padded(state.totals, max(used, len(state.totals)))
        columns, values, _ = oracle.entries(pool, pairs)
        self._knees = self._best = self._sum(columns, values)
        self.work = oracle.work(pool) * len(pool) + 10 * len(self._base)

    def scores(self) -> tuple[float, np.ndarray]:
        prices = self._prices(self._knees)
        return prices.constant, self._oracle.all_gains(prices.state, self._pool)

    def step(self, pairs: np.ndarray, shares: np.ndarray, gap: float) -> None:
        columns, values, lengths = self._oracle.entries(self._pool, pairs)
        shares, knees = np.repeat(shares, lengths), self._knees
        wanted = self._sum(columns, shares * np.minimum(values, knees[columns]))
        contested = (knees == 0) & (self._sum(columns, shares * (values > 0)) > 1)
        wanted[contested] = self._sum(columns, shares * values)[contested]
        self._steps += 1
        self._knees = knees + (wanted - knees) * 2 / (self._steps + 4)

    def remember(self) -> None:
        self._best = self._knees

    def prices(self) -> Prices:
        return self._prices(self._best)

    def _sum(self, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(columns, values, len(self._base)).astype(np.float64)

    def _prices(self, knees: np.ndarray) -> Prices:
        state = Totals(self._base + knees, knees, np.zeros(0, np.bool_))
        return Prices(state, _intercepts(self._base, knees, self._oracle.exponents))


def _padded(values: np.ndarray, width: int) -> np.ndarray:
    if len(values) >= width:
        return values
    padded = np.zeros(width, values.dtype)
    padded[: len(values)] = values
    return padded


@kernel
def _rise(total: Any, amount: Any, exponent: Any) -> float:
    """concave(total + amount) - concave(total), without cancellation."""
    if amount <= 0:
        return 0.0
    if exponent == 0.5:
        return amount / (np.sqrt(total + amount) + np.sqrt(total))
    if exponent == LOGARITHM:
        return np.log1p(amount / (1 + total))
    if total < amount:
        return (total + amount) ** exponent - total**exponent
    return total**exponent * np.expm1(exponent * np.log1p(amount / total))


@kernel
def _slope(total: Any, exponent: Any) -> float:
    if exponent == 0.5:
        return 0.5 / np.sqrt(total)
    return 1 / (1 + total) if exponent == LOGARITHM else exponent * total ** (exponent - 1)


@kernel
def _intercepts(base: np.ndarray, knees: np.ndarray, exponents: np.ndarray) -> float:
    total = 0.0
    for column in range(len(knees)):
        knee, exponent = knees[column], exponents[min(column, len(exponents) - 1)]
        if knee > 0:
            total += _rise(base[column], knee, exponent)
            total -= knee * _slope(base[column] + knee, exponent)
    return total


@kernel
def _sparse_gains(
    offsets: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    totals: np.ndarray,
    knees: np.ndarray,
    closed: np.ndarray,
    exponents: np.ndarray,
) -> np.ndarray:
    gains = np.zeros(len(rows))
    for index in range(len(rows)):
        for entry in range(offsets[rows[index]], offsets[rows[index] + 1]):
            column, value = columns[entry], values[entry]
            if column < len(closed) and closed[column]:
                continue
            total = totals[column] if column < len(totals) else 0.0
            exponent = exponents[min(column, len(exponents) - 1)]
            if column < len(knees) and knees[column] > 0:
                gains[index] += min(value, knees[column]) * _slope(total, exponent)
                value -= knees[column]
            gains[index] += _rise(total, value, exponent)
    return gains


@vector_kernel
def _dense_root_gains(
    vectors: np.ndarray, rows: np.ndarray, totals: np.ndarray, knees: np.ndarray
) -> np.ndarray:
    roots, slopes = np.empty(vectors.shape[1]), np.zeros(vectors.shape[1])
    for column in range(len(roots)):
        roots[column] = np.sqrt(totals[column])
        if knees[column] > 0:
            slopes[column] = 0.5 / roots[column]
    gains = np.empty(len(rows))
    for index in range(len(rows)):
        vector, gain = vectors[rows[index]], 0.0
        for column in range(len(vector)):
            value = np.float64(vector[column])
            along = value if value < knees[column] else knees[column]
            rise = np.sqrt(totals[column] + (value - along)) - roots[column]
            gain += along * slopes[column] + (rise if value > along else 0.0)
        gains[index] = gain
    return gains


@kernel
def _dense_log_gains(
    vectors: np.ndarray, rows: np.ndarray, totals: np.ndarray, knees: np.ndarray
) -> np.ndarray:
    gains = np.zeros(len(rows))
    for index in range(len(rows)):
        for column in range(vectors.shape[1]):
            value, total = np.float64(vectors[rows[index], column]), totals[column]
            along = min(value, knees[column])
            gains[index] += along / (1 + total) + _rise(total, value - along, LOGARITHM)
    return gains
