"""From the options of `ksieve watch` to what its workers do. Refuses what a stream cannot serve."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...algorithms.auto.passes import Auto
from ...engine.steps import OrderedPass
from ...oracles.errors import InputError
from ...transforms.streaming.windows import Watched, Windowing
from ..objectives.choice import build_with, objective_class
from ..objectives.coverage import Coverage
from ..objectives.facility import Facility
from ..objectives.rows import RowObjective
from ..objectives.vectors import VectorObjective
from ..options import Share, flag_of
from ..output.reporter import Reporter
from ..plan import job_without_table
from ..settings import Common, Goal, Method
from .messages import Decoder
from .settings import NEED_MORE_PASSES, ONE_PASS_OF_AUTO, Outlets, Stream, micros

_READ_ONCE = "and a stream is read only once"


def plan_watch(objective: Any, options: Mapping[str, Any]) -> tuple[Watched, Stream, Outlets]:
    if not issubclass(objective_class(objective), RowObjective):
        raise InputError(
            f"{objective} needs its whole input at once; watch serves coverage, features, "
            "facility with a --reference file, and your own objectives"
        )
    for name in NEED_MORE_PASSES:
        if options.get(name) not in (None, False, ()):
            raise InputError(f"{flag_of(name)} needs another pass over the input, {_READ_ONCE}")
    if options.get("noise") is not None:
        raise InputError("--noise is for experiments on files; use select or compare")
    groups = Common, Goal, Method, Stream, Outlets
    chosen, common, goal, method, stream, outlets = build_with(objective, groups, options)
    method = _in_one_pass(method)
    if common.lacks_score_weight:
        raise InputError(f"give --score-weight: to choose one takes a trial run, {_READ_ONCE}")
    _check_rows(chosen)
    if isinstance(goal.budget, Share):
        raise InputError(f"a budget of {goal.budget} needs a pass to count the rows, {_READ_ONCE}")
    job, encoder, design = job_without_table(_with_named_columns(chosen), common, goal, method)
    problem, step = job.start.problem, job.steps[0]
    if not problem.constraint.allows_picks:
        raise InputError("the budget or the limits leave no room for a pick")
    if len(job.steps) > 1 or not (isinstance(step, OrderedPass) or isinstance(method.parsed, Auto)):
        raise InputError(
            f"{method.algorithm} holds all elements or takes several passes, {_READ_ONCE}; "
            f"use {ONE_PASS_OF_AUTO} or a one-pass algorithm"
        )
    windowing = Windowing(
        micros("window", stream.window),
        micros("lateness", stream.lateness, 0),
        stream.early and micros("early", stream.early),
    )
    report = Reporter(chosen.title, method, design.scorer)
    watched = Watched(Decoder(encoder, problem), problem, step, report, windowing)  # pyright: ignore[reportArgumentType]
    return watched, stream, outlets


def _in_one_pass(method: Method) -> Method:
    if isinstance(method.parsed, Auto) and "passes" not in method.algorithm:
        return replace(method, algorithm=ONE_PASS_OF_AUTO)
    return method


def _check_rows(chosen: RowObjective) -> None:
    if isinstance(chosen, Facility) and chosen.metric == "precomputed":
        raise InputError(f"--metric precomputed needs a pass to count its columns, {_READ_ONCE}")
    if not chosen.stands_alone:
        raise InputError("--item spreads an element over many rows; send each whole, with --items")
    if isinstance(chosen, Facility) and (chosen.reference is None or chosen.reference_size):
        raise InputError(
            f"facility needs --reference FILE here: a sample takes another pass, {_READ_ONCE}"
        )
    if isinstance(chosen, Facility) and chosen.assign:
        raise InputError(f"--assign needs another pass over the rows, {_READ_ONCE}")
    if not chosen.id:
        raise InputError("give --id: a message may come twice, and only its ids tell that it has")


def _with_named_columns(chosen: RowObjective) -> RowObjective:
    """Columns that are guessed message by message could differ from one to the next."""
    if isinstance(chosen, Coverage) and not chosen.items:
        return replace(chosen, items=("items",))
    if isinstance(chosen, VectorObjective) and not (chosen.vector or chosen.columns):
        return replace(chosen, vector="vector")
    return chosen
