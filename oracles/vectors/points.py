"""Vectors in a form whose plain product is the similarity of facility location.

Under `cosine` a point is its unit vector. Under `euclidean` it is *lifted*: three numbers
(1, a, b) come first, and as a pick they become (b, 1, 0). So a row's own term a and a pick's own
term b join the product, and sums and multiples of rows still give sums and multiples of it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from ..arrays import make_vectors
from ..hashing import list_codes
from ..jit import kernel, vector_kernel
from . import similarity
from .similarity import GROUP, PANEL

LIFTS = 3
_TILE_CELLS = 2**19


class Points(ABC):
    lifted: bool

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def payload(self) -> tuple[pa.Array, ...]:
        """For a block; `Space.restored` reads it back."""

    @property
    @abstractmethod
    def work(self) -> float:
        """One product's time, in dense multiply-adds."""

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self.payload)

    @abstractmethod
    def take(self, rows: np.ndarray) -> Self: ...

    @classmethod
    @abstractmethod
    def concat(cls, parts: Sequence[Any]) -> Self: ...

    @abstractmethod
    def ceilings(self) -> np.ndarray:
        """Each row's similarity to itself, which no pick passes."""

    @abstractmethod
    def codes(self) -> np.ndarray:
        """A hash that exact copies share."""

    @abstractmethod
    def scaled(self, factors: np.ndarray) -> Self: ...

    @abstractmethod
    def sums(self, groups: np.ndarray, count: int) -> Self:
        """The sum of each group's rows. A row of group -1 is left out."""

    @abstractmethod
    def centres(self) -> Self:
        """Of sums of points, the points that stand in their middle."""

    @abstractmethod
    def as_picks(self) -> Self: ...

    @abstractmethod
    def packed(self) -> Any:
        """The form in which these are the columns of a product."""

    @abstractmethod
    def _multiply(self, rows: np.ndarray, packed: Any, out: np.ndarray) -> None: ...

    def tiles(
        self, rows: np.ndarray, packed: Any, count: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some of `rows`, and their products with `count` packed points, until the next tile.

        A tile has whole panels; the columns past `count` hold minus infinity.
        """
        width = -(-count // PANEL) * PANEL
        step = -(-max(1, min(len(rows), _TILE_CELLS // width)) // GROUP) * GROUP
        tile = similarity.aligned(step, width)
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            self._multiply(some, packed, tile)
            tile[: len(some), count:] = -np.inf
            yield some, tile[: len(some)]


@dataclass(frozen=True, eq=False)
class DensePoints(Points):
    values: np.ndarray
    lifted: bool

    def __post_init__(self) -> None:
        self.values.flags.writeable = False  # As from a file, so that kernels compile once.

    def __len__(self) -> int:
        return len(self.values)

    @property
    def payload(self) -> tuple[pa.Array, ...]:
        return (make_vectors(self.values),)

    @property
    def work(self) -> float:
        return self.values.shape[1] + 16

    def take(self, rows: np.ndarray) -> "DensePoints":
        return DensePoints(self.values.take(rows, 0), self.lifted)

    @classmethod
    def concat(cls, parts: Sequence["DensePoints"]) -> "DensePoints":
        return cls(np.concatenate([part.values for part in parts]), parts[0].lifted)

    def ceilings(self) -> np.ndarray:
        if self.lifted:
            return -self.values[:, 2].astype(np.float64)
        return (np.einsum("ij,ij->i", self.values, self.values) > 0).astype(np.float64)

    def codes(self) -> np.ndarray:
        offsets = np.arange(len(self) + 1) * self.values.shape[1]
        return list_codes(offsets, self.values.ravel().view(np.uint32))

    def scaled(self, factors: np.ndarray) -> "DensePoints":
        return DensePoints(self.values * factors.astype(np.float32)[:, None], self.lifted)

    def sums(self, groups: np.ndarray, count: int) -> "DensePoints":
        totals = np.zeros((count, self.values.shape[1]))
        _add_by_group(self.values, groups, totals)
        return DensePoints(totals.astype(np.float32), self.lifted)

    def centres(self) -> "DensePoints":
        if not self.lifted:
            return unit_points(self.values)
        means = self.values[:, LIFTS:] / np.maximum(self.values[:, :1], 1e-30)
        return lifted_points(means, np.zeros(means.shape[1]), 1.0)

    def as_picks(self) -> "DensePoints":
        if not self.lifted:
            return self
        values = self.values.copy()
        values[:, 0], values[:, 1:LIFTS] = values[:, 2], (1, 0)
        return DensePoints(values, True)

    def packed(self) -> np.ndarray:
        return similarity.grouped(self.values, PANEL)

    def _multiply(self, rows: np.ndarray, packed: np.ndarray, out: np.ndarray) -> None:
        similarity.multiply(self.values, rows, packed, np.empty(2 * GROUP, np.int64), out)


def unit_points(vectors: np.ndarray) -> DensePoints:
    values = np.empty(vectors.shape, np.float32)
    _normalize(_frozen(vectors), values)
    return DensePoints(values, False)


def lifted_points(vectors: np.ndarray, centre: np.ndarray, spread: float) -> DensePoints:
    values = np.empty((len(vectors), LIFTS + vectors.shape[1]), np.float32)
    _lift(_frozen(vectors), _frozen(centre), spread, values)
    return DensePoints(values, True)


def _frozen(values: np.ndarray) -> np.ndarray:
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


@vector_kernel
def _normalize(vectors: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(vectors)):
        own, target = vectors[row], out[row]
        size = squares = 0.0
        for place in range(len(own)):
            size += abs(np.float64(own[place]))
        # The squares of tiny numbers would vanish.
        scale = 1 / max(size, 1e-300)
        for place in range(len(own)):
            squares += (own[place] * scale) ** 2
        factor = scale / np.sqrt(squares) if squares > 0 else 0.0
        for place in range(len(own)):
            target[place] = own[place] * factor


@kernel
def _lift(vectors: np.ndarray, centre: np.ndarray, spread: float, out: np.ndarray) -> None:
    """Centring and scaling in float64 keep float32 accurate at any offset and magnitude."""
    for row in range(len(vectors)):
        squares = 0.0
        for place in range(len(centre)):
            value = np.float32(
                min(max((vectors[row, place] - centre[place]) / spread, -1e15), 1e15)
            )
            out[row, LIFTS + place] = value
            squares += np.float64(value) ** 2
        out[row, 0], out[row, 1], out[row, 2] = 1, 0, -squares / 2


@kernel
def _add_by_group(values: np.ndarray, groups: np.ndarray, totals: np.ndarray) -> None:
    for row in range(len(values)):
        if groups[row] >= 0:
            own, total = values[row], totals[groups[row]]
            for place in range(len(own)):
                total[place] += own[place]
