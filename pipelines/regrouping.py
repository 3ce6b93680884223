"""Elements that many rows make up, put together by the workers in flat memory.

Rows are dealt by their id, each bucket is made into elements, and those are dealt again by where
their id first appears. So the stream is the one that the launcher would have put together.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import methodcaller
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.state import JobState
from ..engine.steps import Shard, Step, TaskPass, WritingPass
from ..formats.scratch import Scratch, Stored
from ..formats.splits import Rows, Split
from ..oracles.blocks import Block
from ..oracles.hashing import mixes
from .buckets import Buckets
from .objectives.shards import cut, shards_of

_BUCKET_ENTRIES, _DEALT_BYTES = 2**21, 32 << 20
_CUTS, _COUNTS = "cuts", "counts"


class Assembly:
    """How one objective's rows become elements. It travels to the workers."""

    #: How many entries a row gives.
    entries_a_row = 1

    def entries(self, rows: Rows) -> Block:
        """Each with an element's id, and positions that rise with the rows."""
        return Block(rows.numbers, tuple(rows.arrays[1:]), rows.arrays[0])

    def assembled(self, entries: Block, counts: Counter[Any]) -> Block:
        """The elements, each at its first entry's position. `counts` are summed for the result."""
        raise NotImplementedError

    def finished(self, block: Block) -> Block:
        """For a block in its place in the stream: what side tables add, less any bad elements."""
        raise NotImplementedError


class Regrouping:
    def __init__(self, splits: Sequence[Split], assembly: Assembly, scratch: Scratch) -> None:
        rows, self._folder = [split.rows for split in splits], scratch.child("regrouped")
        entries = sum(rows) * assembly.entries_a_row
        count = math.ceil(entries / _BUCKET_ENTRIES)
        by_id, by_place = (Buckets(self._folder.child(name), count) for name in ("ids", "places"))
        stored, buckets = scratch.store(assembly, cache=True), by_id.shards(entries, _joined)
        tasks: Any = shards_of(splits, rows, methodcaller("read"))
        self.steps: list[Step] = [
            _DealRows(tasks, stored, by_id),
            _ChooseCuts(buckets[:1], count, self._folder),
            _Assemble(buckets, stored, by_place, self._folder),
        ]
        places = by_place.shards(sum(rows), _in_order)
        self.shards = [_Placed(each, i, stored, self._folder) for i, each in enumerate(places)]

    def counts(self) -> Counter[Any]:
        """Once the steps have run."""
        return self._folder.load(_COUNTS)


def _joined(files: list[pa.Buffer]) -> list[Block]:
    return [Block.concat(map(Block.from_ipc, files))]


def _in_order(files: list[pa.Buffer]) -> list[Block]:
    return [Block.union(map(Block.from_ipc, files))]


def _deal(block: Block, labels: np.ndarray, buckets: Buckets) -> None:
    labels = labels.astype(np.min_scalar_type(buckets.count))  # Small integers sort in linear time.
    buckets.deal(block.positions[0], labels, lambda rows: block.take(rows).to_ipc())


@dataclass(frozen=True)
class _DealRows(WritingPass):
    tasks: Sequence[Shard]
    assembly: Stored[Assembly]
    buckets: Buckets

    label = "dealing rows by id"

    def scan(self, job_state: JobState, blocks: Iterable[Rows]) -> None:
        held: list[Block] = []
        for entries in map(self.assembly.get().entries, blocks):
            held.append(entries)
            if sum(each.nbytes for each in held) > _DEALT_BYTES:
                self._write(held)
        self._write(held)

    def _write(self, held: list[Block]) -> None:
        if block := Block.concat(held):
            held.clear()
            _deal(block, mixes(block.keys) % np.uint64(self.buckets.count), self.buckets)


@dataclass(frozen=True)
class _ChooseCuts(WritingPass):
    """One bucket is a fair sample of the ids, so it shows where to cut the stream evenly."""

    tasks: Sequence[Shard]
    count: int
    folder: Scratch

    label = "laying out the stream"

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> None:
        cuts = np.empty(0, np.int64)
        for entries in blocks:
            _, firsts, sizes = np.unique(entries.keys, return_index=True, return_counts=True)
            order = np.argsort(firsts)
            loads = np.minimum(sizes[order], _BUCKET_ENTRIES // self.count + 1).cumsum()
            inner = loads.searchsorted(np.arange(1, self.count) * loads[-1] / self.count)
            cuts = entries.positions[firsts[order][inner]]
        self.folder.save(_CUTS, cuts)


@dataclass(frozen=True)
class _Assemble(TaskPass[Counter[Any]]):
    """Besides the assembly's own counts, it counts the elements of each shard by its index."""

    tasks: Sequence[Shard]
    assembly: Stored[Assembly]
    buckets: Buckets
    folder: Scratch

    label = "putting elements together"

    def needed(self, job_state: JobState) -> bool:
        return True

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> Counter[Any]:
        counts: Counter[Any] = Counter()
        for entries in blocks:
            block = self.assembly.get().assembled(entries, counts)
            shards = self.folder.load(_CUTS).searchsorted(block.positions)
            counts.update(dict(enumerate(np.bincount(shards).tolist())))
            _deal(block, shards, self.buckets)
        return counts

    def merge(self, job_state: JobState, summaries: Iterable[Counter[Any]]) -> Counter[Any]:
        return sum(summaries, Counter())

    def decide(self, job_state: JobState, summary: Counter[Any]) -> JobState:
        self.folder.save(_COUNTS, summary)
        return job_state


@dataclass(frozen=True)
class _Placed:
    bucket: Shard
    index: int
    assembly: Stored[Assembly]
    folder: Scratch

    @property
    def rows(self) -> int:
        return self.bucket.rows

    def read(self) -> Iterator[Block]:
        counts = self.folder.load(_COUNTS)
        first = sum(counts[earlier] for earlier in range(self.index))
        for whole in self.bucket.read():
            blocks = cut(replace(whole, positions=first + np.arange(len(whole))))
            yield from filter(len, map(self.assembly.get().finished, blocks))


def row_finder(splits: Sequence[Split]) -> Callable[[int], str]:
    """Says where a row of the input is, by reading its split again."""

    def where(number: int) -> str:
        split = next(each for each in splits if number < each.first_row + each.rows)
        rows = next(each for each in split.read() if number <= each.numbers[-1])
        return rows.where(int(rows.numbers.searchsorted(number)))

    return where
