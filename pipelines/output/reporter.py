"""From a job's last state to its result."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...algorithms.auto.passes import Auto
from ...algorithms.greedy.classic import Greedy
from ...engine.state import JobState
from ...oracles.errors import InputError
from ..objectives.base import Score, Scorer, with_bonuses
from ..result import Pick, Result
from ..settings import Method
from .words import percent, plain_number, show_number

# A bound within this share of the value is the value, but for rounding.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Reporter:
    """Makes the result of a job's last state. `method` is None for an evaluation."""

    objective: str
    method: Method | None
    scorer: Scorer

    def __call__(
        self, job_state: JobState, bad_rows: int = 0, score: Score | None = None
    ) -> Result:
        if job_state.error is not None:
            raise InputError(job_state.error)
        problem, picks, method = job_state.problem, job_state.picks, self.method
        certifies = method and (method.certify or isinstance(method.parsed, Auto))
        if certifies and problem.oracle.certifiable and not problem.constraint.allows_picks:
            job_state = replace(job_state, bound=0.0)
        score, types = score or with_bonuses(self.scorer, job_state), problem.oracle.types
        weight = problem.oracle.weight or None
        is_proven = job_state.is_optimal if score.goal is not None else job_state.is_proven
        costs = np.ones(len(picks))
        if picks.block.costs is not None:
            costs = np.broadcast_to(picks.block.costs, (len(picks), len(types)))
            costs = costs[np.arange(len(picks)), picks.type_ids]
        value, bound = plain_number(score.value), _plain(score.upper_bound)
        has_shares = bool(job_state.elements)  # Of nothing, there is no share.
        sure = score.interval[0] if score.interval else value
        columns = (
            picks.block.id_array.to_pylist(),
            picks.type_ids,
            score.gains.tolist(),
            costs.tolist(),
            [None] * len(picks) if score.weights is None else score.weights.tolist(),
            [None] * len(picks) if job_state.rows is None else job_state.rows.tolist(),
        )
        kept = picks.block.kept
        return Result(
            objective=self.objective,
            algorithm=method.algorithm if method else None,
            seed=problem.seed,
            value=value,
            value_interval=score.interval and tuple(map(plain_number, score.interval)),  # pyright: ignore[reportArgumentType]
            random_value=_plain(score.random_value),
            cost=plain_number(math.fsum(costs)),
            guarantee=job_state.guarantee if has_shares and not score.sample else None,
            upper_bound=None if bound is None else max(bound, value),
            certified_ratio=None if bound is None or not has_shares else _ratio(sure, bound),
            optimal=bool(is_proven and has_shares and not (score.sample or score.confidence)),
            goal=_plain(score.goal),
            least_cost=_plain(job_state.least_cost),
            objective_value=None if weight is None else plain_number(score.value - score.bonus),
            score_value=None if weight is None else plain_number(score.bonus),
            score_weight=_plain(weight),
            modes=score.modes,
            elements=job_state.elements or 0,
            queries=int(job_state.queries),
            passes=job_state.passes,
            types=tuple(types),
            confidence=score.confidence,
            scored_on=score.scored_on,
            bad_rows=bad_rows,
            notes=tuple(_notes(job_state, method, score)),
            picks=tuple(
                Pick(element, types[type_id], plain_number(gain), plain_number(cost), *more)
                for element, type_id, gain, cost, *more in zip(*columns, strict=True)
            ),
            _kept=None if kept is None else pa.Table.from_struct_array(kept),
            _assignments=score.assignments,
            _portrait=score.portrait,
        )


def _notes(job_state: JobState, method: Method | None, score: Score) -> Iterator[str]:
    yield from (*job_state.notes, *score.notes)
    if job_state.guarantee and score.sample and score.upper_bound is None:
        yield (
            f"The algorithm is proven to reach {percent(job_state.guarantee)} of the best only on "
            f"{score.sample} that it chose on. --certify gives a bound on the true value."
        )
    if job_state.rows is not None:
        yield (
            "Some ids are repeated. Rows that share an id are alternatives, of which one can be "
            "picked, and each pick has its row."
        )
    is_asked = method and isinstance(method.parsed, Auto) and method.parsed.target == 1
    is_proven = job_state.is_optimal or (score.goal is None and job_state.is_proven)
    if is_asked and len(job_state.selection) and not (is_proven and not score.sample):
        yield (
            "The optimum is not proven: the value is an estimate, or the search that it takes is "
            "over auto's limit of work."
        )
    if method and score.goal is None and (unused := _unused(job_state, method, score)):
        yield unused


def _unused(job_state: JobState, method: Method, score: Score) -> str | None:
    """How much of the budget is left, if any, and why."""
    problem, selection = job_state.problem, job_state.selection
    constraint = problem.constraint
    left = constraint.after(selection.block, selection.type_ids)
    amount = left.budget if left.budget < math.inf else left.most_picks
    if amount <= 1e-9 * constraint.budget if constraint.costed else not amount:
        return None
    picks, bound = len(selection) + len(problem.included), score.upper_bound
    adds = "that fits adds anything" if constraint.costed or constraint.quotas else "adds anything"
    if picks >= (job_state.elements or 0):
        cause = "every element is picked" if picks else "there are no elements"
    elif not left.most_picks:
        rules = ["limits on types"] * bool(left.limits) + ["quotas"] * bool(left.quotas)
        cause = f"the {' and '.join(rules)} allow no more picks"
    elif not isinstance(method.parsed, Auto | Greedy):
        cause = f"{method.parsed.name} took no more; auto goes on while any element adds something"
    elif score.sample:
        cause = f"no other element {adds} on {score.sample}"
    elif isinstance(method.parsed, Greedy) or (bound or 0) <= score.value * (1 + _ROUNDING):
        cause = f"no other element {adds}"
    else:
        cause = f"of the elements that auto looked at, no other {adds}"
    if len(problem.excluded) > len(problem.included):
        cause = cause.replace("no other element", "apart from the excluded, no other element")
    return f"{show_number(plain_number(amount))} of the budget is left unused: {cause}."


def _plain(number: float | None) -> Any:
    return None if number is None else plain_number(number)


def _ratio(value: float, bound: float) -> float:
    return 1.0 if value >= bound else round(max(0.0, value / bound), 10) if bound > 0 else 0.0
