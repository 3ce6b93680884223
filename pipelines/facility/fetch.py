"""The last step on the graph: it finds the picks in the input, for their ids and kept columns."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...engine.problem import Baseline, Selection
from ...engine.state import JobState
from ...engine.steps import ParallelPass
from ...oracles.blocks import Block
from .coverage import Measured, OnSample
from .run import Run


class Fetch(ParallelPass[Block]):
    """It fetches the worst-served rows too. Picks keep their vectors until they are measured."""

    label = "fetching the picks"
    sees_excluded = True

    def needed(self, job_state: JobState) -> bool:
        return isinstance(job_state.carry, Run)

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> Block:
        run = job_state.carried(Run)
        wanted, found = run.positions, []
        if run.measured:
            wanted = np.append(wanted, run.measured.coverage.worst.positions)
        wanted = np.sort(np.append(wanted, np.iinfo(np.int64).max))
        for block in blocks:
            places = wanted.searchsorted(block.positions)
            block = replace(block, payload=()) if run.measured else block
            found.append(block.where(wanted[places] == block.positions))
        return Block.concat(found)

    def merge(self, job_state: JobState, summaries: Iterable[Block]) -> Block:
        return Block.concat(summaries)

    def decide(self, job_state: JobState, summary: Block) -> JobState:
        run, problem, found = job_state.carried(Run), job_state.problem, Block.union([summary])
        run.scratch.remove()
        picks = found.take(found.positions.searchsorted(run.positions))
        selection = Selection(picks, np.zeros(len(picks), np.int64), np.zeros(len(picks)))
        job_state = replace(job_state, selection=selection, baseline=Baseline(run.drawn, 0.0))
        if not isinstance(run.measured, Measured):
            return replace(job_state, carry=OnSample())
        coverage = run.measured.coverage
        worst = found.take(found.positions.searchsorted(coverage.worst.positions))
        coverage = replace(coverage, worst=replace(worst, payload=coverage.worst.payload))
        included = replace(problem.included, block=replace(problem.included.block, payload=()))
        measured = replace(run.measured, coverage=coverage)
        return replace(job_state, problem=replace(problem, included=included), carry=measured)
