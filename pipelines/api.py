"""The Python calls. The command line is a thin layer over them."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, overload

from ..formats.notes import taking_notes
from ..formats.options import ReadOptions
from ..formats.side.lookups import read_picks
from ..oracles.errors import InputError, hidden
from ..oracles.threads import using
from .by_group import job_by_group
from .goals.chosen import chosen_for
from .goals.solving import fitted, solve
from .goals.trials import checked
from .hints import AnyObjective, Budget, Limits, Location, Quotas
from .keywords import naming_keywords
from .launch import launcher_for
from .objectives.base import Context
from .objectives.choice import build_with
from .objectives.lookup import label_of
from .options import Names
from .output.delivery import Delivery
from .output.reporter import Reporter
from .plan import evaluation_job
from .result import Result, ResultsByGroup
from .settings import Batch, Common, Goal, Launch, Method
from .shuffle import shuffled

logger = logging.getLogger("ksieve")


@overload
def select(
    objective: AnyObjective,
    data: Any,
    /,
    *,
    budget: Budget | None = None,
    limit: Limits | None = None,
    include: Any = None,
    exclude: Any = None,
    quota: Quotas | None = None,
    until: Budget | None = None,
    algorithm: str = "auto",
    boost: bool = False,
    certify: bool = False,
    shuffle: bool = False,
    cost: Names = (),
    costs: Any = None,
    keep: Names = (),
    keep_all: bool = False,
    score: str | None = None,
    score_weight: float | None = None,
    attributes: Any = None,
    seed: int = 0,
    skip_bad_rows: bool = False,
    runner: str = "inprocess",
    beam_options: Sequence[str] = (),
    workers: int | None = None,
    output: Location | None = None,
    skip_existing: bool = False,
    by: None = None,
    **options: Any,
) -> Result: ...
@overload
def select(
    objective: AnyObjective, data: Any, /, *, by: str, budget: Budget | None = None, **options: Any
) -> ResultsByGroup: ...
def select(
    objective: AnyObjective,
    data: Any,
    /,
    *,
    budget: Budget | None = None,
    limit: Limits | None = None,
    include: Any = None,
    exclude: Any = None,
    quota: Quotas | None = None,
    until: Budget | None = None,
    algorithm: str = "auto",
    boost: bool = False,
    certify: bool = False,
    shuffle: bool = False,
    cost: Names = (),
    costs: Any = None,
    keep: Names = (),
    keep_all: bool = False,
    score: str | None = None,
    score_weight: float | None = None,
    attributes: Any = None,
    seed: int = 0,
    skip_bad_rows: bool = False,
    runner: str = "inprocess",
    beam_options: Sequence[str] = (),
    workers: int | None = None,
    output: Location | None = None,
    skip_existing: bool = False,
    by: str | None = None,
    **options: Any,
) -> Result | ResultsByGroup:
    """Picks the elements of `data` that are worth most under `objective`.

    objective: a built-in one, by name or as an object such as `Facility(metric="cosine")`; a
        function of the picks; or an `Oracle`.
    data: paths or URLs, an Arrow table, a data frame, a NumPy array, a SciPy sparse matrix, a list
        of sets or dicts, or a networkx graph.
    budget: the most picks or, with costs, the most total cost; or a share of all, as "10%".
    limit: the most picks of some types, as `{"sms": 2}`.
    include, exclude: picks already made, and ids to leave out: a list, a `Result` or a file.
    quota: the most picks for each value of a column, as `{"label": 50}`; or "even",
        "proportional", or each value's own as a dict or file, which may hold least numbers too.
    until: pick as little as reaches this value, or a share of what all are worth, as "95%".
    algorithm: `name` or `name:key=value,...`. `boost` follows it with BoostRatio, `certify` adds a
        bound on the optimum, and `shuffle` streams the elements in a seeded random order.
    cost, costs: the column of costs, or one for each type; or the costs by id, as a dict or a file.
    keep, keep_all: columns of the input to give back with the picks.
    score, score_weight: a column whose total over the picks adds to the value, so many times.
    attributes: a table or file by id, with the columns of `quota` and `score`.
    skip_bad_rows: set them aside and count them, in place of stopping at the first.
    runner: a Beam runner, with `beam_options`. By default it runs here, on `workers` threads.
    output: a folder or URL for the picks, the result and a report. With `skip_existing`, a result
        of the same inputs and options that is already there is returned.
    by: a column. There is then a selection for each of its values, in a `ResultsByGroup`.
    options: the objective's own, and those for reading files, as in `ksieve select OBJECTIVE
        --help` but with `_` for `-`.

    Raises `InputError` for a fault in the data or the options.
    """
    return _select(objective, data, beam_options, _all_options(locals()))


def evaluate(
    objective: AnyObjective,
    data: Any,
    /,
    picks: Any,
    *,
    cost: Names = (),
    costs: Any = None,
    keep: Names = (),
    keep_all: bool = False,
    score: str | None = None,
    score_weight: float | None = None,
    attributes: Any = None,
    seed: int = 0,
    skip_bad_rows: bool = False,
    runner: str = "inprocess",
    beam_options: Sequence[str] = (),
    workers: int | None = None,
    output: Location | None = None,
    **options: Any,
) -> Result:
    """Scores picks made elsewhere. The other arguments are those of `select`.

    picks: a `Result`, an output folder, a file, or a list of ids or of (id, type).
    """
    return _evaluate(objective, data, picks, beam_options, _all_options(locals()))


def _all_options(arguments: dict[str, Any]) -> dict[str, Any]:
    others = "objective", "data", "picks", "beam_options", "options"
    return {name: arguments[name] for name in arguments if name not in others} | arguments[
        "options"
    ]


@naming_keywords()
def _select(
    objective: Any, data: Any, beam_options: Sequence[str], options: dict[str, Any]
) -> Result | ResultsByGroup:
    groups = Common, ReadOptions, Launch, Goal, Method, Batch
    chosen, common, reading, launch, goal, method, batch = build_with(objective, groups, options)
    if batch.skip_existing and not launch.output:
        raise InputError("--skip-existing needs --output")
    sources = {"input": data, "objective": chosen.identity}
    sources |= {"quota_files": goal.quota_files} if goal.quota_files else {}
    delivery = Delivery(launch.output, sources, [chosen, goal, common, method, batch, reading])
    if batch.skip_existing and delivery.is_done():
        logger.info("%s is complete already, so nothing is run", hidden(launch.output or ""))
        return Result.load(launch.output)
    delivery.check()
    with (
        launcher_for(launch, beam_options, chosen.identity) as launcher,
        using(launcher.threads),
        taking_notes() as notes,
    ):
        context = chosen.context_for(Context(common, reading, launcher.scratch, goal))
        if batch.by:
            job, read = job_by_group(batch.by, chosen, data, context, method)
            job_state = launcher.run(job)
            if job_state.error is not None:
                raise InputError(job_state.error)
            return delivery.deliver(
                lambda _: job_state.carried(ResultsByGroup), context, read, notes
            )
        elements = fitted(chosen.prepare(data, context), context, method)
        if method.shuffle:
            elements = shuffled(elements, launcher.scratch, common.seed)
        job_state, score = solve(elements, context, method, launcher.run)
        report = partial(Reporter(chosen.title, method, elements.scorer), job_state, score=score)
        return delivery.deliver(report, context, elements.what_was_read(), notes)


@naming_keywords()
def _evaluate(
    objective: Any, data: Any, picks: Any, beam_options: Sequence[str], options: dict[str, Any]
) -> Result:
    chosen, common, reading, launch = build_with(objective, (Common, ReadOptions, Launch), options)
    earlier = chosen_for(picks)
    if common.lacks_score_weight:
        if "score_weight" not in earlier:
            raise InputError("--score needs --score-weight, since these picks do not record one")
        common = replace(common, score_weight=earlier["score_weight"])
    if "modes" in earlier and getattr(chosen, "modes", 0) is None and chosen.takes_modes:
        chosen = replace(chosen, modes=earlier["modes"])
    sources = {"input": data, "objective": chosen.identity, "picks": picks}
    delivery = Delivery(launch.output, sources, [chosen, common, reading])
    delivery.check()
    with (
        launcher_for(launch, beam_options, chosen.identity) as launcher,
        using(launcher.threads),
        taking_notes() as notes,
    ):
        table = read_picks(picks, reading, launcher.scratch)
        context = chosen.context_for(Context(common, reading, launcher.scratch, picks=table))
        elements = chosen.prepare(data, context)
        job = evaluation_job(elements, context, label_of(picks, "the picks"))
        job_state = checked(launcher.run(job))
        report = partial(Reporter(chosen.title, None, elements.scorer), job_state)
        return delivery.deliver(report, context, elements.what_was_read(), notes)
