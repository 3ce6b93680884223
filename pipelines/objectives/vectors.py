"""What `facility` and `features` share: finding a row's vector."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from ...formats.columns import Column, folded
from ...formats.tables import Table
from ...oracles.arrays import make_vectors, to_numpy
from ...oracles.errors import InputError
from ..options import Names, option
from .base import Context
from .rows import Faults, RowObjective

logger = logging.getLogger("ksieve")

_NEVER_A_FEATURE = ("id", "index", "label", "class", "target")


@dataclass(frozen=True, kw_only=True)
class VectorObjective(RowObjective):
    vector: str | None = option(None, "Column of vectors. Default: the only one.", "COL")
    columns: Names = option((), "Columns of numbers. Default: all of them.", "A,B,...")

    check: ClassVar[str] = "finite"
    takes_sparse: ClassVar[bool] = False

    def _check_options(self) -> None:
        if self.vector and self.columns:
            raise InputError("give --vector or --columns, not both")

    def columns_of(self, table: Table, context: Context) -> list[Column]:
        vector, numbers = self._found(table, context)
        if not vector:
            return [Column(name, "number", self.check) for name in numbers]
        sparse = self.takes_sparse and table.kind_of(vector) == "sparse"
        return [Column(vector, "sparse" if sparse else "vector", self.check)]

    def describe(self, table: Table | None, context: Context) -> None:
        """Says which columns were taken, if the user named none."""
        if table and not self.vector and not self.columns:
            numbers = self._found(table, context)[1]
            if numbers:
                listed = ", ".join(numbers[:20]) + ", ..." * (len(numbers) > 20)
                logger.info(
                    "%s: using %d columns of numbers: %s", table.label, len(numbers), listed
                )

    def _found(self, table: Table, context: Context) -> tuple[str | None, Sequence[str]]:
        if self.vector or self.columns or not table.columns:
            return self.vector or (None if self.columns else "vector"), self.columns
        kinds = {name: table.kind_of(name) for name in self.other_columns(table, context)}
        vectors = [name for name, kind in kinds.items() if kind in ("vector", "sparse")]
        vectors = vectors or [name for name, kind in kinds.items() if kind == "items"]
        kept = {table.resolve(name) for name in context.common.keep}
        numbers = [
            name
            for name, kind in kinds.items()
            if kind == "number" and name not in kept and folded(name) not in _NEVER_A_FEATURE
        ]
        if len(vectors) > 1 or not (vectors or numbers):
            raise InputError(
                f"{table.label}: name the vectors with --vector or --columns. "
                f"Its columns are {', '.join(table.columns[:30])}"
            )
        return (vectors[0], ()) if vectors else (None, numbers)


def vector_payload(
    arrays: Sequence[Any], names: Sequence[str], faults: Faults
) -> tuple[pa.Array, ...]:
    """One column of vectors or, for sparse ones, lists of indexes and lists of values."""
    if pa.types.is_struct(arrays[0].type):
        return tuple(arrays[0].flatten())
    if pa.types.is_fixed_size_list(arrays[0].type):
        return (arrays[0],)
    return (make_vectors(np.column_stack([to_numpy(array) for array in arrays])),)
