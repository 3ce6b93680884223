"""Several jobs on one input, for goals that take a search."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...constraints.constraint import Constraint
from ...engine.problem import Problem
from ...engine.stages import Job
from ...engine.state import JobState
from ...oracles.errors import InputError
from ..objectives.base import Context, Elements

#: Runs a job to its end, on some runner.
Run = Callable[[Job], JobState]


def checked(job_state: JobState) -> JobState:
    if job_state.error is not None:
        raise InputError(job_state.error)
    return job_state


def prepared(elements: Elements, context: Context, run: Run) -> Elements:
    """Runs the steps that come before any algorithm, once for all trials."""
    if not elements.before:
        return elements
    problem = Problem(elements.oracle, Constraint(len(elements.oracle.types)), context.common.seed)
    job_state = checked(run(Job(JobState(problem), elements.before, elements.shards)))
    return replace(elements, oracle=job_state.problem.oracle, before=())


def with_goal(context: Context, **changes: Any) -> Context:
    assert context.goal is not None
    return replace(context, goal=replace(context.goal, **changes))
