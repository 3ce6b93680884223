"""Objectives whose rows stand alone: each row of a table is an element, read where it is used."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...engine.steps import Shard, Step
from ...formats.bad_rows import BadRowLog
from ...formats.columns import Column, Raw, convert
from ...formats.parts import Part
from ...formats.scratch import Stored
from ...formats.splits import Rows, Split
from ...formats.tables import Table, open_table
from ...oracles.arrays import to_numpy
from ...oracles.base import BlockOracle
from ...oracles.blocks import Block
from ..options import option
from ..output.words import counted
from .base import AutoSteps, Context, Elements, Objective, Scorer, attribute_columns
from .columns.vectors import listed
from .lookup import Lookup, check_cost_columns, cost_lookup, lacks_cost
from .repeated_ids import FindRows, IdReader
from .shards import shards_of
from .traits import SideTraits, traits_of

#: Why rows cannot be used, by their index in a batch.
Faults = dict[int, str]
#: Makes an oracle's payload of converted columns and their names, and notes any faults.
Payload = Callable[[Sequence[pa.Array], Sequence[str], Faults], tuple[pa.Array, ...]]


@dataclass(frozen=True)
class Design:
    """An objective's oracle, and how rows become its payload."""

    oracle: BlockOracle
    payload: Payload
    before: Sequence[Step] = ()
    scorer: Scorer = field(default_factory=Scorer)
    auto: AutoSteps | None = None

    def elements(self, shards: Sequence[Shard], cost_per_type: bool) -> Elements:
        return Elements(
            self.oracle, shards, cost_per_type, self.before, self.scorer, auto=self.auto
        )


@dataclass(frozen=True, kw_only=True)
class RowObjective(Objective):
    id: str | None = option(None, "Column of ids. Default: the row's number, from 0.", "COL")

    @property
    def expects(self) -> str:
        """See `open_table`."""
        return "table"

    @property
    def stands_alone(self) -> bool:
        """Whether, with these options, every row is an element of its own."""
        return True

    @abstractmethod
    def columns_of(self, table: Table, context: Context) -> list[Column]:
        """The columns that the payload is made of."""

    @abstractmethod
    def design(self, table: Table | None, context: Context) -> Design:
        """Without a table, rows will arrive later, in batches that each bring their own columns."""

    def prepare(self, source: Any, context: Context) -> Elements:
        table = open_table(source, context.reading, context.scratch, self.expects)
        first, common = (table.parts or [Part()])[0], context.common
        if first.default_cost and not common.costed:
            context = replace(context, common=replace(common, cost=(first.default_cost,)))
        objective = replace(self, id=first.default_id) if first.default_id and not self.id else self
        elements = objective._prepare(table, context.of_table(table))
        return replace(elements, has_costs=context.common.costed)

    def _prepare(self, table: Table, context: Context) -> Elements:
        columns = self.columns_of(table, context)
        self.describe(table, context)
        design = self.design(table, context)
        encoder = Encoder(self, design, context)
        splits = table.splits([*columns, *encoder.own_columns])
        rows, names = [split.rows for split in splits], tuple(column.name for column in columns)
        shards = shards_of(splits, rows, _SplitReader(encoder, names))
        find_rows = FindRows(shards_of(splits, rows, IdReader(len(columns)))) if self.id else None
        elements = design.elements(shards, encoder.cost_per_type)
        return replace(
            elements, read=self.what_is_read(table, context, sum(rows)), find_rows=find_rows
        )

    def describe(self, table: Table, context: Context) -> None:
        """Notes what it has assumed of the columns."""

    def what_is_read(self, table: Table, context: Context, rows: int) -> str:
        """The table's splits must have been planned."""
        ids = f"column {table.resolve(self.id)!r}" if self.id else "the rows' numbers, from 0"
        payload = _in_words(self.columns_of(table, context), table)
        return f"Read {counted(rows, 'row')}: {payload}; ids from {ids}."

    def table_columns(self, table: Table, context: Context) -> list[Column]:
        return [*self.own_columns(context), *self.columns_of(table, context)]

    def own_columns(self, context: Context) -> list[Column]:
        return [*([Column(self.id, "id")] if self.id else []), *attribute_columns(context)]

    def taken_columns(self, context: Context) -> Sequence[str | None]:
        """Further ones that are no part of the payload."""
        return ()

    def other_columns(self, table: Table, context: Context) -> list[str]:
        """The table's columns, less those that serve as id, cost or trait."""
        names = self.id, *context.common.cost, *(c.name for c in context.own_traits.values())
        used = {table.resolve(name) for name in (*names, *self.taken_columns(context)) if name}
        return [name for name in table.columns if name not in used]


def _in_words(columns: Sequence[Column], table: Table) -> str:
    names, kind = (
        [table.resolve(column.name) for column in columns],
        columns[0].kind if columns else "any",
    )
    where = f"column{'s' * (len(names) > 1)} {listed(names)}"
    if kind == "vector":
        return f"vectors of {counted(table.widths[columns[0].name], 'number')} from {where}"
    if kind == "number":
        return f"vectors of {counted(len(names), 'number')} from {where}"
    forms = {"items": "sets", "sparse": "sparse vectors", "id": "one item a row"}
    return f"{forms[kind]} from {where}" if kind in forms else where


class Encoder:
    """Makes blocks of converted rows: first the payload's columns, then `own_columns`."""

    def __init__(self, objective: RowObjective, design: Design, context: Context) -> None:
        common, self._types = context.common, design.oracle.types
        check_cost_columns(common.cost, self._types)
        lookup = cost_lookup(common.costs, self._types, context)
        self._lookup: Stored[Lookup] | None = lookup and context.scratch.store(lookup, cache=True)
        side = SideTraits.read(common.attributes, context)
        self._side: Stored[SideTraits] | None = side and context.scratch.store(side, cache=True)
        self._traits = context.own_traits
        self._payload, self._id = design.payload, objective.id
        self._cost, self._keep = common.cost, context.kept
        self._log = BadRowLog(context.scratch, context.reading.skip_bad_rows, "rows", "elements")
        self.own_columns = objective.own_columns(context)
        self.cost_per_type = (lookup.values.shape[1] if lookup else len(common.cost)) > 1

    def encode(self, rows: Rows, names: Sequence[str]) -> Block:
        faults: Faults = {}
        payload = self._payload(rows.arrays[: len(names)], names, faults)
        own = iter(rows.arrays[len(names) :])
        ids = next(own) if self._id else None
        costs = np.column_stack([to_numpy(next(own)) for _ in self._cost]) if self._cost else None
        traits = traits_of(self._traits, [next(own) for _ in self._traits])
        kept = pa.StructArray.from_arrays(list(own), self._keep) if self._keep else None
        block = Block(rows.numbers, payload, ids, costs, kept, traits)
        if self._side:
            block, lacking = self._side.get().join(block)
            faults |= lacking
        if self._lookup:
            lookup = self._lookup.get()
            costs = lookup.find(block.keys)
            for row in np.flatnonzero(np.isnan(costs).any(1)).tolist():
                element = block.id_array[row].as_py()
                faults.setdefault(row, lacks_cost(lookup, element, costs[row], self._types))
            block = replace(block, costs=costs)
        if not faults:
            return block
        columns = [*names, *(column.name for column in self.own_columns)]
        raw = Raw(dict(zip(columns, rows.arrays, strict=True)), rows.places)
        bad = {row: (None, cause) for row, cause in faults.items()}
        self._log.save(int(rows.numbers[0]), self._log.report(raw, bad, rows.label, rows.unit))  # pyright: ignore[reportArgumentType]
        return block.where(~np.isin(np.arange(len(block)), list(faults)))


@dataclass(frozen=True)
class _SplitReader:
    encoder: Encoder
    names: tuple[str, ...]

    def __call__(self, split: Split) -> Iterator[Block]:
        for rows in split.read():
            if len(block := self.encoder.encode(rows, self.names)):
                yield block


class BatchEncoder:
    """Makes a block of an Arrow batch that stands alone, as in a collection or a message."""

    def __init__(self, objective: RowObjective, design: Design, context: Context) -> None:
        self._objective, self._context = objective, context
        self._encoder = Encoder(objective, design, context)
        self.cost_per_type = self._encoder.cost_per_type

    def __call__(self, batch: pa.RecordBatch, origin: str) -> Block:
        """Positions count from 0. Raises InputError for the first bad row."""
        table = open_table(batch, self._context.reading, self._context.scratch)
        columns = self._objective.columns_of(table, self._context)
        arrays = convert(batch, [*columns, *self._encoder.own_columns], origin)
        places = np.arange(len(batch))
        rows = Rows(arrays, places, places, origin, "row")
        return self._encoder.encode(rows, [column.name for column in columns])
