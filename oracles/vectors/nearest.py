"""What rows keep of the tiles of similarities that they are shown."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from ..jit import kernel
from ..threads import in_parts
from .points import Points
from .similarity import PANEL

#: Rows, their similarities to some points, and those points' numbers.
Tile = tuple[np.ndarray, np.ndarray, np.ndarray]

_COLUMNS, _ROWS_AT_ONCE = 1024, 4096


def tiles(points: Points, rows: np.ndarray, picks: Points, labels: np.ndarray) -> Iterator[Tile]:
    """All products of `rows` with `picks`. A row meets the picks in their order."""
    for start in range(0, len(picks) if len(rows) else 0, _COLUMNS):
        some = np.arange(start, min(len(picks), start + _COLUMNS))
        packed = (picks if len(some) == len(picks) else picks.take(some)).as_picks().packed()
        for own, tile in points.tiles(rows, packed, len(some)):
            yield own, tile, labels[some]


def similarities(points: Points, picks: Points) -> np.ndarray:
    whole = np.empty((len(points), len(picks)), np.float32)
    for rows, tile, columns in tiles(points, np.arange(len(points)), picks, np.arange(len(picks))):
        whole[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1] = tile[:, : len(columns)]
    return whole


class Neighbours:
    """Each row's `count` most similar points above `least`. Ties go to the first seen.

    Points that pass a row's cutoff are appended, and a full list is thinned. That is several times
    as quick as a heap, whose every step waits for memory or a branch.
    """

    def __init__(self, rows: int, count: int, least: float = -np.inf) -> None:
        self._count, size = count, count + max(count // 2, PANEL) + PANEL
        self._cutoffs, self._sizes = np.full(rows, least, np.float32), np.zeros(rows, np.int64)
        self._labels = np.empty((rows, size), np.int32)
        self._values = np.empty((rows, size), np.float32)

    def see(self, rows: np.ndarray, tile: np.ndarray, labels: np.ndarray) -> None:
        _keep_nearest(tile, rows, labels, self._count, *self._arrays)

    def lists(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For each row: a cutoff that no point left out passes, a length, labels and values."""
        _thin_all(self._count, *self._arrays)
        return self._arrays

    @property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self._cutoffs, self._sizes, self._labels, self._values


def nearest(
    points: Points, others: Points, count: int, rows: np.ndarray | None = None
) -> np.ndarray:
    """`[rows, count]`: the most similar of at least so many others, in order."""
    rows = np.arange(len(points)) if rows is None else rows
    result = np.empty((len(rows), count), np.int32)

    def search(places: np.ndarray) -> None:
        for some in np.array_split(places, len(places) // _ROWS_AT_ONCE + 1):
            found, own = Neighbours(len(some), count), points.take(rows[some])
            for tile in tiles(own, np.arange(len(own)), others, np.arange(len(others))):
                found.see(*tile)
            labels, values = (each[:, :count] for each in found.lists()[2:])
            result[some] = np.take_along_axis(labels, np.argsort(-values, kind="stable"), 1)

    in_parts(search, np.arange(len(rows)), len(others) * points.work / 50)
    return result


def served_by(points: Points, picks: Points) -> "Service":
    return Service(np.ones(len(points)), len(picks)).see_all(points, picks)


class Service:
    """Each row's most similar pick so far, and what each pick added when its turn came."""

    def __init__(self, weights: np.ndarray, picks: int) -> None:
        self.best = np.full(len(weights), -np.inf, np.float32)
        self.ranks = np.full(len(weights), -1, np.int64)
        self.gains, self._weights = np.zeros(picks), weights

    def see(self, rows: np.ndarray, tile: np.ndarray, ranks: np.ndarray) -> None:
        """A row must see the picks in their order."""
        _serve(tile, rows, ranks, self._weights, self.best, self.ranks, self.gains)

    def see_all(self, points: Points, picks: Points) -> "Service":
        """Threads take stretches of a fixed length, so that their number changes no sum."""

        def serve(starts: np.ndarray) -> list[np.ndarray]:
            gains = [np.zeros(len(picks)) for _ in starts]
            for start, own in zip(starts.tolist(), gains, strict=True):
                rows = np.arange(start, min(len(points), start + step))
                for some, tile, ranks in tiles(points, rows, picks, np.arange(len(picks))):
                    _serve(tile, some, ranks, self._weights, self.best, self.ranks, own)
            return gains

        step = max(4096, len(points) // 16)
        parts = in_parts(
            serve, np.arange(0, len(points), step), step * len(picks) * points.work / 50
        )
        self.gains[: len(picks)] += sum(gains for part in parts for gains in part)
        return self

    def climb(self, records: "Records") -> None:
        """Takes in picks that come after all those seen so far."""
        for step in range(int(records.counts.max(initial=0))):
            rows = np.flatnonzero(records.counts > step)
            ranks, values = records.ranks[rows, step], records.values[rows, step]
            rises = np.maximum(values, 0).astype(np.float64) - np.maximum(self.best[rows], 0)
            self.gains += np.bincount(ranks, rises * self._weights[rows], len(self.gains))
            self.best[rows], self.ranks[rows] = values, ranks


class Records:
    """For each row, the points above its `cutoffs` that beat all of an earlier rank, by rank.

    Among n points in random order there are about ln(n). Of too many, the first are dropped.
    """

    def __init__(self, cutoffs: np.ndarray, most: int = 16) -> None:
        self._cutoffs, self.counts = cutoffs, np.zeros(len(cutoffs), np.int64)
        self.ranks = np.zeros((len(cutoffs), most), np.int64)
        self.values = np.zeros((len(cutoffs), most), np.float32)

    def see(self, rows: np.ndarray, tile: np.ndarray, ranks: np.ndarray) -> None:
        """`ranks` rise, and are those of the tile's first columns. Tiles come in any order."""
        _keep_records(tile, rows, ranks, self._cutoffs, self.counts, self.ranks, self.values)


@intrinsic
def _above(typing: Any, address: Any, cutoff: Any) -> Any:
    """A bit for each of a panel's similarities that passes `cutoff`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = ir.VectorType(ir.FloatType(), PANEL), ir.IntType(32)
        values = builder.load(builder.inttoptr(arguments[0], vector.as_pointer()), align=4)
        lone = builder.insert_element(vector(None), arguments[1], index(0))
        cutoffs = builder.shuffle_vector(lone, lone, ir.VectorType(index, PANEL)(None))
        bits = builder.bitcast(builder.fcmp_ordered(">", values, cutoffs), ir.IntType(PANEL))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(types.intp, types.float32), generate


@kernel
def _keep_nearest(
    tile: np.ndarray,
    rows: np.ndarray,
    names: np.ndarray,
    count: int,
    cutoffs: np.ndarray,
    sizes: np.ndarray,
    labels: np.ndarray,
    values: np.ndarray,
) -> None:
    full = values.shape[1] - PANEL
    for place in range(len(rows)):
        row, start = rows[place], tile.ctypes.data + place * tile.strides[0]
        cutoff, size = cutoffs[row], sizes[row]
        for first in range(0, len(names), PANEL):
            passing = _above(start + 4 * first, cutoff)  # pyright: ignore
            while passing:
                column = np.uint64(first + trailing_zeros(passing))  # pyright: ignore
                passing &= passing - 1
                labels[row, np.uint64(size)] = names[column]
                values[row, np.uint64(size)] = tile[place, column]
                size += 1
            if size > full:
                cutoff, size = _thin(labels[row], values[row], size, count, count + count // 8 + 2)
        cutoffs[row], sizes[row] = cutoff, size


@kernel
def _thin_all(
    count: int, cutoffs: np.ndarray, sizes: np.ndarray, labels: np.ndarray, values: np.ndarray
) -> None:
    for row in range(len(sizes)):
        if sizes[row] > count:
            cutoffs[row], sizes[row] = _thin(labels[row], values[row], sizes[row], count, count)


@kernel
def _thin(
    labels: np.ndarray, values: np.ndarray, size: int, least: int, most: int
) -> tuple[np.float32, int]:
    """Keeps from `least` to `most` of the highest; returns the lowest of them, and how many.

    It halves a range of integers that sort as the floats do, and counts in vector registers.
    """
    bits = values.view(np.int32)
    low, high = np.int32(2**31 - 1), np.int32(-(2**31))
    for place in range(size):
        bits[place] = key = np.int32(bits[place] ^ (bits[place] >> 31 & 0x7FFFFFFF))
        low, high = min(low, key), max(high, key)
    reaching, passing = size, 0  # How many reach `low`, and how many pass `high`.
    while reaching > most and low < high:
        middle, found = np.int32((np.int64(low) + high + 1) >> 1), np.int32(0)
        for place in range(size):
            found = np.int32(found + (bits[place] >= middle))
        if found >= least:
            low, reaching = middle, np.int64(found)
        else:
            high, passing = np.int32(middle - 1), np.int64(found)
    ties, kept, lowest = size if reaching <= most else least - passing, np.uint64(0), 2**31 - 1
    for place in range(size):
        key = bits[place]
        ties -= key == low
        stays = (key > low) | (key == low) & (ties >= 0)
        labels[kept], bits[kept] = labels[place], key ^ (key >> 31 & 0x7FFFFFFF)
        lowest = min(lowest, key if stays else lowest)
        kept += np.uint64(stays)
    return np.int32(lowest ^ (lowest >> 31 & 0x7FFFFFFF)).view(np.float32), np.int64(kept)  # pyright: ignore


@kernel
def _serve(
    tile: np.ndarray,
    rows: np.ndarray,
    ranks: np.ndarray,
    weights: np.ndarray,
    best: np.ndarray,
    nearest: np.ndarray,
    gains: np.ndarray,
) -> None:
    for place in range(len(rows)):
        row, start = rows[place], tile.ctypes.data + place * tile.strides[0]
        for first in range(0, len(ranks), PANEL):
            while True:
                passing = _above(start + 4 * first, best[row])  # pyright: ignore
                if not passing:
                    break
                column = first + trailing_zeros(passing)  # pyright: ignore
                value = tile[place, column]
                gains[ranks[column]] += weights[row] * (max(value, 0.0) - max(best[row], 0.0))
                best[row], nearest[row] = value, ranks[column]


@kernel
def _keep_records(
    tile: np.ndarray,
    rows: np.ndarray,
    labels: np.ndarray,
    cutoffs: np.ndarray,
    counts: np.ndarray,
    ranks: np.ndarray,
    values: np.ndarray,
) -> None:
    for place in range(len(rows)):
        row, start = rows[place], tile.ctypes.data + place * tile.strides[0]
        cutoff, slot = cutoffs[row], 0
        for first in range(0, len(labels), PANEL):
            while True:
                passing = _above(start + 4 * first, cutoff)  # pyright: ignore
                if not passing:
                    break
                column = first + trailing_zeros(passing)  # pyright: ignore
                if column >= len(labels):
                    break
                cutoff, count = tile[place, column], counts[row]
                while slot < count and ranks[row, slot] <= labels[column]:
                    slot += 1
                if slot and values[row, slot - 1] >= cutoff:
                    cutoff = values[row, slot - 1]
                    continue
                beaten = slot
                while beaten < count and values[row, beaten] <= cutoff:
                    beaten += 1
                if beaten > slot:
                    for later in range(beaten, count):
                        ranks[row, later - beaten + slot + 1] = ranks[row, later]
                        values[row, later - beaten + slot + 1] = values[row, later]
                    counts[row] -= beaten - slot - 1
                elif count < ranks.shape[1]:
                    for later in range(count, slot, -1):
                        ranks[row, later] = ranks[row, later - 1]
                        values[row, later] = values[row, later - 1]
                    counts[row] += 1
                elif slot:
                    slot -= 1
                    for earlier in range(slot):
                        ranks[row, earlier] = ranks[row, earlier + 1]
                        values[row, earlier] = values[row, earlier + 1]
                else:
                    continue
                ranks[row, slot], values[row, slot] = labels[column], cutoff
