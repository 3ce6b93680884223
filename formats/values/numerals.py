"""Numbers, however they are stored or spelled."""

import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ...oracles.arrays import chosen, mask, strings, to_arrow, to_numpy
from ..limits import MAX_MAGNITUDE
from .compute import is_bytes, is_number, matches, nulls, pc, plain, trimmed, types, without
from .converter import Converter, Faults, shown

MISSING = ("", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", "?", "-", ".")

CURRENCIES = "$€£¥₹₩"
_EXPONENT = r"(?:[eE][+-]?\d+)?"
PLAIN_NUMBER = rf"[+-]?(?:\d+\.?\d*|\.\d+){_EXPONENT}"
POINT_NUMBER = rf"{PLAIN_NUMBER}|[+-]?[1-9]\d{{0,2}}(?:(?:,\d\d)*(?:[, ']\d{{3}})+)(?:\.\d*)?"
COMMA_NUMBER = rf"[+-]?(?:(?:\d+,?\d*|,\d+){_EXPONENT}|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+(?:,\d*)?)"

TRUTH = r"(?i:true|false)"

_CHECKS = {
    "finite": (lambda x: np.isfinite(x), ""),
    "positive": (lambda x: x > 0, "is not positive"),
    "nonnegative": (lambda x: x >= 0, "is negative"),
    "probability": (lambda x: (x >= 0) & (x <= 1), "is not a probability from 0 to 1"),
}
CHECKS = tuple(_CHECKS)


def is_missing(text: pa.Array) -> np.ndarray:
    return mask(pc.is_in(pc.ascii_lower(text), strings(MISSING))) | nulls(text)


def decoded(array: pa.Array, faults: Faults) -> pa.Array:
    """`plain`, and bytes as text: older Parquet writers do not mark their strings."""
    array = plain(array)
    if not is_bytes(array.type):
        return array
    try:
        return array.cast(pa.string())
    except pa.ArrowInvalid:
        faults.refuse("bytes", "text or numbers")


def check_numbers(numbers: pa.Array, check: str, nullable: bool, faults: Faults) -> None:
    passes, cause = _CHECKS[check]
    if numbers.null_count and not nullable:
        faults.add(nulls(numbers), "a number is missing")
    values = to_numpy(numbers, fill=1)
    if not len(values):
        return
    # NaN spreads to the extremes, so clean data costs two passes and no temporary array.
    extremes = np.array([values.min(), values.max()])
    largest = np.float64(MAX_MAGNITUDE)
    if not ((np.abs(extremes) <= largest).all() and passes(extremes).all()):
        faults.add(~np.isfinite(values), "is not a finite number", numbers)
        faults.add(np.abs(values) > largest, f"is beyond the limit of {largest:g}", numbers)
        faults.add(~passes(values), cause, numbers)


@dataclass
class Numbers(Converter):
    decimal: str | None = None
    currency: str | None = field(default=None, compare=False)

    def convert(self, array: pa.Array, untyped: bool, faults: Faults) -> pa.Array:
        numbers = self.floats(array, faults)
        if self.nullable:
            numbers = without(numbers, mask(pc.is_nan(numbers)))
        check_numbers(numbers, self.check, self.nullable, faults)
        return numbers

    def floats(self, array: pa.Array, faults: Faults) -> pa.Array:
        array = decoded(array, faults)
        if types.is_string(array.type):
            return self._parse(trimmed(array), faults)
        if types.is_decimal(array.type):
            array = array.cast(pa.string())  # The direct cast does not round to nearest.
        elif not (is_number(array.type) or array.type in (pa.bool_(), pa.null())):
            faults.refuse(array.type, "numbers")
        return array.cast(pa.float64(), safe=False)

    def _parse(self, text: pa.Array, faults: Faults) -> pa.Array:
        self.decimal = self.decimal or self.options.decimal
        if (numbers := self._parse_plain(text)) is not None:
            return numbers
        missing = is_missing(text)
        if not self.nullable:
            faults.add(missing & ~nulls(text) & ~matches(text, ""), "is not a number", text)
        text = without(text, missing)
        if (numbers := self._parse_plain(text)) is not None:
            return numbers

        if (matches(text, TRUTH) | missing).all():
            return pc.ascii_lower(text).cast(pa.bool_()).cast(pa.float64())

        text = self._without_currency(_in_ascii(text))
        as_point, as_comma = matches(text, POINT_NUMBER), matches(text, COMMA_NUMBER)
        self._learn_decimal(text, as_point, as_comma, faults)
        good, other = (as_comma, as_point) if self.decimal == "," else (as_point, as_comma)
        cause = f"is not a number with the decimal mark {self.decimal!r} (see --decimal)"
        faults.add(other & ~good, cause, text)
        faults.add(~good & ~missing, "is not a number", text)
        grouping = "[. ']" if self.decimal == "," else "[, ']"
        digits = pc.replace_substring_regex(without(text, ~good), grouping, "")
        return pc.replace_substring(digits, ",", ".").cast(pa.float64())

    def _without_currency(self, text: pa.Array) -> pa.Array:
        """Drops the column's first currency sign. Amounts in another stay, and are refused."""
        if not self.currency:
            priced = matches(text, rf"-?[{CURRENCIES}] ?\d.*|.*\d ?[{CURRENCIES}]")
            if not priced.any():
                return text
            first = text[int(priced.argmax())].as_py()
            self.currency = next(sign for sign in first if sign in CURRENCIES)
        sign = f"[{self.currency}]"
        return pc.replace_substring_regex(text, rf"^(-?){sign} ?(\d)|(\d) ?{sign}$", r"\1\2\3")

    def _parse_plain(self, text: pa.Array) -> pa.Array | None:
        if self.decimal != "." and pc.any(pc.match_substring(text, ".")).as_py():
            if self.decimal or self.doubt:
                return None
            with suppress(pa.ArrowInvalid):
                numbers, self.decimal = text.cast(pa.float64()), "."
                return numbers
        with suppress(pa.ArrowInvalid):
            # A cast is slow to fail, as it words an error for every bad value.
            text.slice(0, 64).cast(pa.float64())
            return text.cast(pa.float64())
        return None

    def _learn_decimal(
        self, text: pa.Array, as_point: np.ndarray, as_comma: np.ndarray, faults: Faults
    ) -> None:
        if self.decimal:
            return
        points = np.count_nonzero(as_point & matches(text, r".*\..*|.*,.*,.*"))
        commas = np.count_nonzero(as_comma & ~as_point)
        proven_points = np.count_nonzero(as_point & ~as_comma)
        either = as_point & as_comma & matches(text, ".*,.*")
        if commas and commas >= points:
            self.decimal, self.doubt = ",", None
        elif proven_points or (points and not commas and not either.any() and not self.doubt):
            self.decimal, self.doubt = ".", None
        elif (commas or either.any()) and not self.doubt:
            first = int(np.argmax(either if either.any() else as_comma & ~as_point))
            self.doubt = (
                f"{faults.place(first)}: in {shown(text[first].as_py())}, the comma may mark "
                "decimals or thousands. Give --decimal ',' or --decimal '.'"
            )


class Decimals(Numbers):
    """For numbers that meet a threshold. A float32 counts as the decimal that it was made of."""

    def floats(self, array: pa.Array, faults: Faults) -> pa.Array:
        array = plain(array)
        if array.type not in (pa.float32(), pa.float16()):
            return super().floats(array, faults)
        distinct, places = np.unique(to_numpy(array), return_inverse=True)
        return to_arrow(distinct.astype(str).astype(np.float64)[places], nulls(array))


def _in_ascii(text: pa.Array) -> pa.Array:
    """Folds full-width digits, no-break spaces and the typographic minus."""
    foreign = mask(pc.invert(pc.string_is_ascii(text)))
    if not foreign.any():
        return text
    marks = str.maketrans("\u2212\u2019", "-'")
    folded = [
        unicodedata.normalize("NFKC", cell).translate(marks)
        if all(unicodedata.category(letter) != "No" for letter in cell)  # 10² is not 102.
        else cell
        for cell in chosen(text, foreign).to_pylist()
    ]
    return pc.replace_with_mask(text, to_arrow(foreign), strings(folded))
