"""`--score` without a weight: the one at which both terms can lead random picks by as much.

To balance their totals instead would let the scores drown an objective that is nearly the same
for any picks, as `facility` is.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from ...constraints.best_total import best_scored, best_total
from ...engine.stages import Job
from ...engine.state import JobState
from ...engine.steps import ParallelPass
from ...formats.notes import note
from ...oracles.blocks import EMPTY, Block
from ..objectives.base import Context, Elements
from ..plan import selection_job
from ..settings import Method
from .trials import Run, checked


def with_balanced_weight(elements: Elements, context: Context, run: Run) -> Context:
    """It runs `auto` on the objective alone."""
    alone = replace(context, common=replace(context.common, score_weight=0.0))
    job_state = checked(run(selection_job(replace(elements, find_rows=None), alone, Method())))
    score = elements.scorer.score(job_state)
    sums = checked(run(Job(job_state, [_SumScores()], elements.shards))).carried(_Sums)
    constraint, best = job_state.problem.constraint, sums.best
    top = best_total(constraint.budget_only, best.scores[:, None], best).total if best else 0.0
    picks = min(constraint.most_picks, sums.rows)
    if constraint.costed and sums.cost:
        picks = min(picks, constraint.budget * sums.rows / sums.cost)
    lead = _lead(score.value, score.random_value or 0.0)
    weight = float(f"{lead / _lead(top, picks * sums.total / max(1, sums.rows)):.3g}")
    note(
        f"The scores count {weight:g} times, so that they and the objective can lead random picks "
        "by about as much. --score-weight X sets another weight."
    )
    return replace(context, common=replace(context.common, score_weight=weight))


def _lead(best: float, random: float) -> float:
    """Where all picks are worth the same, their worth stands in."""
    return best - random if best - random > 1e-6 * abs(best) else abs(best) or 1.0


class _Sums(NamedTuple):
    best: Block
    rows: int
    total: float
    cost: float


class _SumScores(ParallelPass[_Sums]):
    label = "weighing the scores"

    def needed(self, job_state: JobState) -> bool:
        return True

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> _Sums:
        costs = job_state.problem.constraint.costs
        sums = (
            _Sums(each, len(each), each.scores.sum(), costs(each).mean(1).sum()) for each in blocks
        )
        return self.merge(job_state, sums)

    def merge(self, job_state: JobState, summaries: Iterable[_Sums]) -> _Sums:
        held = _Sums(EMPTY, 0, 0.0, 0.0)
        for later in summaries:
            best = best_scored(job_state.problem.constraint, [held.best, later.best])
            held = _Sums(
                best, held.rows + later.rows, held.total + later.total, held.cost + later.cost
            )
        return held

    def decide(self, job_state: JobState, summary: _Sums) -> JobState:
        return replace(job_state, carry=summary)
