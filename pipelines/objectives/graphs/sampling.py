"""The pass that draws influence's samples, and turns them into elements."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Protocol

import numpy as np
import pyarrow as pa

from ....engine.state import JobState
from ....engine.steps import WritingPass
from ....formats.scratch import Scratch, Stored
from ....oracles.arrays import list_parts, make_lists
from ....oracles.blocks import Block
from ....oracles.sets.cascades import Samples, Targets, by_node, join_lists
from ....oracles.sets.network import Network
from ..shards import Pieces

#: The network, and its nodes' keys.
StoredGraph = Stored[tuple[Network, np.ndarray]]

_TASK_ENTRIES, _FEWEST_TASK_ENTRIES, _USUAL_TASKS = 4_000_000, 250_000, 8
_USUAL_SHARDS = 16


def nodes_of(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The numbers of the nodes that have these keys."""
    found = np.flatnonzero(np.isin(keys, wanted))
    found = found[np.argsort(keys[found])]
    return found[keys[found].searchsorted(wanted)]


@dataclass(frozen=True)
class SampleTask:
    samples: Samples

    @property
    def rows(self) -> int:
        return len(self.samples)

    def read(self) -> Iterator[Samples]:
        yield self.samples


def sample_tasks(key: int, total: int, set_size: float) -> list[SampleTask]:
    entries = total * set_size
    count = max(entries / _TASK_ENTRIES, min(_USUAL_TASKS, entries / _FEWEST_TASK_ENTRIES))
    ends = np.unique(np.linspace(0, total, math.ceil(count) + 1).astype(np.int64)).tolist()
    in_runs = count <= _USUAL_TASKS
    return [SampleTask(Samples(key, *each, total, in_runs)) for each in pairwise(ends)]


class NodePiece(Protocol):
    @property
    def rows(self) -> int: ...

    def lists(self) -> Iterator[tuple[int, Sequence[pa.Array]]]:
        """A first node and, for each topic, the samples that it and the next nodes reach."""
        ...


def node_shards(pieces: Sequence[NodePiece], nodes: Stored[Block]) -> list[Pieces]:
    step = math.ceil(len(pieces) / _USUAL_SHARDS)
    groups = [pieces[start : start + step] for start in range(0, len(pieces), step)]
    blocks_of = partial(_blocks, nodes)
    return [Pieces(group, sum(piece.rows for piece in group), blocks_of) for group in groups]


def _blocks(stored: Stored[Block], piece: NodePiece) -> Iterator[Block]:
    nodes = stored.get()
    for first, lists in piece.lists():
        own = nodes.slice(*nodes.positions.searchsorted([first, first + len(lists[0])]))
        if len(own) < len(lists[0]):  # Nodes without a cost were set aside.
            lists = [each.take(own.positions - first) for each in lists]
        if len(own):
            yield replace(own, payload=tuple(lists))


@dataclass(frozen=True)
class DrawSamples(WritingPass):
    """Each task writes, for each range of nodes between `cuts`, the samples that they reach."""

    graph: StoredGraph
    sentinels: Stored[Targets]
    tasks: Sequence[SampleTask]  # pyright: ignore
    cuts: Sequence[int]
    scratch: Scratch

    label = "sampling"

    def scan(self, job_state: JobState, blocks: Iterable[Samples]) -> None:
        network = self.graph.get()[0]
        for samples in blocks:
            sets = samples.draw(network, self.sentinels.get()).sets
            lists = [make_lists(*by_node(each, network.nodes, samples.start)) for each in sets]
            reached = Block(np.arange(network.nodes), tuple(lists))
            for start, stop in pairwise(self.cuts):
                with self.scratch.create(_file_name(start, samples.start)) as file:
                    file.write(reached.slice(start, stop).to_ipc())

    def pieces(self, topics: int) -> list["_DrawnPiece"]:
        firsts = [task.samples.start for task in self.tasks]
        ranges = pairwise(self.cuts)
        return [
            _DrawnPiece(start, stop - start, topics, firsts, self.scratch) for start, stop in ranges
        ]


def _file_name(first_node: int, first_sample: int) -> str:
    return f"samples/{first_node}-{first_sample}"


@dataclass(frozen=True)
class _DrawnPiece:
    first: int
    rows: int
    topics: int
    first_samples: Sequence[int]
    scratch: Scratch

    def lists(self) -> Iterator[tuple[int, Sequence[pa.Array]]]:
        files = [self.scratch.read(_file_name(self.first, each)) for each in self.first_samples]
        parts = [Block.from_ipc(file).payload for file in files]
        nothing = np.zeros(self.rows + 1, np.int64), np.empty(0, np.int32)
        joined = [
            join_lists([list_parts(part[topic]) for part in parts]) if parts else nothing
            for topic in range(self.topics)
        ]
        yield self.first, [make_lists(*each) for each in joined]
