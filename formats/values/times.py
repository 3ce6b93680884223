"""Times, as values that sort in time order."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np
import pyarrow as pa
from dateutil import parser

from ...oracles.arrays import mask, to_arrow, to_numpy
from .compute import is_number, matches, nulls, pc, trimmed, types, without
from .converter import Faults, shown
from .ids import canonical_integers
from .numerals import COMMA_NUMBER, POINT_NUMBER, Numbers, check_numbers, decoded, is_missing

_DATES = pa.timestamp("us")
_CLOCK = pa.duration("us")
_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_CLOCK_IN_TEXT = re.compile(
    r"(?:^|(?<=[\st_:]))(?<!\d\d:\d\d:)"
    r"(?P<time>\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?|(?= ?[ap]\.?m\b)) ?(?:[ap]\.?m\.?)?)"
    r" ?(?:z|utc|gmt)? ?(?P<zone>[+-]\d\d(?::?\d\d)?)?(?: utc)?(?= \d{4}$|$)",
    re.ASCII,
)
_FILLER = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|t)\b|\bat\b")
# The end of a day and a leap second, which Python's times lack: what stands in, and what it lacks.
_OVERFLOWS = ("^24", "23", timedelta(hours=1)), (r"(?<=:\d\d:)60", "59", timedelta(seconds=1))


class _Words(parser.parserinfo):
    def convertyear(self, year: int, century_specified: bool = False) -> int:
        """As strptime does. dateutil's own century moves with today's date."""
        return year if century_specified or year > 99 else year + (2000 if year < 69 else 1900)


_WORDS = _Words()


@dataclass
class Times(Numbers):
    day_first: bool = True
    order_known: bool = field(default=False, compare=False)

    def convert(self, array: pa.Array, untyped: bool, faults: Faults) -> pa.Array:
        array = decoded(array, faults)
        if types.is_string(array.type):
            array = self._from_text(trimmed(array), faults)
        times = _in_common_type(array, faults)
        if types.is_floating(times.type):
            times = without(times, mask(pc.is_nan(times)))
            check_numbers(times, "finite", True, faults)
        if not self.nullable:
            faults.add(nulls(times), "the time is missing")
        if not types.is_null(times.type):
            self.type = self._wide_enough(times.type, faults)
        times = times.cast(self.type or pa.int64(), safe=False)
        return times.cast(pa.int64()) if types.is_duration(times.type) else times

    def _wide_enough(self, type: pa.DataType, faults: Faults) -> pa.DataType:
        if self.type in (None, type):
            return type
        if {self.type, type} == {pa.int64(), pa.float64()}:
            return pa.float64()
        if {self.type, type} == {_DATES, pa.timestamp("ns")}:
            return pa.timestamp("ns")
        return faults.refuse(f"times of type {type}", f"{self.type} as in earlier rows")

    def _from_text(self, text: pa.Array, faults: Faults) -> pa.Array:
        if not self.options.time_format and (integers := canonical_integers(text)) is not None:
            return integers if integers.null_count < len(text) else pa.nulls(len(text))
        text = without(text, is_missing(text))
        if text.null_count == len(text):
            return pa.nulls(len(text))
        if not self.options.time_format and (self.type is None or types.is_timestamp(self.type)):
            for type in (_DATES, pa.timestamp("us", "UTC")):
                with suppress(pa.ArrowInvalid):
                    text.slice(0, 64).cast(type)  # A cast is slow to fail: try a few first.
                    return text.cast(type)

        encoded = text.dictionary_encode()
        spellings = encoded.dictionary.to_pylist()
        numeric = matches(encoded.dictionary, f"{POINT_NUMBER}|{COMMA_NUMBER}")
        if self.options.time_format:
            numeric &= [self._by_format(spelling) is None for spelling in spellings]
        mostly_numeric = self.type is None and 2 * numeric.sum() > len(numeric)
        if mostly_numeric or (self.type is not None and is_number(self.type) and numeric.any()):
            return self._from_numerals(text, faults)
        self._learn_order(spellings, text, faults)
        parsed = [self._parse_time(spelling) for spelling in spellings]
        kinds = [time[0] for time in parsed if time]
        kind = self.type or max(dict.fromkeys(kinds), key=kinds.count, default=pa.null())
        kind = _DATES if types.is_timestamp(kind) else kind
        values = [time[1] if time and time[0] == kind else None for time in parsed]
        unknown = np.array([value is None for value in values])
        numbers = to_arrow(np.array([value or 0 for value in values], np.int64), unknown)
        times = pa.nulls(len(text)) if unknown.all() else numbers.cast(kind).take(encoded.indices)
        cause = "is not a time like the others in a known spelling (see --time-format)"
        faults.add(nulls(times) & ~nulls(text), cause, text)
        return times

    def _from_numerals(self, text: pa.Array, faults: Faults) -> pa.Array:
        whole = matches(text, r"-?\d{1,18}")
        if (whole | nulls(text)).all():
            return text.cast(pa.int64())
        return self.floats(text, faults)

    def _learn_order(self, spellings: list[str], text: pa.Array, faults: Faults) -> None:
        layout = self.options.time_format or ""
        if "%d" in layout and "%m" in layout:
            self.day_first, self.order_known = layout.index("%d") < layout.index("%m"), True
        open_case = None
        for spelling in spellings:
            if self.order_known:
                break
            if found := re.match(r"\D*(\d\d?)[-/ ](\d\d?)[-/ ]\d\d", spelling):
                first, second = map(int, found.groups())
                if min(first, second) <= 12 < max(first, second) <= 31:
                    self.day_first, self.order_known, self.doubt = first > 12, True, None
                elif first != second and not re.search("[a-z]{3}", spelling.lower()):
                    open_case = open_case or spelling
        if open_case and not self.order_known and not self.doubt:
            self.doubt = (
                f"{faults.place(text.to_pylist().index(open_case))}: in {shown(open_case)}, the "
                "day or the month may come first. Give --time-format %d/%m/%Y or %m/%d/%Y"
            )

    def _by_format(self, spelling: str) -> int | None:
        try:
            time = datetime.strptime(spelling, self.options.time_format or "")
            time = time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
        except (ValueError, OverflowError):
            return None
        return (time - _EPOCH) // _MICROSECOND

    def _parse_time(self, spelling: str) -> tuple[pa.DataType, int] | None:
        if self.options.time_format and (time := self._by_format(spelling)) is not None:
            return _DATES, time
        spelling = " ".join(spelling.lower().split())
        if month := _WORDS.month(spelling):
            return pa.int64(), month
        if len(spelling) > 64:
            return None
        if compact := re.fullmatch(r"(\d{8})[t_ ](\d\d)(\d\d)(\d\d)?(.*)", spelling):
            spelling = "{} {}:{}:{}{}".format(*compact.groups("00"))
        try:
            clock = _CLOCK_IN_TEXT.search(spelling)
            if not clock:
                return _DATES, self._midnight(spelling)
            date = spelling[: clock.start()] + spelling[clock.end() :]
            time = _since_midnight(clock["time"].strip(), clock["zone"] or "+00")
            return (_DATES, self._midnight(date) + time) if date else (_CLOCK, time)
        except (ValueError, OverflowError):
            return None

    def _midnight(self, date: str) -> int:
        words = re.findall(r"[0-9]+|[^\s0-9,./:_年月日-]+", _FILLER.sub(" ", date))
        if any(map(_WORDS.month, words)):
            return _named_date(" ".join(words))
        # dateutil would try the other order where one fails, and so mix the two in a column.
        if len(words) == 1 and len(words[0]) == 8:
            year, month, day = words[0][:4], words[0][4:6], words[0][6:]
        elif words and (len(words[0]) == 4 or (self.options.time_format or "").startswith("%y")):
            year, month, day = [*words, "1"] if len(words) == 2 else words
        elif len(words) == 2 and len(words[1]) == 4:
            month, year, day = *words, "1"
        else:
            day, month, year = words
            dotted = "." in date and not self.order_known
            if not (self.day_first or dotted):
                day, month = month, day
        if len(year) not in (2, 4):
            raise ValueError(date)
        midnight = datetime(_WORDS.convertyear(int(year), len(year) == 4), int(month), int(day))
        return (midnight - _EPOCH) // _MICROSECOND


@lru_cache(maxsize=4096)
def _named_date(words: str) -> int:
    lengths = sorted(len(each) for each in re.findall(r"\d+", words))
    if lengths not in ([4], [1, 2], [2, 2], [1, 4], [2, 4]):  # Or dateutil would fill in the rest.
        raise ValueError(words)
    date = parser.parse(words, _WORDS, default=datetime.min)
    if date.year == 1 or date.time() != datetime.min.time():
        raise ValueError(words)
    return (date - _EPOCH) // _MICROSECOND


@lru_cache(maxsize=4096)
def _since_midnight(time: str, zone: str) -> int:
    lacking = timedelta()
    for pattern, stand_in, amount in _OVERFLOWS:
        time, count = re.subn(pattern, stand_in, time)
        lacking += count * amount
    moment = parser.parse(f"{time} {zone}", default=_EPOCH)
    return (moment - _EPOCH.replace(tzinfo=UTC) + lacking) // _MICROSECOND


def _in_common_type(array: pa.Array, faults: Faults) -> pa.Array:
    """Gives equal times one type, whichever file they come from. Zoned times become UTC."""
    type = array.type
    if types.is_timestamp(type):
        return array.cast(pa.timestamp("ns") if type.unit == "ns" else _DATES, safe=False)
    if types.is_date(type):
        return array.cast(_DATES, safe=False)
    if types.is_time(type):
        return array.cast(pa.time64("us"), safe=False).cast(pa.int64()).cast(_CLOCK)
    if types.is_duration(type):
        return array.cast(_CLOCK, safe=False)
    if types.is_integer(type):
        huge = np.zeros(len(array), bool)
        if type == pa.uint64():
            huge = to_numpy(array) >= 2**63
            faults.add(huge, "is too large for a time", array)
        return without(array, huge).cast(pa.int64())
    if is_number(type):
        return array.cast(pa.float64(), safe=False)
    if not types.is_null(type):
        faults.refuse(type, "times")
    return array
