"""word2vec's text format: a line with two counts, and then a word and its numbers on each."""

import re
from collections.abc import Iterator, Sequence

import pyarrow as pa

from ...oracles.arrays import mask, strings
from ...oracles.errors import InputError
from ..columns import Raw
from ..files import File
from ..options import ReadOptions
from ..parts import Part
from ..values.compute import matches, pc
from ..values.numerals import PLAIN_NUMBER
from .lines import check_decoded, read_lines

_COUNTS = r"\s*([0-9]{1,12}) +([0-9]{1,7})\s*"
_LINE = r"^ *(?P<id>[^ \t\n]*)[ \t]*(?P<vector>[^\n]*)"


def is_word2vec(sample: Sequence[tuple[int, str]]) -> bool:
    """Or GloVe's, which has no counts: then it takes a word and many fractions to be sure."""
    if len(sample) < 2:
        return False
    counts, numbers = re.fullmatch(_COUNTS, sample[0][1]), len(sample[1][1].split()) - 1
    if counts and not 1 < int(counts[2]) == numbers:
        return False
    lines = strings([line for _, line in sample[bool(counts) :]])
    if counts:
        return bool(matches(lines, rf"[^ \t]+(?: +{PLAIN_NUMBER})+\s*").mean() > 0.5)
    fits = matches(lines, rf"[^ \t]+(?: {PLAIN_NUMBER})+\s*")
    has_words = matches(lines, rf"{PLAIN_NUMBER} .*").mean() < 0.5
    return bool(numbers >= 25 and has_words and fits.all() and "." in sample[0][1])


class WordVectorsPart(Part):
    """A word may be a quote or begin with `#`, so no line is quoted or a comment."""

    unit, default_id = "line", "id"

    def __init__(self, file: File, options: ReadOptions, sample: Sequence[tuple[int, str]]) -> None:
        self.file, self.label, self._file, self._options = file, file.label, file, options
        self.names, self.hint = (
            ["id", "vector"] if sample else [],
            " It is read as word2vec's text.",
        )
        counts = re.fullmatch(_COUNTS, sample[0][1]) if sample else None
        self._declared = int(counts[1]) if counts else None
        self._first_line = sample[0][0] + bool(counts) if sample else 1
        self._sample = strings([line for _, line in sample[bool(counts) :]])

    def sample(self, name: str) -> pa.Array:
        return pc.extract_regex(self._sample, _LINE).field(name)

    def batches(self, names: Sequence[str], allow_short_rows: bool = False) -> Iterator[Raw]:
        count = 0
        for lines in read_lines(self._file, self._options, self._first_line):
            lines = lines.select(mask(pc.match_substring_regex(lines.text, r"\S")))
            if lines.damaged:
                check_decoded(lines.text, lines.numbers, self.label)
            count += len(lines)
            if len(lines):
                cells = pc.extract_regex(lines.text, _LINE)
                yield Raw(
                    {name: cells.field(name) for name in names}, lines.numbers, True, {}, lines.line
                )
        if self._declared not in (None, count):
            raise InputError(
                f"{self.label} is damaged or cut short: it declares {self._declared:,} vectors "
                f"and holds {count:,}"
            )
