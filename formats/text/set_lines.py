"""Text with one set a line."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...oracles.arrays import chosen, strings
from ...oracles.errors import InputError
from ..columns import Raw, folded
from ..files import File
from ..notes import note
from ..options import WHITESPACE, ReadOptions
from ..parts import Part
from ..values.compute import matches
from .dialect import Dialect
from .header import is_column_word, is_value
from .lines import COMMENT, check_decoded, read_lines

_HEADINGS = ("items", "item", "sets", "set", "tags", "basket", "baskets")
_BITS = {"0", "1", "0.0", "1.0", "true", "false"}
_AFTER_AN_ID = {
    "tab": (r"\t", r"\d \d|[,;|\[]"),
    "':'": (r":\s", r"\S"),
    "';'": (";", r"\d \d|[,|\[]"),
    "','": (",", r'\d \d|^\s*"?[\[{]'),
}
# A number, a list or a phrase.
_COMPOUND = re.compile(r"^[-+.\d]+$|[\s,;|\[({]")


def is_table(dialect: Dialect, options: ReadOptions) -> bool:
    """Whether a file that was expected to hold bare sets plainly has named columns."""
    if len(options.names) > 1:
        return True
    if not _is_even(dialect):
        return False
    names, dialect = dialect.names, _without_empty_columns(dialect)
    if options.layout == "matrix" or _is_of_bits(dialect):
        return True
    if dialect.header_line is None or any(map(is_value, names)):
        return False
    if dialect.delimiter == WHITESPACE and not dialect.header_is_certain:
        return False
    is_named = any(is_column_word(name) or folded(name) in _HEADINGS for name in names)
    return options.header == "yes" or is_named or _is_unlike_the_rest(dialect)


def _without_empty_columns(dialect: Dialect) -> Dialect:
    """Such as a separator at the end of every line makes."""
    filled = {place for row in dialect.rows for place, cell in enumerate(row) if cell}
    names, *rows = (
        [cell for place, cell in enumerate(row) if place in filled or not filled]
        for row in (dialect.names, *dialect.rows)
    )
    return replace(dialect, names=names, rows=list(filter(None, rows)))


def _is_even(dialect: Dialect) -> bool:
    fitting = sum(len(row) == len(dialect.names) for row in dialect.rows)
    return len(dialect.names) > 1 and fitting >= 0.9 * len(dialect.rows)


def _is_of_bits(dialect: Dialect) -> bool:
    """As a set, a row of three or more would repeat an item. A first column may name the rows."""
    counts = [sum(cell.lower() in _BITS for cell in row) for row in dialect.rows]
    is_named = not any(row[0].lower() in _BITS for row in dialect.rows)
    width = len(dialect.names) - is_named
    return bool(counts) and width > 2 and sum(counts) >= 0.8 * width * len(counts)


def _is_unlike_the_rest(dialect: Dialect) -> bool:
    """Whether the first line's words never recur, and either look or behave unlike the others."""
    counts = Counter(cell for row in dialect.rows for cell in set(row))
    if not dialect.rows or any(name in counts for name in dialect.names):
        return False
    for place, name in enumerate(dialect.names):
        below = [row[place] for row in dialect.rows if place < len(row)]
        if not _COMPOUND.search(name) and 2 * sum(
            bool(_COMPOUND.search(cell)) for cell in below
        ) > len(below):
            return True
    sharing = sum(any(counts[cell] > 1 for cell in row) for row in dialect.rows)
    return len(dialect.rows) > 2 and sharing >= 0.8 * len(dialect.rows)


def refuse_lines_with_ids(sample: Sequence[tuple[int, str]], label: str) -> None:
    """As in `ann: 1 2`. The id would count as an item."""
    lines = [line[:10_000] for _, line in sample if not re.fullmatch(COMMENT, line)]
    for name, (mark, is_list) in _AFTER_AN_ID.items():
        found = [re.fullmatch(rf"[^\t:;,\[{{]+{mark}([^\t:]*)", line.rstrip()) for line in lines]
        lists = sum(bool(each and re.search(is_list, each[1])) for each in found)
        if len(lines) > 1 and all(found) and 2 * lists >= len(lines):
            raise InputError(
                f"{label}: each line seems to have an id and then its items. If so, give "
                f"--delimiter {name} --header no --id 1 --items 2; if not, --layout sets"
            )


class SetLinesPart(Part):
    unit = "line"

    def __init__(
        self,
        file: File,
        options: ReadOptions,
        sample: Sequence[tuple[int, str]],
        dialect: Dialect | None,
    ) -> None:
        self.file, self.label, self._file, self._options = file, file.label, file, options
        self.hint = " It is read as one set a line."
        sample = [entry for entry in sample if not re.fullmatch(COMMENT, entry[1])]
        self.names = ["items"] if sample else []
        self._first_line = sample[0][0] if sample else 1
        self._sample, self._warned = sample, False
        digits = [bool(re.fullmatch(r"[-\d\s,;|]+", line)) for _, line in sample]
        self._of_numbers = len(digits) > 2 and all(
            found or line.startswith("#") for found, (_, line) in zip(digits, sample, strict=True)
        )
        if sample and options.header != "no":
            heading = folded(sample[0][1].strip('"')) in _HEADINGS
            above_numbers = all(digits[1:]) and not digits[0]
            above_numbers &= len(digits) > 3 or (
                len(digits) > 2 and not re.search(r"\d", sample[0][1])
            )
            if options.header == "yes" or heading or above_numbers:
                self._first_line += 1
                if not options.header:
                    note(
                        f"{self.label}: line {sample[0][0]} is taken as a header. If it is a "
                        "set, give --header no."
                    )
            elif dialect:
                self._note_doubts(dialect)

    def _note_doubts(self, dialect: Dialect) -> None:
        """What is read as sets, but has some of a table's looks."""
        first, *others = (set(re.findall(r"\w+", line[:10_000])) for _, line in self._sample)
        is_new = first.isdisjoint(set().union(*others)) and not any(map(str.isdecimal, first))
        top, is_even = (dialect.rows or [[]])[0], _is_even(dialect)
        counts_up = is_even and top == list(map(str, range(len(top))))
        if others and (counts_up or (first and is_new)):
            note(
                f"{self.label}: line {self._first_line} is taken as a set, though it is unlike the "
                "others. If it is a header, give --header yes."
            )
        starts = [row[0] for row in dialect.rows]
        if is_even and len(top) == 2 and len(starts) > 3 and 2 * len(set(starts)) <= len(starts):
            note(
                f"{self.label}: each line is taken as a set of two. If it has an id and one of "
                "its items, give --id 1 --item 2."
            )

    def sample(self, name: str) -> pa.Array:
        return strings([line for number, line in self._sample if number >= self._first_line])

    def batches(self, names: Sequence[str], allow_short_rows: bool = False) -> Iterator[Raw]:
        comment = r"[ \t]*#.*" if self._of_numbers else COMMENT
        first_blank = None
        for lines in read_lines(self._file, self._options, self._first_line):
            skipped = lines.starting_with("#%/` \t\n\0\x1a")
            suspects = chosen(lines.text, skipped)
            blank = matches(suspects, r"[\s\x00\x1a]*")
            if first_blank is None and blank.any():
                first_blank = lines.numbers[skipped][blank.argmax()]
            skipped[skipped] = blank | matches(suspects, rf"(?:{COMMENT}|{comment})\n")
            lines = lines.select(~skipped)
            if not len(lines):
                continue
            self._warn_of_blank(first_blank, lines.numbers)
            if lines.damaged:
                check_decoded(lines.text, lines.numbers, self.label)
            yield Raw(dict.fromkeys(names, lines.text), lines.numbers, True, {}, lines.line)

    def _warn_of_blank(self, blank: int | None, numbers: np.ndarray) -> None:
        if blank is not None and blank < numbers[-1] and not self._warned:
            self._warned = True
            note(
                f"{self.label}: blank lines (the first is line {blank}) are skipped and get no "
                "row number. Write [] for an empty set."
            )
