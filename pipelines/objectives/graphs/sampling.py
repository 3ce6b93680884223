"""Influence's two passes over samples: one turns them into elements, one scores on fresh ones."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Protocol

import numpy as np
import pyarrow as pa

from ....engine.state import JobState
from ....engine.steps import Step, TaskPass, WritingPass
from ....formats.scratch import Scratch, Stored
from ....oracles.arrays import list_parts, make_lists
from ....oracles.blocks import Block
from ....oracles.sets.cascades import Network, Samples, join_lists
from ..base import Score, Scorer
from ..shards import Pieces

#: The network, and its nodes' keys.
StoredGraph = Stored[tuple[Network, np.ndarray]]

_TASK_ENTRIES, _FEWEST_TASK_ENTRIES, _USUAL_TASKS = 4_000_000, 250_000, 8
_USUAL_SHARDS = 16
_CONFIDENCE, _Z = 0.95, 1.959964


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
    return [SampleTask(Samples(key, start, stop, total)) for start, stop in pairwise(ends)]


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
    tasks: Sequence[SampleTask]  # pyright: ignore
    cuts: Sequence[int]
    scratch: Scratch

    label = "sampling"

    def scan(self, job_state: JobState, blocks: Iterable[Samples]) -> None:
        network = self.graph.get()[0]
        for samples in blocks:
            lists = [make_lists(*samples.by_node(network, each)) for each in range(network.topics)]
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


@dataclass(frozen=True)
class FreshScorer(Scorer, TaskPass[np.ndarray]):
    """The picks fit the samples that chose them too well, so others measure their value."""

    graph: StoredGraph
    tasks: Sequence[SampleTask]  # pyright: ignore
    nodes: int
    selected_on: int

    label = "scoring on fresh samples"

    def steps(self) -> list[Step]:
        return [self]

    def needed(self, job_state: JobState) -> bool:
        return bool(len(job_state.picks))

    def scan(self, job_state: JobState, blocks: Iterable[Samples]) -> np.ndarray:
        (network, keys), picks = self.graph.get(), job_state.picks
        found = np.flatnonzero(np.isin(keys, picks.block.keys))
        found = found[np.argsort(keys[found])]
        nodes = found[keys[found].searchsorted(picks.block.keys)]
        return self.merge(
            job_state, [each.first_hits(network, nodes, picks.type_ids) for each in blocks]
        )

    def merge(self, job_state: JobState, summaries: Iterable[np.ndarray]) -> np.ndarray:
        return np.sum(list(summaries), axis=0)

    def decide(self, job_state: JobState, summary: np.ndarray) -> JobState:
        return replace(job_state, carry=summary)

    def score(self, job_state: JobState) -> Score:
        total, picks = sum(task.rows for task in self.tasks), len(job_state.picks)
        hits = job_state.carried(np.ndarray) if picks else np.zeros(0)
        # Every pick reaches at least itself.
        low, high = (max(picks, self.nodes * end) for end in _wilson(int(hits.sum()), total))
        value = self.nodes * float(hits.sum()) / total
        seen = super().score(job_state)
        bound, random = seen.upper_bound, seen.random_value
        # Random picks do not fit the samples that chose the others, so those can score them.
        random = random and max(random, 0) * self.nodes / self.selected_on
        if bound is not None and (picks or job_state.problem.constraint.allows_picks):
            oracle, share = job_state.problem.oracle, _most_expected(bound) / self.selected_on
            bound = max(value, self.nodes * (min(1, share) if oracle is oracle.plain else share))
        interval = (min(low, value), high) if picks else (0, 0)
        scored_on = f"{total:,} fresh samples" if picks else None
        gains = hits * self.nodes / total
        sample = f"the {self.selected_on:,} samples"
        return Score(value, gains, bound, interval, _CONFIDENCE, scored_on, random, sample=sample)


def _wilson(hits: int, total: int) -> tuple[float, float]:
    """The 95% interval of a share."""
    half = _Z * math.sqrt(hits * (total - hits) / total + _Z**2 / 4)
    centre, scale = hits + _Z**2 / 2, total + _Z**2
    return (centre - half) / scale, min(1.0, (centre + half) / scale)


def _most_expected(hits: float) -> float:
    """By Chernoff's bound, a count whose mean is higher falls to `hits` in under 2.5% of draws.

    The interval's lower end takes the other 2.5%, so the certified ratio holds with 95%.
    """
    half = math.log(2 / (1 - _CONFIDENCE)) / 2
    return (math.sqrt(hits + half) + math.sqrt(half)) ** 2
