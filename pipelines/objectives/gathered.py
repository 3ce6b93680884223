"""Elements that many rows of the input make up, such as a node or a sensor's site.

They are put together in the launcher's memory, and the workers read them from the scratch folder.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...formats.bad_rows import BadRowLog
from ...formats.columns import Column, Raw
from ...formats.splits import Rows
from ...formats.tables import Table
from ...formats.values.compute import joined
from ...oracles.arrays import to_arrow, to_numpy
from ...oracles.base import BlockOracle
from ...oracles.blocks import Block
from ...oracles.errors import InputError
from .base import Context, Elements, attribute_columns
from .lookup import check_cost_columns, cost_lookup, lacks_cost
from .shards import held_shards
from .traits import SideTraits, traits_of


def gathered(oracle: BlockOracle, block: Block, context: Context, label: str) -> Elements:
    return elements_of(oracle, with_side_tables(block, oracle.types, context, label), context)


def elements_of(oracle: BlockOracle, block: Block, context: Context) -> Elements:
    return Elements(oracle, held_shards(block, context.scratch), has_cost_per_type(block))


def with_side_tables(block: Block, types: Sequence[str], context: Context, label: str) -> Block:
    block = with_costs(block, context.common.costs, types, context, label)
    return with_traits(block, context.common.attributes, context, label)


def has_cost_per_type(block: Block) -> bool:
    return block.costs is not None and block.costs.shape[1] > 1


def with_costs(
    block: Block, source: Any, types: Sequence[str], context: Context, label: str
) -> Block:
    """The elements with their costs from a side file, if there is one."""
    lookup = cost_lookup(source, types, context)
    if lookup is None:
        return block
    costs = lookup.find(block.keys)
    missing = np.isnan(costs.sum(1))
    causes = {
        row: lacks_cost(lookup, block.id_array[row].as_py(), costs[row], types)
        for row in np.flatnonzero(missing).tolist()
    }
    raw = Raw({"id": block.id_array}, block.positions)
    set_aside(raw, causes, label, "element", context)
    return replace(block, costs=costs).where(~missing)


def with_traits(block: Block, source: Any, context: Context, label: str) -> Block:
    """The elements with their traits from a side table, if there is one."""
    if not (side := SideTraits.read(source, context)):
        if context.traits and block.traits is None and len(block):
            name = next(iter(context.traits.values())).name
            raise InputError(
                f"{label}: these elements have no column {name!r}. Give a table of ids with that "
                "column as --attributes FILE"
            )
        return block
    block, causes = side.join(block)
    set_aside(Raw({"id": block.id_array}, block.positions), causes, label, "element", context)
    return block.where(~np.isin(np.arange(len(block)), list(causes)))


def set_aside(
    raw: Raw, causes: dict[int, str], label: str, unit: str, context: Context, first_row: int = 0
) -> None:
    """Refuses the first of these rows or, with --skip-bad-rows, records them all."""
    log = BadRowLog(context.scratch, context.reading.skip_bad_rows, f"gathered-{unit}", "elements")
    bad: Any = {row: (None, cause) for row, cause in causes.items()}
    log.save(first_row, log.report(raw, bad, label, unit))


@dataclass(frozen=True)
class LongTable:
    """A whole table in which the first column, an id, says which element a row belongs to.

    owners: for each row, its element's number. Elements are numbered as they first appear.
    """

    arrays: list[pa.Array]
    owners: np.ndarray
    ids: pa.Array
    batches: list[Rows]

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
        encoded = arrays[0].dictionary_encode()
        return cls(arrays, to_numpy(encoded.indices), encoded.dictionary, batches)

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
        first = np.unique(self.owners, return_index=True)[1]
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

    def where(self, row: int) -> str:
        for rows in self.batches:
            if row < len(rows):
                return rows.where(row)
            row -= len(rows)
        raise IndexError(row)
