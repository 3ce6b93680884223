"""Works out a delimited file's layout from its first lines: delimiter, title, header, names."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...oracles.errors import InputError
from ..limits import MAX_COLUMNS
from ..options import NO_SEPARATOR, WHITESPACE, ReadOptions
from ..values.compute import PADDING
from ..values.numerals import COMMA_NUMBER, POINT_NUMBER
from .header import Habits, find_top, is_value, value_columns
from .lines import COMMENT, MAYBE_COMMENT
from .quoting import csv, ends_in_quotes, spanning_reader, split_line

SPREADSHEET_ERROR = r"#(?:N/A|[A-Z/0]+[!?]).*"

_DELIMITERS = "\t;|,"

Record = tuple[int, list[str]]  # The line where it starts, and its cells.


@dataclass
class Dialect:
    delimiter: str
    names: list[str] = field(default_factory=list)
    first_line: int = 1
    header_line: str | None = None
    header_is_certain: bool = False
    rows: list[list[str]] = field(default_factory=list)  # A sample of the data.
    starts_with_number: bool = False
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)


def _records(sample: Sequence[tuple[int, str]], delimiter: str) -> list[Record]:
    records: list[Record] = []
    index = 0
    while index < len(sample):
        number, line = sample[index]
        cells, used = split_line(line, delimiter), 1
        if ends_in_quotes(line + "\n", delimiter):
            reader = spanning_reader((text + "\n" for _, text in sample[index:]), delimiter)
            try:
                cells, used = [cell.strip(PADDING) for cell in next(reader)], reader.line_num
            except csv.Error:
                if records and reader.line_num == len(sample) - index > 1:
                    break  # The sample ends inside a quoted cell.
        if any(cells):
            records.append((number, cells))
        index += used
    return records


def _usual_width(records: Sequence[Record]) -> int:
    counts = Counter(len(cells) for _, cells in records)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _choose_delimiter(sample: Sequence[tuple[int, str]], habits: Habits) -> str:
    unmarked = [entry for entry in sample if not re.fullmatch(MAYBE_COMMENT, entry[1])]
    sample = unmarked or sample

    def agreement(delimiter: str) -> float:
        if delimiter != WHITESPACE and not any(delimiter in line for _, line in sample):
            return 0
        records = _records(sample, delimiter)
        width = _usual_width([record for record in records if len(record[1]) > 1])
        split = sum(len(cells) > 1 for _, cells in records)
        if not split or (2 * split < len(records) and len(records[0][1]) < 2):
            return 0
        return (split + sum(len(cells) == width for _, cells in records)) / len(records)

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    spaces = agreement(WHITESPACE) if habits.splits_at_spaces else 0
    first, *rest = _records(sample, WHITESPACE) or [(0, [""])]
    if scores[best] and (scores[best] >= spaces or _heads_columns(sample, best)):
        return best
    # One word above lines of several is the name of the only column.
    names_one_column = len(first[1]) == 1 and not is_value(first[1][0]) and habits.has_header
    return WHITESPACE if spaces and not (names_one_column and rest) else NO_SEPARATOR


def _heads_columns(sample: Sequence[tuple[int, str]], delimiter: str) -> bool:
    """Whether the top row shows the delimiter. Tabs also pad, so they must divide a header."""
    if delimiter != "\t":
        return len(split_line(sample[0][1], delimiter)) > 1
    top = next(line for _, line in sample if delimiter in line)
    cells = split_line(top, delimiter)
    below = [line.count(delimiter) for _, line in sample if delimiter in line]
    return all(cells) and len(set(below)) == 1 and len(below) > 2 and not any(map(is_value, cells))


def sniff(
    sample: Sequence[tuple[int, str]], options: ReadOptions, habits: Habits, label: str
) -> Dialect:
    delimiter = options.delimiter
    if sample and (declared := re.fullmatch(r'"?sep=([\t -/:-@|~])"?', sample[0][1])):
        delimiter, sample = delimiter or declared[1].replace('"', ","), sample[1:]
    comments = [entry for entry in sample if re.fullmatch(COMMENT, entry[1])]
    sample = [entry for entry in sample if not re.fullmatch(COMMENT, entry[1])]
    if not sample:
        return Dialect(NO_SEPARATOR)
    if len(options.names) == 1:
        delimiter = delimiter or NO_SEPARATOR
    delimiter = delimiter or _choose_delimiter(sample, habits)
    records = _records(sample, delimiter)
    lines = dict(sample)
    marked = {number for number, line in sample if re.fullmatch(MAYBE_COMMENT, line)}
    width = _usual_width([record for record in records if record[0] not in marked] or records)
    records = [record for record in records if record[0] not in marked or len(record[1]) == width]
    if not records:
        return Dialect(delimiter)
    if width > MAX_COLUMNS:
        raise InputError(f"{label} has too many columns: the limit is {MAX_COLUMNS:,}")

    dialect = Dialect(delimiter)
    rows = [cells for _, cells in records]
    values = value_columns(rows, width)
    dialect.starts_with_number = 0 in values
    top = find_top(rows, width, values, options, habits)
    start, has_header, dialect.header_is_certain = top.start, top.has_header, top.header_is_certain
    dialect.notes += [f"{label}: {note}" for note in top.notes]
    if start:
        dialect.notes.append(
            f"{label}: the table is taken to start at line {records[start][0]}, below a title. "
            "If not, give --skip-rows."
        )
    body = records[start + has_header :]
    dialect.rows = [cells for _, cells in body]
    dialect.first_line = records[start][0]
    if has_header:
        dialect.header_line = lines[records[start][0]]
        dialect.first_line += 1 + sum(cell.count("\n") for cell in rows[start])
        dialect.names = _fit_header(rows[start], dialect.rows, width, dialect.header_line)
    else:
        above = [line for number, line in comments if number < dialect.first_line]
        dialect.names = _names_from_comment(above, delimiter, width)
    if options.names:
        _apply_names(dialect, options.names, width, label)
    dialect.decimal = _decimal_mark(dialect)
    return dialect


def _fit_header(names: list[str], rows: list[list[str]], width: int, line: str) -> list[str]:
    if len(names) == width - 1:
        if not any(cells[-1] for cells in rows if len(cells) == width):
            return [*names, ""]
        if line.startswith(('"', " ")):  # R and pandas write no name above their row names.
            return ["", *names]
    return names


def _names_from_comment(comments: list[str], delimiter: str, width: int) -> list[str]:
    """NumPy and SNAP write the header as the last comment. Otherwise columns count from 1."""
    if comments:
        names = split_line(comments[-1].lstrip("#%/ \t"), delimiter)
        is_konect = comments[-1].startswith("%")
        if len(set(names)) == len(names) == width and not (is_konect or any(map(is_value, names))):
            return names
    return [str(position + 1) for position in range(width)]


def _apply_names(dialect: Dialect, names: Sequence[str], width: int, label: str) -> None:
    used = _usual_width([(0, cells[: len(cells) - (not cells[-1])]) for cells in dialect.rows])
    widest = max(map(len, dialect.rows), default=len(names))
    if len(names) < used or (len(names) > widest and dialect.delimiter != WHITESPACE):
        raise InputError(f"{label} has {width} columns, but --names gives {len(names)}")
    dialect.names = [*names, *[""] * (width - len(names))]


def _decimal_mark(dialect: Dialect) -> str | None:
    """`0,5` between semicolons, or `1,234.5` anywhere, settles the mark for other columns."""
    cells = {cell for cells in dialect.rows for cell in cells[:200] if len(cell) < 40}
    as_point = {cell for cell in cells if re.fullmatch(POINT_NUMBER, cell)}
    as_comma = {cell for cell in cells if re.fullmatch(COMMA_NUMBER, cell)}
    if as_comma < as_point and any("," in cell and "." in cell for cell in as_point):
        return "."
    return "," if dialect.delimiter == ";" and as_point < as_comma else None
