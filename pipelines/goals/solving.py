"""Runs a selection: one job, or several where a weight or a budget must be searched for."""

from ...algorithms.auto.passes import Auto
from ...engine.loop import run_in_process
from ...engine.monitor import Monitor
from ...engine.state import JobState
from ...oracles.errors import InputError
from ..objectives.base import Context, Elements, Score
from ..plan import selection_job
from ..settings import Common, Goal, Method
from .balance import with_balanced_weight
from .trials import Run, checked, prepared, with_goal
from .until import GoalSearch


def takes_trials(common: Common, goal: Goal) -> bool:
    return goal.until is not None or common.lacks_score_weight


def fitted(elements: Elements, context: Context, method: Method) -> Elements:
    """The elements in the form that suits the method best."""
    assert context.goal is not None
    is_plain_auto = isinstance(method.parsed, Auto) and not (method.boost or method.noise)
    if not (elements.for_auto and is_plain_auto) or takes_trials(context.common, context.goal):
        return elements

    def greedy_on(trial: Elements) -> JobState:
        job = selection_job(trial, context, Method(algorithm="greedy"))
        return run_in_process(job, Monitor(), 1)

    return elements.for_auto(greedy_on)


def solve(
    elements: Elements, context: Context, method: Method, run: Run
) -> tuple[JobState, Score | None]:
    """The score comes with it only if the scorer cannot read it off the state."""
    goal, score = context.goal, None
    assert goal is not None
    if takes_trials(context.common, goal):
        if goal.until is not None and context.common.lacks_score_weight:
            raise InputError(
                "--until with --score needs --score-weight, since the goal counts both"
            )
        trial = with_goal(context, until=None, budget=1) if goal.until is not None else context
        selection_job(elements, trial, method)  # What it refuses is refused before any work.
        elements = prepared(elements, context, run)
    if context.common.lacks_score_weight:
        context = with_balanced_weight(elements, context, run)
    if goal.until is None:
        job_state = checked(run(selection_job(elements, context, method)))
    else:
        job_state, score = GoalSearch(elements, context, method, run).solve()
    if elements.after_job:
        elements.after_job()
    return job_state, score
