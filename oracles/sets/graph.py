"""A simple directed graph in compressed rows, built from raw edges."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..jit import kernel

_RANGE_ENTRIES = 2**20


@dataclass(frozen=True)
class Adjacency:
    """Node `v` has the neighbours `others[offsets[v] : offsets[v + 1]]`.

    In a weighted graph, `edges` gives the raw edge of each. `loops` and `repeats` count the
    raw edges that were dropped.
    """

    offsets: np.ndarray
    others: np.ndarray
    edges: np.ndarray
    loops: int
    repeats: int

    @property
    def nodes(self) -> int:
        return len(self.offsets) - 1

    @property
    def owners(self) -> np.ndarray:
        """For each entry of `others`, the node whose neighbour it is."""
        return np.repeat(np.arange(self.nodes), np.diff(self.offsets))

    def entries(self, nodes: slice) -> slice:
        return slice(self.offsets[nodes.start], self.offsets[nodes.stop])


def node_ranges(offsets: np.ndarray) -> list[slice]:
    """Consecutive nodes with so few entries that arrays over those stay small."""
    inner = offsets.searchsorted(np.arange(_RANGE_ENTRIES, offsets[-1], _RANGE_ENTRIES))
    return [slice(*ends) for ends in pairwise(sorted({0, *inner.tolist(), len(offsets) - 1}))]


def adjacency(
    nodes: int, batches: Iterable[tuple[np.ndarray, np.ndarray]], mirror: bool, weighted: bool
) -> Adjacency:
    """Groups edges by tail. Of repeated edges the first stands. It reads the batches up to thrice.

    With `mirror` every edge also runs backwards, unless that direction is listed itself, so the
    two directions can have weights of their own.
    """
    ends, loops = np.zeros(nodes + 1, np.uint32), 0
    for tails, heads in map(_plain, batches):
        loops += _count(tails, heads, mirror, ends)
    np.cumsum(ends, out=ends)
    others = np.empty(ends[-1], np.int32)
    edges, offsets = np.empty(len(others) * weighted, np.int32), np.zeros(nodes + 1, np.int64)
    for backwards in range(1 + mirror):
        first = 0
        for batch in batches:
            tails, heads = _plain(batch)[:: 1 - 2 * backwards]
            _place(tails, heads, -backwards, first, ends, others, edges)
            first += len(tails)
    repeats = _drop_repeats(ends, np.full(nodes, -1, np.int32), offsets, others, edges)
    return Adjacency(offsets, others[: offsets[-1]], edges[: offsets[-1]], loops, repeats)


def _plain(arrays: Iterable[np.ndarray]) -> tuple[np.ndarray, ...]:
    return tuple(np.require(each, np.int32, ["C", "W"]) for each in arrays)


@kernel
def _count(tails: np.ndarray, heads: np.ndarray, mirror: bool, ends: np.ndarray) -> int:
    loops = 0
    for edge in range(len(tails)):
        if tails[edge] == heads[edge]:
            loops += 1
        else:
            ends[np.uint32(tails[edge] + 1)] += 1
            ends[np.uint32(heads[edge] + 1)] += mirror
    return loops


@kernel
def _place(
    tails: np.ndarray,
    heads: np.ndarray,
    flip: int,
    first: int,
    ends: np.ndarray,
    others: np.ndarray,
    edges: np.ndarray,
) -> None:
    """A mirrored edge has its head's bits flipped."""
    for edge in range(len(tails)):
        tail, head = np.uint32(tails[edge]), heads[edge]
        if tail != head:
            others[ends[tail]] = head ^ flip
            if len(edges):
                edges[ends[tail]] = first + edge
            ends[tail] += 1


@kernel
def _drop_repeats(
    ends: np.ndarray,
    seen_from: np.ndarray,
    offsets: np.ndarray,
    others: np.ndarray,
    edges: np.ndarray,
) -> int:
    count = start = repeats = 0
    for node in range(len(seen_from)):
        for entry in range(np.uint64(start), np.uint64(ends[node])):
            other = np.uint32(others[entry] ^ (others[entry] >> 31))
            if seen_from[other] == node:
                repeats += others[entry] >= 0
            else:
                seen_from[other], others[np.uint64(count)] = node, other
                if len(edges):
                    edges[count] = edges[entry]
                count += 1
        start, offsets[node + 1] = ends[node], count
    return repeats


def number_small_ids(
    batches: list[tuple[np.ndarray, np.ndarray]],
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The ids as they first appear, and both ends as numbers. None unless a table can hold them."""
    count = sum(len(tails) for tails, _ in batches)
    size = 1 + max(int(ids.view(np.uint64).max()) for batch in batches for ids in batch)
    if not size <= 4 * count < 2**31:
        return None
    numbers, ids = np.full(size, -1, np.int32), np.empty(size + 1, np.int64)
    (tails, heads), done, known = np.empty((2, count), np.int32), 0, 0
    for batch in batches:
        known = _number_directly(*batch, numbers, ids, known, tails[done:], heads[done:])
        done += len(batch[0])
    return ids[:known].copy(), tails, heads


@kernel
def _number_directly(
    sources: np.ndarray,
    targets: np.ndarray,
    numbers: np.ndarray,
    ids: np.ndarray,
    known: Any,
    tails: np.ndarray,
    heads: np.ndarray,
) -> int:
    for edge in range(len(sources)):
        for end in range(2):
            node = np.uint64(targets[edge] if end else sources[edge])
            number, ids[np.uint64(known)] = np.int64(numbers[node]), node
            is_new = np.int64(number < 0)  # No branch could foresee it.
            numbers[node] = number = number + is_new * (known + 1)
            known += is_new
            if end:
                heads[edge] = number
            else:
                tails[edge] = number
    return known


class Numbering:
    """Gives codes the numbers 0, 1, ... as they first appear, batch by batch."""

    def __init__(self) -> None:
        self.count = 0
        #: A hash table of a code, and its number plus one.
        self._slots = np.zeros((1, 2), np.int64)

    def of(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The numbers, and the places at which new ones were given."""
        if 3 * (self.count + len(codes)) > 2 * len(self._slots):
            held = self._slots[self._slots[:, 1] > 0]
            known = np.empty(self.count, np.int64)
            known[held[:, 1] - 1] = held[:, 0]
            size = 1 << (3 * (self.count + len(codes)) // 2).bit_length()
            self._slots, self.count = np.zeros((size, 2), np.int64), 0
            self._add(known)
        return self._add(codes)

    def _add(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        numbers, firsts = np.empty((2, len(codes)), np.int32)
        new = _number(np.require(codes, np.int64, "W"), self._slots, self.count, numbers, firsts)
        self.count += new
        return numbers, firsts[:new]


@kernel
def _number(
    codes: np.ndarray, slots: np.ndarray, known: int, numbers: np.ndarray, firsts: np.ndarray
) -> int:
    new, last = 0, np.uint64(len(slots) - 1)
    for place in range(len(codes)):
        code = codes[place]
        slot = (np.uint64(code) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & last
        while slots[slot, 1] and slots[slot, 0] != code:
            slot = (slot + np.uint64(1)) & last
        if not slots[slot, 1]:
            firsts[new], new = place, new + 1
            slots[slot, 0], slots[slot, 1] = code, known + new
        numbers[place] = slots[slot, 1] - 1
    return new
