"""The Python calls. The command line is a thin layer over them."""

import logging
from collections.abc import Sequence
from typing import Any, overload

from ..formats.lookups import read_picks
from ..formats.options import ReadOptions
from ..oracles.errors import InputError
from ..oracles.threads import use_threads
from .by_group import job_by_group
from .delivery import Delivery
from .launch import engine_for
from .objectives import objective_class
from .objectives.base import Context
from .objectives.lookup import label_of
from .options import build
from .output import is_complete
from .plan import evaluation_job, selection_job
from .reporter import Reporter
from .result import Result, ResultsByGroup
from .settings import Batch, Common, Goal, Launch, Method
from .shuffle import shuffled

logger = logging.getLogger("ksieve")


@overload
def select(objective: Any, data: Any, /, *, by: str, **options: Any) -> ResultsByGroup: ...
@overload
def select(objective: Any, data: Any, /, *, by: None = None, **options: Any) -> Result: ...
def select(
    objective: Any, data: Any, /, *, beam_options: Sequence[str] = (), **options: Any
) -> Result | ResultsByGroup:
    """Picks the elements of `data` that are worth most under `objective`.

    objective: the name of a built-in one, a function of the picks, or an `Oracle`.
    data: paths or URLs, an Arrow table, a data frame, a NumPy array, a SciPy sparse matrix, a list
        of sets or dicts, or a networkx graph.
    options: those of `ksieve select OBJECTIVE --help`, with `_` for `-`, such as `budget=10`.
        Where a flag takes a file, the keyword also takes a list, a dict or a table.

    It runs in this process, without Beam, unless `runner` names a Beam runner. With `by`, it
    returns a mapping from each group to its result. Raises `InputError` for a fault in the data or
    the options.
    """
    groups = objective_class(objective), Common, ReadOptions, Launch, Goal, Method, Batch
    chosen, common, reading, launch, goal, method, batch = build(groups, options)
    chosen = chosen.bound_to(objective)
    if batch.skip_existing and not launch.output:
        raise InputError("--skip-existing needs --output")
    if batch.skip_existing and is_complete(launch.output):
        logger.info("%s is complete already, so nothing is run", launch.output)
        return Result.load(launch.output)
    use_threads(launch.threads)
    delivery = Delivery(launch.output, data, [chosen, goal, common, method, batch, reading])
    with engine_for(launch, beam_options) as engine:
        context = Context(common, reading, engine.scratch, goal)
        if batch.by:
            progress = engine.run(job_by_group(batch.by, chosen, data, context, method))
            if progress.error is not None:
                raise InputError(progress.error)
            return delivery.deliver(
                lambda _: ResultsByGroup(batch.by, dict(progress.carry)), context
            )
        elements = chosen.prepare(data, context)
        if method.shuffle:
            elements = shuffled(elements, engine.scratch)
        progress = engine.run(selection_job(elements, context, method))
        if elements.after_job and progress.error is None:
            elements.after_job()
        reporter = Reporter(chosen.title, method, elements.scorer)
        return delivery.deliver(lambda bad_rows: reporter(progress, bad_rows), context)


def evaluate(
    objective: Any, data: Any, /, picks: Any, *, beam_options: Sequence[str] = (), **options: Any
) -> Result:
    """Scores picks made elsewhere, with the arguments of `select`.

    picks: a `Result`, an output folder, a file, or a list of ids or of (id, type).
    """
    groups = objective_class(objective), Common, ReadOptions, Launch
    chosen, common, reading, launch = build(groups, options)
    chosen = chosen.bound_to(objective)
    use_threads(launch.threads)
    delivery = Delivery(launch.output, data, [chosen, common, reading])
    with engine_for(launch, beam_options) as engine:
        table = read_picks(picks, reading, engine.scratch)
        context = Context(common, reading, engine.scratch, picks=table)
        elements = chosen.prepare(data, context)
        progress = engine.run(evaluation_job(elements, context, label_of(picks, "the picks")))
        reporter = Reporter(chosen.title, None, elements.scorer)
        return delivery.deliver(lambda bad_rows: reporter(progress, bad_rows), context)
