"""Columns with many values a row: sets of items, and dense and sparse vectors."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...oracles.arrays import chosen, strings, to_arrow, to_numpy
from ..limits import MAX_DIMENSIONS
from ..options import WHITESPACE
from .cell_lists import (
    Parts,
    choose_separator,
    split_integers,
    split_items,
    split_numbers,
    without_wrappers,
)
from .compute import (
    is_bytes,
    is_list,
    is_number,
    is_text,
    keep_items,
    list_parts,
    make_list,
    nulls,
    pc,
    plain,
    plain_type,
    trimmed,
    types,
    without,
)
from .converter import Faults
from .ids import Ids, whole_numbers
from .numerals import Numbers, check_numbers, decoded, is_missing

_INT32 = np.iinfo(np.int32)


def is_sparse(type: pa.DataType) -> bool:
    if types.is_map(type):
        return types.is_integer(type.key_type)
    return types.is_struct(type) and {"indices", "values"} <= {field.name for field in type}


def _unwrapped(array: pa.Array) -> pa.Array:
    """Opens the one-field structs in which some Parquet writers wrap lists and their items."""
    while types.is_struct(array.type) and array.type.num_fields == 1:
        array = plain(array.flatten()[0])
    return array


def _one_a_row(array: pa.Array) -> Parts:
    return np.arange(len(array) + 1, dtype=np.int32), array


@dataclass
class Items(Ids):
    """`type` is that of one item."""

    separator: str | None = None

    def convert(self, array: pa.Array, untyped: bool, faults: Faults) -> pa.Array:
        array = _unwrapped(plain(array))
        if is_bytes(array.type):
            array = self._spell_bytes(array, is_uuid=False)
        if types.is_string(array.type):
            offsets, items = self._split(
                without_wrappers(trimmed(array.fill_null(strings([""])[0]))), faults
            )
            items = self._as_integers(items)
        else:
            offsets, items = list_parts(array) if is_list(array.type) else _one_a_row(array)
            items = _unwrapped(items)
        if types.is_null(items.type):
            items = items.cast(pa.int32())
        items = self.labels(items, False, faults.of_items(offsets))
        if items.null_count:
            offsets, items = keep_items(offsets, items, ~nulls(items))
        return make_list(offsets, items)

    def must_see_values(self, source: pa.DataType) -> bool:
        source = plain_type(source)
        return is_text(source) or super().must_see_values(
            source.value_type if is_list(source) else source
        )

    def _split(self, cells: pa.Array, faults: Faults) -> Parts:
        if self.options.list_separator:
            return split_items(cells, self.options.list_separator, True, faults)
        if (parts := split_integers(cells)) is not None:
            return parts
        if self.separator is None:
            self.separator, is_guess = choose_separator(cells)
            if is_guess:
                mark = "spaces" if self.separator == WHITESPACE else repr(self.separator)
                self.note = (
                    f"{faults.label}: the items in {faults.name!r} are taken to be separated by "
                    f"{mark}. If not, give --list-separator."
                )
        return split_items(cells, self.separator, False, faults)

    def _as_integers(self, words: pa.Array) -> pa.Array:
        if self.type == pa.string():
            return words
        integers = whole_numbers(words)
        if integers is None:
            # Among integers NA is a missing item; among words it is a word.
            integers = whole_numbers(without(words, is_missing(words)))
            if integers is None or (integers.null_count == len(words) and self.type is None):
                return words
        low, high = (value or 0 for value in pc.min_max(integers).as_py().values())
        return integers.cast(pa.int32()) if _INT32.min <= low and high <= _INT32.max else integers

    def _wide_enough(self, array: pa.Array) -> pa.DataType:
        if pa.string() in (self.type, array.type):
            return pa.string()
        if array.type == pa.uint64() and (pc.max(array).as_py() or 0) >= 2**63:
            return pa.string()
        narrow = array.type.bit_width < 32 or array.type == pa.int32()
        return pa.int32() if narrow and self.type != pa.int64() else pa.int64()


@dataclass
class Vectors(Numbers):
    """`type` is that of one number."""

    length: int = 0

    def convert(self, array: pa.Array, untyped: bool, faults: Faults) -> pa.Array:
        offsets, values = self.parts(array, faults)
        lengths = np.diff(offsets)
        if not self.length and lengths.any():
            seen, first, counts = np.unique(lengths[lengths > 0], True, return_counts=True)
            self.length = int(seen[np.lexsort((first, -counts))[0]])
            if self.length > MAX_DIMENSIONS:
                faults.refuse(f"{self.length:,} dimensions", f"at most {MAX_DIMENSIONS:,}")

        if not types.is_null(values.type):
            single = values.type in (pa.float32(), pa.float16()) and self.type != pa.float64()
            self.type = pa.float32() if single else pa.float64()
        if values.type != self.type:
            values = self.floats(values, faults.of_items(offsets)).cast(self.type or pa.float64())
        check_numbers(values, self.check, False, faults.of_items(offsets))

        width = self.length or 1
        if (lengths != width).any():
            faults.add(lengths == 0, "the vector is missing")
            for length in np.unique(lengths[lengths != width]):
                faults.add(lengths == length, f"the vector has {length} values, not {width}")
            whole = pa.FixedSizeListArray.from_arrays(
                chosen(values, np.repeat(lengths == width, lengths)), width
            )
            return whole.take(to_arrow(np.cumsum(lengths == width) - 1, lengths != width))
        return pa.FixedSizeListArray.from_arrays(values, width)

    def must_see_values(self, source: pa.DataType) -> bool:
        source = plain_type(source)
        return super().must_see_values(source.value_type if is_list(source) else source)

    def parts(self, array: pa.Array, faults: Faults) -> Parts:
        array = _unwrapped(decoded(array, faults))
        if types.is_string(array.type):
            return split_numbers(without_wrappers(array), self.options.list_separator)
        if types.is_struct(array.type) and is_sparse(array.type):
            indices = pc.struct_field(array, "indices")
            faults.add(~nulls(indices), "the vector is sparse, where a dense one is needed")
            array = pc.struct_field(array, "values")
        if is_number(array.type) or array.type in (pa.null(), pa.bool_()):
            return _one_a_row(array)
        if not is_list(array.type):
            faults.refuse(array.type, "vectors")
        offsets, values = list_parts(array)
        values = _unwrapped(values)
        if is_list(values.type) and (np.diff(offsets) <= 1).all():  # As a batch of one.
            inner, values = list_parts(values)
            return inner[offsets], values
        return offsets, values


@dataclass
class SparseVectors(Vectors):
    def convert(self, array: pa.Array, untyped: bool, faults: Faults) -> pa.Array:
        array = plain(array)
        if types.is_map(array.type):
            entry = pa.struct([array.type.key_field, array.type.item_field])
            offsets, entries = list_parts(array.cast(pa.list_(entry)))
            indices, values = entries.flatten()
        elif is_sparse(array.type):
            offsets, values = self.parts(pc.struct_field(array, "values"), faults)
            indices = _indices_of(pc.struct_field(array, "indices"), offsets, faults)
        else:
            offsets, values = self.parts(array, faults)
            indices = to_arrow(_positions(offsets))
        faults.add(nulls(array), "the vector is missing")
        if not types.is_integer(indices.type):
            faults.refuse(array.type, "sparse vectors with integer indices")

        of_items = faults.of_items(offsets)
        values = self.floats(values, of_items)
        check_numbers(values, self.check, False, of_items)
        of_items.add(nulls(indices), "an index is missing")
        places = to_numpy(indices)
        of_items.add((places < 0) | (places > _INT32.max), "is not an index below 2^31", indices)
        places = places.astype(np.int32, copy=False)
        of_items.add(_repeats(offsets, places), "is given twice as an index", indices)
        lists = [make_list(offsets, to_arrow(places)), make_list(offsets, values)]
        return pa.StructArray.from_arrays(lists, ["indices", "values"])


def _positions(offsets: np.ndarray) -> np.ndarray:
    return np.arange(offsets[-1]) - np.repeat(offsets[:-1], np.diff(offsets))


def _indices_of(lists: pa.Array, offsets: np.ndarray, faults: Faults) -> pa.Array:
    """An index for each value. Spark leaves the indices of a dense row null."""
    if types.is_null(lists.type):
        return to_arrow(_positions(offsets))
    if not is_list(lists.type):
        faults.refuse(f"indices of type {lists.type}", "lists of integers")
    own_offsets, indices = list_parts(lists)
    if not len(indices):
        indices = pa.nulls(0, pa.int32())
    if np.array_equal(own_offsets, offsets) or not types.is_integer(indices.type):
        return indices
    paired = np.diff(own_offsets) == np.diff(offsets)
    faults.add(~paired & ~nulls(lists), "the indices and the values differ in number")
    places = _positions(offsets)
    given = chosen(indices, np.repeat(paired, np.diff(own_offsets))).cast(pa.int64(), safe=False)
    places[np.repeat(paired, np.diff(offsets))] = to_numpy(given, fill=-1)
    return to_arrow(places)


def _repeats(offsets: np.ndarray, places: np.ndarray) -> np.ndarray:
    repeats = np.zeros(len(places), bool)
    rises = np.ones(len(places) + 1, bool)
    rises[1:-1] = places[1:] > places[:-1]
    rises[offsets] = True
    if not rises.all():
        keys = (np.repeat(np.arange(len(offsets) - 1), np.diff(offsets)) << 32) + places
        order = np.argsort(keys)
        repeats[order[1:][np.diff(keys[order]) == 0]] = True
    return repeats
