"""A metric, and the centre and scale of the rows that are served: what makes vectors points."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..arrays import list_parts, to_matrix
from ..errors import InputError
from .points import DensePoints, Points, lifted_points, unit_points
from .sparse_points import SparsePoints, lifted_sparse, unit_sparse
from .tanimoto import TanimotoPoints

#: One column of vectors or, for sparse ones, lists of indexes and lists of values.
Vectors = Sequence[pa.Array]


@dataclass(frozen=True, eq=False)
class Moments:
    """The sum of `rows` vectors, and the range of their numbers in each dimension.

    features: for sparse vectors, the dimensions that `sums` has. They share one range.
    """

    rows: float
    sums: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    features: np.ndarray | None = None

    @classmethod
    def of(cls, vectors: Vectors, weights: np.ndarray | None = None) -> "Moments":
        """A row of weight w counts as w rows."""
        rows = len(vectors[0]) if weights is None else float(weights.sum())
        if len(vectors) == 1:
            matrix = to_matrix(vectors[0])
            sums = (matrix if weights is None else matrix * weights[:, None]).sum(0, np.float64)
            return cls(rows, sums, matrix.min(0), matrix.max(0))
        offsets, features, values = sparse_parts(vectors)
        ends = np.array([values.min(initial=0)]), np.array([values.max(initial=0)])
        values = values if weights is None else values * np.repeat(weights, np.diff(offsets))
        return cls._by_feature(rows, features, values, *ends)

    def __add__(self, other: "Moments") -> "Moments":
        rows = self.rows + other.rows
        ends = np.minimum(self.lowest, other.lowest), np.maximum(self.highest, other.highest)
        if self.features is None or other.features is None:
            return Moments(rows, self.sums + other.sums, *ends)
        features, sums = np.append(self.features, other.features), np.append(self.sums, other.sums)
        return self._by_feature(rows, features, sums, *ends)

    @classmethod
    def _by_feature(
        cls,
        rows: float,
        features: np.ndarray,
        values: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
    ) -> "Moments":
        features, same = np.unique(features, return_inverse=True)
        return cls(rows, np.bincount(same, values, len(features)), low, high, features)


@dataclass(frozen=True, eq=False)
class Space:
    """`cosine` is plain cosine; `euclidean` is |u - centre|² - |u - pick|²; `tanimoto` is on bits.

    width: None for sparse vectors, whose centre has the dimensions `features`.
    """

    metric: str
    width: int | None
    centre: np.ndarray = field(default_factory=lambda: np.empty(0))
    spread: float = 1.0
    features: np.ndarray | None = None

    @classmethod
    def of(cls, metric: str, vectors: Vectors, moments: Moments | None = None) -> "Space":
        """Of these vectors or, if they are a sample, of all those that `moments` sums up."""
        width = vectors[0].type.list_size if len(vectors) == 1 else None
        if metric != "euclidean":
            return cls(metric, width)
        moments = moments or Moments.of(vectors)
        spread = float((moments.highest.astype(np.float64) - moments.lowest).max()) or 1.0
        return cls(metric, width, moments.sums / moments.rows, spread, moments.features)

    @property
    def lifted(self) -> bool:
        return self.metric == "euclidean"

    @property
    def unit(self) -> float:
        """The similarity for which a product of 1 stands."""
        return 2 * self.spread**2 if self.lifted else 1.0

    def points(self, vectors: Vectors, rows: np.ndarray | None = None) -> Points:
        if self.width is None:
            some = vectors if rows is None else [each.take(rows) for each in vectors]
            return self._sparse_points(*sparse_parts(some))
        matrix = self._matrix(vectors, rows)
        return (
            lifted_points(matrix, self.centre, self.spread) if self.lifted else unit_points(matrix)
        )

    def restored(self, payload: Vectors) -> Points:
        if self.width is None:
            if self.metric == "tanimoto":
                return TanimotoPoints.of(*sparse_parts(payload))
            return SparsePoints(*sparse_parts(payload), self.lifted)
        return DensePoints(to_matrix(payload[0]), self.lifted)

    def _matrix(self, vectors: Vectors, rows: np.ndarray | None) -> np.ndarray:
        assert self.width is not None
        if len(vectors) == 1:
            matrix = to_matrix(vectors[0])
            self._check(matrix.shape[1])
            return matrix if rows is None else matrix[rows]
        some = vectors if rows is None else [each.take(rows) for each in vectors]
        offsets, features, values = sparse_parts(some)
        self._check(max(self.width, int(features.max(initial=0)) + 1))
        matrix = np.zeros((len(offsets) - 1, self.width))
        matrix[np.repeat(np.arange(len(matrix)), np.diff(offsets)), features] = values
        return matrix

    def _check(self, width: int) -> None:
        if width != self.width:
            raise InputError(f"the vectors have {width} dimensions, the reference has {self.width}")

    def _sparse_points(
        self, offsets: np.ndarray, features: np.ndarray, values: np.ndarray
    ) -> Points:
        if self.metric == "tanimoto":
            return TanimotoPoints.of(offsets, features, values)
        if self.features is None:
            return unit_sparse(offsets, features, values)
        places = self.features.searchsorted(features)
        is_known = np.append(self.features, -1)[places] == features
        centre = np.append(self.centre / self.spread, 0)
        scaled = (values / self.spread).clip(-1e15, 1e15)
        size = float(np.square(centre).sum())
        return lifted_sparse(offsets, features, scaled, centre[places] * is_known, size)


def sparse_parts(vectors: Vectors) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Offsets from 0, features and values."""
    if len(vectors) == 1:
        matrix = to_matrix(vectors[0])
        rows, features = np.nonzero(matrix)
        offsets = rows.searchsorted(np.arange(len(matrix) + 1))
        return offsets, features.astype(np.int32), matrix[rows, features].astype(np.float64)
    (offsets, features), (starts, values) = map(list_parts, vectors)
    features, values = features[offsets[0] : offsets[-1]], values[starts[0] : starts[-1]]
    return offsets.astype(np.int64) - offsets[0], features, values
