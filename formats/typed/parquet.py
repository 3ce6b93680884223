"""Parquet files, a row group at a time."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...oracles.errors import InputError
from ..columns import Raw
from ..files import File
from ..limits import rows_per_batch
from ..parts import SeekablePart, pandas_index_names
from ..values.compute import plain_type, types

_READ_BUFFER_BYTES = 1 << 20
_MOST_PARTS, _WIDE_ROW_BYTES = 8, 256
_VALUE_BYTES = {"INT32": 4, "FLOAT": 4, "BOOLEAN": 1}


@functools.lru_cache(maxsize=256)
def _footer(file: File) -> pq.FileMetaData:
    """Cached, since a footer grows with the row groups and each of them needs it."""
    with file.open(native=True) as stream:
        try:
            return pq.read_metadata(stream)
        except UnicodeError as error:
            raise OSError(error) from None


@dataclass(frozen=True)
class RowGroup:
    file: File
    names: tuple[str, ...]
    index: int
    start: int
    rows: int
    batch_rows: int
    #: About the bytes of its decoded columns.
    size: int = 0
    #: Where this is only a part of the group, the rows before it. They are decoded and dropped.
    skipped: int = 0
    is_last: bool = True

    def divided(self, parts: int) -> list["RowGroup"]:
        """At whole batches. Fetching a group again pays only if its rows are much work."""
        is_wide = self.size > _WIDE_ROW_BYTES * self.rows
        parts = min(
            parts, _MOST_PARTS if is_wide else 1 if "://" in self.file.url else _MOST_PARTS // 2
        )
        step = -(-self.rows // parts // self.batch_rows) * self.batch_rows
        return [
            replace(
                self,
                rows=rows,
                size=self.size * rows // self.rows,
                skipped=start,
                is_last=start + rows == self.rows,
            )
            for start in range(0, self.rows, step)
            for rows in [min(step, self.rows - start)]
        ]

    def batches(self) -> Iterator[Raw]:
        self.file.check_unchanged()
        done, stop = 0 if self.names else self.skipped, self.skipped + self.rows
        for batch in self._decode() if self.names else [None]:
            rows = self.rows if batch is None else batch.num_rows
            low, high = max(done, self.skipped), min(done + rows, stop)
            for start in range(low, high, self.batch_rows):
                count = min(self.batch_rows, high - start)
                names = self.names if batch is not None else ()
                arrays = {name: batch.column(name).slice(start - done, count) for name in names}  # pyright: ignore
                yield Raw(arrays, self.start + np.arange(start, start + count))
            done += rows
            if done >= stop and not self.is_last:
                return
        if done != stop:
            raise InputError(
                f"{self.file.label} is damaged: row group {self.index} holds {done:,} rows, "
                f"not {stop:,}"
            )

    def narrowed(self, names: Sequence[str], batch_rows: int) -> "RowGroup":
        return replace(self, names=tuple(names), batch_rows=min(batch_rows, self.batch_rows))

    def _decode(self) -> Iterator[pa.RecordBatch]:
        with self.file.open(native=True) as stream:
            # Buffered and not fetched ahead, so that memory does not grow with the row group.
            reader = pq.ParquetFile(
                stream,
                metadata=_footer(self.file),
                buffer_size=_READ_BUFFER_BYTES,
                pre_buffer=False,
                page_checksum_verification=True,
            )
            for batch in reader.iter_batches(
                self.batch_rows, [self.index], list(self.names), use_threads=False
            ):
                for column in batch.columns:
                    if _holds_text(column.type):  # The reader does not check that it is UTF-8.
                        column.validate(full=True)
                yield batch


def _holds_text(type: pa.DataType) -> bool:
    type = plain_type(type)
    inner = (type.field(index).type for index in range(type.num_fields))
    return types.is_string(type) or any(map(_holds_text, inner))


def _leaf_count(type: pa.DataType) -> int:
    type = plain_type(type)
    return sum(_leaf_count(type.field(index).type) for index in range(type.num_fields)) or 1


class ParquetPart(SeekablePart):
    def __init__(self, file: File) -> None:
        self.file, self.label, self._file = file, file.label, file
        self._footer = _footer(file)
        try:
            self.schema = self._footer.schema.to_arrow_schema()
            self.names = self.schema.names
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise InputError(f"{file.label} is damaged: {error}") from None
        self.index_names = pandas_index_names(self.schema)

    def pieces(self, names: Sequence[str]) -> list[RowGroup]:
        ends = np.cumsum([_leaf_count(type) for type in self.schema.types]).tolist()
        spans = dict(zip(self.names, map(range, [0, *ends], ends), strict=False))
        leaves = [leaf for name in names for leaf in spans[name]]
        pieces, start, names = [], 0, tuple(names)
        for index in range(self._footer.num_row_groups):
            group = self._footer.row_group(index)
            if group.num_rows < 0 or group.num_columns != self._footer.num_columns:
                raise InputError(f"{self.label} is damaged: row group {index} is inconsistent")
            size = sum(
                max(
                    chunk.total_uncompressed_size * (chunk.physical_type == "BYTE_ARRAY"),
                    chunk.num_values * _VALUE_BYTES.get(chunk.physical_type, 8),
                )
                for chunk in map(group.column, leaves)
            )
            if group.num_rows:
                batch_rows = rows_per_batch(group.num_rows, size)
                pieces.append(
                    RowGroup(self._file, names, index, start, group.num_rows, batch_rows, size)
                )
            start += group.num_rows
        if start != self._footer.num_rows:
            raise InputError(f"{self.label} is damaged: its counts of rows disagree")
        return pieces
