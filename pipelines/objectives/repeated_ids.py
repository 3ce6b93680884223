"""Rows that share an id are alternatives. Where a pick is one, the result names its row."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ...engine.state import JobState
from ...engine.steps import Shard, TaskPass
from ...formats.splits import Split
from ...oracles.blocks import Block


@dataclass(frozen=True)
class IdReader:
    """Makes blocks that have only ids. A Parquet file's other columns are not read."""

    column: int

    def __call__(self, split: Split) -> Iterator[Block]:
        for numbers, ids in split.read_column(self.column):
            yield Block(numbers, (), ids if len(ids) else pa.nulls(0, pa.int64()))


@dataclass(frozen=True)
class FindRows(TaskPass[np.ndarray]):
    """It finds the rows that have a pick's id. `places` gives their positions in the stream."""

    tasks: Sequence[Shard]
    places: Callable[[np.ndarray], np.ndarray] = np.asarray

    label = "looking for repeated ids"

    def needed(self, job_state: JobState) -> bool:
        return bool(len(job_state.picks))

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> np.ndarray:
        keys = np.sort(job_state.picks.block.keys)

        def rows(block: Block) -> np.ndarray:
            places = keys.searchsorted(block.keys).clip(max=len(keys) - 1)
            return block.positions[keys[places] == block.keys]

        return self.merge(job_state, map(rows, blocks))

    def merge(self, job_state: JobState, summaries: Iterable[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.empty(0, np.int64), *summaries])

    def decide(self, job_state: JobState, summary: np.ndarray) -> JobState:
        positions, places = job_state.picks.block.positions, self.places(summary)
        if len(summary) <= len(positions):
            return job_state
        order = np.argsort(places)
        return replace(job_state, rows=summary[order[places[order].searchsorted(positions)]])
