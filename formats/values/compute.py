"""Small operations on Arrow arrays that the readers and converters share."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute

from ...oracles.arrays import chosen, mask, offsets_of, strings, text_bytes, to_arrow, to_numpy

pc: Any = pyarrow.compute  # Its functions are made at import, out of a type checker's sight.
types = pa.types

PADDING = " \t\r\n\0\x1a\xa0\u3000\ufeff"


def is_text(type: pa.DataType) -> bool:
    return types.is_string(type) or types.is_large_string(type) or types.is_string_view(type)


def is_bytes(type: pa.DataType) -> bool:
    sized = types.is_fixed_size_binary(type)
    return sized or type in (pa.binary(), pa.large_binary(), pa.binary_view())


def is_number(type: pa.DataType) -> bool:
    return types.is_integer(type) or types.is_floating(type) or types.is_decimal(type)


def is_list(type: pa.DataType) -> bool:
    views = types.is_list_view(type) or types.is_large_list_view(type)
    return (
        views or types.is_list(type) or types.is_large_list(type) or types.is_fixed_size_list(type)
    )


def plain_type(type: pa.DataType) -> pa.DataType:
    """The type of the values, whatever their encoding."""
    if isinstance(type, pa.BaseExtensionType):
        return plain_type(type.storage_type)
    if types.is_dictionary(type) or types.is_run_end_encoded(type):
        return plain_type(type.value_type)
    return pa.string() if is_text(type) else type


def plain(array: pa.Array) -> pa.Array:
    if isinstance(array.type, pa.BaseExtensionType):
        return plain(array.storage)
    if types.is_dictionary(array.type):
        return plain(plain(array.dictionary).take(array.indices))
    if types.is_run_end_encoded(array.type):
        return plain(pc.run_end_decode(array))
    return array.cast(pa.string()) if is_text(array.type) else array


def joined(chunks: Sequence[pa.Array]) -> pa.Array:
    return chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)


def nulls(array: pa.Array) -> np.ndarray:
    return mask(array.is_null()) if array.null_count else np.zeros(len(array), bool)


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    return mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def without(array: pa.Array, unwanted: np.ndarray) -> pa.Array:
    """`array` with nulls in place of the unwanted values."""
    if not unwanted.any():
        return array
    return pc.if_else(to_arrow(unwanted), pa.nulls(1, array.type)[0], array)


def trimmed(text: pa.Array) -> pa.Array:
    _, data = text_bytes(text)
    if not len(data) or data.view(np.int8).min() > ord(" "):
        return text
    return pc.utf8_trim(text, PADDING)


def list_parts(lists: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """The offsets, from 0, and the values of any kind of list array. A null list is empty."""
    if types.is_list(lists.type) and len(lists) and not lists.null_count:
        offsets = to_numpy(lists.offsets)
        values = lists.values.slice(offsets[0], offsets[-1] - offsets[0])
        return offsets - offsets[0] if offsets[0] else offsets, plain(values)
    lengths = to_numpy(pc.list_value_length(lists))
    return offsets_of(lengths), plain(lists.flatten())


def make_list(offsets: np.ndarray, values: pa.Array) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets)]
    return pa.Array.from_buffers(pa.list_(values.type), len(offsets) - 1, buffers, 0, 0, [values])


def keep_items(
    offsets: np.ndarray, values: pa.Array, keep: np.ndarray
) -> tuple[np.ndarray, pa.Array]:
    return (offsets, values) if keep.all() else (offsets_of(keep)[offsets], chosen(values, keep))


def from_python(values: Sequence[Any]) -> pa.Array:
    """An array of Python values. Values of mixed types become text, for a converter to judge."""
    refusals = (pa.ArrowException, OverflowError, TypeError, ValueError)
    try:
        return pa.array(values, from_pandas=True)
    except refusals:
        pass
    present = [value for value in values if not _is_absent(value)]
    if all(type(value) is int and 0 <= value < 2**64 for value in present):
        return pa.array(values, pa.uint64(), from_pandas=True)
    if all(isinstance(value, list | tuple | set | frozenset | np.ndarray) for value in present):
        lengths = [0 if _is_absent(value) else len(value) for value in values]
        items = [item for value in present for item in value]
        return make_list(offsets_of(lengths), from_python(items))
    return strings([None if _is_absent(value) else _as_text(value) for value in values])


def _is_absent(value: object) -> bool:
    return value is None or (isinstance(value, float) and value != value)


def _as_text(value: object) -> str:
    nested = isinstance(value, list | dict)
    return json.dumps(value, default=str, ensure_ascii=False) if nested else str(value)
