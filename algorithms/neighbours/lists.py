"""Facility location on lists of neighbours: what each row is offered, and by which candidates.

A list ends at its last similarity, the row's *floor*. To grant every row its floor for free is
right where some pick is sure to be about that near, and badly wrong in a tight cluster that is
longer than the list: it would seem served without any pick. So a row also lists the *landmarks*
beyond its floor that were nearest when their turn came, in a random order of the candidates.
A cluster's first landmark is such a record for all its rows. Small rises from one record to the
next are granted for free, lest landmarks win picks that any row nearby would serve as well.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ...oracles.jit import kernel
from ...oracles.table import GainTable
from ...oracles.vectors.nearest import Neighbours, Records

# A rise is free up to this share of what the floor lacks of the row's ceiling.
_FREE_RISE = 0.25


@dataclass(frozen=True, eq=False)
class Lists:
    """Each row's candidates, and their offers. All amounts are times the row's weight.

    A similarity at the row's `floors` makes an offer of `bases`; landmarks offer less.
    """

    offsets: np.ndarray
    candidates: np.ndarray
    offers: np.ndarray
    bases: np.ndarray
    floors: np.ndarray

    @classmethod
    def of(
        cls, near: Neighbours, far: Records, ceilings: np.ndarray, weights: np.ndarray
    ) -> "Lists":
        """The lower half of a record's rank is the landmark's number."""
        found, rows = near.lists(), len(weights)
        cutoffs, size = found[0], int(found[1].sum() + far.counts.sum())
        offsets, bases = np.zeros(rows + 1, np.int64), np.empty(rows, np.float32)
        candidates, offers = np.empty(size, np.int32), np.empty(size, np.float32)
        free = _FREE_RISE * np.maximum(ceilings - cutoffs, 0)
        records, out = (far.counts, far.ranks, far.values), (offsets, candidates, offers, bases)
        _join(found, free, weights, records, out)
        floors = (cutoffs * weights).astype(np.float32)
        return cls(offsets, candidates[: offsets[-1]], offers[: offsets[-1]], bases, floors)

    def best(self, marked: np.ndarray, count: int = 1) -> np.ndarray:
        """Each row's `count`-th best offer from the marked candidates, or 0."""
        return _best(self.offsets, self.candidates, self.offers, marked, count)

    def similarities(self, offers: np.ndarray) -> np.ndarray:
        """What an offer to each row, of at least its base, stands for."""
        return offers.astype(np.float64) - self.bases + self.floors


def table_of(
    read: Callable[[], Iterable[tuple[Lists, np.ndarray]]], candidates: np.ndarray, size: int
) -> GainTable:
    """What some of `size` candidates offer beyond what each row has. Its labels count the rows.

    read: gives lists and what their rows have. It is called twice, so that they are not all held.
    """
    pairs = np.full(size, -1, np.int32)
    pairs[candidates] = np.arange(len(candidates))
    ends, labels, rows = np.zeros(len(candidates) + 1, np.int64), [np.empty(0, np.int64)], 0
    for lists, held in read():
        offered = _count(lists.offsets, lists.candidates, lists.offers, held, pairs, ends[1:])
        labels.append(rows + np.flatnonzero(offered))
        rows += len(held)
    offsets = ends.cumsum()
    out = offsets.copy(), np.empty(offsets[-1], np.uint32), np.empty(offsets[-1], np.float32)
    width = 0
    for lists, held in read():
        width = _scatter(lists.offsets, lists.candidates, lists.offers, held, pairs, width, out)
    return GainTable(offsets, out[1], out[2], np.concatenate(labels))


@kernel
def _join(
    near: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    free: np.ndarray,
    weights: np.ndarray,
    records: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> None:
    floors, sizes, labels, values = near
    counts, ranks, heights = records
    offsets, candidates, offers, bases = out
    filled = 0
    for row in range(len(floors)):
        floor, base, last = np.float64(floors[row]), 0.0, 0.0
        for record in range(counts[row]):
            height = np.float64(heights[row, record])
            if height >= floor:
                break
            if height - last > free[row]:
                base += height - last - free[row]
                candidates[filled] = ranks[row, record] & 0xFFFFFFFF
                offers[filled] = base * weights[row]
                filled += 1
            last = height
        base += max(floor - last - free[row], 0.0)
        for place in range(sizes[row]):
            candidates[filled] = labels[row, place]
            offers[filled] = (base + values[row, place] - floor) * weights[row]
            filled += 1
        bases[row], offsets[row + 1] = base * weights[row], filled


@kernel
def _best(
    offsets: np.ndarray, candidates: np.ndarray, offers: np.ndarray, marked: np.ndarray, count: int
) -> np.ndarray:
    result, highest = np.empty(len(offsets) - 1, np.float32), np.empty(count, np.float32)
    for row in range(len(result)):
        for rank in range(count):
            highest[rank] = 0
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            if marked[np.uint64(candidates[entry])]:
                offer = offers[entry]
                for rank in range(count):
                    highest[rank], offer = max(highest[rank], offer), min(highest[rank], offer)
        result[row] = highest[count - 1]
    return result


@kernel
def _count(
    offsets: np.ndarray,
    candidates: np.ndarray,
    offers: np.ndarray,
    held: np.ndarray,
    pairs: np.ndarray,
    counts: np.ndarray,
) -> np.ndarray:
    offered = np.zeros(len(held), np.bool_)
    for row in range(len(held)):
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            pair = pairs[np.uint64(candidates[entry])]
            if (pair >= 0) & (offers[entry] > held[row]):
                counts[np.uint64(pair)] += 1
                offered[row] = True
    return offered


@kernel
def _scatter(
    offsets: np.ndarray,
    candidates: np.ndarray,
    offers: np.ndarray,
    held: np.ndarray,
    pairs: np.ndarray,
    width: int,
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> int:
    places, columns, values = out
    for row in range(len(held)):
        offered = False
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            pair = pairs[np.uint64(candidates[entry])]
            if (pair >= 0) & (offers[entry] > held[row]):
                place = np.uint64(places[np.uint64(pair)])
                columns[place], values[place] = width, offers[entry] - held[row]
                places[np.uint64(pair)] += 1
                offered = True
        width += offered
    return width
