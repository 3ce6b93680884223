"""NumPy's .npy files: a matrix with one vector a row."""

import tokenize
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from numpy.lib import format as npy_format

from ...oracles.errors import InputError
from ..columns import Raw
from ..files import File
from ..limits import BATCH_ROWS, MAX_DIMENSIONS, rows_per_batch
from ..parts import SeekablePart
from .memory import matrix_column, rows_shape


@dataclass(frozen=True)
class MatrixRows:
    file: File
    offset: int
    shape: tuple[int, int]
    dtype: np.dtype
    by_columns: bool
    start: int = 0
    rows: int = 0
    batch_rows: int = BATCH_ROWS

    @property
    def size(self) -> int:
        return self.rows * self.shape[1] * self.dtype.itemsize

    def divided(self, parts: int) -> list["MatrixRows"]:
        return [self]

    def narrowed(self, names: Sequence[str], batch_rows: int) -> "MatrixRows":
        return replace(self, batch_rows=batch_rows)

    def batches(self) -> Iterator[Raw]:
        self.file.check_unchanged()
        for done in range(0, self.rows, self.batch_rows):
            rows = min(self.batch_rows, self.rows - done)
            yield replace(self, start=self.start + done, rows=rows)._read()

    def _read(self) -> Raw:
        (height, width), size = self.shape, self.dtype.itemsize
        if self.by_columns:
            runs = [(column * height + self.start, self.rows) for column in range(width)]
        else:
            runs = [(self.start * width, self.rows * width)]
        blocks = []
        with self.file.open() as stream:
            for first, count in runs:
                stream.seek(self.offset + first * size)
                blocks.append(stream.read(count * size))
        values = np.frombuffer(b"".join(blocks), self.dtype)
        matrix = values.reshape((self.rows, width), order="F" if self.by_columns else "C")
        return Raw({"vector": matrix_column(matrix)}, np.arange(self.start, self.start + self.rows))


class NpyPart(SeekablePart):
    def __init__(self, file: File) -> None:
        self.file, self.label, self.names = file, file.label, ["vector"]
        with file.open() as stream:
            try:
                is_first_version = npy_format.read_magic(stream) == (1, 0)
                shape, by_columns, dtype = (
                    npy_format.read_array_header_1_0(stream)
                    if is_first_version
                    else npy_format.read_array_header_2_0(stream)
                )
            except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
                raise OSError(error) from None
            offset = stream.tell()
        shape = rows_shape(shape)
        if dtype.kind not in "biuf" or len(shape) not in (1, 2):
            raise InputError(
                f"{file.label} holds an array of {dtype} with shape {shape}, "
                "not a matrix of numbers"
            )
        height, width = (*shape, 1)[:2]
        if not 0 < width <= MAX_DIMENSIONS:
            raise InputError(f"{file.label} has {width:,} dimensions, not 1 to {MAX_DIMENSIONS:,}")
        if height < 0 or offset + height * width * dtype.itemsize > file.size:
            raise InputError(f"{file.label} is cut short: it should hold {height:,} rows")
        self._all = MatrixRows(file, offset, (height, width), dtype, by_columns)
        self.schema = pa.schema([("vector", matrix_column(np.empty((0, width), dtype)).type)])

    @property
    def shape(self) -> tuple[int, int]:
        return self._all.shape

    def load(self) -> np.ndarray:
        with self._all.file.open() as stream:
            return np.load(stream)

    def pieces(self, names: Sequence[str]) -> list[MatrixRows]:
        height, width = self._all.shape
        step = rows_per_batch(1, width * (4 if self._all.dtype == np.float32 else 8))
        return [
            replace(self._all, start=start, rows=min(step, height - start))
            for start in range(0, height, step)
        ]
