"""The figures of `facility`, which are about all rows whatever the picks were chosen on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...algorithms.neighbours.confidence import CONFIDENCE, least_total
from ...constraints.best_total import best_scored
from ...engine.state import JobState
from ...engine.steps import ParallelPass, Step
from ...oracles.arrays import to_arrow, to_numpy
from ...oracles.blocks import EMPTY, Block
from ...oracles.hashing import Stream, draws
from ...oracles.vectors.facility import ROUNDING, FacilityOracle
from ...oracles.vectors.nearest import Neighbours, Service, tiles
from ...oracles.vectors.points import Points
from ..objectives.base import Score, Scorer
from .coverage import Coverage, Measured, OnSample
from .method import SAMPLED_ROWS_A_PICK
from .portrait import portray
from .survey import SampledFacility, bonuses, sampled

_FEWEST_RANDOM_ROWS, _RANDOM_WORK = 20_000, 2e10
_SEARCHED_ROWS = 1024
# In mean ceilings: what a row may count for in the bound from nearest neighbours.
_CAPS = 2, 1 / 4, 1 / 32


class _Scored(NamedTuple):
    """How the picks serve some rows.

    random: what random picks give a sample of them, and its ceiling.
    nearest: for `_searched` rows, their two highest similarities to these.
    best_scored: with `--score`, those whose scores make the highest total.
    """

    coverage: Coverage
    random: np.ndarray
    nearest: np.ndarray
    cheapest: float
    best_scored: Block


@dataclass(frozen=True)
class AllRowsScorer(Scorer, ParallelPass[_Scored]):
    """Every row meets every pick, unless the steps on the graph have measured them already."""

    assigns: bool

    label = "scoring on all rows"
    sees_excluded = True

    def steps(self) -> list[Step]:
        return [self]

    def needed(self, job_state: JobState) -> bool:
        is_known = isinstance(job_state.carry, Measured)
        return isinstance(job_state.problem.oracle.plain, SampledFacility) and not is_known

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> _Scored:
        problem, oracle = job_state.problem, sampled(job_state.problem)
        picks, searched = _points(oracle, job_state.picks.block), _searched(job_state)
        drawn = [problem.included.block, job_state.baseline.block] if job_state.baseline else []
        drawn = _points(oracle, Block.concat(drawn))
        wanted = max(_FEWEST_RANDOM_ROWS, _RANDOM_WORK / max(1, len(drawn)) / oracle.reference.work)

        def scored(block: Block) -> _Scored:
            points = oracle.space.points(block.payload)
            luck = draws(block.positions, problem.seed, Stream.AUDIT)
            weights, rows = (
                oracle.survey.weights(block),
                np.flatnonzero(luck * oracle.survey.rows < wanted),
            )
            some = points.take(rows)
            served = Service(weights[rows], len(drawn)).see_all(some, drawn)
            random = np.array([served.gains.sum(), (some.ceilings() * weights[rows]).sum()])
            nearest = Neighbours(len(searched), 2, 0)
            for tile in tiles(searched, np.arange(len(searched)), points, np.arange(len(points))):
                nearest.see(*tile)
            _, sizes, _, values = nearest.lists()
            values = np.where(np.arange(2) < sizes[:, None], values[:, :2], 0)
            cheapest = float(problem.constraint.costs(block).min())
            coverage = _coverage(block, points, weights, picks, self.assigns)
            has_bound = job_state.bound is not None or len(searched)
            return _Scored(
                coverage,
                random,
                values,
                cheapest,
                block if problem.oracle.weight and has_bound else EMPTY,
            )

        return self.merge(job_state, map(scored, blocks))

    def merge(self, job_state: JobState, summaries: Iterable[_Scored]) -> _Scored:
        nothing = np.zeros((len(_searched(job_state)), 2), np.float32)
        total = _Scored(Coverage.joined([]), np.zeros(2), nothing, math.inf, EMPTY)
        for later in summaries:
            total = _Scored(
                Coverage.joined([total.coverage, later.coverage]),
                total.random + later.random,
                np.sort(np.hstack([total.nearest, later.nearest]))[:, -2:],
                min(total.cheapest, later.cheapest),
                best_scored(job_state.problem.constraint, [total.best_scored, later.best_scored]),
            )
        return total

    def decide(self, job_state: JobState, summary: _Scored) -> JobState:
        oracle, coverage = sampled(job_state.problem), summary.coverage
        random = float(coverage.ceiling * summary.random[0] / (summary.random[1] or 1))
        leaders = _points(oracle, job_state.picks.block)
        measured = Measured(coverage, leaders, random if job_state.baseline else None)
        problem = job_state.problem
        bonus = sum(
            float(bonuses(problem, each).sum())
            for each in (summary.best_scored, problem.included.block)
        )
        if isinstance(job_state.carry, OnSample):
            bound = _neighbours_bound(job_state, summary) + bonus
            measured = replace(measured, bound=bound, is_sure=False)
            return replace(job_state, carry=measured)
        if job_state.bound is not None:
            bound = _reference_bound(job_state, job_state.bound, coverage, bonus)
            measured = replace(measured, bound=bound, is_sure=oracle.has_all_rows)
        if oracle.has_all_rows:
            return replace(job_state, carry=measured)
        return replace(job_state, carry=replace(measured, sample=oracle.size))

    def score(self, job_state: JobState) -> Score:
        oracle = job_state.problem.oracle.plain
        if not isinstance(oracle, SampledFacility):
            return replace(super().score(job_state), scored_on="all 0 rows")
        measured = job_state.carried(Measured)
        coverage, picks = measured.coverage, job_state.picks.block
        unit = oracle.space.unit / coverage.rows
        gains = coverage.gains.spread(len(picks)) * unit
        value, most = math.fsum(gains), coverage.ceiling * unit * (1 + ROUNDING)
        limit = math.inf if job_state.problem.oracle.weight else most
        bound = None if measured.bound is None else min(measured.bound * unit, limit)
        interval, notes = None, []
        if measured.unseen is not None:
            interval = (
                value * (1 - ROUNDING / 10),
                min(value + measured.unseen * unit, max(value, most)),
            )
        if interval and self.assigns:
            notes.append("Each row has the nearest pick that an approximate search found.")
        if bound is None and job_state.bound is not None:  # There was no room for a pick.
            bound = value * (1 + ROUNDING)
        if measured.sample and len(job_state.selection) * SAMPLED_ROWS_A_PICK > measured.sample:
            said = (
                f"The picks were chosen on a sample of {measured.sample:,} rows, few for so many."
            )
            advice = " Plain auto, without --reference, chooses on as many rows as it needs."
            notes.append(said + advice * (oracle.step is None))
        score = Score(
            value,
            gains,
            bound,
            interval,
            CONFIDENCE if interval or not measured.is_sure else None,
            f"all {coverage.rows:,} rows",
            None if measured.random is None else measured.random * unit,
            tuple(notes),
            f"the sample of {measured.sample:,} rows" if measured.sample else None,
        )
        sample = oracle.survey.first(len(oracle.survey.sample))
        about = oracle.survey.sample.keys, oracle.survey.points, sample
        portrait = portray(coverage, oracle.space.unit, picks, measured.leaders, *about)
        return _with_assignments(replace(score, portrait=portrait), coverage, oracle, picks)


@dataclass(frozen=True)
class GivenReferenceScorer(Scorer):
    """With a file of reference rows, those are the rows that are served."""

    assigns: bool

    def score(self, job_state: JobState) -> Score:
        oracle, picks = _facility(job_state), job_state.picks.block
        score = replace(super().score(job_state), scored_on=f"{oracle.size:,} given reference rows")
        if not self.assigns:
            return score
        assert oracle.points is not None
        rows, weights = Block(np.arange(oracle.size), ()), np.ones(oracle.size)
        coverage = _coverage(rows, oracle.points, weights, _points(oracle, picks), True)
        return _with_assignments(score, coverage, oracle, picks)


def _reference_bound(job_state: JobState, gain: float, coverage: Coverage, bonus: float) -> float:
    """On all rows, from the most that can be gained on the reference. No scores pass `bonus`."""
    oracle = sampled(job_state.problem)
    unit = oracle.space.unit / coverage.rows
    bound = oracle.round_bound(job_state.problem.included.value + gain) / unit
    if oracle.has_all_rows:
        return bound
    # The optimum is one fixed selection, so the sample's verdict on it is unbiased.
    step = coverage.highest * coverage.rows / oracle.size if oracle.step is None else oracle.step
    return coverage.ceiling + bonus - least_total(oracle.ceiling / unit + bonus - bound, step)


def _searched(job_state: JobState) -> Points:
    survey = sampled(job_state.problem).survey
    return survey.points.take(survey.first(_SEARCHED_ROWS * isinstance(job_state.carry, OnSample)))


def _neighbours_bound(job_state: JobState, scored: _Scored) -> float:
    """A row that is not picked is served no better than by its nearest neighbour."""
    problem, coverage = job_state.problem, scored.coverage
    picks = min(problem.constraint.capacity / scored.cheapest, problem.constraint.most_picks)
    picks += len(problem.included)
    lacking = np.maximum(_searched(job_state).ceilings() - scored.nearest[:, 0], 0)
    survey = sampled(problem).survey
    lacking *= survey.weights(survey.sample)[survey.first(len(lacking))]
    scale, caps = coverage.rows / len(lacking), np.multiply(_CAPS, coverage.ceiling / coverage.rows)
    totals = (
        least_total(scale * np.minimum(lacking, cap).sum(), scale * cap) - picks * cap
        for cap in caps
    )
    return float(coverage.ceiling - max(totals)) * (1 + ROUNDING)


def _facility(job_state: JobState) -> FacilityOracle:
    assert isinstance(job_state.problem.oracle.plain, FacilityOracle)
    return job_state.problem.oracle.plain


def _points(oracle: FacilityOracle, block: Block) -> Points:
    if not len(block):
        return oracle.reference.take(block.positions)
    return oracle.space.points(block.payload)


def _coverage(
    rows: Block, points: Points, weights: np.ndarray, picks: Points, assigns: bool
) -> Coverage:
    service = Service(weights, len(picks)).see_all(points, picks)
    return Coverage.of(rows, np.arange(len(rows)), service, points.ceilings(), weights, assigns)


def _with_assignments(
    score: Score, coverage: Coverage, oracle: FacilityOracle, picks: Block
) -> Score:
    if not coverage.assigned:
        return score
    rows = Block.union(coverage.assigned)
    ranks, best = map(to_numpy, rows.payload)
    ids = picks.id_array if len(picks) else rows.id_array[:0]
    columns = {
        "id": rows.id_array,
        "pick": ids.take(to_arrow(ranks, ranks < 0)),
        "similarity": best.astype(np.float64) * oracle.space.unit,
    }
    weights = coverage.counts.spread(len(picks)).astype(np.int64)
    return replace(score, weights=weights, assignments=pa.table(columns))
