"""Text with one set a line."""

import logging
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from ...oracles.arrays import chosen
from ..columns import Raw, folded
from ..files import File
from ..options import WHITESPACE, ReadOptions
from ..parts import Part
from ..values.compute import matches
from .dialect import Dialect
from .header import is_column_word, is_value
from .lines import COMMENT, check_decoded, read_lines

logger = logging.getLogger("ksieve")

_HEADINGS = ("items", "item", "sets", "set", "tags", "basket", "baskets")


def is_table(dialect: Dialect, options: ReadOptions) -> bool:
    """Whether a file that was expected to hold bare sets plainly has named columns."""
    if len(options.names) > 1:
        return True
    if dialect.header_line is None or len(dialect.names) < 2:
        return False
    even = sum(len(row) == len(dialect.names) for row in dialect.rows) >= 0.9 * len(dialect.rows)
    if not even or any(map(is_value, dialect.names)):
        return False
    if dialect.delimiter == WHITESPACE and not dialect.header_is_certain:
        return False
    return options.header == "yes" or any(
        is_column_word(name) or folded(name) in _HEADINGS for name in dialect.names
    )


class SetLinesPart(Part):
    unit = "line"

    def __init__(self, file: File, options: ReadOptions, sample: Sequence[tuple[int, str]]) -> None:
        self.file, self.label, self._file, self._options = file, file.label, file, options
        self.hint = " It is read as one set a line."
        sample = [entry for entry in sample if not re.fullmatch(COMMENT, entry[1])]
        self.names = ["items"] if sample else []
        self._first_line = sample[0][0] if sample else 1
        self._warned = False
        digits = [bool(re.fullmatch(r"[-\d\s,;|]+", line)) for _, line in sample]
        self._of_numbers = len(digits) > 2 and all(
            found or line.startswith("#") for found, (_, line) in zip(digits, sample, strict=True)
        )
        if sample and options.header != "no":
            heading = folded(sample[0][1].strip('"')) in _HEADINGS
            above_numbers = len(digits) > 3 and all(digits[1:]) and not digits[0]
            if options.header == "yes" or heading or above_numbers:
                self._first_line += 1
                if not options.header:
                    logger.warning(
                        "%s: line %d is taken as a header. If it is a set, give --header no.",
                        *(self.label, sample[0][0]),
                    )

    def sample(self, name: str) -> pa.Array:
        return pa.nulls(0, pa.list_(pa.string()))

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
            logger.warning(
                "%s: blank lines (the first is line %d) are skipped and get no row number. "
                "Write [] for an empty set.",
                *(self.label, blank),
            )
