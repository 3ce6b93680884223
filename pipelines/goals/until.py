"""`--until`: the cheapest picks that reach a value, by trials at several budgets.

A trial that reaches the value gives picks: its shortest beginning that does. A trial whose bound
is under the value proves that its budget is too small, and the largest such gives `least_cost`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...algorithms.auto.passes import Auto
from ...algorithms.exact.cheapest import Cheapest
from ...algorithms.exact.effort import effort_for
from ...constraints.quota import sums_before
from ...engine.stages import Job
from ...engine.state import JobState
from ...engine.steps import Step
from ...oracles.errors import InputError
from ...oracles.table import TableOracle
from ..objectives.base import Context, Elements, Score, with_bonuses
from ..options import Share
from ..output.words import counted, plain_number, show_number
from ..plan import evaluation_start, selection_job
from ..settings import Method
from .totals import Refetch, SumAll, Totals
from .trials import Run, checked, with_goal

_FIRST_ROWS_A_PICK, _FIRST_PICKS, _MOST_GROWTH = 100, (64, 1_000), 16
# Trials for fewer picks, and for the proof; and for either where each is solved exactly.
_FOR_PICKS, _FOR_PROOF, _EXACT_TRIALS = 6, 6, 60
# As shares of the cost: savings, and gaps in the proof, that are not worth a trial.
_SAVING, _GAP, _ROUNDING = 1e-3, 1e-2, 1e-9
# Each trial's bound may fail on its own with a chance of 1 in 300.
_CONFIDENCE = 0.95


@dataclass(frozen=True)
class _Trial:
    """costs: of each beginning of the picks. count: the shortest that will do, if any."""

    budget: float
    job_state: JobState
    score: Score
    costs: np.ndarray
    count: int | None

    @property
    def cost(self) -> float:
        return math.inf if self.count is None else float(self.costs[self.count])

    @property
    def bound(self) -> float:
        is_exact = self.job_state.is_optimal and not (self.score.sample or self.score.confidence)
        known = self.score.value if is_exact else self.score.upper_bound
        return math.inf if known is None else known

    @property
    def rate(self) -> float:
        """What its last picks gain for each unit of cost."""
        last = max(1, len(self.score.gains) // 20)
        spent = self.costs[-1] - self.costs[max(0, len(self.costs) - 1 - last)]
        return float(self.score.gains[-last:].sum() / spent) if spent else 0.0


class GoalSearch:
    """The elements must be `prepared`."""

    def __init__(self, elements: Elements, context: Context, method: Method, run: Run) -> None:
        assert context.goal is not None
        self._elements, self._context, self._method, self._run = elements, context, method, run
        until, budget, oracle = context.goal.until, context.goal.budget, elements.oracle
        if isinstance(until, Share) and not oracle.monotone:
            raise InputError(
                f"where a pick can lower the value, --until needs a value, not {until}"
            )
        start = evaluation_start(elements, context)
        step = SumAll(isinstance(until, Share) or oracle.certifiable)
        self._counted = checked(run(Job(start, [step], elements.shards)))
        self._totals = totals = self._counted.carried(Totals)
        self._unit = start.problem.oracle.unit
        self.goal = float(
            until.fraction * Fraction(totals.value) if isinstance(until, Share) else until or 0
        )
        slack = max(oracle.round_bound(1e12) / 1e12 - 1, 1e-10)
        if self.goal > totals.value * (1 + slack):
            raise self._out_of_reach(f"all elements together are worth {_shown(totals.value)}")
        self._need = min(self.goal * (1 - 1e-12), totals.value * (1 - slack))
        budget = (
            float(budget.fraction * Fraction(totals.cost)) if isinstance(budget, Share) else budget
        )
        self._most = self._rounded(min(totals.cost, math.inf if budget is None else budget))
        self._trials: list[_Trial] = []
        #: Budgets up to this are no use, or not allowed by the included picks or least numbers.
        self._missed = -1.0

    def solve(self) -> tuple[JobState, Score]:
        if not self._solve_directly():
            self._grow()
            self._shrink()
            self._prove()
        return self._finished()

    @property
    def _best(self) -> _Trial:
        return min(self._trials, key=lambda each: (each.cost, -each.score.value))

    def _rounded(self, budget: float) -> float:
        return math.floor(budget * (1 + 1e-12)) if self._totals.are_whole else budget

    def _step(self, cost: float, share: float) -> float:
        return max(share * cost, 1 if self._totals.are_whole else _ROUNDING * cost)

    def _try(self, budget: float, steps: Sequence[Step] | None = None) -> _Trial:
        context = with_goal(self._context, until=None, budget=budget)
        elements = replace(self._elements, find_rows=None)
        job_state = checked(self._run(selection_job(elements, context, self._method, steps)))
        score, picks = with_bonuses(elements.scorer, job_state), job_state.picks
        costs = job_state.problem.constraint.costs(picks.block)[
            np.arange(len(picks)), picks.type_ids
        ]
        # Where the value is an estimate, the lower end of its interval must reach the goal.
        sure = score.interval[0] if score.interval else score.value
        reaches = sure - np.append(score.gains[::-1].cumsum()[::-1], 0) >= self._need
        reaches[: _fewest_picks(job_state)] = False
        count = int(reaches.argmax()) if reaches.any() else None
        return _Trial(budget, job_state, score, np.append(0, costs.cumsum()), count)

    def _record(self, budget: float) -> _Trial | None:
        """None if the included picks or the least numbers need more."""
        try:
            self._trials.append(trial := self._try(budget))
        except InputError:
            if budget >= self._most:
                raise
            trial = None
        if trial is None or trial.count is None:
            self._missed = max(self._missed, budget)
        return trial

    def _solve_directly(self) -> bool:
        auto, totals, oracle = self._method.parsed, self._totals, self._elements.oracle
        if not isinstance(auto, Auto) or not isinstance(oracle, TableOracle) or self._method.noise:
            return False
        effort = effort_for(auto.target)
        entries = totals.size / 16 if oracle.sparse else totals.rows**2
        if totals.rows > effort.rows or entries > effort.entries or self._unit != 1:
            return False
        trial = self._try(self._most, [Cheapest(self._need, effort)])
        is_exact = not (trial.score.sample or trial.score.confidence)
        if is_exact and trial.count is not None and trial.job_state.least_cost is not None:
            self._trials.append(trial)
        return bool(self._trials)

    def _grow(self) -> None:
        totals = self._totals
        picks = np.clip(totals.rows / _FIRST_ROWS_A_PICK, *_FIRST_PICKS)
        budget = self._rounded(min(self._most, picks * totals.cost / max(1, totals.rows)))
        while not (trial := self._record(budget)) or trial.count is None:
            if trial and budget >= self._most:
                raise self._not_reached(trial)
            is_spent_out = trial and trial.costs[-1] + totals.dearest < budget / 2
            # Gains only fall, so at least this much more is needed.
            more = (
                (self._need - trial.score.value) / trial.rate
                if trial and trial.rate > 0
                else math.inf
            )
            budget = min(max(budget + 2 * more, 1.5 * budget + 1), _MOST_GROWTH * budget + 1)
            budget = self._most if is_spent_out else self._rounded(min(self._most, budget))

    def _shrink(self) -> None:
        """Just under the best cost, and further under it for as long as that succeeds."""
        stride = 1
        for done in range(_EXACT_TRIALS):
            cost, is_exact = self._best.cost, self._is_exact
            step = self._step(cost, 0 if is_exact else _SAVING)
            if not cost or cost - step <= self._missed or (done >= _FOR_PICKS and not is_exact):
                return
            budget = min(max(cost - step * stride, (self._missed + cost) / 2), cost - step)
            if self._rounded(budget) <= self._missed:
                return
            trial = self._record(self._rounded(budget))
            stride = 1 if trial is None or trial.count is None else 4 * stride

    @property
    def _is_exact(self) -> bool:
        last = self._trials[-1]
        return last.bound <= last.score.value * (1 + 1e-4) and self._totals.rows <= 10_000

    def _prove(self) -> None:
        refused = -1.0
        for _ in range(_FOR_PROOF):
            too_small = [each for each in self._trials if each.bound < self._need]
            low = max([refused, 0.0, *(each.budget for each in too_small)])
            others = [
                each for each in self._trials if each.bound >= self._need and each.budget > low
            ]
            trial = min(others, key=lambda each: each.budget, default=self._best)
            high = min(trial.budget, self._best.cost)
            if trial.bound == math.inf or high - low <= self._step(self._best.cost, _GAP):
                return
            budget = (low + high) / 2
            if trial.bound < self._totals.value * (1 - 1e-9) and trial.rate > 0:
                budget = max(budget, trial.budget - 1.2 * (trial.bound - self._need) / trial.rate)
            budget = self._rounded(min(budget, high - self._step(high, _GAP / 2)))
            if budget <= low or not self._record(budget):
                refused = max(budget, low + self._step(high, _GAP))

    def _least_cost(self) -> float | None:
        best = self._best
        included = float(best.costs[len(best.job_state.problem.included)])
        if (direct := best.job_state.least_cost) is not None:
            least = included + direct
            return math.ceil(least - 1e-6) if self._totals.are_whole else least
        if all(each.bound == math.inf for each in self._trials):
            return None
        constraint = best.job_state.problem.constraint
        owed = [0 if constraint.costed else int(quota.least.sum()) for quota in constraint.quotas]
        too_small = [each.budget for each in self._trials if each.bound < self._need]
        first = self._need > self._elements.oracle.offset and not constraint.costed
        return max(
            included + max(owed, default=0), first, *(b + self._totals.are_whole for b in too_small)
        )

    def _finished(self) -> tuple[JobState, Score]:
        best, elements = self._best, self._elements
        job_state, score, assured = best.job_state, best.score, best.count or 0
        steps: list[Step] = [elements.find_rows] if elements.find_rows else []
        if is_cut := assured < len(job_state.picks):
            selection = job_state.selection.first(assured - len(job_state.problem.included))
            job_state = JobState(
                job_state.problem, selection, job_state.elements, notes=job_state.notes
            )
            steps += [Refetch(), *scoring] if (scoring := elements.scorer.steps()) else []
        if steps:
            job_state = checked(self._run(Job(job_state, steps, elements.shards)))
        if is_cut:
            score = with_bonuses(elements.scorer, job_state)
            score = replace(score, notes=best.score.notes, sample=best.score.sample)
        least = self._least_cost()
        least = least and (best.cost if least >= best.cost * (1 - 3 * _ROUNDING) else least)
        is_sampled = any(each.score.confidence for each in self._trials)
        all_runs = [self._counted, *(each.job_state for each in self._trials)]
        job_state = replace(
            job_state,
            queries=sum(each.queries for each in all_runs),
            passes=sum(each.passes for each in all_runs),
            guarantee=None,
            is_optimal=least == best.cost and not is_sampled,
            least_cost=least,
        )
        confidence = _CONFIDENCE if is_sampled else None
        changes = {"upper_bound": None, "random_value": None, "confidence": confidence}
        return job_state, replace(score, goal=self.goal, **changes)

    def _not_reached(self, trial: _Trial) -> InputError:
        picks, score = counted(len(trial.job_state.picks), "pick"), trial.score
        found = f"the best selection found is worth {_shown(score.value)}, with {picks}"
        if score.interval:
            found += (
                f", and at least {_shown(score.interval[0])} with {score.confidence:.0%} confidence"
            )
        if trial.bound < math.inf:
            found += f"; none that is allowed passes {_shown(trial.bound)}"
        if trial.bound < self._need:
            return self._out_of_reach(found)
        return InputError(f"the goal of {_shown(self.goal)} was not reached: {found}")

    def _out_of_reach(self, why: str) -> InputError:
        return InputError(f"the goal of {_shown(self.goal)} is out of reach: {why}")


def _fewest_picks(job_state: JobState) -> int:
    """The shortest beginning that has the included picks and holds the least numbers."""
    count = 0
    for quota in job_state.problem.constraint.quotas:
        groups = quota.groups(job_state.selection.block)
        owed = np.flatnonzero(sums_before(groups) < quota.least[groups])
        count = max(count, int(owed.max(initial=-1)) + 1)
    return len(job_state.problem.included) + count


def _shown(number: float) -> str:
    return show_number(plain_number(number))
