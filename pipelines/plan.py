"""From options and prepared elements to a job's steps."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..algorithms.auto.passes import Auto, certify_steps
from ..algorithms.base import Algorithm
from ..algorithms.budget_share import SetBudget
from ..algorithms.lookup import Count, Include, Wanted
from ..algorithms.quota_passes import FindFallback
from ..algorithms.streaming.boost_passes import boost_steps
from ..algorithms.under_noise import under_noise
from ..constraints.constraint import Constraint, Limit
from ..engine.problem import Problem
from ..engine.stages import Job
from ..engine.state import JobState
from ..engine.steps import Step
from ..formats.options import ReadOptions
from ..formats.scratch import Scratch
from ..formats.side.lookups import read_picks
from ..oracles.arrays import to_numpy
from ..oracles.base import BlockOracle
from ..oracles.errors import InputError
from ..oracles.hashing import codes
from ..oracles.scores import with_scores
from .goals.quotas import plan_quotas
from .objectives.base import Context, Elements, find_type, find_types
from .objectives.graphs.degrees import with_degrees
from .objectives.lookup import label_of
from .objectives.rows import BatchEncoder, Design, RowObjective
from .options import Share
from .settings import Common, Goal, Method


def selection_job(
    elements: Elements, context: Context, method: Method, instead: Sequence[Step] | None = None
) -> Job:
    """instead: steps that take the algorithm's place."""
    goal, types = context.goal, elements.oracle.types
    assert goal is not None
    costed = context.common.costed or elements.has_costs
    constraint = _constraint(goal, types, costed, elements.cost_per_type)
    quotas, counting = plan_quotas(context, constraint.costed)
    constraint = replace(constraint, quotas=quotas)
    problem = Problem(_oracle(elements, context.common), constraint, context.common.seed)
    wanted = None
    if goal.include is not None:
        picks = read_picks(goal.include, context.reading, context.scratch)
        wanted = _wanted(picks, elements, label_of(goal.include, "the included picks"))
    if goal.exclude is not None:
        ids = read_picks(goal.exclude, context.reading, context.scratch)["id"].combine_chunks()
        problem = replace(problem, excluded=np.unique(codes(ids)))
    if wanted and (both := np.isin(codes(wanted.ids), problem.excluded)).any():
        element = wanted.ids[int(both.argmax())].as_py()
        raise InputError(f"id {element!r} is both included and excluded")
    steps: list[Step] = [SetBudget(goal.budget.fraction)] if isinstance(goal.budget, Share) else []
    steps += [*counting, *[Include()] * bool(wanted), *[FindFallback()] * constraint.has_least]
    if instead is None:
        instead = (
            _algorithm_steps(method, problem, elements) if constraint.allows_picks else [Count()]
        )
    steps += instead
    return _job(elements, JobState(problem, carry=wanted), steps)


def job_without_table(
    objective: RowObjective,
    common: Common,
    goal: Goal,
    method: Method,
    spool: Scratch | None = None,
) -> tuple[Job, BatchEncoder, Design]:
    """For rows that arrive later, in batches. The job has no shards; side files are read now.

    No batch is taken for a matrix, since the next might not look like one.
    """
    scratch = Scratch.under(shared=False)
    try:
        context = Context(common, ReadOptions(layout="sets"), scratch, goal, spool=spool)
        context = objective.context_for(context)
        design = objective.design(None, context)
        encoder = BatchEncoder(objective, design, context)
        elements = design.elements([], encoder.cost_per_type)
        return selection_job(elements, context, method), encoder, design
    finally:
        scratch.remove()


def evaluation_job(elements: Elements, context: Context, origin: str) -> Job:
    assert context.picks is not None
    wanted = _wanted(context.picks, elements, origin)
    start = replace(evaluation_start(elements, context), carry=wanted)
    return _job(elements, start, [Include() if wanted else Count()])


def evaluation_start(elements: Elements, context: Context) -> JobState:
    """With nothing that limits the picks."""
    types, common = elements.oracle.types, context.common
    costed = common.costed or elements.has_costs
    constraint = Constraint(len(types), math.inf, costed, elements.cost_per_type)
    return JobState(Problem(_oracle(elements, common), constraint, common.seed))


def _oracle(elements: Elements, common: Common) -> BlockOracle:
    weight = common.score_weight
    return with_scores(elements.oracle, weight) if weight else elements.oracle


def _job(elements: Elements, start: JobState, steps: Sequence[Step]) -> Job:
    last = [elements.find_rows] if elements.find_rows else []
    return Job(start, [*elements.before, *steps, *elements.scorer.steps(), *last], elements.shards)


def _algorithm_steps(method: Method, problem: Problem, elements: Elements) -> list[Step]:
    algorithm: Algorithm = with_degrees(method.parsed, elements)
    algorithm.check(problem.constraint)
    steps = algorithm.steps(problem)
    if isinstance(algorithm, Auto) and elements.auto and not (method.boost or method.noise):
        return elements.auto(algorithm)
    if method.boost:
        if not problem.constraint.is_budget_only:
            raise InputError("--boost cannot honour limits on types or quotas; use auto without it")
        steps += boost_steps(method.boost_epsilon, algorithm.randomised)
    is_auto, noise = isinstance(algorithm, Auto), method.noise_model
    if noise:
        # Swaps and boosting keep what looks better, which under noise may be worse.
        steps = under_noise(noise, problem, steps, keeps_guarantee=not (is_auto or method.boost))
    if method.certify and (noise or not is_auto):
        steps += certify_steps()
    return steps


def _constraint(goal: Goal, types: Sequence[str], costed: bool, per_type: bool) -> Constraint:
    limits = []
    for group, most in goal.limits:
        names = [group] if group in types else group.split("+")
        type_ids = (find_type(types, name.strip(), f"--limit {group}={most}") for name in names)
        limits.append(Limit(frozenset(type_ids), most))
    if goal.budget is None:
        free = set(range(len(types))).difference(*(limit.type_ids for limit in limits))
        if free and not goal.quotas:
            raise InputError(f"type {types[min(free)]!r} has no --limit; give it one, or --budget")
        return Constraint(len(types), limits=tuple(limits))
    if isinstance(goal.budget, Share):  # It stands in until the elements are totalled.
        return Constraint(
            len(types), int(goal.budget.fraction > 0), costed, per_type, tuple(limits)
        )
    if not costed and goal.budget % 1:
        raise InputError(f"without costs --budget counts picks, so it cannot be {goal.budget:g}")
    budget = goal.budget if costed else min(int(goal.budget), 2**53)
    return Constraint(len(types), budget, costed, per_type, tuple(limits))


def _wanted(picks: pa.Table, elements: Elements, origin: str) -> Wanted | None:
    """The picks, each once; None if there are none."""
    if not len(picks):
        return None
    ids, type_ids = picks["id"].combine_chunks(), np.zeros(len(picks), np.int64)
    if (
        len(types := elements.oracle.types) > 1
    ):  # With one type, whatever name it had elsewhere means that one.
        if "type" not in picks.column_names or picks["type"].null_count:
            raise InputError(f"{origin}: every pick needs a type, one of {', '.join(types[:30])}")
        type_ids = find_types(types, picks["type"], origin)
    _, first, same = np.unique(codes(ids), return_index=True, return_inverse=True)
    for row in np.flatnonzero(type_ids != type_ids[first[same]])[:1].tolist():
        raise InputError(f"{origin}, pick {row + 1}: id {ids[row].as_py()!r} has two types")
    positions = np.full(len(picks), -1)
    if "row" in picks.column_names and elements.find_rows:
        rows = to_numpy(picks["row"].combine_chunks(), -1).astype(np.int64)
        for row in np.flatnonzero(rows != rows[first[same]])[:1].tolist():
            raise InputError(f"{origin}, pick {row + 1}: id {ids[row].as_py()!r} has two rows")
        positions = np.where(rows < 0, -1, elements.find_rows.places(rows))
    first.sort()
    return Wanted(ids.take(first), type_ids[first], origin, positions[first])
