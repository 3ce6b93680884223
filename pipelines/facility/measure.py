"""Scores the picks on all rows, and audits what the search missed on rows drawn only now."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...algorithms.neighbours.confidence import most_total
from ...engine.state import JobState
from ...oracles.arrays import to_numpy
from ...oracles.hashing import Stream, draws
from ...oracles.vectors.facility import ROUNDING
from ...oracles.vectors.nearest import Records, Service, served_by, tiles
from ...oracles.vectors.points import Points
from .coverage import Coverage, Measured
from .run import GraphStep, Nodes, Pace, Run, S
from .search import Offered, visits
from .survey import sampled

AUDITED_ROWS = 1024
#: Multiply-adds up to which every row meets every pick, when rows are assigned.
ASSIGNING_WORK = 4e12
_FEWEST_RANDOM_ROWS, _RANDOM_WORK = 2048, 1e9


@dataclass(frozen=True, eq=False)
class _Audited:
    """Rows drawn by how much they could have missed, the amount `known` of each, and their cells.

    scales: the rows that each stands for, over its chance. is_sure: that chance is 1.
    step: the most that a row which was left to chance adds to the estimate.
    """

    points: Points
    known: np.ndarray
    scales: np.ndarray
    is_sure: np.ndarray
    probes: np.ndarray
    step: float

    @classmethod
    def drawn(
        cls,
        points: Points,
        nodes: Nodes,
        known: np.ndarray,
        probes: np.ndarray,
        luck: np.ndarray,
        wanted: float,
    ) -> "_Audited":
        residual = nodes.weights * np.maximum(points.ceilings() - known, 0)
        step = float(residual.sum()) / max(wanted, 1)
        chances = np.minimum(residual / (step or 1), 1)
        rows = np.flatnonzero(luck < chances)
        scales, is_sure = nodes.weights[rows] / chances[rows], chances[rows] == 1
        return cls(points.take(rows), known[rows], scales, is_sure, probes[rows], step)

    @classmethod
    def joined(cls, run: Run, parts: Sequence["_Audited"]) -> "_Audited":
        return cls(
            run.joined([part.points for part in parts]),
            np.concatenate([part.known for part in parts]),
            np.concatenate([part.scales for part in parts]),
            np.concatenate([part.is_sure for part in parts]),
            np.concatenate([part.probes for part in parts]),
            max(part.step for part in parts),
        )

    def most_missed(self, best: np.ndarray) -> float:
        terms = self.scales * np.maximum(best - self.known, 0)
        return float(terms[self.is_sure].sum()) + most_total(terms[~self.is_sure], self.step)


class _Scored(NamedTuple):
    """Of a part or of all: how rows are served, their prices' total, and the rows to audit.

    judged: how well the picks serve the `_judges`; 0 for those of another part.
    """

    coverage: Coverage
    prices: float
    judged: np.ndarray
    for_bound: _Audited | None
    for_value: _Audited | None


class _OnAllRows(GraphStep[S]):
    def needed(self, job_state: JobState) -> bool:
        return super().needed(job_state) and job_state.carried(Run).method.serves_all


@dataclass(frozen=True)
class Measure(_OnAllRows[_Scored]):
    """Every row meets the first picks, and the later ones in its nearest cells."""

    assigns: bool

    label = "scoring on all rows"

    def work(self, job_state: JobState, run: Run, index: int, pace: Pace) -> _Scored:
        points, nodes, picks = (
            run.points(index),
            run.nodes(index),
            np.append(run.included, run.picks),
        )
        work = run.size * len(picks) * sampled(job_state.problem).survey.points.work
        meets_all = len(picks) == len(run.leaders) or run.cells.are_all_searched
        meets_all = meets_all or (self.assigns and work <= ASSIGNING_WORK)
        probes, rows = (run.scratch.load(f"{name}/{index}") for name in ("probes", "rows"))
        service = Service(nodes.weights, len(picks)).see_all(points, run.leaders)
        if len(picks) > len(run.leaders):
            service.climb(_later_picks(run, points, None if meets_all else probes, service, pace))
        owners = to_numpy(rows.payload[0])
        weights = sampled(job_state.problem).survey.weights(rows)
        coverage = Coverage.of(rows, owners, service, points.ceilings(), weights, self.assigns)
        names = run.scratch.names(f"prices/{index}")
        prices = np.max([np.zeros(len(points)), *map(run.scratch.load, names)], 0)

        def audited(known: np.ndarray, draw: int) -> _Audited:
            luck = draws(nodes.rows.positions, job_state.problem.seed, Stream.AUDIT, draw)
            wanted = AUDITED_ROWS * len(points) / run.size
            return _Audited.drawn(points, nodes, known, probes, luck, wanted)

        for_bound = (
            None
            if run.cells.are_all_searched
            else audited(prices / np.maximum(nodes.weights, 1e-300), 0)
        )
        for_value = None if meets_all else audited(np.maximum(service.best, 0), 1)
        # A judge is a row of the input, so it is an exact copy of one node.
        wanted, codes = _judges(job_state)[0].codes(), points.codes()
        found = np.flatnonzero(np.isin(codes, wanted))
        served = dict(zip(codes[found].tolist(), service.best[found].tolist(), strict=True))
        judged = np.array([max(served.get(code, 0.0), 0.0) for code in wanted.tolist()])
        return _Scored(coverage, float(prices.sum()), judged, for_bound, for_value)

    def decide(self, job_state: JobState, summary: list[_Scored]) -> JobState:
        run = job_state.carried(Run)
        coverages, prices, judged, *audited = zip(*summary, strict=True)
        joined = (_Audited.joined(run, parts) if parts[0] else None for parts in audited)
        scored = _Scored(Coverage.joined(coverages), sum(prices), np.max(judged, 0), *joined)
        return replace(job_state, carry=replace(run, measured=scored))


def _later_picks(
    run: Run, points: Points, probes: np.ndarray | None, service: Service, pace: Pace
) -> Records:
    """Those after the leaders that serve a row better: in its `probes`, or else anywhere."""
    records, picks = Records(service.best.copy(), 24), np.append(run.included, run.picks)

    def offered(part: int) -> Offered:
        own = picks - run.firsts[part]
        ranks = np.flatnonzero((own >= 0) & (picks < run.firsts[part + 1]))
        ranks, starts = ranks[ranks >= len(run.leaders)], run.nodes(part).starts
        cells = starts.searchsorted(own[ranks], "right") - 1
        order = np.argsort(cells, kind="stable")
        ends = cells[order].searchsorted(np.arange(len(starts) + 1))
        return own[ranks[order]], ranks[order], ends[:-1], ends[1:]

    for tile in () if probes is None else visits(run, points, probes, offered, pace):
        records.see(*tile)
    for part in range(run.cells.parts) if probes is None else ():
        ranks = np.sort(offered(part)[1])
        for tile in tiles(points, np.arange(len(points)), run.points_of(picks[ranks]), ranks):
            records.see(*tile)
        pace.reach((part + 1) / run.cells.parts)
    return records


class _Found(NamedTuple):
    """In one part, the best that sampled rows find: of candidates, of picks, of random picks.

    drawn_ceiling: the total of the rows that are themselves random picks.
    """

    candidates: np.ndarray
    picks: np.ndarray
    drawn: np.ndarray
    drawn_ceiling: float


class Audit(_OnAllRows[_Found]):
    """The sampled rows meet everything, cell by cell. It leaves a `Measured` in the run."""

    label = "auditing the search"

    def work(self, job_state: JobState, run: Run, index: int, pace: Pace) -> _Found:
        scored: _Scored = run.measured
        points, nodes = run.points(index), run.nodes(index)
        candidates = picks = np.empty(0)
        if audited := scored.for_bound:
            service = Service(np.zeros(len(audited.points)), 1)
            for place, ends in enumerate(zip(nodes.starts, nodes.stops, strict=True)):
                # What a row left out of its list in the cells that it searched is under its floor.
                rows = np.flatnonzero((audited.probes != run.cells.cuts[index] + place).all(1))
                others = points.take(np.arange(*ends))
                for tile in tiles(audited.points, rows, others, np.zeros(len(others), np.int64)):
                    service.see(*tile)
                pace.reach(0.7 * place / len(nodes.starts))
            candidates = service.best
        own = slice(*run.firsts[index : index + 2])
        if audited := scored.for_value:
            picks = _best(audited.points, points, run.marks(run.included, run.picks)[own])
        rows, is_drawn = run.scratch.load(f"rows/{index}"), run.marks(run.included)[own]
        rows = rows.where(np.isin(rows.positions, run.drawn.positions))
        drawn, weights = to_numpy(rows.payload[0]), sampled(job_state.problem).survey.weights(rows)
        is_drawn[drawn], ceiling = True, float((points.ceilings()[drawn] * weights).sum())
        return _Found(candidates, picks, _best(_judges(job_state)[0], points, is_drawn), ceiling)

    def decide(self, job_state: JobState, summary: list[_Found]) -> JobState:
        run = job_state.carried(Run)
        scored: _Scored = run.measured
        *found, drawn_ceilings = zip(*summary, strict=True)
        candidates, picks, drawn = (np.max(each, 0) for each in found)
        bound = scored.prices + run.scores
        bound += scored.for_bound.most_missed(candidates) if scored.for_bound else 0.0
        bound *= 1 + ROUNDING
        unseen = scored.for_value.most_missed(picks) if scored.for_value else None
        random = _random_total(
            job_state, scored.coverage, drawn, scored.judged, sum(drawn_ceilings)
        )
        measured = Measured(
            scored.coverage, run.leaders, random, unseen, bound, not scored.for_bound
        )
        return replace(job_state, carry=replace(run, measured=measured))


def _best(sample: Points, points: Points, marked: np.ndarray) -> np.ndarray:
    return served_by(sample, points.take(np.flatnonzero(marked))).best


def _judges(job_state: JobState) -> tuple[Points, np.ndarray, np.ndarray]:
    """Rows of the survey, as many as can meet all random picks; which are such; their weights."""
    survey, drawn = sampled(job_state.problem).survey, job_state.carried(Run).drawn
    picks = max(1, len(drawn) + len(job_state.problem.included))
    rows = survey.first(max(_FEWEST_RANDOM_ROWS, int(_RANDOM_WORK / picks / survey.points.work)))
    return (
        survey.points.take(rows),
        np.isin(survey.sample.keys[rows], drawn.keys),
        survey.weights(survey.sample)[rows],
    )


def _random_total(
    job_state: JobState, coverage: Coverage, drawn: np.ndarray, ours: np.ndarray, drawn_total: float
) -> float:
    """A regression estimate of what the rows lack under random picks.

    Two totals are known of all rows, and explain most of it: the ceilings of those that were not
    drawn, and what they lack under the real picks.
    """
    judges, is_drawn, weights = _judges(job_state)
    ceilings = judges.ceilings().astype(np.float64)
    lacking, left = (
        weights * np.maximum(ceilings - np.maximum(best, 0), 0) for best in (drawn, ours)
    )
    known = np.column_stack([weights * ceilings * ~is_drawn, left])
    totals = coverage.ceiling - np.array([drawn_total, coverage.gains.totals.sum()])
    slopes = np.linalg.lstsq(known, lacking, rcond=1e-4)[0]
    estimate = slopes @ totals + (lacking - known @ slopes).mean() * coverage.rows
    return coverage.ceiling - float(np.clip(estimate, 0, coverage.ceiling))
