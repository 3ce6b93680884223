"""Half the log-determinant, in bits, of I + K over the picks, where K is their vectors' products.

That is also the determinant of M = I + the sum of v·vᵀ. The state holds a W with M⁻¹ = I - WᵀW,
and a pick adds one row to it, as in a Cholesky factorization.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import to_matrix
from ..base import BlockOracle, Prices, Relaxation
from ..blocks import Block
from ..jit import vector_kernel

_BITS = 1 / (2 * math.log(2))
_MOST_TANGENT_WIDTH = 1024


class Factor:
    """For the block of the last pick, it remembers how many rows of W each pair has met."""

    def __init__(self) -> None:
        self.rows, self.size = np.empty((0, 0)), 0
        self.block: Block | None = None
        self.met, self.left = np.empty((0, 0), np.int64), np.empty((0, 0))

    def __getstate__(self) -> dict[str, Any]:
        return vars(Factor()) | {"rows": self.rows[: self.size], "size": self.size}


@dataclass(frozen=True)
class _Tangent:
    """As prices: a vector scores the squared length of its product with `rows`."""

    rows: np.ndarray


def _vectors(block: Block) -> list[np.ndarray]:
    return [to_matrix(column) for column in block.payload]


class LogDetOracle(BlockOracle):
    """The payload has a column of vectors for each type. With `by_cosine`, each has length 1."""

    prices_only_lower = False

    def __init__(self, types: tuple[str, ...], by_cosine: bool) -> None:
        self.types, self.by_cosine = types, by_cosine

    def empty(self) -> Factor:
        return Factor()

    def gains(self, state: Factor | _Tangent, block: Block, rows: np.ndarray) -> np.ndarray:
        gains = np.empty((len(rows), len(self.types)))
        for type_id, vectors in enumerate(block.view(_vectors)):
            squares = block.view(_squares)[type_id][rows]
            if isinstance(state, _Tangent):
                left = np.zeros(len(rows))
                _subtract(vectors, rows, state.rows, np.zeros(len(rows), np.int64), left)
                gains[:, type_id] = -left * self._scales(squares)
                continue
            is_known = state.block is block
            met = state.met[type_id, rows] if is_known else np.zeros(len(rows), np.int64)
            left = (
                np.where(met > 0, state.left[type_id, rows], squares) if is_known else squares + 0
            )
            _subtract(vectors, rows, state.rows[: state.size], met, left)
            if is_known:
                state.met[type_id, rows], state.left[type_id, rows] = state.size, left
            gains[:, type_id] = np.log1p(np.maximum(left, 0) * self._scales(squares))
        return gains * _BITS

    def add(self, state: Factor, block: Block, row: int, type_id: int) -> None:
        vector = self.scaled(block, type_id, np.array([row]))[0]
        if state.size >= 2 * len(vector):  # So many rows say no more than a square of them.
            state.rows = np.asarray(np.linalg.qr(state.rows[: state.size], "r"))
            state.size, state.block = len(state.rows), None
        if state.size == len(state.rows):
            grown = np.empty((2 * state.size + 8, len(vector)))
            grown[: state.size] = state.rows[: state.size] if state.size else 0
            state.rows = grown
        _append(state.rows, state.size, vector)
        state.size += 1
        if state.block is not block:
            shape = len(self.types), len(block)
            state.block, state.met, state.left = block, np.zeros(shape, np.int64), np.empty(shape)

    def whole_gain(self, blocks: Iterable[Block]) -> float:
        total: Any = 0
        for block in blocks:
            for type_id in range(len(self.types)):
                vectors = self.scaled(block, type_id, np.arange(len(block)))
                total = total + vectors.T @ vectors
        return _BITS * np.linalg.slogdet(np.eye(len(total)) + total)[1] if np.ndim(total) else 0.0

    def work(self, block: Block) -> float:
        width = block.payload[0].type.list_size
        return len(self.types) * (100 + width * min(width, 100) / 4)

    def relax(self, state: Factor, pool: Block, pairs: np.ndarray) -> Relaxation | None:
        """With far fewer picks than dimensions, the gains over the picks bound better."""
        width = pool.payload[0].type.list_size
        is_tight = width <= min(_MOST_TANGENT_WIDTH, 1.5 * len(pairs))
        return _Tangents(self, state, pool, pairs) if is_tight else None

    def scaled(self, block: Block, type_id: int, rows: np.ndarray) -> np.ndarray:
        scales = self._scales(block.view(_squares)[type_id][rows])
        return block.view(_vectors)[type_id][rows] * np.sqrt(scales)[:, None]

    def _scales(self, squares: np.ndarray) -> np.ndarray:
        if not self.by_cosine:
            return np.ones(len(squares))
        return np.divide(1, squares, out=np.zeros(len(squares)), where=squares > 1e-300)


def _squares(block: Block) -> list[np.ndarray]:
    return [np.einsum("ij,ij->i", each, each, dtype=np.float64) for each in block.view(_vectors)]


class _Tangents(Relaxation):
    """log det is concave, so its tangent at any M bounds it. M follows the best-scoring pairs."""

    def __init__(self, oracle: LogDetOracle, state: Factor, pool: Block, pairs: np.ndarray) -> None:
        self._types, rows = len(oracle.types), np.arange(len(pool))
        by_type = [oracle.scaled(pool, type_id, rows) for type_id in range(self._types)]
        width = by_type[0].shape[1]
        known = state.rows[: state.size].reshape(-1, width)
        values, axes = np.linalg.eigh(np.eye(width) - known.T @ known)
        # In these coordinates, the included picks' M is I.
        self._whitening = (axes * np.sqrt(values.clip(0))).T
        self._vectors = np.stack(by_type, 1).reshape(-1, width) @ self._whitening.T
        self._sum, self._steps = self._vectors[pairs].T @ self._vectors[pairs], 0
        self._best = self._sum
        self.work = 5e6 + (len(self._vectors) + 4 * width) * width**2 / 10

    def scores(self) -> tuple[float, np.ndarray]:
        constant, rows = self._tangent(self._sum)
        return constant, _BITS * np.square(self._vectors @ rows.T).sum(1).reshape(-1, self._types)

    def step(self, pairs: np.ndarray, shares: np.ndarray, gap: float) -> None:
        self._steps += 1
        wanted = (self._vectors[pairs].T * shares) @ self._vectors[pairs]
        self._sum = self._sum + (wanted - self._sum) * 2 / (self._steps + 6)

    def remember(self) -> None:
        self._best = self._sum

    def prices(self) -> Prices:
        constant, rows = self._tangent(self._best)
        return Prices(_Tangent(rows @ self._whitening), constant * (1 + 1e-9))

    @staticmethod
    def _tangent(total: np.ndarray) -> tuple[float, np.ndarray]:
        lower = np.linalg.cholesky(np.eye(len(total)) + total)
        rows = np.linalg.inv(lower)
        intercept = 2 * np.log(lower.diagonal()).sum() + np.square(rows).sum() - len(total)
        return _BITS * float(intercept), rows


@vector_kernel
def _subtract(
    vectors: np.ndarray, rows: np.ndarray, factor: np.ndarray, met: np.ndarray, left: np.ndarray
) -> None:
    """Takes from `left` the squared products with the factor's rows that were not met yet."""
    own = np.empty(vectors.shape[1])
    for index in range(len(rows)):
        for place in range(len(own)):
            own[place] = vectors[rows[index], place]
        for step in range(met[index], len(factor)):
            product = 0.0
            for place in range(len(own)):
                product += factor[step, place] * own[place]
            left[index] -= product * product


@vector_kernel
def _append(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    new, left = factor[size], 1.0
    for place in range(len(vector)):
        new[place] = vector[place]
        left += vector[place] ** 2
    for step in range(size):
        product = 0.0
        for place in range(len(vector)):
            product += factor[step, place] * vector[place]
        for place in range(len(vector)):
            new[place] -= product * factor[step, place]
        left -= product * product
    for place in range(len(vector)):
        new[place] /= np.sqrt(max(left, 1.0))
