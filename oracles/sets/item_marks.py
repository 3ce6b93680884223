"""How much of each item is already covered, for items anywhere in the 64-bit range.

A mark runs from 0 (untouched) to 255 (covered); the steps between are the certificate's prices.
Small non-negative items index an array directly, and the others go through a hash table.
"""

from typing import Any

import numpy as np

from ..jit import kernel

FULL = 255
_DIRECT_ITEMS = 2**25


class ItemMarks:
    def __init__(self) -> None:
        self._direct = np.zeros(1, np.uint8)
        self._keys = np.zeros(1, np.int64)
        self._marks = np.zeros(1, np.uint8)
        self._hashed = 0

    def __reduce__(self) -> tuple:
        return _restore, self.marked()

    @property
    def is_blank(self) -> bool:
        return len(self._direct) == 1 and not self._direct[0] and not self._hashed

    def marked(self) -> tuple[np.ndarray, np.ndarray]:
        """The items that have a mark, and their marks."""
        direct, slots = np.flatnonzero(self._direct), np.flatnonzero(self._marks)
        items = np.concatenate([direct, self._keys[slots]])
        return items, np.concatenate([self._direct[direct], self._marks[slots]])

    def get(self, items: np.ndarray) -> np.ndarray:
        return _get(self._direct, self._keys, self._marks, items.astype(np.int64))

    def set(self, items: np.ndarray, marks: np.ndarray | None = None) -> None:
        """Gives distinct items new marks above 0; by default, covers them."""
        items = items.astype(np.int64)
        marks = np.full(len(items), FULL, np.uint8) if marks is None else marks
        while True:
            spare = len(self._keys) // 4 - self._hashed
            added, direct, hashed = _set(self._direct, self._keys, self._marks, items, marks, spare)
            if added >= 0:
                self._hashed += added
                return
            self._grow(direct, hashed)

    def uncovered(
        self, offsets: np.ndarray, items: np.ndarray, weights: np.ndarray | None, rows: np.ndarray
    ) -> np.ndarray:
        """For each row, the weight of its items that is not covered yet."""
        tables = self._direct, self._keys, self._marks
        if weights is not None:
            return _weigh_uncovered(*tables, offsets, items, weights, rows)
        if self.is_blank:
            return (offsets[rows + 1] - offsets[rows]).astype(np.float64)
        return _count_uncovered(*tables, offsets, items, rows)

    def _grow(self, direct: int, hashed: int) -> None:
        if direct > len(self._direct):
            grown = np.zeros(min(_DIRECT_ITEMS, 1 << direct.bit_length()), np.uint8)
            grown[: len(self._direct)] = self._direct
            self._direct = grown
        if 4 * (self._hashed + hashed) > len(self._keys):
            slots = np.flatnonzero(self._marks)
            keys, marks = self._keys[slots], self._marks[slots]
            size = 1 << (8 * (self._hashed + hashed)).bit_length()
            self._keys, self._marks = np.zeros(size, np.int64), np.zeros(size, np.uint8)
            _set(self._direct, self._keys, self._marks, keys, marks, size)


def _restore(items: np.ndarray, marks: np.ndarray) -> ItemMarks:
    restored = ItemMarks()
    restored.set(items, np.array(marks))
    return restored


@kernel
def _slot(keys: np.ndarray, marks: np.ndarray, item: Any) -> np.uint64:
    last = np.uint64(len(keys) - 1)
    slot = (np.uint64(item) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & last
    while marks[slot] and keys[slot] != item:
        slot = (slot + np.uint64(1)) & last
    return slot


@kernel
def _mark(direct: np.ndarray, keys: np.ndarray, marks: np.ndarray, item: Any) -> int:
    if np.uint64(item) < np.uint64(len(direct)):
        return direct[np.uint64(item)]
    return marks[_slot(keys, marks, item)]


@kernel
def _get(direct: np.ndarray, keys: np.ndarray, marks: np.ndarray, items: np.ndarray) -> np.ndarray:
    found = np.empty(len(items), np.uint8)
    for index in range(len(items)):
        found[index] = _mark(direct, keys, marks, items[index])
    return found


@kernel
def _set(
    direct: np.ndarray,
    keys: np.ndarray,
    marks: np.ndarray,
    items: np.ndarray,
    values: np.ndarray,
    spare: int,
) -> tuple[int, int, int]:
    """Returns how many slots it filled, or -1 and the room that it lacks."""
    size = hashed = added = 0
    for item in items:
        if 0 <= item < _DIRECT_ITEMS:
            size = max(size, item + 1)
        else:
            hashed += 1
    if size > len(direct) or hashed > spare:
        return -1, size, hashed
    for index in range(len(items)):
        item = items[index]
        if 0 <= item < _DIRECT_ITEMS:
            direct[item] = values[index]
        else:
            slot = _slot(keys, marks, item)
            added += marks[slot] == 0
            keys[slot], marks[slot] = item, values[index]
    return added, 0, 0


@kernel
def _count_uncovered(
    direct: np.ndarray,
    keys: np.ndarray,
    marks: np.ndarray,
    offsets: np.ndarray,
    items: np.ndarray,
    rows: np.ndarray,
) -> np.ndarray:
    result = np.empty(len(rows))
    for index in range(len(rows)):
        start, stop = offsets[rows[index]], offsets[rows[index] + 1]
        covered = 0
        for entry in range(np.uint64(start), np.uint64(stop)):
            item = np.int64(items[entry])
            if np.uint64(item) < np.uint64(len(direct)):
                covered += direct[np.uint64(item)]
            else:
                covered += marks[_slot(keys, marks, item)]
        result[index] = (FULL * (stop - start) - covered) / FULL
    return result


@kernel
def _weigh_uncovered(
    direct: np.ndarray,
    keys: np.ndarray,
    marks: np.ndarray,
    offsets: np.ndarray,
    items: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
) -> np.ndarray:
    result = np.empty(len(rows))
    for index in range(len(rows)):
        total = 0.0
        for entry in range(offsets[rows[index]], offsets[rows[index] + 1]):
            mark = _mark(direct, keys, marks, np.int64(items[entry]))
            total += weights[entry] * ((FULL - mark) / FULL)
        result[index] = total
    return result
