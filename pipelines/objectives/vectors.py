"""What `facility` and `features` share: finding a row's vector."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from ...formats.columns import Column
from ...formats.notes import note
from ...formats.tables import Table
from ...oracles.arrays import make_lists, make_vectors, to_numpy
from ...oracles.errors import InputError
from ...oracles.vectors.space import sparse_parts
from ..options import Names, option
from .base import Context
from .columns.vectors import Found, find_vectors, listed
from .rows import Faults, RowObjective

_KEYS_ARE_COLUMNS = (
    " A dict's keys name columns, not rows: give vectors by id as {'id': [...], 'vector': [...]}."
)


@dataclass(frozen=True, kw_only=True)
class VectorObjective(RowObjective):
    vector: str | None = option(None, "Column of vectors. Default: the only one.", "COL")
    columns: Names = option((), "Columns of numbers. Default: all of them.", "A,B,...")

    layouts = "matrix", "word2vec"
    check: ClassVar[str] = "finite"
    takes_sparse: ClassVar[bool] = False

    def _check_options(self) -> None:
        if self.vector and self.columns:
            raise InputError("give --vector or --columns, not both")

    @property
    def expects(self) -> str:
        return "vectors" if self.vector in (None, "vector") and not self.columns else "table"

    def columns_of(self, table: Table, context: Context) -> list[Column]:
        vector, numbers, _ = self._found(table, context)
        if not vector:
            return [Column(name, "number", self.check) for name in numbers]
        sparse = self.takes_sparse and table.kind_of(vector) == "sparse"
        return [Column(vector, "sparse" if sparse else "vector", self.check)]

    def describe(self, table: Table, context: Context) -> None:
        """Says which columns were taken, if the user named none and there was a choice."""
        if self.vector or self.columns or context.reading.layout == "matrix":
            return
        vector, numbers, passed_over = self._found(table, context)
        others = f", and not {listed(passed_over)}" if passed_over else ""
        if vector and passed_over:
            note(
                f"{table.label}: the vectors are taken from {vector!r}{others}. "
                "If not, give --vector."
            )
        elif numbers:
            is_dict = getattr(table.parts[0], "is_from_dict", False)
            advice = _KEYS_ARE_COLUMNS * is_dict
            note(
                f"{table.label}: each row's vector is taken from {len(numbers):,} "
                f"column{'s' * (len(numbers) > 1)} of numbers, {listed(numbers)}{others}. If not, "
                f"give --columns.{advice}"
            )

    def _found(self, table: Table, context: Context) -> Found:
        if self.vector or self.columns or not table.columns:
            return Found(self.vector or (None if self.columns else "vector"), self.columns)
        kept = [table.resolve(name) for name in context.common.keep]
        names = self.other_columns(table, context)
        return find_vectors(table, names, kept, context.reading.layout == "matrix")


def vector_payload(
    arrays: Sequence[Any], names: Sequence[str], faults: Faults
) -> tuple[pa.Array, ...]:
    """One column of vectors or, for sparse ones, lists of indexes and lists of values."""
    if pa.types.is_struct(arrays[0].type):
        return tuple(arrays[0].flatten())
    if pa.types.is_fixed_size_list(arrays[0].type):
        return (arrays[0],)
    return (make_vectors(np.column_stack([to_numpy(array) for array in arrays])),)


def bits_payload(
    arrays: Sequence[Any], names: Sequence[str], faults: Faults
) -> tuple[pa.Array, ...]:
    """The bits that are set, as a sparse vector."""
    offsets, features, values = sparse_parts(vector_payload(arrays, names, faults))
    for entry in np.flatnonzero((values != 0) & (values != 1)).tolist():
        faults.setdefault(
            int(offsets.searchsorted(entry, "right")) - 1,
            f"--metric tanimoto takes 0 and 1, not {values[entry]:g}. Unpack packed bits first",
        )
    is_set = np.flatnonzero(values)
    offsets = is_set.searchsorted(offsets)
    return make_lists(offsets, features[is_set]), make_lists(
        offsets, np.ones(len(is_set), np.float32)
    )
