"""The columns that a job asks for, and their conversion to a few fixed Arrow types."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..oracles.errors import InputError
from .options import ReadOptions
from .values.compute import is_text, plain_type
from .values.converter import Converter, Faults, shown
from .values.ids import Anything, Ids
from .values.lists import Items, SparseVectors, Vectors
from .values.numerals import CHECKS, Decimals, Numbers
from .values.times import Times

_CONVERTERS: dict[str, type[Converter]] = {
    "id": Ids,
    "number": Numbers,
    "decimal": Decimals,
    "items": Items,
    "vector": Vectors,
    "sparse": SparseVectors,
    "time": Times,
    "any": Anything,
}


@dataclass(frozen=True)
class Column:
    """A column by the name that the user typed, and what to make of it.

    id      int64, uint64 or string. Text files give integers only if all values are integers.
    number  float64 that passes `check`: finite, positive, nonnegative or probability
    decimal a number, but a float32 0.7 gives 0.7 and not 0.699999988
    items   list of int32, int64 or string, without nulls
    vector  fixed-size list of float32 or float64 that pass `check`
    sparse  struct of `indices` (int32, distinct in a row) and `values` (float64)
    time    int64, float64 or timestamp, in time order
    any     as in the source. Text files give numbers where that loses nothing.

    A missing id, number or time is null if `nullable`, and otherwise makes the row bad.
    """

    name: str
    kind: str
    check: str = "finite"
    nullable: bool = False

    def __post_init__(self) -> None:
        if self.kind not in _CONVERTERS or self.check not in CHECKS:
            raise ValueError(f"unknown kind or check: {self.kind!r}, {self.check!r}")

    def converter(self, options: ReadOptions) -> Converter:
        return _CONVERTERS[self.kind](options, self.check, self.nullable)


def folded(name: object) -> str:
    return unicodedata.normalize("NFKC", str(name)).strip().lstrip("#%").strip().casefold()


class Names:
    """Finds columns exactly or, failing that, whatever their case and surrounding spaces."""

    def __init__(self, names: Sequence[str], label: str, hint: str = "") -> None:
        self._names, self._label, self._hint = names, label, hint
        self._exact: dict[str, list[str]] = {}
        self._loose: dict[str, list[str]] = {}
        for name in names:
            self._exact.setdefault(name, []).append(name)
            self._loose.setdefault(folded(name), []).append(name)

    def candidates(self, name: str) -> list[str]:
        return self._exact.get(name) or self._loose.get(folded(name), [])

    def resolve(self, name: str) -> str:
        found = self.candidates(name)
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{self._label} has {len(found)} columns named {name!r}")
        listed = ", ".join(shown(other, 40) for other in self._names[:30])
        more = f" and {len(self._names) - 30:,} more" if len(self._names) > 30 else ""
        raise InputError(
            f"{self._label} has no column {name!r}. Its columns are {listed}{more}.{self._hint}"
        )


@dataclass
class Raw:
    """Rows as a reader found them."""

    arrays: dict[str, pa.Array]
    places: np.ndarray  # Each row's line or row number in its file.
    untyped: bool = False  # The strings are cells of a text file, and may spell numbers.
    broken: dict[int, str] = field(default_factory=dict)  # Why a row could not be parsed.
    text_of: Callable[[int], str] | None = None


def convert_raw(
    raw: Raw, names: Sequence[str], converters: Sequence[Converter], label: str, unit: str
) -> tuple[list[pa.Array], dict[int, tuple[str | None, str]]]:
    """The converted columns, and the column and cause of each bad row's first fault."""
    arrays = []
    bad: dict[int, tuple[str | None, str]] = {row: (None, why) for row, why in raw.broken.items()}
    for name, converter in zip(names, converters, strict=True):
        faults = Faults(label, name, lambda row: f"{label}, {unit} {raw.places[row]}")
        try:
            arrays.append(converter.convert(raw.arrays[name], raw.untyped, faults))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
            raise InputError(f"{label}: column {name!r} cannot be read: {error}") from None
        for row, cause in faults.causes.items():
            bad.setdefault(row, (name, cause))
    return arrays, bad


def describe_fault(where: str, column: str | None, cause: str) -> str:
    return f"{where}: {cause}" if column is None else f"{where}, column {column!r}: {cause}"


def convert(batch: pa.RecordBatch, columns: Sequence[Column], origin: str) -> list[pa.Array]:
    """Converts a batch that stands alone. Raises InputError for its first bad row."""
    finder = Names(batch.schema.names, origin)
    names = [finder.resolve(column.name) for column in columns]
    raw = Raw({name: batch.column(name) for name in names}, np.arange(batch.num_rows))
    converters = [column.converter(ReadOptions()) for column in columns]
    for name, converter in zip(names, converters, strict=True):
        if isinstance(converter, Items) and is_text(plain_type(raw.arrays[name].type)):
            converter.type = pa.string()  # The next batch may hold words, and must match this one.
    arrays, bad = convert_raw(raw, names, converters, origin, "row")
    if bad:
        raise InputError(describe_fault(f"{origin}, row {min(bad)}", *bad[min(bad)]))
    for converter in converters:
        if converter.doubt:
            raise InputError(converter.doubt)
    return arrays
