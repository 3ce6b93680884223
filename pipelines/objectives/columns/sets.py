"""Which columns hold the sets, and whether as lists of items or as rows of an incidence matrix."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ....formats.columns import Column
from ....formats.kinds import FirstNumbers
from ....formats.tables import Table
from ....formats.values.compute import plain_type
from ....formats.values.ids import canonical_integers
from ....oracles.arrays import list_parts, make_lists, offsets_of, strings, to_matrix, to_numpy
from ....oracles.errors import InputError
from .vectors import listed

#: Why a matrix's columns and not its cells are the items.
MATRIX_NOTE = (
    "{} is read as an incidence matrix: a row covers the columns in which it is not 0. If its "
    "cells are the items, give --layout sets."
)


class Sets(NamedTuple):
    """A column for each type; or, if they are of numbers, a column for each item of one type."""

    columns: list[Column]

    @property
    def is_wide(self) -> bool:
        return self.columns[0].kind == "number"

    @property
    def types(self) -> tuple[str, ...]:
        return ("items",) if self.is_wide else tuple(column.name for column in self.columns)


def find_sets(
    table: Table, named: Sequence[str], others: Sequence[str], layout: str | None
) -> Sets:
    """named: by the user. others: the columns without another role."""
    if not table.columns:
        return Sets([Column(name, "items") for name in named or ("items",)])
    if named:
        return Sets([_column(table, table.resolve(name), layout) for name in named])
    kinds = {name: table.kind_of(name) for name in others}
    lists = [name for name in others if kinds[name] == "items"]
    lists = lists or [name for name in others if name.lower() == "items"]
    lists = lists or [name for name in others if kinds[name] in ("vector", "sparse")]
    if len(lists) == 1:
        return Sets([_column(table, lists[0], layout)])
    numbers = [name for name in others if kinds[name] == "number"]
    if numbers and not lists and layout is None:
        numbers = _incidence_columns(table, numbers)
    if numbers and not lists and layout != "sets":
        return Sets([Column(name, "number", "nonnegative", nullable=True) for name in numbers])
    raise InputError(
        f"{table.label}: name the column of items with --items, or with --id and --item if there "
        f"is one item a row. Its columns are {listed(table.columns, 30)}. If a row is a set, give "
        "--layout sets; if the columns are the items, --layout matrix"
    )


def _incidence_columns(table: Table, numbers: Sequence[str]) -> list[str]:
    """All, if they hold only 0 and 1; a first one may number the rows."""
    bits, first = table.columns_of_bits(numbers), table.first_numbers(numbers[0])
    is_serial = first and len(np.unique(first.values)) == len(first.values)
    return bits if len(bits) > 1 and (bits == numbers or is_serial and bits == numbers[1:]) else []


def _column(table: Table, name: str, layout: str | None) -> Column:
    if table.kind_of(name) == "sparse":
        return Column(name, "sparse", "nonnegative")
    if layout is None:
        is_fixed = pa.types.is_fixed_size_list(plain_type(table.sample(name).type))
        first = table.first_numbers(name) if table.kind_of(name) in ("items", "vector") else None
        layout = "matrix" if first and _is_incidence(first, is_fixed, table.label) else "sets"
    return Column(name, "vector", "nonnegative") if layout == "matrix" else Column(name, "items")


def _is_incidence(first: FirstNumbers, is_fixed: bool, label: str) -> bool:
    width = first.width
    if width < 2 - is_fixed or len(first.values) != width * len(first.lengths):
        return False
    rows = first.values.reshape(-1, width)
    if first.are_bits:  # As sets, such rows would repeat their items.
        return is_fixed or width > 2 or bool((rows[:, 0] == rows[:, -1]).any())
    is_zero = rows == 0
    is_padding = (np.diff(is_zero.astype(np.int8)) >= 0).all()
    if width > 2 and is_zero.sum(1).mean() > max(1, width / 3) and not is_padding:
        raise InputError(
            f"{label}: the rows are of one length and have many zeros, so they may be a matrix of "
            "counts, whose columns are the items. Give --layout matrix or --layout sets"
        )
    return False


def as_lists(array: Any) -> pa.Array:
    """A row of a matrix covers the columns in which it is not 0."""
    if pa.types.is_fixed_size_list(array.type):
        return _nonzero(to_matrix(array))
    if not pa.types.is_struct(array.type):
        return array
    (offsets, indexes), (_, values) = map(list_parts, array.flatten())
    covers = values[offsets[0] : offsets[-1]] != 0
    return make_lists(
        offsets_of(covers)[offsets - offsets[0]], indexes[offsets[0] : offsets[-1]][covers]
    )


def _nonzero(matrix: np.ndarray) -> Any:
    return make_lists(
        offsets_of(np.count_nonzero(matrix, 1)), np.nonzero(matrix)[1].astype(np.int32)
    )


def of_columns(columns: Sequence[pa.Array], names: Sequence[str]) -> pa.Array:
    """The items are the columns' names."""
    lists, items = (
        _nonzero(np.column_stack([to_numpy(each) != 0 for each in columns])),
        strings(names),
    )
    integers = canonical_integers(items)
    items = items if integers is None else integers
    return pa.LargeListArray.from_arrays(lists.offsets, items.take(lists.values))
