"""Points that are mostly zeros. A product goes through the columns' lists of each feature."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ..arrays import entries_of, make_lists
from ..hashing import list_codes, mixes
from ..jit import kernel
from .points import LIFTS, Points

#: Features, where their lists start, and in the lists the points and their values.
Postings = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class SparsePoints(Points):
    """Offsets start at 0. The lifts of a row are its first entries, as the features below 0."""

    offsets: np.ndarray
    features: np.ndarray
    values: np.ndarray
    lifted: bool

    def __post_init__(self) -> None:
        for array in (self.offsets, self.features, self.values):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def payload(self) -> tuple[pa.Array, ...]:
        return make_lists(self.offsets, self.features), make_lists(self.offsets, self.values)

    @property
    def work(self) -> float:
        return 64 + 4 * len(self.values) / max(1, len(self))

    @property
    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    def take(self, rows: np.ndarray) -> "SparsePoints":
        entries, lengths = entries_of(self.offsets, rows)
        offsets = np.append(0, lengths.cumsum())
        return SparsePoints(offsets, self.features[entries], self.values[entries], self.lifted)

    @classmethod
    def concat(cls, parts: Sequence["SparsePoints"]) -> "SparsePoints":
        lengths = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])
        features = np.concatenate([part.features for part in parts])
        values = np.concatenate([part.values for part in parts])
        return cls(lengths.cumsum(), features, values, parts[0].lifted)

    def ceilings(self) -> np.ndarray:
        if self.lifted:
            return np.maximum(self._lift(1).astype(np.float64) - self._lift(2), 0)
        return (np.bincount(self.owners, np.abs(self.values), len(self)) > 0).astype(np.float64)

    def codes(self) -> np.ndarray:
        words = (each.view(np.uint32) for each in (self.features, self.values))
        features, values = (list_codes(self.offsets, each) for each in words)
        return mixes(features) ^ values

    def scaled(self, factors: np.ndarray) -> "SparsePoints":
        return replace(self, values=(self.values * factors[self.owners]).astype(np.float32))

    def sums(self, groups: np.ndarray, count: int) -> "SparsePoints":
        own = groups[self.owners]
        keys = ((own << 32) + self.features + LIFTS)[own >= 0]
        values = self.values[own >= 0]
        if self.lifted:  # An empty group has its lifts too.
            keys = np.append(keys, (np.arange(count)[:, None] << 32) + np.arange(LIFTS))
            values = np.append(values, np.zeros(count * LIFTS))
        keys, same = np.unique(keys, return_inverse=True)
        offsets = keys.searchsorted(np.arange(count + 1) << 32)
        features = ((keys & 0xFFFFFFFF) - LIFTS).astype(np.int32)
        totals = np.bincount(same, values, len(keys)).astype(np.float32)
        return SparsePoints(offsets, features, totals, self.lifted)

    def centres(self) -> "SparsePoints":
        if not self.lifted:
            return unit_sparse(self.offsets, self.features, self.values)
        means = self.scaled(1 / np.maximum(self._lift(0), 1e-30, dtype=np.float64))
        values = means.values.copy()
        squares = np.bincount(self.owners, values**2 * (self.features >= 0), len(self))
        values[self.offsets[:-1] + 2] = -squares / 2
        return replace(self, values=values)

    def as_picks(self) -> "SparsePoints":
        if not self.lifted:
            return self
        values, starts = self.values.copy(), self.offsets[:-1]
        values[starts], values[starts + 1], values[starts + 2] = self._lift(2), 1, 0
        return replace(self, values=values)

    def packed(self) -> Postings:
        order = np.argsort(self.features, kind="stable")
        features = self.features[order]
        starts = np.flatnonzero(np.diff(features, prepend=-LIFTS - 1))
        owners = self.owners[order].astype(np.uint32)
        return features[starts], np.append(starts, len(order)), owners, self.values[order]

    def _multiply(self, rows: np.ndarray, packed: Postings, out: np.ndarray) -> None:
        _multiply(self.offsets, self.features, self.values, rows, packed, out)

    def _lift(self, which: int) -> np.ndarray:
        return self.values[self.offsets[:-1] + which]


def unit_sparse(offsets: np.ndarray, features: np.ndarray, values: np.ndarray) -> SparsePoints:
    rows = len(offsets) - 1
    owners = np.repeat(np.arange(rows), np.diff(offsets))
    values = values / np.maximum(np.bincount(owners, np.abs(values), rows), 1e-300)[owners]
    values /= np.maximum(np.sqrt(np.bincount(owners, values**2, rows)), 1e-300)[owners]
    return SparsePoints(offsets, features, values.astype(np.float32), False)


def lifted_sparse(
    offsets: np.ndarray, features: np.ndarray, values: np.ndarray, centre: np.ndarray, size: float
) -> SparsePoints:
    """Centring would fill the rows, so the centre goes into their own terms.

    centre: its value at each entry. size: its squared length.
    """
    rows = len(offsets) - 1
    owners = np.repeat(np.arange(rows), np.diff(offsets))
    own = size / 2 - np.bincount(owners, values * centre, rows)
    lifts = np.column_stack([np.ones(rows), own, -np.bincount(owners, values**2, rows) / 2])
    places = np.repeat(offsets[:-1], LIFTS)
    return SparsePoints(
        offsets + LIFTS * np.arange(rows + 1),
        np.insert(features, places, np.tile(np.arange(-LIFTS, 0), rows)),
        np.insert(values, places, lifts.ravel()).astype(np.float32),
        True,
    )


@kernel
def _multiply(
    offsets: np.ndarray,
    features: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    postings: Postings,
    out: np.ndarray,
) -> None:
    known, starts, owners, others = postings
    sums = np.empty(out.shape[1])  # Uncentred terms cancel, which float32 would not survive.
    for place in range(len(rows)):
        sums[:] = 0
        for entry in range(offsets[rows[place]], offsets[rows[place] + 1]):
            found, size = 0, len(known)
            while size > 1:
                half = size // 2
                found += half * (known[found + half] <= features[entry])
                size -= half
            if size and known[found] == features[entry]:
                value = np.float64(values[entry])
                for other in range(np.uint64(starts[found]), np.uint64(starts[found + 1])):
                    sums[owners[other]] += value * others[other]
        for column in range(len(sums)):
            out[place, column] = sums[column]
