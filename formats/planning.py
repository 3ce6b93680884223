"""Turns a table's files into splits whose columns have one type throughout."""

import copy
import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..oracles.errors import InputError
from .bad_rows import BadRowLog
from .columns import Column, Raw
from .limits import BATCH_BYTES, BATCH_ROWS
from .notes import note
from .options import ReadOptions
from .parts import Part, SeekablePart
from .scratch import Scratch
from .shared_parsing import is_worth_sharing, parsed_by_workers
from .splits import Conversion, FileSplit, HeldSplit, Rows, Split, SpooledSplit
from .values.compute import joined
from .values.converter import Converter
from .values.ids import Ids, suspicious_ids
from .values.lists import Vectors


class Planner:
    """Converts on the assumption that the first rows are typical.

    Where a later row proves otherwise, as `A7` after a million integer ids, the pass goes on
    only to learn, and the input is read again.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        options: ReadOptions,
        log: BadRowLog,
        hold: bool,
        watch_ids: bool,
    ) -> None:
        self._columns, self._log, self._hold = columns, log, hold
        self._options, self._watch_ids = options, watch_ids
        self._converters = [column.converter(options) for column in columns]
        self._folder = f"rows/{uuid.uuid4().hex}"
        self._assumed: list | None = None
        #: After `plan`: for each column, the length of its vectors, or 0.
        self.widths: list[int] = []

    def plan(self, parts: Sequence[Part]) -> list[Split]:
        conversions = [self._conversion(part) for part in parts]
        for part, conversion in zip(parts, conversions, strict=True):
            if isinstance(part, SeekablePart):
                self._learn(part, conversion)
        splits = None
        if not self._hold and is_worth_sharing(parts):
            splits = self._by_workers(parts, conversions[0])
        while splits is None:
            self._assumed, splits = None, []
            for part, conversion in zip(parts, conversions, strict=True):
                first_row = splits[-1].first_row + splits[-1].rows if splits else 0
                splits += self._split(part, conversion, first_row)
            if not self._is_on_course():
                splits = None
                self._log.discard()
        self.widths = [getattr(converter, "length", 0) for converter in self._converters]
        for converter in self._converters:
            if converter.doubt:
                raise InputError(converter.doubt)
            if converter.note:
                note(converter.note)
        return splits

    def _by_workers(self, parts: Sequence[Part], first: Conversion) -> list[Split] | None:
        for raw in parts[0].batches(_in_file(first), self._allows_short_rows):
            first.convert(raw)
            break
        spool = partial(_spool, self._columns, self._options, self._watch_ids)
        return parsed_by_workers(parts, self._converters, self._log, spool)

    @property
    def _allows_short_rows(self) -> bool:
        return any(column.nullable for column in self._columns)

    def _is_on_course(self) -> bool:
        return self._assumed in (None, self._converters)

    def _conversion(self, part: Part) -> Conversion:
        names = tuple(part.resolve(column.name) for column in self._columns)
        partitions = {key: value for key, value in part.partitions.items() if key in names}
        return Conversion(names, self._converters, partitions, part.label, part.unit, self._log)

    def _learn(self, part: SeekablePart, conversion: Conversion) -> None:
        """Shows the converters a typed file: its schema and, only where needed, its values."""
        if not part.pieces([]):
            return
        for name, converter in zip(conversion.names, self._converters, strict=True):
            alone = replace(conversion, names=(name,), converters=[converter])
            if name in conversion.partitions:
                alone.convert(Raw({}, np.arange(1)))
                continue
            scan = converter.must_see_values(part.schema.field(name).type)
            if not scan:
                alone.convert(Raw({name: part.typed_nothing(name)}, np.arange(0)))
            if scan or _lacks_length(converter):
                for raw in part.batches([name]):
                    alone.convert(raw)
                    if not scan and not _lacks_length(converter):
                        break

    def _split(self, part: Part, conversion: Conversion, first_row: int) -> Iterator[Split]:
        names = _in_file(conversion)
        if isinstance(part, SeekablePart):
            for piece in part.pieces(names):
                yield FileSplit(first_row, piece.rows, piece, conversion)
                first_row += piece.rows
            return
        batches = self._converted(part, names, conversion, first_row)
        for rows, good in batches if part.file is None or self._hold else _regrouped(batches):
            yield self._keep(rows, good, self._log.scratch, in_memory=part.file is None)

    def _converted(
        self, part: Part, names: list[str], conversion: Conversion, first_row: int
    ) -> Iterator[tuple[Rows, np.ndarray]]:
        for raw in part.batches(names, self._allows_short_rows):
            rows, bad = conversion.apply(raw, first_row)
            first_row += len(rows)
            if self._assumed is None:
                self._assumed = [copy.copy(converter) for converter in self._converters]
            if self._is_on_course():
                if raw.untyped and self._watch_ids:
                    self._note_suspicious_ids(rows, conversion.names)
                good = np.ones(len(rows), bool)
                good[bad] = False
                yield rows, good

    def _note_suspicious_ids(self, rows: Rows, names: Sequence[str]) -> None:
        for name, converter, ids in zip(names, self._converters, rows.arrays, strict=True):
            if type(converter) is Ids and not converter.note and (doubt := suspicious_ids(ids)):
                converter.note = f"{rows.label}, column {name!r}: {doubt}."

    def _keep(self, rows: Rows, good: np.ndarray, scratch: Scratch, in_memory: bool) -> Split:
        first_row, count = int(rows.numbers[0]), len(rows)
        rows = rows.without(np.flatnonzero(~good).tolist())
        if self._hold or (in_memory and not scratch.shared):
            return HeldSplit(first_row, count, replace(scratch, shared=False).store(rows))
        # Arrow's own format, because a pickled slice would carry the whole of its parent.
        name = f"{self._folder}/{first_row}"
        split = SpooledSplit(first_row, count, scratch, name, rows.label, rows.unit)
        split.write(rows)
        return split


def _spool(
    columns: Sequence[Column],
    options: ReadOptions,
    watch_ids: bool,
    part: Part,
    converters: list[Converter],
    log: BadRowLog,
) -> list[Split]:
    planner = Planner(columns, options, log, False, watch_ids)
    planner._converters = converters
    return list(planner._split(part, planner._conversion(part), 0))


def _in_file(conversion: Conversion) -> list[str]:
    return [name for name in dict.fromkeys(conversion.names) if name not in conversion.partitions]


def _lacks_length(converter: object) -> bool:
    return type(converter) is Vectors and not converter.length


def _regrouped(batches: Iterable[tuple[Rows, np.ndarray]]) -> Iterator[tuple[Rows, np.ndarray]]:
    """Cuts a file's chunks, which follow its bytes, into batches that follow its rows."""
    held: list[tuple[Rows, np.ndarray]] = []
    count = size = 0
    for rows, good in batches:
        start = 0
        while start < len(rows):
            stop = min(len(rows), start + BATCH_ROWS - count)
            part = rows.slice(start, stop)
            held.append((part, good[start:stop]))
            count += len(part)
            size += sum(array.nbytes for array in part.arrays)
            start = stop
            if count == BATCH_ROWS or size >= BATCH_BYTES:
                yield _merged(held)
                held, count, size = [], 0, 0
    if held:
        yield _merged(held)


def _merged(held: list[tuple[Rows, np.ndarray]]) -> tuple[Rows, np.ndarray]:
    batches = [rows for rows, _ in held]
    merged = replace(
        batches[0],
        arrays=[joined(parts) for parts in zip(*(rows.arrays for rows in batches), strict=True)],
        numbers=np.concatenate([rows.numbers for rows in batches]),
        places=np.concatenate([rows.places for rows in batches]),
    )
    return merged, np.concatenate([good for _, good in held])
