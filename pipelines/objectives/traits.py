"""What options read from an element's columns: its score, its weight, and its quotas' groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...formats.columns import Column
from ...formats.side.named import read_attributes
from ...oracles.arrays import strings, to_arrow
from ...oracles.blocks import Block
from ...oracles.hashing import codes
from .base import Context
from .lookup import Lookup, label_of


def traits_of(columns: Mapping[str, Column], arrays: Sequence[Any]) -> pa.Array | None:
    """Groups are text, so that they have one type in all batches. A missing one is empty."""
    arrays = [
        array.cast(pa.string()).fill_null(strings([""])[0]) if column.kind == "id" else array
        for column, array in zip(columns.values(), arrays, strict=True)
    ]
    return pa.StructArray.from_arrays(arrays, list(columns)) if arrays else None


@dataclass(frozen=True)
class SideTraits:
    """Traits by id, from `--attributes`."""

    rows: Lookup
    traits: Any

    @classmethod
    def read(cls, source: Any, context: Context) -> "SideTraits | None":
        if source is None or not context.traits:
            return None
        table = read_attributes(
            source, [*context.traits.values()], context.reading, context.scratch
        )
        label = label_of(source, "the table of attributes")
        keys = codes(table["id"].combine_chunks())
        rows = Lookup.of(to_arrow(keys), np.arange(len(keys)), label)
        arrays = [column.combine_chunks() for column in table.columns[1:]]
        return cls(rows, traits_of(context.traits, arrays))

    def join(self, block: Block) -> tuple[Block, dict[int, str]]:
        """With them, why some rows have none."""
        rows = self.rows.find(block.keys)[:, 0]
        lacks = np.isnan(rows)
        faults = {
            row: f"{self.rows.label} has no row for id {block.id_array[row].as_py()!r}"
            for row in np.flatnonzero(lacks).tolist()
        }
        traits = self.traits.take(to_arrow(np.where(lacks, 0, rows).astype(np.int64), lacks))
        return replace(block, traits=traits), faults
