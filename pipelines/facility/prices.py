"""Puts the picks in order, and finds the prices that bound the optimum, group by group."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...algorithms.auto.certificate import descend
from ...algorithms.auto.passes import USUAL_TARGET
from ...algorithms.exact.table_program import best_offers
from ...algorithms.neighbours.lists import Lists
from ...constraints.best_total import best_total
from ...constraints.constraint import Constraint
from ...constraints.residual import Residual
from ...engine.state import JobState
from ...oracles.blocks import EMPTY, Block
from ...oracles.scores import WithBonuses
from ...oracles.table import GainTable, TableRelaxation
from ...oracles.vectors.facility import FLOOR_RANK
from ...oracles.vectors.nearest import similarities
from ...oracles.vectors.points import Points
from .groups import Group, GroupStep, Picks, greedy, merged
from .run import Pace, Run
from .survey import bonuses, sampled

#: Every row meets all picks if they are this few or these multiply-adds allow; else the first.
FEW_PICKS, LEADER_WORK, LEADERS = 2048, 2e10, 512
_MOST_LEADER_BYTES = 64 << 20
# Lists cannot tell which picks serve a wide region best, so a sample orders the very first.
_REORDERED, _REORDERED_FROM, _ORDERING_ROWS = 64, 1024, 2048
_PRICING_EFFORT = 1e8


class _Priced(NamedTuple):
    """The picks in order, the points of the first, and the best scores with their rows."""

    picks: Picks
    leaders: Points
    scores: np.ndarray
    rows: Block


@dataclass(frozen=True)
class Price(GroupStep[_Priced]):
    """Orders the picks, and writes a price for each row, of at least its floor.

    A row that several groups price takes the highest, which can only lower their scores.
    """

    target: float | None

    label = "certifying"

    def work(self, job_state: JobState, run: Run, index: int, pace: Pace) -> _Priced:
        group = Group(job_state, index)
        picks = self._in_order(group)
        pace.reach(0.1)
        leaders = run.points_of(picks.nodes[: _leaders(job_state)])
        if not run.method.serves_all:  # Prices on a sample of the candidates would prove nothing.
            return _Priced(picks, leaders, np.empty((0, 1)), EMPTY)
        picked, rank = run.marks(run.included, run.picks), FLOOR_RANK if group.is_alone else 2

        def floors(lists: Lists) -> np.ndarray:
            least = np.maximum(lists.bases, lists.best(picked, rank))
            return np.maximum(least, lists.best(group.included)) if len(run.included) else least

        table, held = group.table(floors)
        pace.reach(0.3)
        amounts, scores = self._tuned(group, table)
        raised = np.zeros(sum(map(len, held)))
        raised[table.labels] = amounts
        starts = np.cumsum([0, *map(len, held)])
        for part, own, start in zip(group.sources, held, starts, strict=False):
            prices = run.lists(part).similarities(own) + raised[start : start + len(own)]
            run.scratch.save(f"prices/{part}/{index}", prices)
        best = np.arange(len(scores))
        if group.constraint.is_budget_only and not group.constraint.costed:
            best = best_total(group.constraint, scores, group.rows).pairs
        return _Priced(picks, leaders, scores[best], group.rows.take(best))

    @staticmethod
    def _in_order(group: Group) -> Picks:
        """So that every beginning of the selection is good. A pick that adds nothing is last."""
        table, _ = group.table(lambda lists: lists.best(group.included), group.nodes[group.pairs])
        rows = group.rows.take(group.pairs)
        order, gains, _ = greedy(group.scored(table, rows), Residual(group.constraint, rows))
        idle = np.setdiff1d(np.arange(len(group.pairs)), order)
        return group.picks(group.pairs[np.append(order, idle)], np.append(gains, idle * 0), 0)

    def _tuned(self, group: Group, table: GainTable) -> tuple[np.ndarray, np.ndarray]:
        relaxation, best = TableRelaxation(table, group.pairs), best_offers(table, group.pairs)
        # Over these floors the value is about the lead over random picks.
        lead, extra = float(best.sum()), bonuses(group.problem, group.rows)
        value, scored = lead + float(extra[group.pairs].sum()), WithBonuses(relaxation, extra)
        enough = value + lead * (1 / (self.target or USUAL_TARGET) - 1)
        descend(scored, group.share(), group.rows, value, enough.__ge__, _PRICING_EFFORT)
        relaxation.recall()
        return relaxation.prices().state, scored.scores()[1]

    def decide(self, job_state: JobState, summary: list[_Priced]) -> JobState:
        problem, count = job_state.problem, _leaders(job_state)
        job_state = merged(job_state, [each.picks for each in summary])
        run = job_state.carried(Run)
        scores = np.concatenate([each.scores for each in summary])
        rows = Block.concat(each.rows for each in summary)
        known = np.concatenate([each.picks.nodes[:count] for each in summary])
        order = np.argsort(known)
        first = order[known[order].searchsorted(run.picks[:count])]
        leaders = run.joined([each.leaders for each in summary]).take(first)
        order = _reordered(job_state, leaders)
        leaders, order = (
            leaders.take(order),
            np.append(order, np.arange(len(order), len(run.picks))),
        )
        run = replace(run, picks=run.picks[order], positions=run.positions[order])
        if problem.included:
            included = run.space.points(problem.included.block.payload)
            leaders = run.joined([included, leaders])
            leaders = leaders.take(np.arange(min(count, len(leaders))))
        total = best_total(problem.constraint, scores, rows).total if len(scores) else 0.0
        total += float(bonuses(problem, problem.included.block).sum())
        return replace(job_state, carry=replace(run, leaders=leaders, scores=total))


def _leaders(job_state: JobState) -> int:
    run, points = job_state.carried(Run), sampled(job_state.problem).survey.points
    picks = len(run.included) + len(run.picks)
    is_affordable = picks <= max(FEW_PICKS, LEADER_WORK / points.work / run.size)
    most = max(1, _MOST_LEADER_BYTES * len(points) // points.nbytes)
    return min(most, picks if is_affordable else LEADERS)


def _reordered(job_state: JobState, leaders: Points) -> np.ndarray:
    """An order of the leaders that begins with greedy's few on a sample."""
    problem, everyone = job_state.problem, np.arange(len(leaders))
    survey, some = sampled(problem).survey, everyone[:_REORDERED_FROM]
    if not len(some) or problem.included or problem.constraint.costed or problem.oracle.weight:
        return everyone
    sample = survey.points.take(survey.first(_ORDERING_ROWS))
    weights = survey.weights(survey.sample)[survey.first(_ORDERING_ROWS)].astype(np.float32)
    offers = (np.maximum(similarities(sample, leaders.take(some)).T, 0) * weights).ravel()
    columns = np.arange(len(sample), dtype=np.uint32)
    table = GainTable(
        np.arange(len(some) + 1) * len(sample), np.tile(columns, len(some)), offers, columns
    )
    first = greedy(table, Residual(Constraint(1, _REORDERED), Block(some, ())))[0]
    return np.append(first, np.setdiff1d(everyone, first))
