"""CSV and its relatives, as columns of strings.

Regular chunks go through Arrow's reader. A chunk with ragged rows or line breaks inside quotes goes
through Python's, which is slower but can tell the line on which each row starts.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ...oracles.arrays import chosen, mask, strings, to_arrow, to_numpy
from ...oracles.errors import InputError
from ..columns import Raw
from ..files import File
from ..limits import BATCH_BYTES, MAX_LINE_BYTES
from ..notes import note
from ..options import NO_SEPARATOR, WHITESPACE, ReadOptions
from ..parts import Part
from ..values.cell_lists import split_on
from ..values.compute import PADDING, joined, list_parts, matches, pc, trimmed, without
from .decoding import may_be_utf8
from .dialect import SPREADSHEET_ERROR, Dialect
from .lines import CHUNK_BYTES, COMMENT, MAYBE_COMMENT, UNDECODED, Lines, check_decoded, read_lines
from .quoting import csv, ends_in_quotes, spanning_reader, split_line
from .stretches import Stretch

_TOTALS = re.compile(r"(?:(?:Grand |GRAND )?(?:Totals?|TOTALS?)|Grand total):?")
_UNCLOSED = "a quote opens and is not closed"
_HOLDS_TOTALS = "the last row holds totals, not data"


def depends_on_neighbours(cause: str) -> bool:
    """Whether a row that is bad for this cause at the end of a stretch may be good in its file."""
    return cause in (_UNCLOSED, _HOLDS_TOTALS)


class DelimitedPart(Part):
    unit = "line"

    def __init__(self, file: File, options: ReadOptions, dialect: Dialect) -> None:
        self.file, self.label, self.names = file, file.label, dialect.names
        self.dialect, self.decimal = dialect, dialect.decimal
        self._file, self._options = file, options
        self._positions = {name: position for position, name in enumerate(self.names)}
        self._warned, self.lines_read = False, 0
        self.is_headerless = dialect.header_line is None
        if self.is_headerless and not options.names:
            self.hint = " It seems to have no header: give --names, --header yes or --skip-rows."
        elif any(UNDECODED in name for name in self.names):
            self.hint = " Its header is in another encoding: give --encoding."
        elif not options.names and (len(self.names) == 1 or not dialect.header_is_certain):
            self.hint = " If that is not its header, see --names, --skip-rows and --delimiter."

    def sample(self, name: str) -> pa.Array:
        position = self._positions[name]
        cells = [row[position] for row in self.dialect.rows if position < len(row)]
        return strings(cells)

    def count_rows(self, most: int) -> int:
        return most if len(self.dialect.rows) >= most else super().count_rows(most)

    def stretches(self, size: int) -> list["DelimitedPart"]:
        """Parts that together have its rows. Each numbers its lines from 1."""
        self._give_notes()
        file, options, dialect = self._file, self._options, self.dialect
        dialect = replace(dialect, rows=dialect.rows[:2])
        is_cut = file.size > size > 1000 * dialect.first_line and not file.is_packed
        if not (is_cut and may_be_utf8(file, options)):
            return [DelimitedPart(file, options, dialect)]
        options, later = replace(options, encoding="utf-8"), replace(dialect, first_line=1)
        return [
            DelimitedPart(each, options, later if each.first_byte else dialect)
            for each in Stretch.all_of(file, size)
        ]

    def _give_notes(self) -> None:
        while self.dialect.notes:
            note(self.dialect.notes.pop(0))

    def batches(self, names: Sequence[str], allow_short_rows: bool = False) -> Iterator[Raw]:
        self._give_notes()
        named = max((place + 1 for place, name in enumerate(self.names) if name), default=1)
        lenient = allow_short_rows or self.dialect.delimiter == WHITESPACE
        parser = _Parser(self.dialect, {name: self._positions[name] for name in names})
        parser.fewest_fields = 1 if lenient else named
        held = None
        for raw in self._parse(parser):
            if len(raw.places):
                if held:
                    yield held
                held = raw
        if held:
            self._mark_totals(held)
            yield held
        if not self._warned:
            self._warned = True
            self._warn(parser)

    def _warn(self, parser: "_Parser") -> None:
        if parser.first_row_like_comment:
            note(
                f"{self.label}: line {parser.first_row_like_comment} is skipped as a comment, "
                "though it has the fields of a row. If such lines are data, put their first "
                "cell in quotes."
            )
        if parser.first_short_line:
            note(
                f"{self.label}: some rows are short (the first is line "
                f"{parser.first_short_line}). The values that they lack are taken to be their "
                "last."
            )

    def _parse(self, parser: "_Parser") -> Iterator[Raw]:
        size = min(BATCH_BYTES, max(CHUNK_BYTES, len(parser.wanted) << 14))
        chunks = read_lines(self._file, self._options, self.dialect.first_line, size)
        pending: list[Lines] = []  # A quoted cell that is still open.
        while (lines := next(chunks, None)) is not None or pending:
            if sum(part.text.nbytes for part in pending) > MAX_LINE_BYTES:
                raise InputError(f"{self.label}, line {pending[0].numbers[0]}: {_UNCLOSED}")
            is_last = lines is None
            if lines is not None:
                pending.append(lines)
                self.lines_read = int(lines.numbers[-1])
                if len(pending) > 1 and ord('"') not in lines.data():
                    continue
            lines = Lines(
                joined([part.text for part in pending]),
                np.concatenate([part.numbers for part in pending]),
                any(part.damaged for part in pending),
            )
            raw, rest = parser.parse(lines, is_last)
            pending = [rest] if rest else []
            if lines.damaged:
                for cells in raw.arrays.values():
                    check_decoded(cells, raw.places, self.label)
            yield raw

    def _mark_totals(self, raw: Raw) -> None:
        last = len(raw.places) - 1
        if raw.text_of and len(self.names) > 1 and not self.is_headerless:
            cells = split_line(raw.text_of(last), self.dialect.delimiter)
            if cells and _TOTALS.fullmatch(cells[0]) and len(self.dialect.rows) > 1:
                raw.broken[last] = _HOLDS_TOTALS
                is_last = np.arange(last + 1) == last
                raw.arrays = {name: without(cells, is_last) for name, cells in raw.arrays.items()}


class _Parser:
    def __init__(self, dialect: Dialect, wanted: dict[str, int]) -> None:
        self.dialect, self.delimiter, self.wanted = dialect, dialect.delimiter, wanted
        self.width = self.fewest_fields = len(dialect.names)
        self.first_short_line: int | None = None
        self.first_row_like_comment: int | None = None

    def parse(self, lines: Lines, is_last: bool) -> tuple[Raw, Lines | None]:
        """The rows, and the lines of a last row that continues in the next chunk."""
        skipped = self._not_data(lines)
        rows = lines.select(~skipped)
        data = rows.data().tobytes()
        if not len(rows):
            return Raw({}, rows.numbers), None
        if self.delimiter == NO_SEPARATOR and b'"' not in data:
            return self._raw(dict.fromkeys(self.wanted, rows.text), rows, {}), None
        if self._suits_arrow(rows, data) and (arrays := self._by_arrow(rows, data)) is not None:
            return self._raw(arrays, rows, {}), None
        if self.delimiter == WHITESPACE and b'"' not in data:
            return self._by_spaces(rows), None
        return self._by_python(lines, skipped, is_last)

    def _raw(self, arrays: dict[str, pa.Array], rows: Lines, broken: dict[int, str]) -> Raw:
        arrays = {name: trimmed(cells) for name, cells in arrays.items()}
        return Raw(arrays, rows.numbers, True, broken, rows.line)

    def _not_data(self, lines: Lines) -> np.ndarray:
        """Blank lines, rows of bare delimiters, comments, and the header met again."""
        skipped = lines.starting_with(f'#%/`" \t\n\0\x1a{self.delimiter}')
        if skipped.any():
            suspects = chosen(lines.text, skipped)
            blank = rf'(?:[\s\x00\x1a\x{ord(self.delimiter):02x}]|"")*'
            found = matches(suspects, rf"{blank}|{COMMENT}\n")
            for index in np.flatnonzero(matches(suspects, rf"{MAYBE_COMMENT}\n") & ~found):
                found[index] = self._is_comment(suspects[index].as_py().strip())
            self._note_comment(chosen(suspects, found), lines.numbers[skipped][found])
            skipped[skipped] = found
        if self.dialect.header_line is not None and self.width > 1:
            repeats = mask(pc.equal(lines.text, strings([self.dialect.header_line + "\n"])[0]))
            if not re.fullmatch(r"[\d\W]*", self.dialect.header_line):
                skipped |= repeats
        return skipped

    def _note_comment(self, skipped: pa.Array, numbers: np.ndarray) -> None:
        if self.first_row_like_comment or self.delimiter in (WHITESPACE, NO_SEPARATOR):
            return
        fits = to_numpy(pc.count_substring(skipped, self.delimiter)) == self.width - 1
        fits &= matches(skipped, rf"{MAYBE_COMMENT}\n")
        if self.width > 1 and fits.any():
            self.first_row_like_comment = int(numbers[fits.argmax()])

    def _is_comment(self, line: str) -> bool:
        if re.fullmatch(SPREADSHEET_ERROR, line):
            return False
        fits = len(split_line(line, self.delimiter)) == self.width
        return self.dialect.starts_with_number or not fits

    def _suits_arrow(self, rows: Lines, data: bytes) -> bool:
        if self.delimiter == WHITESPACE:
            uneven = (b"\t", b"  ", b" \n", b"\n ", b'"')
            return not data.startswith(b" ") and not any(mark in data for mark in uneven)
        if self.delimiter == NO_SEPARATOR:
            return False
        if b'"' not in data:
            return True
        return f'{self.delimiter} "'.encode() not in data and not (
            data.startswith(b" ") or b'\n "' in data or rows.line(len(rows) - 1).count('"') % 2
        )

    def _by_arrow(self, rows: Lines, data: bytes) -> dict[str, pa.Array] | None:
        keys = [str(position) for position in self.wanted.values()] or ["0"]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=[str(position) for position in range(self.width)],
                    use_threads=False,
                    block_size=len(data) + 1,
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(keys, pa.string()),
                    include_columns=keys,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != len(rows):
            return None
        return {name: joined(table[str(place)].chunks) for name, place in self.wanted.items()}

    def _by_spaces(self, rows: Lines) -> Raw:
        offsets, cells = split_on(rows.text, WHITESPACE)
        starts, counts = offsets[:-1].astype(np.int64), np.diff(offsets)
        short = np.flatnonzero(counts < self.width)
        if len(short):
            # Where single spaces give a full row, two in a row stand around a missing value.
            text = pc.utf8_rtrim(rows.text.take(to_arrow(short)), "\n")
            exact_offsets, exact_cells = list_parts(pc.split_pattern(text, " "))
            full = (np.diff(exact_offsets) == self.width) & matches(text, r"[^\t]*")
            starts[short[full]] = len(cells) + exact_offsets[:-1][full]
            counts[short[full]] = self.width
            cells = pa.concat_arrays([cells, exact_cells])
            if not full.all():
                self._note_short(rows.numbers[short[~full][0]])
        long = counts > self.width
        broken = {int(row): self._ragged(counts[row]) for row in np.flatnonzero(long)}
        arrays = {
            name: cells.take(to_arrow(starts + position, long | (counts <= position)))
            for name, position in self.wanted.items()
        }
        return self._raw(arrays, rows, broken)

    def _note_short(self, line: Any) -> None:
        self.first_short_line = self.first_short_line or int(line)

    def _ragged(self, count: int) -> str:
        return f"the row has {count} field{'s' * (int(count) != 1)}, not {self.width}"

    def _by_python(
        self, lines: Lines, skipped: np.ndarray, is_last: bool
    ) -> tuple[Raw, Lines | None]:
        text = lines.text.to_pylist()
        is_start = np.zeros(len(text), bool)
        records: list[list[str]] = []
        broken: dict[int, str] = {}
        index, rest = 0, None
        while index < len(text):
            if skipped[index]:
                index += 1
                continue
            cells, used = self._record(text, index)
            if cells is None and index + used == len(text) and not is_last:
                rest = lines.select(np.arange(len(text)) >= index)
                break
            if cells is None:
                broken[len(records)], cells, used = _UNCLOSED, [], 1
            elif len(cells) < self.fewest_fields or "".join(cells[self.width :]).strip(PADDING):
                broken[len(records)], cells = self._ragged(len(cells)), []
            elif len(cells) < self.width:
                self._note_short(lines.numbers[index])
            records.append(cells)
            is_start[index] = True
            index += used
        arrays = {
            name: strings([row[place] if place < len(row) else None for row in records])
            for name, place in self.wanted.items()
        }
        return self._raw(arrays, lines.select(is_start), broken), rest

    def _record(self, text: list[str], index: int) -> tuple[list[str] | None, int]:
        """The cells of the row that starts at `index`, if its quotes close, and its lines."""
        line = text[index]
        if ends_in_quotes(line, self.delimiter):
            following = (text[later] for later in range(index, len(text)))
            reader = spanning_reader(following, self.delimiter)
            try:
                return next(reader), reader.line_num
            except csv.Error:
                return None, reader.line_num
        if '"' not in line and self.delimiter not in (WHITESPACE, NO_SEPARATOR):
            return line[:-1].split(self.delimiter), 1
        cells = split_line(line, self.delimiter)
        if self.delimiter == WHITESPACE and len(cells) < self.width:
            exact = next(csv.reader([line], delimiter=WHITESPACE), [])
            cells = exact if len(exact) == self.width else cells
        return cells, 1
