"""`--shuffle`: one pass deals the elements into buckets, which are the new stream's shards."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.state import JobState
from ..engine.steps import Shard, Step, TaskPass, WritingPass
from ..formats.scratch import Scratch
from ..oracles.blocks import Block
from ..oracles.hashing import Stream, mixes
from .buckets import Buckets
from .objectives.base import Elements
from .objectives.shards import cut

# A bucket is sorted in memory.
_BUCKET_ROWS = 2**18


def shuffled(elements: Elements, scratch: Scratch, seed: int) -> Elements:
    """The same elements and ids, in an order that the seed fixes."""
    rows = sum(shard.rows for shard in elements.shards)
    buckets = Buckets(scratch.child("shuffled"), max(1, math.ceil(rows / _BUCKET_ROWS)))
    before: list[Step] = [
        step if isinstance(step, TaskPass) else _Unshuffled(step, elements.shards)
        for step in elements.before
    ]
    before.append(_Deal(elements.shards, buckets, seed))
    find_rows = elements.find_rows and replace(elements.find_rows, places=partial(_places, seed))
    return replace(
        elements, shards=buckets.shards(rows, _in_order), before=before, find_rows=find_rows
    )


def _places(seed: int, positions: np.ndarray) -> np.ndarray:
    return (mixes(positions, seed, Stream.SHUFFLE) >> np.uint64(2)).view(np.int64)


class _Unshuffled(TaskPass[Any]):
    """A preparing pass, over the input as it is: the order must not change the objective."""

    def __init__(self, step: Any, shards: Sequence[Shard]) -> None:
        self._step, self.tasks, self.label = step, shards, step.label

    def needed(self, job_state: JobState) -> bool:
        return self._step.needed(job_state)

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> Any:
        return self._step.scan(job_state, blocks)

    def merge(self, job_state: JobState, summaries: Iterable[Any]) -> Any:
        return self._step.merge(job_state, summaries)

    def decide(self, job_state: JobState, summary: Any) -> JobState:
        return self._step.decide(job_state, summary)


@dataclass(frozen=True)
class _Deal(WritingPass):
    tasks: Sequence[Shard]
    buckets: Buckets
    seed: int

    label = "shuffling"

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> None:
        for block in blocks:
            places = _places(self.seed, block.positions)
            self._deal(block, replace(block, positions=places, ids=block.id_array))

    def _deal(self, block: Block, placed: Block) -> None:
        buckets = placed.positions // (2**62 // self.buckets.count + 1)
        self.buckets.deal(block.positions[0], buckets, lambda rows: placed.take(rows).to_ipc())


def _in_order(files: list[pa.Buffer]) -> list[Block]:
    return cut(Block.union(map(Block.from_ipc, files)))
