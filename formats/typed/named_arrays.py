"""Files of several arrays, each of which is a column: NumPy's .npz, and safetensors."""

import json
import math
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from ...oracles.errors import InputError
from ..columns import Raw
from ..files import File
from ..limits import rows_per_batch
from ..parts import SAMPLE_ROWS, Part
from .memory import as_rows, column_of

SAFETENSORS = rb"(?s)..[\0-\xff][\0-\x05]\0{4}\{\s*[\"}]"
_DTYPES = {"BOOL": "?", "BF16": "<u2"} | {
    f"{letter}{8 * size}": f"<{letter.lower()}{size}"
    for letter in "FIU"
    for size in (1, 2, 4, 8)
    if (letter, size) != ("F", 1)
}


class ArraysPart(Part):
    """An array is loaded when it is first asked for. Those that are read must be of one length."""

    def __init__(self, file: File, arrays: Mapping[str, Callable[[], np.ndarray]]) -> None:
        self.file, self.label, self.names = file, file.label, list(arrays)
        self._loaders, self._loaded = arrays, {}
        self._bfloats: set[str] = set()

    def _array(self, name: str) -> np.ndarray:
        if name not in self._loaded:
            self._loaded[name] = as_rows(np.atleast_1d(self._loaders[name]()))
        return self._loaded[name]

    def _column(self, name: str, start: int, stop: int) -> pa.Array:
        values = np.asarray(self._array(name)[start:stop])
        if values.ndim > 2 or values.dtype.kind in "cV" or 0 in values.shape[1:]:
            shape = self._array(name).shape
            raise InputError(
                f"{self.label}: {name!r} has shape {shape}, not one value or vector a row"
            )
        if name in self._bfloats:  # The upper half of a float32.
            values = (values.astype(np.uint32) << 16).view(np.float32)
        return column_of(values)

    def sample(self, name: str) -> pa.Array:
        try:
            return self._column(name, 0, SAMPLE_ROWS)
        except InputError:  # It is an error only if the array is read.
            return pa.nulls(0, pa.binary())

    def batches(self, names: Sequence[str], allow_short_rows: bool = False) -> Iterator[Raw]:
        arrays = {name: self._array(name) for name in names or self.names[:1]}
        if len(lengths := set(map(len, arrays.values()))) > 1:
            listed = ", ".join(f"{name!r} has {len(each):,}" for name, each in arrays.items())
            raise InputError(f"{self.label}: the arrays differ in their number of rows: {listed}")
        rows = max(lengths)
        step = rows_per_batch(rows, 8 * sum(each.size for each in arrays.values()))
        for start in range(0, rows, step):
            columns = {name: self._column(name, start, start + step) for name in names}
            yield Raw(columns, np.arange(start, min(start + step, rows)))


def npz_names(file: File) -> list[str]:
    with file.open() as stream:
        return [name.removesuffix(".npy") for name in zipfile.ZipFile(stream).namelist()]


def open_npz(file: File) -> ArraysPart:
    def load(name: str) -> np.ndarray:
        with file.open() as stream:
            try:
                return np.load(stream, allow_pickle=False)[name]
            except ValueError as error:
                raise InputError(f"{file.label}: {name!r} cannot be read: {error}") from None

    return ArraysPart(file, {name: partial(load, name) for name in npz_names(file)})


def open_safetensors(file: File) -> ArraysPart:
    """Read here, because the format's own library gives NumPy no bfloat16, which is common."""
    with file.open() as stream:
        start = 8 + int.from_bytes(stream.read(8), "little")
        try:
            header = json.loads(stream.read(start - 8))
            header.pop("__metadata__", None)
            tensors = {
                name: (
                    str(each["dtype"]),
                    [*map(int, each["shape"])],
                    *map(int, each["data_offsets"]),
                )
                for name, each in header.items()
            }
        except (ValueError, KeyError, TypeError) as error:
            raise OSError(f"its header is not that of safetensors: {error!r}") from None

    def load(name: str, code: str, shape: list[int], low: int, high: int) -> np.ndarray:
        if code not in _DTYPES:
            raise InputError(f"{file.label}: {name!r} is of type {code}, which cannot be read")
        dtype = np.dtype(_DTYPES[code])
        is_whole = low >= 0 and min(shape, default=0) >= 0 and start + high <= file.size
        if not is_whole or math.prod(shape) * dtype.itemsize != high - low:
            raise InputError(f"{file.label} is damaged or cut short, in {name!r}")
        if "://" not in file.url and high > low:
            return np.memmap(file.url, dtype, "r", start + low, tuple(shape) or (1,))
        with file.open() as stream:
            stream.seek(start + low)
            return np.frombuffer(stream.read(high - low), dtype).reshape(shape)

    part = ArraysPart(file, {name: partial(load, name, *each) for name, each in tensors.items()})
    part._bfloats = {name for name, each in tensors.items() if each[0] == "BF16"}
    return part
