"""Side inputs whose columns have names: a quota's numbers, and the elements' attributes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...oracles.arrays import strings, to_arrow, to_numpy
from ...oracles.errors import InputError
from ..columns import Column, folded
from ..files import is_paths
from ..options import ReadOptions
from ..scratch import Scratch
from ..splits import Rows
from ..tables import Table, is_unnamed, open_table
from ..values.compute import joined
from .lookups import open_side_table, place_of

_NO_LIMIT = 2**53
_NUMBERS = "limit", "least"


def read_quota(source: Any, options: ReadOptions, scratch: Scratch) -> pa.Table:
    """Columns value, as text, limit and least. Each value comes once."""
    if isinstance(source, Mapping) and not any(isinstance(x, list) for x in source.values()):
        source = [
            {"value": value, **(each if isinstance(each, Mapping) else {"limit": each})}
            for value, each in source.items()
        ]
    if not is_paths(source) and isinstance(source, list):
        source = {name: [row.get(name) for row in source] for name in _keys_of(source)}
    table = open_side_table(source, ("value", "limit"), "the quota", options, scratch)
    named = {folded(name): name for name in table.columns if folded(name) in _NUMBERS}
    others = [name for name in table.columns if name not in named.values() and not is_unnamed(name)]
    if not named and table.parts and table.parts[0].is_headerless and len(others) in (2, 3):
        named, others = dict(zip(_NUMBERS, others[1:], strict=False)), others[:1]
    if not named or len(others) != 1:
        raise InputError(
            f"{table.label} must have a column of values, one named limit, and perhaps one named "
            f"least, but has {', '.join(map(repr, table.columns[:30])) or 'none'}"
        )
    numbers = [Column(name, "decimal", "nonnegative", nullable=True) for name in named.values()]
    batches, (values, *arrays) = _load(table, [Column(others[0], "id", nullable=True), *numbers])
    given = {name: to_numpy(array, np.nan) for name, array in zip(named, arrays, strict=True)}
    limit, least = (
        np.nan_to_num(given.get(name, np.full(len(values), np.nan)), nan=otherwise).clip(
            0, _NO_LIMIT
        )
        for name, otherwise in zip(_NUMBERS, (_NO_LIMIT, 0), strict=True)
    )
    values = values.cast(pa.string()).fill_null(strings([""])[0])
    for wrong, why in (
        ((limit % 1 > 0) | (least % 1 > 0), "a number of picks must be whole"),
        (least > limit, "its least number is above its limit"),
        (_first_rows(values) != np.arange(len(values)), "it is listed twice"),
    ):
        for row in np.flatnonzero(wrong)[:1].tolist():
            raise InputError(f"{place_of(batches, row)}, value {values[row].as_py()!r}: {why}")
    limit, least = (to_arrow(each.astype(np.int64)) for each in (limit, least))
    return pa.table({"value": values, "limit": limit, "least": least})


def read_attributes(
    source: Any, columns: Sequence[Column], options: ReadOptions, scratch: Scratch
) -> pa.Table:
    """Column id, and then those asked for. Without ids, the rows' numbers stand in."""
    own = ReadOptions(decimal=options.decimal, fallback_encoding=options.encoding)
    table = open_table(source, own, scratch)
    free = [name for name in table.columns if name not in {table.resolve(c.name) for c in columns}]
    ids = [name for word in ("id", "node", "site") for name in free if folded(name) == word]
    ids = [
        *ids,
        *(table.parts[0].index_names if table.parts else ()),
        *{*free} & {*table.columns[:1]},
    ]
    batches, arrays = _load(table, [*columns, *(Column(name, "id") for name in ids[:1])])
    keys = arrays.pop() if ids else to_arrow(np.arange(len(arrays[0])))
    first = _first_rows(keys)
    for column, array in zip(columns, arrays, strict=True):
        values = _first_rows(array)
        for row in np.flatnonzero(values != values[first])[:1].tolist():
            raise InputError(
                f"{place_of(batches, row)}, column {column.name!r}: id {keys[row].as_py()!r} has "
                f"another value at {place_of(batches, int(first[row]))}"
            )
    return pa.table([keys, *arrays], ["id", *(column.name for column in columns)])


def _keys_of(rows: Sequence[Any]) -> list[Any]:
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError("a quota must be a number, even, proportional, a file, a dict or a table")
    return list(dict.fromkeys(key for row in rows for key in row))


def _load(table: Table, columns: Sequence[Column]) -> tuple[list[Rows], list[pa.Array]]:
    if not (batches := table.load(columns, watch_ids=False) if table.parts else []):
        raise InputError(f"{table.label} has no rows")
    return batches, [joined(each) for each in zip(*(rows.arrays for rows in batches), strict=True)]


def _first_rows(values: pa.Array) -> np.ndarray:
    """For each row, the first with the same value."""
    numbers = to_numpy(values.dictionary_encode(null_encoding="encode").indices)
    return np.unique(numbers, return_index=True)[1][numbers]
