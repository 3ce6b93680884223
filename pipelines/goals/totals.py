"""Two passes of `--until`: what all elements are worth, and the picks' rows for a new scoring."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...engine.problem import Selection
from ...engine.state import JobState
from ...engine.steps import ParallelPass, SoloStep
from ...oracles.blocks import Block


@dataclass
class Totals:
    """value: of all elements together. cost: theirs, each as its dearest type."""

    value: float = 0.0
    rows: int = 0
    size: int = 0
    cost: float = 0.0
    dearest: float = 0.0
    are_whole: bool = True

    def count(self, block: Block, costs: np.ndarray) -> Block:
        self.rows, self.size = self.rows + len(block), self.size + block.nbytes
        self.cost, self.dearest = self.cost + costs.max(1).sum(), max(self.dearest, costs.max())
        self.are_whole = self.are_whole and bool((costs == np.rint(costs)).all())
        return block


@dataclass(frozen=True)
class SumAll(SoloStep):
    """Leaves the `Totals`. Their value is infinite unless it `values`."""

    values: bool

    label = "valuing all elements"
    sees_excluded = True

    def needed(self, job_state: JobState) -> bool:
        return True

    def run(self, job_state: JobState, read: Callable[[], Iterator[Block]]) -> JobState:
        oracle, constraint, totals = (
            job_state.problem.oracle,
            job_state.problem.constraint,
            Totals(),
        )
        blocks = (totals.count(block, constraint.costs(block)) for block in read())
        totals.value = (
            oracle.offset + oracle.unit * oracle.whole_gain(blocks) if self.values else math.inf
        )
        for _ in blocks:
            pass
        return job_state.after_pass(carry=totals)


class Refetch(ParallelPass[Block]):
    """Gives the picks their payload back, if a step has dropped it."""

    label = "fetching the picks"
    sees_excluded = True

    def needed(self, job_state: JobState) -> bool:
        parts = job_state.problem.included, job_state.selection
        return any(len(each) and not each.block.payload for each in parts)

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> Block:
        parts = job_state.problem.included, job_state.selection
        wanted = np.concatenate([each.block.positions for each in parts])
        return Block.concat(block.where(np.isin(block.positions, wanted)) for block in blocks)

    def merge(self, job_state: JobState, summaries: Iterable[Block]) -> Block:
        return Block.concat(summaries)

    def decide(self, job_state: JobState, summary: Block) -> JobState:
        found = Block.union([summary])

        def whole(picks: Selection) -> Selection:
            rows = found.positions.searchsorted(picks.block.positions)
            return replace(picks, block=found.take(rows))

        problem = replace(job_state.problem, included=whole(job_state.problem.included))
        return job_state.after_pass(problem=problem, selection=whole(job_state.selection))
