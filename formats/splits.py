"""The units in which a table is handed to workers, and the rows that they yield."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ..oracles.arrays import chosen, read_only, strings, to_arrow, to_numpy
from ..oracles.errors import InputError
from . import limits
from .bad_rows import BadRowLog
from .columns import Raw, convert_raw
from .parts import Piece
from .scratch import Scratch, Stored
from .values.converter import Converter

MOST_TASK_BYTES = 512 << 20
_USUAL_TASKS, _FEWEST_ROWS, _FEWEST_BYTES = 16, 2**17, 32 << 20


@dataclass(frozen=True, eq=False)
class Rows:
    """Converted rows of one file: an array for each column asked for."""

    arrays: list[pa.Array]
    numbers: np.ndarray  # In the whole input. Rows that were set aside leave gaps.
    places: np.ndarray  # In the file.
    label: str
    unit: str

    def __len__(self) -> int:
        return len(self.numbers)

    def where(self, index: int) -> str:
        return f"{self.label}, {self.unit} {self.places[index]}"

    def slice(self, start: int, stop: int) -> "Rows":
        arrays = [array[start:stop] for array in self.arrays]
        numbers, places = self.numbers[start:stop], self.places[start:stop]
        return replace(self, arrays=arrays, numbers=numbers, places=places)

    def without(self, indexes: Sequence[int]) -> "Rows":
        if not len(indexes):
            return self
        keep = np.ones(len(self), bool)
        keep[indexes] = False
        arrays = [chosen(array, keep) for array in self.arrays]
        return replace(self, arrays=arrays, numbers=self.numbers[keep], places=self.places[keep])


@dataclass(frozen=True)
class Split:
    """Rows `first_row` to `first_row + rows` of the input, counting any that are set aside."""

    first_row: int
    rows: int

    @property
    def size(self) -> int:
        """About the bytes that a worker decodes for it, where that is known."""
        return 0

    def read(self) -> Iterator[Rows]:
        """Batches that are never empty."""
        raise NotImplementedError

    def read_column(self, index: int) -> Iterator[tuple[np.ndarray, pa.Array]]:
        """Row numbers, and one column. It may have rows that are bad in another."""
        return ((rows.numbers, rows.arrays[index]) for rows in self.read())


@dataclass(frozen=True)
class Conversion:
    """How one file's raw rows become `Rows`."""

    names: tuple[str, ...]
    converters: Sequence[Converter]
    partitions: dict[str, str | None]
    label: str
    unit: str
    log: BadRowLog

    def apply(self, raw: Raw, first_row: int) -> tuple[Rows, list[int]]:
        """All the rows, and the indexes of those that have been recorded as bad."""
        arrays, bad = self.convert(raw)
        self.log.save(first_row, self.log.report(raw, bad, self.label, self.unit))
        numbers = np.arange(first_row, first_row + len(raw.places), dtype=np.int64)
        return Rows(arrays, numbers, raw.places, self.label, self.unit), sorted(bad)

    def convert(self, raw: Raw) -> tuple[list[pa.Array], dict[int, tuple[str | None, str]]]:
        if not self.partitions:
            return convert_raw(raw, self.names, self.converters, self.label, self.unit)
        constants = {
            name: pa.repeat(strings([value])[0], len(raw.places))
            for name, value in self.partitions.items()
        }
        from_folders = Raw(constants, raw.places, untyped=True)
        arrays, bad = [], {}
        for name, converter in zip(self.names, self.converters, strict=True):
            source = from_folders if name in constants else raw
            converted, faults = convert_raw(source, [name], [converter], self.label, self.unit)
            arrays, bad = arrays + converted, faults | bad
        return arrays, bad | {row: (None, why) for row, why in raw.broken.items()}


@dataclass(frozen=True)
class FileSplit(Split):
    """Read from the user's file, and converted, by the worker."""

    piece: Piece
    conversion: Conversion

    @property
    def size(self) -> int:
        return self.piece.size

    def read(self) -> Iterator[Rows]:
        # Converters take notes as they go, so each reader gets its own.
        converters = [copy.copy(converter) for converter in self.conversion.converters]
        conversion, first_row = replace(self.conversion, converters=converters), self.first_row
        for raw in self.piece.batches():
            rows, bad = conversion.apply(raw, first_row)
            if converters != list(self.conversion.converters):
                raise InputError(
                    f"{rows.label}: its values do not fit the column types of the other files"
                )
            first_row += len(rows)
            if len(bad) < len(rows):
                yield rows.without(bad)

    def read_column(self, index: int) -> Iterator[tuple[np.ndarray, pa.Array]]:
        name, converter = self.conversion.names[index], self.conversion.converters[index]
        alone = replace(self.conversion, names=(name,), converters=[copy.copy(converter)])
        first_row = self.first_row
        for raw in self.piece.narrowed(
            [name] * (name not in alone.partitions), self.rows
        ).batches():
            (values,), bad = alone.convert(raw)
            numbers, good = first_row + np.arange(len(values)), np.ones(len(values), bool)
            good[list(bad)], first_row = False, first_row + len(values)
            yield numbers[good], chosen(values, good)


def are_many(splits: Sequence[Split]) -> bool:
    """Whether these are rows of files, and too many to hold."""
    is_held = any(isinstance(split, HeldSplit) for split in splits)
    return not is_held and sum(split.rows for split in splits) > limits.MOST_GATHERED_ROWS


def divided(splits: Sequence[Split]) -> list[Split]:
    """Cuts those that would leave one task a large part of the work."""
    rows, size = sum(each.rows for each in splits), sum(each.size for each in splits)
    usual_rows = max(rows // _USUAL_TASKS, _FEWEST_ROWS)
    usual_size = min(max(size // _USUAL_TASKS, _FEWEST_BYTES), MOST_TASK_BYTES)
    result: list[Split] = []
    for split in splits:
        parts = max(split.rows // usual_rows, split.size // usual_size)
        if parts < 2 or not isinstance(split, FileSplit):
            result.append(split)
            continue
        first_row = split.first_row
        for piece in split.piece.divided(parts):
            result.append(replace(split, first_row=first_row, rows=piece.rows, piece=piece))
            first_row += piece.rows
    return result


@dataclass(frozen=True)
class HeldSplit(Split):
    """Converted rows that stay in this process."""

    held: Stored[Rows]

    def read(self) -> Iterator[Rows]:
        if len(rows := self.held.get()):
            yield rows


@dataclass(frozen=True)
class SpooledSplit(Split):
    """Converted rows in an Arrow file in the scratch folder."""

    scratch: Scratch
    name: str
    label: str
    unit: str
    #: What came before the stretch of the file in which it was numbered.
    rows_before: int = 0
    lines_before: int = 0

    def after(self, rows: int, lines: int) -> "SpooledSplit":
        return replace(self, first_row=self.first_row + rows, rows_before=rows, lines_before=lines)

    def write(self, rows: Rows) -> None:
        arrays = [*rows.arrays, to_arrow(rows.numbers), to_arrow(rows.places)]
        batch = pa.record_batch(arrays, names=[str(index) for index in range(len(arrays))])
        with self.scratch.create(self.name) as file, pa.ipc.new_stream(file, batch.schema) as out:
            out.write_batch(batch)

    def read(self) -> Iterator[Rows]:
        try:
            data = self.scratch.read(self.name)
        except FileNotFoundError:
            raise InputError(
                f"{self.label} was prepared in {self.scratch.url}, which this worker cannot see. "
                "The job's temporary folder must be one that all workers share"
            ) from None
        *arrays, numbers, places = pa.ipc.open_stream(data).read_next_batch().columns
        if len(numbers):
            numbers = read_only(to_numpy(numbers) + self.rows_before)
            yield Rows(arrays, numbers, to_numpy(places) + self.lines_before, self.label, self.unit)
