"""Opens files, or an object in memory, as one table."""

import hashlib
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any

import pyarrow as pa

from ..oracles.arrays import strings
from ..oracles.errors import InputError
from . import limits
from .bad_rows import BadRowLog
from .columns import Column
from .files import File, concurrently, find_files, is_paths
from .kinds import FirstNumbers, first_numbers, kind_of
from .options import ReadOptions
from .parts import Part, SeekablePart
from .planning import Planner
from .scratch import Scratch
from .sheets import is_workbook, sheet_as_text
from .splits import Rows, Split, divided
from .text.decoding import utf8_blocks
from .text.delimited import DelimitedPart
from .text.dialect import sniff
from .text.header import Habits
from .text.json_records import JsonLinesPart, json_layout, parse_document
from .text.lines import sample_lines
from .text.set_cover import open_set_cover
from .text.set_lines import SetLinesPart, is_table, refuse_lines_with_ids
from .text.word_vectors import WordVectorsPart, is_word2vec
from .typed.matrices import is_matrix_market, is_sparse_npz, read_matrix_market, read_sparse_npz
from .typed.memory import MemoryPart
from .typed.named_arrays import SAFETENSORS, open_npz, open_safetensors
from .typed.npy import NpyPart
from .typed.parquet import ParquetPart
from .values.compute import is_text, matches, plain_type
from .values.numerals import PLAIN_NUMBER

_UNNAMED = re.compile(r"|Unnamed: \d+(?:\.\d+)?|__index_level_\d+__")
_PARQUET = rb"PAR1(?:[\0-\x08\x0e-\x1f\xf8-\xff]|$)"  # Text may start with a gene called PAR1.
_NPY = rb"\x93NUMPY"
_ARROW = rb"ARROW1\0|\xff{4}"
_OTHER_FORMATS = {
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
        self._first_numbers: dict[str, FirstNumbers | None] = {}
        self._samples: dict[str, pa.Array] = {}
        #: The length of the vectors in each column that has been planned, or 0.
        self.widths: dict[str, int] = {}
        self._planned: dict[tuple[Column, ...], list[Split]] = {}

    def resolve(self, name: str) -> str:
        """The column's name as the input spells it."""
        return self.parts[0].resolve(name) if self.parts else name

    def sample(self, name: str) -> pa.Array:
        self.look_at([name])
        return self._samples[self.resolve(name)]

    def look_at(self, names: Sequence[str]) -> None:
        """Reads the first values of many columns at once."""
        part = self.parts[0]
        wanted = [
            name for name in dict.fromkeys(map(part.resolve, names)) if name not in self._samples
        ]
        self._samples |= {
            name: strings([part.partitions[name]]) for name in wanted if name not in part.names
        }
        if wanted := [name for name in wanted if name not in self._samples]:
            self._samples |= part.samples(wanted)

    def kind_of(self, name: str) -> str:
        """A guess at what a column holds: see `kinds.kind_of`."""
        if not self.parts:
            return "text"
        part = self.parts[0]
        if is_unnamed(name) and name in part.names:
            return "text"
        name = part.resolve(name)
        if is_unnamed(name) or name in part.partitions or name in part.index_names:
            return "text"
        if isinstance(part, SetLinesPart):
            return "items"
        if isinstance(part, SeekablePart) and not is_text(plain_type(part.schema.field(name).type)):
            return kind_of(part.typed_nothing(name), False)
        return kind_of(self.sample(name), isinstance(part, DelimitedPart | WordVectorsPart))

    def first_numbers(self, name: str) -> FirstNumbers | None:
        if name not in self._first_numbers:
            is_single = self.kind_of(name) == "number"
            self._first_numbers[name] = first_numbers(self.sample(name), is_single, self._options)
        return self._first_numbers[name]

    def columns_of_bits(self, names: Sequence[str]) -> list[str]:
        """Those that begin with single numbers, all 0 or 1."""
        self.look_at(names := [name for name in names if self.kind_of(name) == "number"])
        return [name for name in names if (found := self.first_numbers(name)) and found.are_bits]

    def splits(self, columns: Sequence[Column]) -> list[Split]:
        """Checks the columns, and parses all that workers cannot read directly."""
        key = tuple(columns)
        if key not in self._planned:
            self._planned[key] = divided(self._plan(key, hold=False))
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

    def gathering(self, columns: Sequence[Column], watch_ids: bool = True) -> list[Split]:
        """For rows that are held unless they are many. Short text is not spooled."""
        texts = [p.file.size for p in self.parts if p.file and not isinstance(p, SeekablePart)]
        return divided(
            self._plan(tuple(columns), sum(texts) < limits.MOST_GATHERED_ROWS, watch_ids)
        )

    def _plan(self, columns: tuple[Column, ...], hold: bool, watch_ids: bool = True) -> list[Split]:
        reading = hashlib.sha256(ascii(columns).encode()).hexdigest()[:16]
        log = BadRowLog(self._scratch, self._options.skip_bad_rows, self._opened, reading)
        planner = Planner(columns, self._options, log, hold, watch_ids)
        splits = planner.plan(self.parts)
        for column, width in zip(columns, planner.widths, strict=True):
            self.widths[column.name] = width or self.widths.get(column.name, 0)
        return splits


def is_unnamed(name: str) -> bool:
    return bool(_UNNAMED.fullmatch(name))


def open_table(
    source: Any, options: ReadOptions, scratch: Scratch, expects: str = "table"
) -> Table:
    """Opens paths, globs, folders, URLs or an object in memory.

    expects: "sets" or "vectors" allow for the text formats that only those come in.
    """
    if not is_paths(source):
        return Table([_in_memory(source, expects)], options, scratch)
    files = open_files(source, options, scratch)
    in_place = [file for file in files if file.is_plain and re.match(_PARQUET, file.head(16))]
    opened = concurrently(ParquetPart, in_place, [file.url for file in in_place])
    known = dict(zip(in_place, opened, strict=True))
    parts = [
        known.get(file) or open_part(file, options, scratch, Habits(), expects) for file in files
    ]
    if options.delimiter and all(isinstance(part, SetLinesPart) for part in parts):
        options = replace(options, list_separator=options.list_separator or options.delimiter)
    return Table(parts, options, scratch)


def _in_memory(source: Any, expects: str) -> Part:
    """A dict names columns, unless its values can only be sets."""
    values = list(source.values()) if expects == "sets" and isinstance(source, Mapping) else []
    are_lists = all(isinstance(each, list | tuple | set | frozenset) for each in values)
    if not (values and are_lists and any(isinstance(each, set | frozenset) for each in values)):
        return MemoryPart(source, "the input")
    part = MemoryPart({"id": list(source), "items": values}, "the input")
    part.default_id = "id"
    return part


def open_files(source: Any, options: ReadOptions, scratch: Scratch) -> list[File]:
    """`find_files`, with each workbook's sheet as a text file in its place."""
    return [
        sheet_as_text(file, options.sheet, scratch) if is_workbook(file) else file
        for file in find_files(source, scratch)
    ]


def is_typed(file: File) -> bool:
    magics = _PARQUET, _NPY, _ARROW, rb"PK\x03\x04", SAFETENSORS
    return any(map(re.match, magics, repeat(file.head(16))))


def open_part(
    file: File, options: ReadOptions, scratch: Scratch, habits: Habits, expects: str = "table"
) -> Part:
    """Opens a file by its content, whatever its name."""
    head = file.head(512)
    if re.match(_PARQUET, head):
        return ParquetPart(file.unpacked(scratch))
    if re.match(_NPY, head):
        return NpyPart(file.unpacked(scratch))
    if head.startswith(b"PK\x03\x04"):  # Of archives, only these are not unpacked.
        is_sparse = is_sparse_npz(file)
        return MemoryPart(read_sparse_npz(file), file.label, file) if is_sparse else open_npz(file)
    if re.match(SAFETENSORS, head):
        return open_safetensors(file.unpacked(scratch))
    if re.match(_ARROW, head):
        with file.unpacked(scratch).open(mapped=True) as stream:
            opener = pa.ipc.open_file if head.startswith(b"A") else pa.ipc.open_stream
            table = opener(stream).read_all()
            table.validate(full=True)
        return MemoryPart(table, file.label, file)
    for magic, format in _OTHER_FORMATS.items():
        if re.match(magic, head):
            raise InputError(f"{file.label} is {format}. Give its table as CSV or Parquet")

    options = replace(options, delimiter=file.delimiter or options.delimiter)
    return _open_text(file, options, habits, expects)


def _is_libsvm(sample: Sequence[tuple[int, str]], expects: str) -> bool:
    """Without a fraction, `3:7` may be an item's name."""
    lines = strings(
        [line[:10_000].rpartition(" ")[0] if len(line) > 10_000 else line for _, line in sample]
    )
    fits = matches(lines, rf"(?:[-+\d.,]+ )?(?:qid:\d+ )?(?: *\d+:{PLAIN_NUMBER})+\s*")
    return bool(
        sample and fits.all() and (expects != "sets" or matches(lines, r".*:\d*\..*").any())
    )


def _open_text(file: File, options: ReadOptions, habits: Habits, expects: str) -> Part:
    sample = sample_lines(file, options)
    if is_matrix_market(sample):
        text = b"".join(utf8_blocks(file, options, 1 << 20))
        return MemoryPart(read_matrix_market(file, text), file.label, file)
    is_open = not (options.delimiter or options.names or options.header or options.layout)
    if options.layout == "word2vec" or (expects == "vectors" and is_open and is_word2vec(sample)):
        return WordVectorsPart(file, options, sample)
    if expects != "table" and is_open and _is_libsvm(sample, expects):
        raise InputError(f"{file.label} is in LIBSVM's format. Give its matrix as SciPy's .npz")
    form = None if options.delimiter else json_layout(sample)
    if form == "document":
        return MemoryPart(parse_document(file, options), file.label, file)
    if form == "lines":
        return JsonLinesPart(file, options)
    if expects != "sets":
        return DelimitedPart(file, options, sniff(sample, options, habits, file.label))
    if is_open and (part := open_set_cover(file, options, sample)):
        return part
    try:
        dialect = None if options.layout == "sets" else sniff(sample, options, habits, file.label)
    except InputError:  # A long set is not a table with too many columns.
        dialect = None
    if dialect and is_table(dialect, options):
        return DelimitedPart(file, options, dialect)
    if is_open:
        refuse_lines_with_ids(sample, file.label)
    return SetLinesPart(file, options, sample, dialect)
