"""`coverage`: from lists of items, one item a row, text with one set a line, or a matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...formats.columns import Column, Raw
from ...formats.notes import note
from ...formats.scratch import Stored
from ...formats.side.lookups import read_item_weights
from ...formats.tables import Table, open_table
from ...oracles.arrays import (
    list_parts,
    make_lists,
    to_arrow,
)
from ...oracles.errors import InputError
from ...oracles.hashing import codes
from ...oracles.sets.coverage import CoverageOracle, item_sets
from ..options import Names, option
from .base import Context, Elements
from .columns.sets import MATRIX_NOTE, Sets, as_lists, find_sets, of_columns
from .gathered import LongTable, gathered, set_aside
from .limits import check_types
from .lookup import Lookup, label_of
from .rows import Design, Faults, RowObjective


@dataclass(frozen=True, kw_only=True)
class Coverage(RowObjective):
    """Picks the rows that cover the most items, or the most weight of items, between them.

    The input has a list of items in each row (--items, a column for each type), or one item in
    each row (--id and --item, and --type if there are types), is text with one set a line, or is
    an incidence matrix.

    \b
      ksieve select coverage baskets.txt --budget 10
      ksieve select coverage docs.parquet --id doc --items words --budget 100
    """

    items: Names = option((), "Column of lists of items, or one for each type.", "COL[,COL...]")
    item: str | None = option(None, "Column with one item a row.", "COL")
    type: str | None = option(None, "With --item: column of the type that covers it.", "COL")
    item_weights: Any = option(None, "A weight for every item, as item,weight.", "FILE")

    name = "coverage"
    layouts = "sets", "matrix"

    def _check_options(self) -> None:
        if self.item and self.items:
            raise InputError("give --items for lists of items or --item for one a row, not both")
        if self.item and not self.id:
            raise InputError("--item needs --id, the column that says whose item it is")
        if self.type and not self.item:
            raise InputError("--type needs --item; with --items, each column is a type")

    @property
    def stands_alone(self) -> bool:
        return not self.item

    @property
    def expects(self) -> str:
        return "sets" if self.items in ((), ("items",)) and not self.id else "table"

    def columns_of(self, table: Table, context: Context) -> list[Column]:
        if self.item:
            types = [Column(self.type, "id")] if self.type else []
            return [Column(self.item, "id", nullable=True), *types]
        return self._sets(table, context).columns

    def describe(self, table: Table, context: Context) -> None:
        kinds = {column.kind for column in self.columns_of(table, context)}
        if kinds & {"number", "vector"} and not context.reading.layout:
            note(MATRIX_NOTE.format(table.label))

    def design(self, table: Table | None, context: Context) -> Design:
        types = self._sets(table, context).types if table else self.items or ("items",)
        check_types(types)
        weights = self._weights(context)
        return Design(CoverageOracle(tuple(types), weights is not None), _Sets(weights))

    def prepare(self, source: Any, context: Context) -> Elements:
        if not (self.item and self.id):
            return super().prepare(source, context)
        table = open_table(source, context.reading, context.scratch)
        context = context.of_table(table)
        columns = [Column(self.id, "id"), *self.columns_of(table, context)]
        long = LongTable.load(table, columns, context)
        types, type_ids = long.types(2 if self.type else None, table.resolve(self.item))
        check_types(types)
        weights, faults = self._weights(context), {}
        payload = _Sets(weights)(_lists_by_type(long, type_ids, len(types)), types, faults)
        block = long.block(payload, types, context)
        set_aside(
            Raw({self.id: long.ids}, block.positions), faults, table.label, "id number", context
        )
        block = block.where(~np.isin(block.positions, list(faults)))
        elements = gathered(CoverageOracle(types, weights is not None), block, context, table.label)
        return replace(elements, read=self.what_is_read(table, context, len(long.owners)))

    def _sets(self, table: Table, context: Context) -> Sets:
        kept = [table.resolve(name) for name in context.common.keep]
        others = self.other_columns(table, context)
        others = [name for name in others if name not in kept or table.kind_of(name) != "number"]
        return find_sets(table, self.items, others, context.reading.layout)

    def _weights(self, context: Context) -> Stored[Lookup] | None:
        if self.item_weights is None:
            return None
        table = read_item_weights(self.item_weights, context.reading, context.scratch)
        label = label_of(self.item_weights, "the item weights")
        return context.scratch.store(Lookup.of(table["item"], table["weight"], label), cache=True)


@dataclass(frozen=True)
class _Sets:
    weights: Stored[Lookup] | None

    def __call__(
        self, arrays: Sequence[Any], names: Sequence[str], faults: Faults
    ) -> tuple[pa.Array, ...]:
        is_wide = not pa.types.is_nested(arrays[0].type)
        arrays = [of_columns(arrays, names)] if is_wide else list(map(as_lists, arrays))
        sets = [item_sets(lists) for lists in arrays]
        if self.weights is None:
            return tuple(sets)
        lookup, weighed = self.weights.get(), []
        for lists, (offsets, items) in zip(arrays, map(list_parts, sets), strict=True):
            weights = lookup.find(items)[:, 0]
            weighed.append(make_lists(offsets, weights))
            for entry in np.flatnonzero(np.isnan(weights)).tolist():
                row = int(offsets.searchsorted(entry, "right")) - 1
                if row not in faults:
                    written = lists[row].values
                    item = written[int((codes(written) == items[entry]).argmax())].as_py()
                    faults[row] = f"{lookup.label} has no weight for item {item!r}"
        return (*sets, *weighed)


def _lists_by_type(long: LongTable, type_ids: np.ndarray, types: int) -> list[pa.Array]:
    items, elements = long.arrays[1], len(long.ids)
    present = np.flatnonzero(items.is_valid().to_numpy(zero_copy_only=False))
    slots = type_ids[present].astype(np.int64) * elements + long.owners[present]
    items = items.take(to_arrow(present[np.argsort(slots, kind="stable")]))
    ends = np.append(0, np.bincount(slots, minlength=types * elements).cumsum())
    lists = []
    for type_id in range(types):
        offsets = ends[type_id * elements : (type_id + 1) * elements + 1]
        own = items[offsets[0] : offsets[-1]]
        lists.append(pa.LargeListArray.from_arrays(to_arrow(offsets - offsets[0]), own))
    return lists
