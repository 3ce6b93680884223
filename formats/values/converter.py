"""What all converters of columns share: how they learn, and how they report bad values."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
import pyarrow as pa

from ...oracles.errors import InputError
from ..options import ReadOptions
from .compute import is_bytes, is_text, plain_type


def shown(value: object, width: int = 60) -> str:
    text = repr(value) if isinstance(value, str | bytes) else str(value)
    return text if len(text) <= width else f"{text[: width - 3]}..."


def value_at(array: pa.Array, index: int) -> object:
    try:
        return array[int(index)].as_py()
    except (ValueError, OverflowError, pa.ArrowException):
        return f"<{array.type}>"


@dataclass
class Faults:
    """The first fault of each bad row, in one column of one batch."""

    label: str
    name: str
    where: Callable[[int], str]
    causes: dict[int, str] = field(default_factory=dict)
    offsets: np.ndarray | None = None

    def add(self, bad: np.ndarray, cause: str, values: pa.Array | None = None) -> None:
        """Marks rows. With `values`, the cause is said of the value: "'x' is not a number"."""
        indexes = rows = np.flatnonzero(bad)
        if self.offsets is not None:
            rows, first = np.unique(self.offsets.searchsorted(rows, "right") - 1, return_index=True)
            indexes = indexes[first]
        for row, index in zip(rows.tolist(), indexes.tolist(), strict=True):
            if row not in self.causes:
                subject = "" if values is None else f"{shown(value_at(values, index))} "
                self.causes[row] = subject + cause

    def of_items(self, offsets: np.ndarray) -> "Faults":
        """A view that takes faults of list items, and marks the rows that hold them."""
        return Faults(self.label, self.name, self.where, self.causes, offsets)

    def place(self, index: int) -> str:
        if self.offsets is not None:
            index = int(self.offsets.searchsorted(index, "right")) - 1
        return f"{self.where(int(index))}, column {self.name!r}"

    def refuse(self, found: object, wanted: str) -> NoReturn:
        raise InputError(f"{self.label}: column {self.name!r} holds {found}, not {wanted}")


@dataclass
class Converter:
    """Converts one column, batch by batch, and learns its type and spelling on the way.

    What it learns only ever moves one way (int32, int64, string). Two converters that compare
    equal give the same output, so the planner knows when earlier batches must be done again.
    """

    options: ReadOptions
    check: str = "finite"
    nullable: bool = False
    type: pa.DataType | None = None
    doubt: str | None = field(default=None, compare=False)  # An error, unless later rows settle it.
    note: str | None = field(default=None, compare=False)  # A guess that the user should see.

    def convert(self, array: pa.Array, untyped: bool, faults: Faults) -> pa.Array:
        """One value a row; any will do for a bad row. `untyped` cells come from a text file."""
        raise NotImplementedError

    def must_see_values(self, source: pa.DataType) -> bool:
        """Whether the source's type alone leaves the output open."""
        source = plain_type(source)
        return is_text(source) or is_bytes(source)
