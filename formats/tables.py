"""Opens files, or an object in memory, as one table."""

import hashlib
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ..oracles.arrays import chosen
from ..oracles.errors import InputError
from .bad_rows import BadRowLog
from .columns import Column
from .files import File, find_files, is_paths
from .options import ReadOptions
from .parts import Part, SeekablePart
from .planning import Planner
from .scratch import Scratch
from .splits import Rows, Split
from .text.delimited import DelimitedPart
from .text.dialect import sniff
from .text.header import Habits
from .text.json_records import JsonLinesPart, json_layout, parse_document
from .text.lines import sample_lines
from .text.set_lines import SetLinesPart, is_table
from .typed.memory import MemoryPart
from .typed.npy import NpyPart
from .typed.parquet import ParquetPart
from .values.cell_lists import BRACKETED
from .values.compute import is_list, is_number, is_text, matches, plain, plain_type, trimmed, types
from .values.lists import is_sparse
from .values.numerals import COMMA_NUMBER, PLAIN_NUMBER, POINT_NUMBER, is_missing

__all__ = ["Rows", "Split", "Table", "open_table"]

_UNNAMED = re.compile(r"|Unnamed: \d+(?:\.\d+)?|__index_level_\d+__")
_PARQUET = rb"PAR1(?:[\0-\x08\x0e-\x1f\xf8-\xff]|$)"  # Text may start with a gene called PAR1.
_NPY = rb"\x93NUMPY"
_ARROW = rb"ARROW1\0|\xff{4}"
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an Excel workbook",
    rb"SQLite format 3": "an SQLite database",
    rb"\x89HDF": "an HDF5 file",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\0-\x1f]": "an ORC file",
    rb"%PDF-": "a PDF document",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"(?s).{257}ustar": "a tar archive",
    rb"PARE\x15": "encrypted Parquet",
}


class Table:
    """Rows in stream order: that of the sorted paths, then that within each file."""

    def __init__(self, parts: Sequence[Part], options: ReadOptions, scratch: Scratch) -> None:
        others = len(parts) - 1
        self.label = parts[0].label
        if others:
            self.label += f" and {others:,} more file{'s' * (others > 1)}"
        self.parts = [part for part in parts if part.names]
        self.columns = [*self.parts[0].names, *self.parts[0].partitions] if self.parts else []
        self.urls = [p.file.url for p in self.parts if isinstance(p, SeekablePart) and p.file]
        marks = {part.decimal for part in self.parts}
        if not options.decimal and len(marks) == 1:
            options = replace(options, decimal=marks.pop())
        self._options, self._scratch = options, scratch
        self._opened = f"{time.monotonic_ns():020}"
        self._planned: dict[tuple[Column, ...], list[Split]] = {}

    def resolve(self, name: str) -> str:
        """The column's name as the input spells it."""
        return self.parts[0].resolve(name) if self.parts else name

    def kind_of(self, name: str) -> str:
        """A guess at what a column holds: number, items, vector, sparse or text."""
        if not self.parts:
            return "text"
        part = self.parts[0]
        if is_unnamed(name) and name in part.names:
            return "text"
        name = part.resolve(name)
        if is_unnamed(name) or name in part.partitions or name in part.index_names:
            return "text"
        return _kind_of(part.sample(name), isinstance(part, DelimitedPart))

    def splits(self, columns: Sequence[Column]) -> list[Split]:
        """Checks the columns, and parses all that workers cannot read directly."""
        key = tuple(columns)
        if key not in self._planned:
            self._planned[key] = self._plan(key, hold=False)
        return list(self._planned[key])

    def read(self, columns: Sequence[Column]) -> Iterator[Rows]:
        splits = self.splits(columns)
        return (rows for split in splits for rows in split.read())

    def load(self, columns: Sequence[Column], watch_ids: bool = True) -> list[Rows]:
        """As `read`, for input that will be held in memory anyway: nothing is spooled.

        `watch_ids` warns of ids that look like slips of the pen.
        """
        splits = self._plan(tuple(columns), hold=True, watch_ids=watch_ids)
        return [rows for split in splits for rows in split.read()]

    def _plan(self, columns: tuple[Column, ...], hold: bool, watch_ids: bool = True) -> list[Split]:
        reading = hashlib.sha256(ascii(columns).encode()).hexdigest()[:16]
        log = BadRowLog(self._scratch, self._options.skip_bad_rows, self._opened, reading)
        return Planner(columns, self._options, log, hold, watch_ids).plan(self.parts)


def is_unnamed(name: str) -> bool:
    return bool(_UNNAMED.fullmatch(name))


def _kind_of(sample: pa.Array, untyped: bool) -> str:
    type = plain_type(sample.type)
    if is_sparse(type):
        return "sparse"
    if is_list(type):
        fixed = types.is_fixed_size_list(type) and not is_text(type.value_type)
        return "vector" if fixed or types.is_floating(type.value_type) else "items"
    if is_number(type):
        return "number"
    if not is_text(type):
        return "text"
    cells = trimmed(plain(sample))
    cells = chosen(cells, ~is_missing(cells))
    if not len(cells):
        return "text"
    single = matches(cells, f"{POINT_NUMBER}|{COMMA_NUMBER}|-?inf")
    numbers = matches(cells, rf"[\[({{]?\s*{PLAIN_NUMBER}(?:[\s,;|]+{PLAIN_NUMBER})*\s*[\])}}]?")
    # Most, not all: a column of numbers with a typo must be refused, not silently left out.
    if untyped and single.mean() >= 0.5 and (numbers & ~single).mean() < 0.1:
        return "number"
    if untyped and numbers.mean() > 0.5:
        return "vector" if matches(cells, r"(?s).*\.\d*[1-9].*").any() else "items"
    listed = matches(cells, BRACKETED).mean() > 0.5
    return "items" if listed or matches(cells, r".*\S[,;|]\S.*").mean() >= 0.5 else "text"


def open_table(source: Any, options: ReadOptions, scratch: Scratch, layout: str = "table") -> Table:
    """Opens paths, globs, folders, URLs or an object in memory.

    With the layout "sets", text that has no header of named columns holds one set a line.
    """
    if not is_paths(source):
        return Table([MemoryPart(source, "the input")], options, scratch)
    files = find_files(source, scratch)
    parts = [open_part(file, options, scratch, Habits(), layout) for file in files]
    if options.delimiter and all(isinstance(part, SetLinesPart) for part in parts):
        options = replace(options, list_separator=options.list_separator or options.delimiter)
    return Table(parts, options, scratch)


def is_typed(file: File) -> bool:
    """Whether the file is Parquet, .npy or Arrow."""
    return bool(re.match(b"|".join([_PARQUET, _NPY, _ARROW]), file.head(8)))


def open_part(
    file: File, options: ReadOptions, scratch: Scratch, habits: Habits, layout: str = "table"
) -> Part:
    """Opens a file by its content, whatever its name."""
    head = file.head(512)
    if re.match(_PARQUET, head):
        return ParquetPart(file.unpacked(scratch))
    if re.match(_NPY, head):
        return NpyPart(file.unpacked(scratch))
    if re.match(_ARROW, head):
        with file.unpacked(scratch).open() as stream:
            opener = pa.ipc.open_file if head.startswith(b"A") else pa.ipc.open_stream
            table = opener(stream).read_all()
            table.validate(full=True)
        return MemoryPart(table, file.label, file)
    for magic, format in _OTHER_FORMATS.items():
        if re.match(magic, head):
            raise InputError(f"{file.label} is {format}. Give its table as CSV or Parquet")

    sample = sample_lines(file, options)
    form = None if options.delimiter else json_layout(sample)
    if form == "document":
        return MemoryPart(parse_document(file, options), file.label, file)
    if form == "lines":
        return JsonLinesPart(file, options)
    if layout == "sets":
        try:
            dialect = sniff(sample, options, habits, file.label)
        except InputError:  # A long set is not a table with too many columns.
            dialect = None
        if dialect is None or not is_table(dialect, options):
            return SetLinesPart(file, options, sample)
    return DelimitedPart(file, options, sniff(sample, options, habits, file.label))
