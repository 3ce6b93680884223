"""Coverage: the weight of the items that the picks hold between them."""

import copy
import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ..arrays import entries_of, list_parts, make_lists, read_only, to_numpy
from ..base import Prices
from ..blocks import Block
from ..hashing import codes
from ..jit import kernel
from ..table import GainTable, Offers, TableOracle
from .item_marks import FULL, ItemMarks


def item_sets(lists: pa.Array) -> pa.Array:
    """Lists of integers or text as `CoverageOracle`'s payload: codes without repeats."""
    offsets = to_numpy(lists.offsets).astype(np.int64)
    items = to_numpy(lists.values) if lists.values.type == pa.int32() else codes(lists.values)
    items.flags.writeable = False
    return make_lists(*_without_repeats(offsets, items))


def _lists(block: Block) -> list[tuple[np.ndarray, np.ndarray]]:
    return [list_parts(column) for column in block.payload]


@dataclass(frozen=True)
class CoverageOracle(TableOracle):
    """The payload is one `item_sets` column per type; if `weighted`, their weights follow."""

    types: tuple[str, ...]
    weighted: bool = False
    unit: float = 1.0

    def empty(self) -> ItemMarks:
        return ItemMarks()

    def gains(self, state: ItemMarks, block: Block, rows: np.ndarray) -> np.ndarray:
        if len(self.types) == 1:
            return state.uncovered(*self._sets(block, 0), rows)[:, None]
        type_ids = range(len(self.types))
        return np.stack(
            [state.uncovered(*self._sets(block, type_id), rows) for type_id in type_ids], 1
        )

    def add(self, state: ItemMarks, block: Block, row: int, type_id: int) -> None:
        offsets, items, _ = self._sets(block, type_id)
        state.set(items[offsets[row] : offsets[row + 1]])

    def add_all(self, state: ItemMarks, block: Block, type_ids: np.ndarray) -> None:
        for type_id in np.unique(type_ids).tolist():
            offsets, items, _ = self._sets(block, type_id)
            entries, _ = entries_of(offsets, np.flatnonzero(type_ids == type_id))
            ordered = np.sort(items[entries])
            state.set(ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]])

    def joint_gain(
        self, state: ItemMarks, block: Block, rows: np.ndarray, type_ids: np.ndarray
    ) -> float:
        items, weights = [], []
        for type_id in set(type_ids.tolist()):
            offsets, all_items, all_weights = self._sets(block, type_id)
            entries, _ = entries_of(offsets, rows[type_ids == type_id])
            items.append(all_items[entries])
            weights.append(np.ones(len(entries)) if all_weights is None else all_weights[entries])
        distinct, first = np.unique(np.concatenate(items), return_index=True)
        return float(np.concatenate(weights)[first][state.get(distinct) == 0].sum())

    def take_in(self, state: ItemMarks, block: Block, type_id: int) -> float:
        offsets, items, weights = self._sets(block, type_id)
        entries = offsets[0] + np.flatnonzero(state.get(items[offsets[0] : offsets[-1]]) == 0)
        new, first = np.unique(items[entries], return_index=True)
        state.set(new)
        return len(new) if weights is None else math.fsum(weights[entries[first]])

    def round_bound(self, bound: float) -> float:
        bound = super().round_bound(bound)
        return bound if self.weighted else float(np.floor(bound))

    def table(self, state: ItemMarks, block: Block) -> GainTable:
        offsets, items = by_pair(block.view(_lists)[: len(self.types)])
        if self.weighted:
            weights = by_pair(block.view(_lists)[len(self.types) :])[1].astype(np.float64)
        else:
            weights = np.ones(len(items), np.float32)
        if not state.is_blank:
            weights *= (FULL - state.get(items)) / FULL
        if self.weighted or not state.is_blank:
            left = np.flatnonzero(weights > 0)
            offsets, items, weights = left.searchsorted(offsets), items[left], weights[left]
        columns, labels = _numbered(items)
        return GainTable(offsets, columns, weights, labels)

    def offers(self, state: ItemMarks, block: Block, lasting: bool) -> Offers:
        """A byte for each item stays in the cache, so small items need no numbering."""
        if self.weighted:
            return super().offers(state, block, lasting)
        offsets, items = by_pair(block.view(_lists)[: len(self.types)])
        left = np.full(len(items), FULL, np.uint8) if state.is_blank else FULL - state.get(items)
        width = int(items.max(initial=0)) + 1
        if items.min(initial=0) >= 0 and width < min(48 * len(items), 2**32):
            columns = items.view(np.uint32) if items.itemsize == 4 else items.astype(np.uint32)
        else:
            columns, labels = _numbered(items)
            width = len(labels)
        return Offers(offsets, read_only(columns), left, width, FULL)

    def raised(self, prices: Prices, table: GainTable, amounts: np.ndarray) -> Prices:
        # Prices start from a selection, so every column of the table has its whole weight left.
        given, weights = np.flatnonzero(amounts > 0), 1.0
        if self.weighted:
            weights = np.empty(len(amounts))
            weights[table.columns] = table.values
            weights = weights[given]
        marks = np.rint(amounts[given] / weights * FULL).astype(np.uint8)
        state = copy.deepcopy(prices.state)
        state.set(table.labels[given[marks > 0]], marks[marks > 0])
        return Prices(state, prices.constant + float((weights * marks).sum()) / FULL)

    def _sets(self, block: Block, type_id: int) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        lists = block.view(_lists)
        return *lists[type_id], lists[len(self.types) + type_id][1] if self.weighted else None


@kernel
def _without_repeats(offsets: np.ndarray, items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    longest = 0
    for row in range(len(offsets) - 1):
        longest = max(longest, offsets[row + 1] - offsets[row])
    size = 4096
    while size < 8 * longest:
        size *= 2
    # A slot holds where its item went. One that points before this row is free, without clearing.
    written = np.full(size, -1, np.int64)
    last = np.uint64(size - 1)
    kept, ends = np.empty(offsets[-1] - offsets[0], items.dtype), np.zeros(len(offsets), np.int64)
    count = 0
    for row in range(len(offsets) - 1):
        start = count
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            item = items[entry]
            slot = (np.uint64(item) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & last
            while written[slot] >= start and kept[written[slot]] != item:
                slot = (slot + np.uint64(1)) & last
            if written[slot] < start:
                written[slot], kept[np.uint64(count)] = count, item
                count += 1
        ends[row + 1] = count
    return ends, kept[:count]


def by_pair(lists: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Each type's lists as one column of lists, row by row and then type by type."""
    if len(lists) == 1:
        ((starts, values),) = lists
        return starts.astype(np.int64) - starts[0], values[starts[0] : starts[-1]]
    lengths = np.stack([np.diff(starts) for starts, _ in lists], 1)
    offsets = np.zeros(lengths.size + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    joined = np.empty(offsets[-1], np.result_type(*(values for _, values in lists)))
    for type_id, (starts, values) in enumerate(lists):
        _interleave(starts, values, offsets[type_id :: len(lists)].copy(), joined)
    return offsets, joined


@kernel
def _interleave(
    offsets: np.ndarray, values: np.ndarray, starts: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(offsets) - 1):
        shift = starts[row] - offsets[row]
        for entry in range(offsets[row], offsets[row + 1]):
            out[np.uint64(entry + shift)] = values[np.uint64(entry)]


def _numbered(items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbers items as they first appear. Returns each entry's number, and each number's item."""
    highest = int(items.max(initial=0))
    direct = items.min(initial=0) >= 0 and highest < 12 * len(items)
    # NumPy asks for huge pages, which a kernel's own arrays would not get.
    numbers = np.zeros(highest + 1 if direct else 2 << len(items).bit_length(), np.uint32)
    columns, labels = np.empty(len(items), np.uint32), np.empty(len(items) + 1, items.dtype)
    width = _number(read_only(items), direct, numbers, columns, labels)
    return columns, labels[:width].astype(np.int64)


@kernel
def _number(
    items: np.ndarray, direct: bool, numbers: np.ndarray, columns: np.ndarray, labels: np.ndarray
) -> int:
    width, last = np.uint32(0), np.uint64(len(numbers) - 1)
    for entry in range(len(items)):
        item = items[entry]
        slot = np.uint64(item)
        if not direct:
            slot = (slot * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & last
            while numbers[slot] and labels[numbers[slot] - 1] != item:
                slot = (slot + np.uint64(1)) & last
        # Without a branch on whether the item is new, many cache misses overlap.
        known, labels[width] = numbers[slot], item
        width = np.uint32(width + (known == 0))
        numbers[slot] = known = np.uint32(known + (known == 0) * width)
        columns[entry] = known - 1
    return int(width)
