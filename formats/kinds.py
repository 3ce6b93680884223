"""What a column seems to hold, judged from its first values."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..oracles.arrays import chosen, to_numpy
from ..oracles.errors import InputError
from .options import ReadOptions
from .values.cell_lists import BRACKETED, without_wrappers
from .values.compute import (
    is_bytes,
    is_list,
    is_number,
    is_text,
    matches,
    pc,
    plain,
    plain_type,
    trimmed,
    types,
)
from .values.converter import Faults
from .values.lists import Vectors, is_sparse
from .values.numerals import COMMA_NUMBER, PLAIN_NUMBER, POINT_NUMBER, TRUTH, Numbers, is_missing

_MOST_CHARACTERS = 100_000
_ENTRY = rf"(?:{PLAIN_NUMBER}|{TRUTH})"


def kind_of(sample: pa.Array, untyped: bool) -> str:
    """One of number, items, vector, sparse, text, and opaque for other nested or binary values."""
    type = plain_type(sample.type)
    if is_sparse(type):
        return "sparse"
    if is_list(type):
        fixed = types.is_fixed_size_list(type) and not is_text(type.value_type)
        return "vector" if fixed or types.is_floating(type.value_type) else "items"
    if is_number(type) or types.is_boolean(type):
        return "number"
    if not is_text(type):
        return "opaque" if is_bytes(type) or types.is_nested(type) else "text"
    cells = trimmed(plain(sample))
    cells = without_wrappers(chosen(cells, ~is_missing(cells)))
    if not len(cells):
        return "text"
    single = matches(cells, f"{POINT_NUMBER}|{COMMA_NUMBER}|-?inf|{TRUTH}")
    numbers = matches(cells, rf"[\[({{]*\s*{_ENTRY}(?:[\s,;|]+{_ENTRY})*[\s,]*[\])}}]*")
    # Most, not all: a column of numbers with a typo must be refused, not silently left out.
    if untyped and single.mean() >= 0.5 and (numbers & ~single).mean() < 0.1:
        return "number"
    if (numbers if untyped else numbers & ~single).mean() > 0.5:
        return "vector" if matches(cells, r"(?s).*\.\d*[1-9].*").any() else "items"
    listed = matches(cells, BRACKETED).mean() > 0.5
    return "items" if listed or matches(cells, r".*\S[,;|]\S.*").mean() >= 0.5 else "text"


class FirstNumbers(NamedTuple):
    """How many numbers each of a column's first cells holds, and all of them."""

    lengths: np.ndarray
    values: np.ndarray

    @property
    def width(self) -> int:
        """The length that nearly all share, or 0."""
        counts = np.bincount(self.lengths, minlength=1)
        return int(counts.argmax()) if counts.max() >= 0.8 * len(self.lengths) else 0

    @property
    def are_whole(self) -> bool:
        return bool((self.values == np.rint(self.values)).all())

    @property
    def are_bits(self) -> bool:
        return bool(len(self.values) and np.isin(self.values, (0, 1)).all())


def first_numbers(sample: pa.Array, is_single: bool, options: ReadOptions) -> FirstNumbers | None:
    """None unless most are numbers. Missing cells and values are left out."""
    faults, converter = (
        Faults("", "", str),
        (Numbers if is_single else Vectors)(options, nullable=True),
    )
    if is_text(sample.type):
        sample = pc.utf8_slice_codeunits(plain(sample), 0, _MOST_CHARACTERS)
    with suppress(InputError, pa.ArrowException):
        offsets, cells = np.arange(len(sample) + 1), sample
        if isinstance(converter, Vectors):
            offsets, cells = converter.parts(sample, faults)
        values = to_numpy(converter.floats(cells, faults.of_items(offsets)), np.nan)
        lengths = np.diff(offsets)
        if 2 * len(faults.causes) <= len(sample):
            return FirstNumbers(lengths[lengths > 0], values[~np.isnan(values)])
    return None
