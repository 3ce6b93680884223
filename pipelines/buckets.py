"""Regroups rows through the scratch folder: one pass deals them, and each bucket is a shard."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..formats.scratch import Scratch
from ..oracles.arrays import rows_by_label


@dataclass(frozen=True)
class Buckets:
    folder: Scratch
    count: int

    def deal(
        self, first_row: int, buckets: np.ndarray, ipc_of: Callable[[np.ndarray], Any]
    ) -> None:
        """Writes a batch's rows. `first_row` names the files, so a retry writes the same ones."""
        for bucket, rows in rows_by_label(buckets):
            with self.folder.create(f"{bucket}/{first_row:020}") as file:
                file.write(ipc_of(rows))

    def shards(self, rows: int, unpack: Callable[[list[pa.Buffer]], Any]) -> list["_Bucket"]:
        """`unpack` makes blocks of a bucket's files, which come in stream order."""
        return [
            _Bucket(self.folder, index, rows // self.count, unpack) for index in range(self.count)
        ]


@dataclass(frozen=True)
class _Bucket:
    folder: Scratch
    index: int
    rows: int
    unpack: Callable[[list[pa.Buffer]], Any]

    def read(self) -> Iterator[Any]:
        if names := self.folder.names(str(self.index)):
            yield from self.unpack([self.folder.read(name) for name in names])
