"""Elements that many rows of the input make up, such as a node or a sensor's site.

They are put together in the launcher's memory, and the workers read them from the scratch folder.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ...formats.bad_rows import BadRowLog
from ...formats.columns import Column, Raw
from ...formats.side.lookups import place_of
from ...formats.splits import Rows
from ...formats.tables import Table
from ...formats.values.compute import joined
from ...oracles.arrays import to_arrow, to_numpy
from ...oracles.base import BlockOracle
from ...oracles.blocks import Block
from ...oracles.errors import InputError
from .base import Context, Elements, attribute_columns
from .lookup import Lookup, check_cost_columns, cost_lookup, lacks_cost
from .shards import held_shards
from .traits import SideTraits, traits_of


def gathered(oracle: BlockOracle, block: Block, context: Context, label: str) -> Elements:
    return elements_of(oracle, with_side_tables(block, oracle.types, context, label), context)


def elements_of(oracle: BlockOracle, block: Block, context: Context) -> Elements:
    return Elements(oracle, held_shards(block, context.scratch), has_cost_per_type(block))


def with_side_tables(block: Block, types: Sequence[str], context: Context, label: str) -> Block:
    common = context.common
    return SideTables.read(common.costs, common.attributes, types, context, label).joined(block)


def has_cost_per_type(block: Block) -> bool:
    return block.costs is not None and block.costs.shape[1] > 1


@dataclass(frozen=True)
class SideTables:
    """Costs and traits by id, read once in the launcher."""

    costs: Lookup | None
    traits: SideTraits | None
    types: Sequence[str]
    context: Context
    label: str

    @classmethod
    def read(
        cls, costs: Any, attributes: Any, types: Sequence[str], context: Context, label: str
    ) -> "SideTables":
        tables = cost_lookup(costs, types, context), SideTraits.read(attributes, context)
        return cls(*tables, types, context.without_sources(), label)

    @property
    def cost_per_type(self) -> bool:
        return (self.costs.values.shape[1] if self.costs else len(self.context.common.cost)) > 1

    def joined(self, block: Block) -> Block:
        if self.costs:
            costs = self.costs.find(block.keys)
            causes = {
                row: lacks_cost(self.costs, block.id_array[row].as_py(), costs[row], self.types)
                for row in np.flatnonzero(np.isnan(costs.sum(1))).tolist()
            }
            block = self.without(replace(block, costs=costs), causes)
        if self.traits:
            return self.without(*self.traits.join(block))
        if self.context.traits and block.traits is None and len(block):
            name = next(iter(self.context.traits.values())).name
            raise InputError(
                f"{self.label}: these elements have no column {name!r}. Give a table of ids with "
                "that column as --attributes FILE"
            )
        return block

    def without(
        self, block: Block, causes: dict[int, str], column: str = "id", unit: str = "element"
    ) -> Block:
        if not causes:
            return block
        raw, first = Raw({column: block.id_array}, block.positions), block.positions[min(causes)]
        set_aside(raw, causes, self.label, unit, self.context, int(first))
        return block.where(~np.isin(np.arange(len(block)), list(causes)))


def set_aside(
    raw: Raw, causes: dict[int, str], label: str, unit: str, context: Context, first_row: int = 0
) -> None:
    """Refuses the first of these rows or, with --skip-bad-rows, records them all."""
    log = BadRowLog(context.scratch, context.reading.skip_bad_rows, f"gathered-{unit}", "elements")
    bad: Any = {row: (None, cause) for row, cause in causes.items()}
    log.save(first_row, log.report(raw, bad, label, unit))


def first_rows(owners: np.ndarray) -> np.ndarray:
    """Where each number first appears, given that they first appear in their order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(owners), prepend=-1))


def grouped_lists(values: pa.Array, owners: np.ndarray, rows: np.ndarray, count: int) -> pa.Array:
    """A list for each of `count` owners, of its values among these rows."""
    own = owners[rows]
    # Sorting both as one number is several times quicker than a stable sort.
    order = np.sort(own.astype(np.int64) << 32 | rows) & 2**32 - 1
    offsets = np.append(0, np.bincount(own, minlength=count).cumsum())
    return pa.LargeListArray.from_arrays(to_arrow(offsets), values.take(to_arrow(order)))


@dataclass(frozen=True)
class LongTable:
    """A whole table in which the first column, an id, says which element a row belongs to.

    owners: for each row, its element's number. Elements are numbered as they first appear.
    """

    arrays: list[pa.Array]
    owners: np.ndarray
    ids: pa.Array
    where: Callable[[int], str]

    @classmethod
    def load(cls, table: Table, columns: Sequence[Column], context: Context) -> "LongTable":
        return cls.of(table.load([*columns, *attribute_columns(context)]), len(columns), context)

    @classmethod
    def of(cls, batches: list[Rows], width: int, context: Context) -> "LongTable":
        width += len(attribute_columns(context))
        arrays = [
            joined([rows.arrays[index] for rows in batches]) if batches else to_arrow(np.arange(0))
            for index in range(width)
        ]
        return cls.of_arrays(arrays, partial(place_of, batches))

    @classmethod
    def of_arrays(cls, arrays: list[pa.Array], where: Callable[[int], str]) -> "LongTable":
        encoded = arrays[0].dictionary_encode()
        return cls(arrays, to_numpy(encoded.indices), encoded.dictionary, where)

    def types(self, column: int | None, otherwise: str) -> tuple[tuple[str, ...], np.ndarray]:
        """The names in a column of types, if there is one, and each row's."""
        if column is None or not len(self.owners):
            return (otherwise,), np.zeros(len(self.owners), np.int32)
        encoded = self.arrays[column].dictionary_encode()
        return tuple(map(str, encoded.dictionary.to_pylist())), to_numpy(encoded.indices)

    def block(self, payload: Sequence[pa.Array], types: Sequence[str], context: Context) -> Block:
        """The elements. Costs and traits must agree in all their rows; the first is kept."""
        cost, keep = context.common.cost, list(context.kept)
        check_cost_columns(cost, types)
        block = Block(np.arange(len(self.ids)), tuple(payload), self.ids)
        traits = context.own_traits
        if not (cost or keep or traits) or not len(block):
            return block
        first = first_rows(self.owners)
        own = self.arrays[len(self.arrays) - len(cost) - len(traits) - len(keep) :]
        if traits:
            arrays = own[len(cost) : len(cost) + len(traits)]
            for column, array in zip(traits.values(), arrays, strict=True):
                self.check_agrees(column.name, array, first[self.owners], "id", self.arrays[0])
            block = replace(block, traits=traits_of(traits, [each.take(first) for each in arrays]))
        if keep:
            kept = pa.StructArray.from_arrays(own[-len(keep) :], keep).take(to_arrow(first))
            block = replace(block, kept=kept)
        if cost:
            costs = np.column_stack([to_numpy(column) for column in own[: len(cost)]])
            for row, column in np.argwhere(costs != costs[first[self.owners]])[:1].tolist():
                earlier, element = int(first[self.owners[row]]), self.arrays[0][row].as_py()
                raise InputError(
                    f"{self.where(row)}, column {cost[column]!r}: id {element!r} "
                    f"costs {costs[row, column]:g}, but {costs[earlier, column]:g} at "
                    f"{self.where(earlier)}. For a cost per type, use --costs FILE"
                )
            block = replace(block, costs=costs[first].astype(np.float64))
        return block

    def check_agrees(
        self, name: str, values: Any, firsts: np.ndarray, noun: str, keys: Any
    ) -> None:
        """firsts: for each row, the first one with the same key."""
        numbers = to_numpy(values.dictionary_encode(null_encoding="encode").indices)
        for row in np.flatnonzero(numbers != numbers[firsts])[:1].tolist():
            earlier = int(firsts[row])
            raise InputError(
                f"{self.where(row)}, column {name!r}: {noun} {keys[row].as_py()!r} has "
                f"{values[row].as_py()!r}, but {values[earlier].as_py()!r} at {self.where(earlier)}"
            )
