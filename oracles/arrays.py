"""Views between Arrow arrays and the NumPy arrays that readers and kernels take.

Arrow's own conversions, and any of its functions that is handed a NumPy array or a Python scalar,
import pandas where it is installed. That takes longer than reading most files.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

_DTYPES = {
    pa.from_numpy_dtype(name).id: np.dtype(name)
    for name in ("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8")
}


def to_numpy(numbers: pa.Array, fill: float = 0) -> np.ndarray:
    """A read-only view, or a copy with `fill` in place of nulls."""
    if numbers.null_count:
        numbers = numbers.fill_null(to_arrow(np.array([fill])).cast(numbers.type)[0])
    dtype = _DTYPES[numbers.type.id]
    if not len(numbers):
        return np.empty(0, dtype)
    data = memoryview(numbers.buffers()[1]).toreadonly()
    return np.frombuffer(data, dtype, len(numbers), numbers.offset * dtype.itemsize)


def read_only(array: np.ndarray) -> np.ndarray:
    """numba compiles read-only and writable arrays apart; this way it compiles once."""
    view = array.view()
    view.flags.writeable = False
    return view


def release_memory() -> None:
    """What is freed stays with its thread and its allocator, where others could not reuse it."""
    for pool in (pa.default_memory_pool(), pa.system_memory_pool()):  # The latter trims malloc.
        pool.release_unused()


def mask(flags: pa.Array) -> np.ndarray:
    """Booleans for NumPy; null is false."""
    if not len(flags):
        return np.zeros(0, bool)
    valid, bits = flags.buffers()
    found = _unpacked(bits, flags)
    return found & _unpacked(valid, flags) if flags.null_count else found


def _unpacked(bits: pa.Buffer, array: pa.Array) -> np.ndarray:
    end = array.offset + len(array)
    flags = np.unpackbits(np.frombuffer(bits, np.uint8), count=end, bitorder="little")
    return flags[array.offset :].view(bool)


def to_arrow(values: np.ndarray, missing: np.ndarray | None = None) -> pa.Array:
    """Numbers, without a copy, or booleans."""
    valid = None if missing is None else _packed(~missing)
    data = _packed(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, data])


def _packed(flags: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def chosen(array: pa.Array, keep: np.ndarray) -> pa.Array:
    return array.filter(to_arrow(keep))


def offsets_of(lengths: Any) -> np.ndarray:
    offsets = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def strings(values: Sequence[str | None]) -> pa.Array:
    encoded = [value.encode(errors="backslashreplace") if value else b"" for value in values]
    valid = _packed(np.array([value is not None for value in values])) if None in values else None
    offsets = offsets_of(np.fromiter(map(len, encoded), np.int32, len(encoded)))
    buffers = [valid, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(values), buffers)


def text_bytes(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The offsets, from 0, and the bytes of a string array."""
    _, offsets, data = text.buffers()
    if not len(text) or data is None:
        return np.zeros(len(text) + 1, np.int32), np.empty(0, np.uint8)
    offsets = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    data = np.frombuffer(data, np.uint8)[offsets[0] : offsets[-1]]
    return offsets - offsets[0] if offsets[0] else offsets, data


def make_text(offsets: np.ndarray, data: Any) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def list_parts(lists: Any) -> tuple[np.ndarray, np.ndarray]:
    """Offsets and values of a list array: row `r` holds `values[offsets[r] : offsets[r + 1]]`."""
    return to_numpy(lists.offsets), to_numpy(lists.values)


def make_lists(offsets: np.ndarray, values: np.ndarray) -> pa.Array:
    offsets = offsets.astype(np.int64, copy=False)
    return pa.LargeListArray.from_arrays(to_arrow(offsets), to_arrow(values))


def to_matrix(vectors: Any) -> np.ndarray:
    """A fixed-size list array as `[rows, width]`."""
    return to_numpy(vectors.flatten()).reshape(len(vectors), vectors.type.list_size)


def make_vectors(matrix: np.ndarray) -> pa.Array:
    return pa.FixedSizeListArray.from_arrays(to_arrow(matrix.ravel()), matrix.shape[1])


def entries_of(offsets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indexes of all entries of `rows` in a list array, and how many each row has."""
    starts = offsets[rows].astype(np.int64)
    lengths = offsets[rows + 1] - starts
    shift = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    return shift + np.arange(len(shift)), lengths


def rows_by_label(labels: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each label that occurs, from the lowest, and its rows in their order."""
    order = np.argsort(labels, kind="stable")
    for rows in filter(len, np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)):
        yield int(labels[rows[0]]), rows
