"""A block: a batch of elements with everything that is known about them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from .arrays import list_parts, make_vectors, to_arrow, to_matrix, to_numpy
from .hashing import codes
from .jit import kernel

T = TypeVar("T")

BLOCK_ROWS = 65_536
_MANY_ROWS = 2_000
_GATHERED = pa.int32(), pa.int64(), pa.uint64(), pa.float32(), pa.float64()


@dataclass(frozen=True, eq=False)
class Block:
    """Elements that carry their own data.

    positions: each element's place in the stream, which also breaks ties.
    payload: the columns that the objective's oracle reads.
    ids: as the user wrote them; without them an element's id is its position.
    costs: `[rows, 1]`, or `[rows, types]` for a cost per type.
    kept: a struct of columns that only travel along, for the result.
    traits: a struct of what options read from columns: a score, a weight, the groups of quotas.
    """

    positions: np.ndarray
    payload: tuple[pa.Array, ...]
    ids: pa.Array | None = None
    costs: np.ndarray | None = None
    kept: pa.Array | None = None
    traits: pa.Array | None = None
    _views: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def keys(self) -> np.ndarray:
        """An int64 per element, equal exactly where ids are."""
        return self.positions if self.ids is None else codes(self.ids)

    @property
    def id_array(self) -> pa.Array:
        return to_arrow(self.positions) if self.ids is None else self.ids

    def trait(self, name: str) -> pa.Array:
        return self.traits.field(name)  # pyright: ignore

    @property
    def scores(self) -> np.ndarray:
        return to_numpy(self.trait("score")) if len(self) else np.empty(0)

    @property
    def weights(self) -> np.ndarray | None:
        is_weighted = self.traits is not None and self.traits.type.get_field_index("weight") >= 0
        return to_numpy(self.trait("weight")) if is_weighted else None

    @cached_property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self._columns().values())

    def view(self, build: Callable[["Block"], T]) -> T:
        """`build(self)`, computed once: an oracle's kernel-ready form of the payload."""
        if build not in self._views:
            self._views[build] = build(self)
        return self._views[build]

    def take(self, rows: np.ndarray) -> "Block":
        """A copy of some rows, which does not keep this block's memory alive."""
        rows = np.asarray(rows, np.int64)
        indexes = to_arrow(rows)
        return Block(
            self.positions[rows],
            tuple(take(column, rows) for column in self.payload),
            None if self.ids is None else self.ids.take(indexes),
            None if self.costs is None else self.costs[rows],
            None if self.kept is None else self.kept.take(indexes),
            None if self.traits is None else self.traits.take(indexes),
        )

    def slice(self, start: int, stop: int) -> "Block":
        return _from_columns({name: each[start:stop] for name, each in self._columns().items()})

    def where(self, mask: np.ndarray) -> "Block":
        return self if mask.all() else self.take(np.flatnonzero(mask))

    @staticmethod
    def concat(blocks: Iterable["Block"]) -> "Block":
        """The rows of all blocks, in the order given."""
        blocks = list(blocks)
        filled = [block for block in blocks if len(block)] or blocks[:1]
        if len(filled) <= 1:
            return filled[0] if filled else EMPTY
        parts = [block._columns() for block in filled]
        return _from_columns({name: _join([part[name] for part in parts]) for name in parts[0]})

    @staticmethod
    def union(blocks: Iterable["Block"]) -> "Block":
        """The rows of all blocks, each once, in stream order."""
        joined = Block.concat(blocks)
        if (joined.positions[1:] > joined.positions[:-1]).all():
            return joined
        return joined.take(np.unique(joined.positions, return_index=True)[1])

    def to_ipc(self) -> pa.Buffer:
        """The block in Arrow's stream format, which holds only the rows of a slice."""
        sink = pa.BufferOutputStream()
        self.write_ipc(sink)
        return sink.getvalue()

    def write_ipc(self, sink: Any) -> None:
        batch = pa.record_batch(self._columns())
        with pa.ipc.new_stream(sink, batch.schema) as writer:
            writer.write_batch(batch)

    @staticmethod
    def from_ipc(data: pa.Buffer | bytes) -> "Block":
        batch = pa.ipc.open_stream(data).read_next_batch()
        return _from_columns(dict(zip(batch.schema.names, batch.columns, strict=True)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Block.from_ipc, (self.to_ipc(),)

    def _columns(self) -> dict[str, pa.Array]:
        columns = {
            "position": to_arrow(self.positions),
            "id": self.ids,
            "cost": None if self.costs is None else make_vectors(self.costs),
            "kept": self.kept,
            "traits": self.traits,
            **{f"payload{index}": column for index, column in enumerate(self.payload)},
        }
        return {name: column for name, column in columns.items() if column is not None}


def _from_columns(columns: dict[str, pa.Array]) -> Block:
    return Block(
        to_numpy(columns["position"]),
        tuple(column for name, column in columns.items() if name.startswith("payload")),
        columns.get("id"),
        to_matrix(columns["cost"]) if "cost" in columns else None,
        columns.get("kept"),
        columns.get("traits"),
    )


def _join(arrays: list[pa.Array]) -> pa.Array:
    if all(array.type == arrays[0].type for array in arrays):
        return pa.concat_arrays(arrays)
    # Messages and users' own collections are typed batch by batch: int32 here, int64 there.
    tables = [pa.table({"column": array}) for array in arrays]
    try:
        return pa.concat_tables(tables, promote_options="permissive")["column"].combine_chunks()
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        if any(pa.types.is_nested(array.type) for array in arrays):
            raise
        return pa.concat_arrays([array.cast(pa.string()) for array in arrays])


def take(array: Any, rows: np.ndarray) -> pa.Array:
    """A copy of some rows. Arrow copies a list's numbers one by one, several times slower."""
    is_list = pa.types.is_list(array.type) or pa.types.is_large_list(array.type)
    if len(rows) < _MANY_ROWS or not is_list or array.type.value_type not in _GATHERED:
        return array.take(to_arrow(rows))
    offsets, values = list_parts(array)
    starts, stops = offsets[rows].astype(np.int64), offsets[rows + 1]
    ends = np.append(0, np.cumsum(stops - starts))
    taken, size = np.empty(ends[-1], values.dtype), values.itemsize // 4
    _gather(values.view(np.int32), starts * size, ends * size, taken.view(np.int32))
    return type(array).from_arrays(
        to_arrow(ends.astype(offsets.dtype)), to_arrow(taken), array.type
    )


@kernel
def _gather(values: np.ndarray, starts: np.ndarray, ends: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(starts)):
        source, target = values[starts[row] :], out[ends[row] : ends[row + 1]]
        for entry in range(len(target)):
            target[entry] = source[entry]


EMPTY = Block(np.empty(0, np.int64), ())
