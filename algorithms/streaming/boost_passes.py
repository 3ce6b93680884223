"""`--boost`: BoostRatio over the whole input, with several thresholds served from one read.

A parallel pass reserves the rows of highest gain. Every threshold above the best row left out
can then be swept in memory, with exactly the picks of a sweep over the stream. If a few such
passes do not finish the ladder, one task reads the stream in order for the rest.
"""

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...engine.problem import Problem
from ...engine.state import JobState
from ...engine.steps import ParallelPass, SoloStep, Step
from ...oracles.blocks import EMPTY, Block
from .boost import Ladder

_PARALLEL_PASSES = 2
RESERVE_ROWS = 20_000


def boost_steps(epsilon: float, after_random: bool) -> list[Step]:
    passes = [_ReservePass(epsilon, after_random)] * _PARALLEL_PASSES
    return [*passes, _OrderedSweeps(epsilon, after_random)]


@dataclass(frozen=True, eq=False)
class _Reserve:
    """The best rows of a stretch of `count` elements; no other gains over `cutoff` per cost."""

    block: Block
    bounds: np.ndarray
    places: np.ndarray
    count: int = 0
    cutoff: float = 0.0

    @classmethod
    def of(cls, ladder: Ladder, block: Block) -> "_Reserve":
        candidate = ladder.candidate
        rows = np.flatnonzero(~np.isin(block.keys, list(candidate.keys)))
        bounds = np.zeros((len(block), candidate.problem.types))
        if len(rows):
            bounds[rows] = candidate.gains(block, rows)
        return cls(block, bounds, np.arange(len(block)), len(block))

    def densities(self, ladder: Ladder) -> np.ndarray:
        costs = ladder.candidate.problem.constraint.costs(self.block)
        return ladder.densities(self.bounds, costs).max(1)

    def trimmed(self, ladder: Ladder) -> "_Reserve":
        constraint, densities = ladder.candidate.problem.constraint, self.densities(ladder)
        size = RESERVE_ROWS + (0 if constraint.costed else 10 * int(constraint.budget))
        cutoff = self.cutoff
        if len(densities) > size:
            cutoff = max(cutoff, float(np.partition(densities, -size - 1)[-size - 1]))
        kept = densities > cutoff
        block, bounds, places = self.block.where(kept), self.bounds[kept], self.places[kept]
        return _Reserve(block, bounds, places, self.count, cutoff)

    def then(self, later: "_Reserve", ladder: Ladder) -> "_Reserve":
        cutoff = max(self.cutoff, later.cutoff)
        later = replace(later, cutoff=cutoff).trimmed(ladder)
        return _Reserve(
            Block.concat([self.block, later.block]),
            np.concatenate([self.bounds, later.bounds]),
            np.concatenate([self.places, later.places + self.count]),
            self.count + later.count,
            later.cutoff,
        ).trimmed(ladder)


@dataclass(frozen=True)
class _Boost:
    """Queries are the paper's, one per pair and sweep, for the thresholds that pick something."""

    epsilon: float
    after_random: bool

    def needed(self, job_state: JobState) -> bool:
        return job_state.problem.constraint.allows_picks and not self.ladder(job_state).done

    def ladder(self, job_state: JobState) -> Ladder:
        """A private copy of the ladder as the last step left it."""
        problem = job_state.problem
        if isinstance(job_state.carry, Ladder):
            ladder = copy.deepcopy(job_state.carry)
            ladder.candidate.problem = problem
            return ladder
        sure = self.is_proven(problem) and not self.after_random
        ratio = job_state.guarantee if sure else None
        return Ladder(problem, job_state.selection.value, ratio, self.epsilon)

    @staticmethod
    def is_proven(problem: Problem) -> bool:
        oracle, constraint = problem.oracle, problem.constraint
        return problem.types == 1 and not constraint.costed and oracle.exact and oracle.monotone

    @staticmethod
    def serve(ladder: Ladder, reserve: _Reserve) -> int:
        """Sweeps the thresholds that the reserve can answer for; returns the elements swept."""
        swept = 0
        while True:
            ladder.descend_to(float(reserve.densities(ladder).max(initial=reserve.cutoff)))
            if ladder.done or ladder.threshold <= reserve.cutoff:
                return swept
            last, _ = ladder.sweep(reserve.block, reserve.bounds)
            if last is not None:
                full = ladder.candidate.is_full
                swept += int(reserve.places[last]) + 1 if full else reserve.count
            ladder.descend()

    def record(self, job_state: JobState, ladder: Ladder, swept: int, passes: int) -> JobState:
        job_state = job_state.after_pass(swept * job_state.problem.types, passes, carry=ladder)
        if not ladder.done:
            return job_state
        # The better of the two selections is returned, so the first one's guarantee stands.
        best = max(job_state.selection, ladder.candidate.selection(), key=lambda each: each.value)
        guarantee = job_state.guarantee
        if self.is_proven(job_state.problem) and not ladder.met_alternative:
            guarantee = max(guarantee or 0, round(1 - math.exp(self.epsilon - 1), 12))
        return replace(job_state, selection=best, guarantee=guarantee)


def _nothing(job_state: JobState) -> _Reserve:
    return _Reserve(EMPTY, np.empty((0, job_state.problem.types)), np.empty(0, np.int64))


@dataclass(frozen=True)
class _ReservePass(_Boost, ParallelPass[_Reserve]):
    label = "boosting"

    def needed(self, job_state: JobState) -> bool:
        return job_state.problem.oracle.exact and super().needed(job_state)

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> _Reserve:
        ladder, reserve = self.ladder(job_state), _nothing(job_state)
        for block in blocks:
            reserve = reserve.then(_Reserve.of(ladder, block), ladder)
        return reserve

    def merge(self, job_state: JobState, summaries: Iterable[_Reserve]) -> _Reserve:
        ladder, reserve = self.ladder(job_state), _nothing(job_state)
        for summary in summaries:
            reserve = reserve.then(summary, ladder)
        return reserve

    def decide(self, job_state: JobState, summary: _Reserve) -> JobState:
        ladder = self.ladder(job_state)
        swept = self.serve(ladder, replace(summary, bounds=summary.bounds.copy()))
        return self.record(job_state, ladder, swept, 1)


@dataclass(frozen=True)
class _OrderedSweeps(_Boost, SoloStep):
    label = "boosting in order"

    def run(self, job_state: JobState, read: Callable[[], Iterator[Block]]) -> JobState:
        ladder, exact = self.ladder(job_state), job_state.problem.oracle.exact
        swept = passes = 0
        while not ladder.done:
            passes += 1
            reserve, picks = _nothing(job_state), len(ladder.candidate)
            for block in read():
                part = _Reserve.of(ladder, block)
                stale = not exact and ladder.threshold < math.inf
                bounds = np.full_like(part.bounds, np.inf) if stale else part.bounds
                last, _ = ladder.sweep(block, bounds)
                if last is not None and ladder.candidate.is_full:
                    return self.record(job_state, ladder, swept + reserve.count + last + 1, passes)
                reserve = reserve.then(part, ladder)
            swept += reserve.count * (len(ladder.candidate) > picks)
            ladder.descend()
            if exact:
                swept += self.serve(ladder, reserve)
            elif ladder.threshold == math.inf:
                ladder.descend_to(float(reserve.densities(ladder).max(initial=reserve.cutoff)))
        return self.record(job_state, ladder, swept, passes)
