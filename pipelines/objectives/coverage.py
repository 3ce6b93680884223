"""`coverage`: from lists of items, one item a row, text with one set a line, or a matrix."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...formats.columns import Column
from ...formats.notes import note
from ...formats.scratch import Stored
from ...formats.side.lookups import read_item_weights
from ...formats.splits import Split, are_many
from ...formats.tables import Table, open_table
from ...formats.values.compute import pc
from ...oracles.arrays import list_parts, make_lists, mask, strings, to_numpy
from ...oracles.blocks import Block
from ...oracles.errors import InputError
from ...oracles.hashing import codes
from ...oracles.sets.coverage import CoverageOracle, item_sets
from ..options import Names, option
from ..regrouping import Assembly, Regrouping, row_finder
from .base import Context, Elements, attribute_columns
from .columns.sets import MATRIX_NOTE, Sets, as_lists, find_sets, of_columns
from .gathered import LongTable, SideTables, elements_of, first_rows, grouped_lists
from .limits import MOST_TYPES, check_types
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
        splits = table.gathering([*columns, *attribute_columns(context)])
        if is_long := are_many(splits):
            batches, types = [], _types_in(splits) if self.type else ()
        else:
            batches = [rows for split in splits for rows in split.read()]
            types = _distinct([rows.arrays[2] for rows in batches]) if self.type else ()
        check_types(types := types or (table.resolve(self.item),))
        common, weights = context.common, self._weights(context)
        sides = SideTables.read(common.costs, common.attributes, types, context, table.label)
        assembly = _Owners(self.id, bool(self.type), _Sets(weights), sides, row_finder(splits))
        oracle = CoverageOracle(types, weights is not None)
        if is_long:
            work = Regrouping(splits, assembly, context.scratch)
            elements = Elements(oracle, work.shards, sides.cost_per_type, work.steps)
        else:
            block = assembly.of(LongTable.of(batches, len(columns), context))
            elements = elements_of(oracle, assembly.finished(block), context)
        rows = sum(split.rows for split in splits)
        return replace(elements, read=self.what_is_read(table, context, rows))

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


def _distinct(arrays: Sequence[pa.Array]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(str(name) for each in arrays for name in each.unique().to_pylist()))


def _types_in(splits: Sequence[Split]) -> tuple[str, ...]:
    types: dict[str, None] = {}
    for _, values in (each for split in splits for each in split.read_column(2)):
        types |= dict.fromkeys(_distinct([values]))
        if len(types) > MOST_TYPES:
            break
    return tuple(types)


@dataclass(frozen=True)
class _Owners(Assembly):
    """Of rows with an id, an item and perhaps a type."""

    id: str
    has_types: bool
    sets: _Sets
    sides: SideTables
    where: Callable[[int], str]

    def assembled(self, entries: Block, counts: Counter[Any]) -> Block:
        arrays, numbers = [entries.id_array, *entries.payload], entries.positions
        long = LongTable.of_arrays(arrays, lambda row: self.where(numbers[row]))
        return replace(self.of(long), positions=numbers[first_rows(long.owners)])

    def of(self, long: LongTable) -> Block:
        types, items, count = self.sides.types, long.arrays[1], len(long.ids)
        slots, present = long.owners, np.flatnonzero(mask(items.is_valid()))
        if self.has_types:
            type_ids = pc.index_in(long.arrays[2].cast(pa.string()), value_set=strings(types))
            slots = to_numpy(type_ids).astype(np.int64) * count + slots
        lists = grouped_lists(items, slots, present, len(types) * count)
        payload = [_own_values(lists[n * count : (n + 1) * count]) for n in range(len(types))]
        # Items that lack a weight are named as written, once the elements have their places.
        payload = payload if self.sets.weights else self.sets(payload, types, {})
        return long.block(payload, types, self.sides.context)

    def finished(self, block: Block) -> Block:
        if self.sets.weights:
            faults: Faults = {}
            payload = self.sets(list(map(_own_values, block.payload)), self.sides.types, faults)
            block = replace(block, payload=payload)
            block = self.sides.without(block, faults, self.id, "id number")
        return self.sides.joined(block)


def _own_values(lists: Any) -> pa.Array:
    """A slice of lists that no longer has the values of the others."""
    return pa.LargeListArray.from_arrays(
        pc.subtract(lists.offsets, lists.offsets[0]), lists.flatten()
    )
