"""What a table needs from each of its files, whatever the format."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Protocol

import pyarrow as pa

from .columns import Names, Raw
from .files import File

SAMPLE_ROWS = 200


class Part:
    """One file or one object in memory. It is read from start to end by the launcher."""

    label: str
    names: list[str]  # Empty if the file is.
    unit = "row"
    file: File | None = None
    hint = ""  # What to try when a column is not found.
    is_headerless = False
    decimal: str | None = None
    index_names: Sequence[str] = ()
    #: Where the format itself says which columns these are.
    default_id: str | None = None
    default_cost: str | None = None
    #: The number of columns, if it is a sparse matrix.
    sparse_width: int | None = None

    def batches(self, names: Sequence[str], allow_short_rows: bool = False) -> Iterator[Raw]:
        raise NotImplementedError

    def sample(self, name: str) -> pa.Array:
        """Some of a column's first values."""
        raise NotImplementedError

    def samples(self, names: Sequence[str]) -> dict[str, pa.Array]:
        return {name: self.sample(name) for name in names}

    def count_rows(self, most: int) -> int:
        """It stops at `most`."""
        count = 0
        for raw in self.batches([]):
            if (count := count + len(raw.places)) >= most:
                break
        return min(count, most)

    @property
    def partitions(self) -> dict[str, str | None]:
        found = self.file.partitions if self.file and self.names else {}
        return {key: value for key, value in found.items() if key not in self.names}

    @cached_property
    def finder(self) -> Names:
        return Names([*self.names, *self.partitions], self.label, self.hint)

    def resolve(self, name: str) -> str:
        if not self.finder.candidates(name) and self.unit == "line":
            positions = [str(position + 1) for position in range(len(self.names))]
            if name in positions and self.is_headerless:
                name = self.names[positions.index(name)]
        return self.finder.resolve(name)


class Piece(Protocol):
    """A run of rows that a worker can read from the file itself. Small and picklable."""

    @property
    def rows(self) -> int: ...

    @property
    def size(self) -> int:
        """About the bytes of its values."""
        ...

    def batches(self) -> Iterator[Raw]: ...

    def divided(self, parts: int) -> Sequence["Piece"]:
        """The same rows, in up to so many pieces."""
        ...

    def narrowed(self, names: Sequence[str], batch_rows: int) -> "Piece":
        """The same rows, of some of its columns, in batches of at most about so many."""
        ...


class SeekablePart(Part):
    """A typed file that workers read directly."""

    schema: pa.Schema

    def pieces(self, names: Sequence[str]) -> Sequence[Piece]:
        raise NotImplementedError

    def batches(self, names: Sequence[str], allow_short_rows: bool = False) -> Iterator[Raw]:
        for piece in self.pieces(names):
            yield from piece.batches()

    def sample(self, name: str) -> pa.Array:
        return self.samples([name])[name]

    def samples(self, names: Sequence[str]) -> dict[str, pa.Array]:
        for piece in self.pieces(names)[:1]:
            for raw in piece.narrowed(names, SAMPLE_ROWS).batches():
                return raw.arrays
        return {name: self.typed_nothing(name) for name in names}

    def typed_nothing(self, name: str) -> pa.Array:
        return pa.nulls(0, self.schema.field(name).type)


def pandas_index_names(schema: pa.Schema) -> list[str]:
    try:
        indexes = (schema.pandas_metadata or {}).get("index_columns", [])
    except (ValueError, AttributeError):
        return []
    return [name for name in indexes if isinstance(name, str)]
