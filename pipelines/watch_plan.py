"""From the options of `ksieve watch` to what its workers do. Refuses what a stream cannot serve."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..algorithms.auto import Auto
from ..algorithms.steps import OrderedPass
from ..formats.options import ReadOptions
from ..formats.scratch import Scratch
from ..oracles.errors import InputError
from ..transforms.windows import Watched, Windowing
from .objectives import objective_class
from .objectives.base import Context
from .objectives.coverage import CoverageObjective
from .objectives.facility import FacilityLocation
from .objectives.rows import BatchEncoder, RowObjective
from .objectives.vectors import VectorObjective
from .options import Share, build, flag_of
from .plan import selection_job
from .reporter import Reporter
from .settings import Common, Goal, Method
from .watch_messages import Decoder
from .watch_settings import NEED_MORE_PASSES, ONE_PASS_OF_AUTO, Outlets, Stream, micros

_READ_ONCE = "and a stream is read only once"


def plan_watch(objective: Any, options: Mapping[str, Any]) -> tuple[Watched, Stream, Outlets]:
    kind = objective_class(objective)
    if not issubclass(kind, RowObjective):
        raise InputError(
            f"{objective} needs its whole input at once; watch serves coverage, features, "
            "facility with a --reference file, and your own objectives"
        )
    for name in NEED_MORE_PASSES:
        if options.get(name) not in (None, False):
            raise InputError(f"{flag_of(name)} needs another pass over the input, {_READ_ONCE}")
    if options.get("noise") is not None:
        raise InputError("--noise is for experiments on files; use select or compare")
    groups = kind, Common, Goal, Method, Stream, Outlets
    chosen, common, goal, method, stream, outlets = build(groups, options)
    chosen, method = chosen.bound_to(objective), _in_one_pass(method)
    _check_rows(chosen)
    if isinstance(goal.budget, Share):
        raise InputError(f"a budget of {goal.budget} needs a pass to count the rows, {_READ_ONCE}")
    scratch = Scratch.under(shared=False)
    try:
        context = Context(common, ReadOptions(), scratch, goal)
        design = chosen.design(None, context)
        encoder = BatchEncoder(_with_named_columns(chosen), design, context)
        elements = design.elements([], encoder.cost_per_type)
        job = selection_job(elements, context, method)
    finally:
        scratch.remove()
    problem, step = job.start.problem, job.steps[0]
    if not problem.constraint.has_room:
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
    if not chosen.stands_alone:
        raise InputError("--item spreads an element over many rows; send each whole, with --items")
    if isinstance(chosen, FacilityLocation) and (chosen.reference is None or chosen.reference_size):
        raise InputError(
            f"facility needs --reference FILE here: a sample takes another pass, {_READ_ONCE}"
        )
    if isinstance(chosen, FacilityLocation) and chosen.assign:
        raise InputError(f"--assign needs another pass over the rows, {_READ_ONCE}")
    if not chosen.id:
        raise InputError("give --id: a message may come twice, and only its ids tell that it has")


def _with_named_columns(chosen: RowObjective) -> RowObjective:
    """Columns that are guessed message by message could differ from one to the next."""
    if isinstance(chosen, CoverageObjective) and not chosen.items:
        return replace(chosen, items=("items",))
    if isinstance(chosen, VectorObjective) and not (chosen.vector or chosen.columns):
        return replace(chosen, vector="vector")
    return chosen
