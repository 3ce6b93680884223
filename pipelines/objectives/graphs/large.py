"""Reads a long list of edges batch by batch, so that only its nodes and weights are held."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO

import numpy as np
import pyarrow as pa

from ....formats.graphs.edges import Edges, doubt_nodes, in_turn
from ....oracles.arrays import release_memory, to_arrow, to_numpy
from ....oracles.hashing import codes
from ....oracles.sets.graph import Numbering


@dataclass(frozen=True)
class _Spool:
    """Numbered edges on this machine's disk."""

    file: IO[bytes]
    sizes: list[int]
    is_reversed: bool

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        self.file.seek(0)
        for size in self.sizes:
            ends = np.frombuffer(self.file.read(8 * size), np.int32)
            yield ends[int(self.is_reversed) :: 2], ends[int(not self.is_reversed) :: 2]


@contextmanager
def numbered(edges: Edges, is_reversed: bool) -> Iterator[tuple[Edges, _Spool]]:
    """The edges with their nodes and weights, and their ends as often as they are wanted."""
    numbering, ids, sizes, count = Numbering(), [], [], 0
    weights = np.empty((sum(split.rows for split in edges.splits), len(edges.weight_names)))
    with tempfile.TemporaryFile() as file:
        for rows in (rows for split in edges.splits for rows in split.read()):
            ends = in_turn(*rows.arrays[:2])
            numbers, firsts = numbering.of(codes(ends))
            ids.append(ends.take(to_arrow(firsts)))
            file.write(numbers.data)
            sizes.append(len(rows))
            for column, values in enumerate(rows.arrays[2:]):
                weights[count : count + len(rows), column] = to_numpy(values)
            count += len(rows)
        del numbering
        nodes = pa.concat_arrays(ids) if ids else edges.nodes
        edges = replace(edges, nodes=nodes, weights=weights if edges.weight_names else None)
        doubt_nodes(edges)
        ids.clear()
        release_memory()
        yield edges, _Spool(file, sizes, is_reversed)
