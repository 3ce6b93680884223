"""With few picks for the rows, `auto` chooses on a weighted sample, and then refines on all."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...algorithms.auto.passes import Seeds
from ...algorithms.neighbours.cells import far_apart
from ...engine.problem import Problem
from ...engine.state import JobState
from ...engine.steps import ParallelPass
from ...oracles.blocks import Block
from ...oracles.hashing import Stream, draws
from ...oracles.vectors.nearest import Service, served_by, similarities, tiles
from ...oracles.vectors.points import Points
from .method import FEW_CANDIDATES, Method, may_pick
from .survey import Drawn, SampledFacility, bonuses, sampled

#: With more picks, a pass of all rows against all of them takes longer than the choice did.
MOST_REFINED_PICKS = 10_000
_SEEDS_A_PICK, _MOST_SEEDS = 2, 1024
_LEAST_RISE = 1e-6


class _FarKeys(NamedTuple):
    keys: np.ndarray


@dataclass(frozen=True)
class DrawReference(ParallelPass[list[Drawn]]):
    """Replaces the survey's sample by all rows, or by a sample that favours the unusual ones."""

    can_spool: bool

    label = "sampling the reference"
    sees_excluded = True

    def needed(self, job_state: JobState) -> bool:
        method = super().needed(job_state) and Method.of(job_state.problem, self.can_spool)
        return bool(method and not method.neighbours and method.rows > FEW_CANDIDATES)

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> list[Drawn]:
        problem, found = job_state.problem, []
        oracle, method = sampled(problem), Method.of(problem, self.can_spool)
        assert method is not None
        for block in () if oracle.has_all_rows else blocks:
            points = oracle.space.points(block.payload)
            chances, weights = method.chances(problem, block, points), oracle.survey.weights(block)
            rows = np.flatnonzero(draws(block.positions, problem.seed, Stream.SERVED) < chances)
            step = (points.ceilings() * weights / chances)[chances < 1].max(initial=0)
            found.append(
                Drawn(block.keys[rows], points.take(rows), (weights / chances)[rows], float(step))
            )
        return found

    def merge(self, job_state: JobState, summaries: Iterable[list[Drawn]]) -> list[Drawn]:
        return [each for summary in summaries for each in summary]

    def decide(self, job_state: JobState, summary: list[Drawn]) -> JobState:
        problem, old = job_state.problem, sampled(job_state.problem)
        if not any(len(each.keys) for each in summary):
            return replace(
                job_state, carry=_far_keys(problem, old.survey.sample.keys, old.survey.points)
            )
        weights = np.concatenate([each.weights for each in summary])
        reference = old.reference.concat([each.points for each in summary])
        step = max(each.step for each in summary)
        keys = np.concatenate([each.keys for each in summary])
        oracle = SampledFacility(old.space, old.survey, Drawn(keys, reference, weights, step))
        oracle = problem.oracle.with_plain(oracle)
        included = problem.included
        gains = oracle.gains_in_turn(oracle.empty(), included.block, included.type_ids)
        problem = replace(problem, oracle=oracle, included=replace(included, gains=gains))
        return replace(job_state, problem=problem, carry=_far_keys(problem, keys, reference))


def _far_keys(problem: Problem, keys: np.ndarray, points: Points) -> _FarKeys:
    method = Method.of(problem, False)
    assert method is not None
    return _FarKeys(keys[far_apart(points, int(min(_SEEDS_A_PICK * method.picks, _MOST_SEEDS)))])


class FetchSeeds(ParallelPass[Block]):
    """The pool begins with rows that lie far apart.

    High scores alone come from the largest clusters, and each pass would find only the next few.
    """

    label = "seeding the pool"

    def needed(self, job_state: JobState) -> bool:
        return isinstance(job_state.carry, _FarKeys)

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> Block:
        problem, keys = job_state.problem, job_state.carried(_FarKeys).keys
        found = (
            block.where(np.isin(block.keys, keys) & may_pick(problem, block)) for block in blocks
        )
        return self.merge(job_state, found)

    def merge(self, job_state: JobState, summaries: Iterable[Block]) -> Block:
        found = Block.concat(summaries)
        return found.take(np.sort(np.unique(found.keys, return_index=True)[1]))

    def decide(self, job_state: JobState, summary: Block) -> JobState:
        return replace(job_state, carry=Seeds(summary))


class _Middles(NamedTuple):
    """For each pick, the sum of the rows that it serves; and the carry that this displaces."""

    sums: Points
    carry: object


@dataclass(frozen=True)
class SumServed(ParallelPass[Points | None]):
    """A row's similarity to a sum of rows is the sum of its similarities to them."""

    can_spool: bool

    label = "refining on all rows"
    sees_excluded = True

    def needed(self, job_state: JobState) -> bool:
        method = len(job_state.selection) and Method.of(job_state.problem, self.can_spool)
        is_useful = method and not method.serves_all and method.picks <= MOST_REFINED_PICKS
        return bool(is_useful and sampled(job_state.problem).space.metric != "tanimoto")

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> Points | None:
        space, survey = sampled(job_state.problem).space, sampled(job_state.problem).survey
        picks = space.points(job_state.picks.block.payload)

        def sums(block: Block) -> Points:
            points = space.points(block.payload)
            service = served_by(points, picks)
            points = points if block.weights is None else points.scaled(survey.weights(block))
            return points.sums(np.where(service.best > 0, service.ranks, -1), len(picks))

        return self.merge(job_state, map(sums, blocks))

    def merge(self, job_state: JobState, summaries: Iterable[Points | None]) -> Points | None:
        total = None
        for sums in filter(None, summaries):
            groups = np.tile(np.arange(len(sums)), 2)
            total = sums.concat([total, sums]).sums(groups, len(sums)) if total else sums
        return total

    def decide(self, job_state: JobState, summary: Points | None) -> JobState:
        assert summary is not None
        own = summary.take(np.arange(len(job_state.problem.included), len(summary)))
        return replace(job_state, carry=_Middles(own, job_state.carry))


class _Proposal(NamedTuple):
    """For each pick, the best row for those that it serves, and their total similarity to it."""

    rows: Block
    totals: np.ndarray


class MovePicks(ParallelPass[_Proposal]):
    """Each pick gives way to a row of its groups that costs no more and serves its rows better."""

    label = "refining on all rows"

    def needed(self, job_state: JobState) -> bool:
        return isinstance(job_state.carry, _Middles)

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> _Proposal:
        problem, picks, sums = (
            job_state.problem,
            job_state.selection.block,
            job_state.carried(_Middles).sums,
        )
        space, everyone = sampled(problem).space, np.arange(len(picks))
        most, quotas = problem.constraint.costs(picks), problem.constraint.quotas

        def proposal(block: Block) -> _Proposal:
            service, costs = (
                Service(np.zeros(len(picks)), len(block)),
                problem.constraint.costs(block),
            )
            points, extra = space.points(block.payload), bonuses(problem, block)
            for rows, tile, columns in tiles(sums, everyone, points, np.arange(len(block))):
                own = tile[:, : len(columns)]
                if problem.oracle.weight:
                    own += extra[columns]
                if problem.constraint.costed:
                    own[costs[columns, 0] > most[rows]] = -np.inf
                for quota in quotas:
                    own[quota.groups(block)[columns] != quota.groups(picks)[rows, None]] = -np.inf
                service.see(rows, tile, columns)
            return _Proposal(block.take(service.ranks.clip(0)), service.best)

        free = (
            block.where(may_pick(problem, block) & ~np.isin(block.keys, picks.keys))
            for block in blocks
        )
        return self.merge(job_state, map(proposal, filter(len, free)))

    def merge(self, job_state: JobState, summaries: Iterable[_Proposal]) -> _Proposal:
        picks = job_state.selection.block
        best = _Proposal(picks, np.full(len(picks), -np.inf))
        for later in summaries:
            is_better = later.totals > best.totals
            best = _Proposal(
                _mixed(best.rows, later.rows, is_better), np.maximum(best.totals, later.totals)
            )
        return best

    def decide(self, job_state: JobState, summary: _Proposal) -> JobState:
        (sums, carry), picks = job_state.carried(_Middles), job_state.selection.block
        points, everyone = (
            sampled(job_state.problem).space.points(picks.payload),
            np.arange(len(picks)),
        )
        present = bonuses(job_state.problem, picks)
        for some in np.array_split(everyone, len(picks) // 256 + 1):
            present[some] += similarities(sums.take(some), points.take(some)).diagonal()
        moves = np.flatnonzero(summary.totals > present * (1 + _LEAST_RISE))
        moves = moves[np.unique(summary.rows.keys[moves], return_index=True)[1]]
        selection = replace(
            job_state.selection, block=_mixed(picks, summary.rows, np.isin(everyone, moves))
        )
        return replace(job_state, selection=selection, guarantee=None, carry=carry)


def _mixed(first: Block, second: Block, takes_second: np.ndarray) -> Block:
    return Block.concat([first, second]).take(np.arange(len(first)) + len(first) * takes_second)
