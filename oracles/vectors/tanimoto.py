"""Points whose similarity is Tanimoto's: shared bits over the bits that either has."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ..jit import vector_kernel
from .points import Points
from .sparse_points import SparsePoints


@dataclass(frozen=True, eq=False)
class TanimotoPoints(Points):
    """For a product p it is p / (|a|² + |b|² - p), so that a mean of bits is a point too.

    That is not linear: `sums` gives means, and a row's factor is kept apart.
    """

    bits: SparsePoints
    factors: np.ndarray

    lifted = False

    @classmethod
    def of(cls, offsets: np.ndarray, features: np.ndarray, values: np.ndarray) -> "TanimotoPoints":
        bits = SparsePoints(offsets, features, values.astype(np.float32), False)
        return cls(bits, np.ones(len(bits), np.float32))

    def __len__(self) -> int:
        return len(self.bits)

    @property
    def payload(self) -> tuple[pa.Array, ...]:
        return self.bits.payload

    @property
    def work(self) -> float:
        return self.bits.work + 16

    @cached_property
    def _squares(self) -> np.ndarray:
        return np.bincount(self.bits.owners, self.bits.values**2, len(self)).astype(np.float32)

    def take(self, rows: np.ndarray) -> "TanimotoPoints":
        return TanimotoPoints(self.bits.take(rows), self.factors[rows])

    @classmethod
    def concat(cls, parts: Sequence["TanimotoPoints"]) -> "TanimotoPoints":
        factors = np.concatenate([part.factors for part in parts])
        return cls(SparsePoints.concat([part.bits for part in parts]), factors)

    def ceilings(self) -> np.ndarray:
        return self.bits.ceilings()

    def codes(self) -> np.ndarray:
        return self.bits.codes()

    def scaled(self, factors: np.ndarray) -> "TanimotoPoints":
        return replace(self, factors=(self.factors * factors).astype(np.float32))

    def sums(self, groups: np.ndarray, count: int) -> "TanimotoPoints":
        sizes = np.maximum(np.bincount(groups[groups >= 0], minlength=count), 1)
        return TanimotoPoints(
            self.bits.sums(groups, count).scaled(1 / sizes), np.ones(count, np.float32)
        )

    def centres(self) -> "TanimotoPoints":
        return self

    def as_picks(self) -> "TanimotoPoints":
        return self

    def packed(self) -> Any:
        return self.bits.packed(), self._squares, self.factors

    def _multiply(self, rows: np.ndarray, packed: Any, out: np.ndarray) -> None:
        postings, squares, factors = packed
        self.bits._multiply(rows, postings, out)
        _divide(self._squares[rows], self.factors[rows], squares, factors, out)


@vector_kernel
def _divide(
    squares: np.ndarray,
    factors: np.ndarray,
    other_squares: np.ndarray,
    other_factors: np.ndarray,
    products: np.ndarray,
) -> None:
    for row in range(len(squares)):
        own = products[row]
        for column in range(len(other_squares)):
            either = max(squares[row] + other_squares[column] - own[column], np.float32(1e-30))
            own[column] = own[column] / either * factors[row] * other_factors[column]
