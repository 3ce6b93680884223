"""`ksieve compare`."""

import logging
import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import click

from ...formats.notes import taking_notes
from ...formats.options import ReadOptions
from ...oracles.errors import InputError
from ..compare.bench import Bench
from ..compare.comparison import Comparison, Row, row_of
from ..launch import launcher_for
from ..objectives.base import Context
from ..objectives.choice import build_with, objective_class
from ..options import Names, flag_of, option, require
from ..output.delivery import BadRows
from ..output.folder import check_output, parquet_bytes, write_folder
from ..settings import Common, Goal, Launch, Method
from .flags import Command
from .select import AS_JSON

logger = logging.getLogger("ksieve")

_BOOST = "+boost"


def _as_in(group: Any, name: str) -> Any:
    """The same option as `select` has."""
    field = group.__dataclass_fields__[name]
    return option(field.default, **field.metadata)


@dataclass(frozen=True)
class _Trials:
    algorithm: Any = option(
        (),
        f"One of the algorithms below; give it again for each. End it in {_BOOST} to boost it.",
        "NAME[:key=value,...]",
        repeats=True,
    )
    budgets: Names = option((), "The budgets to try.", "B[,B...]")
    repeats: int = option(1, "Runs of each. The algorithms' seed rises by 1 with each.", "N")
    limit: Any = _as_in(Goal, "limit")
    include: Any = _as_in(Goal, "include")
    exclude: Any = _as_in(Goal, "exclude")
    quota: Any = _as_in(Goal, "quota")
    boost_epsilon: float = _as_in(Method, "boost_epsilon")
    shuffle: bool = _as_in(Method, "shuffle")
    noise: str | None = _as_in(Method, "noise")

    def __post_init__(self) -> None:
        if not self.algorithm:
            raise InputError("give an --algorithm for each one to compare")
        if not (self.budgets or self.limit or self.quota):
            raise InputError("give --budgets, such as 10,20,50, or a --limit for every type")
        require(self.repeats >= 1, "repeats", "at least 1", self.repeats)

    def methods(self) -> dict[str, Method]:
        shared = {name: getattr(self, name) for name in ("boost_epsilon", "shuffle", "noise")}
        names = (str(each).strip() for each in self.algorithm)
        return {
            name: Method(name.removesuffix(_BOOST), name.endswith(_BOOST), **shared)
            for name in names
        }

    def sizes(self) -> Sequence[float | None]:
        try:
            sizes = sorted({float(each) for each in self.budgets})
        except ValueError:
            sizes = [math.nan]
        valid = all(0 <= size < math.inf for size in sizes)
        require(valid, "budgets", "finite numbers from 0", ",".join(self.budgets))
        return sizes or [None]


@dataclass(frozen=True)
class _Running:
    workers: int | None = option(None, "Threads for sampling. Default: one a core.", "N")
    output: str | None = option(None, "Folder or URL for compare.parquet and report.html.", "DIR")


class _LocalCommand(Command):
    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return click.Command.collect_usage_pieces(self, ctx)


def compare_command(objective: str) -> click.Command:
    sections = {
        "What to compare, in this process and in memory": [_Trials, Common],
        "Reading files": [ReadOptions],
        "Running": [_Running, AS_JSON],
    }
    return _LocalCommand(objective_class(objective), sections, partial(_print, objective))


def _print(objective: str, inputs: tuple[str, ...], as_json: bool, **options: Any) -> None:
    if click.get_current_context().obj:
        raise InputError("compare runs in this process, so it takes no Beam options")
    # Whatever a library or a user's objective prints goes to standard error.
    with redirect_stdout(sys.stderr), taking_notes() as notes:
        comparison = _compare(objective, list(inputs), options, notes)
    text = comparison.to_json() if as_json else str(comparison)
    click.echo(text.encode(errors="backslashreplace"))


def _compare(
    objective: str, inputs: list[str], options: Mapping[str, Any], notes: list[str]
) -> Comparison:
    groups = Common, ReadOptions, _Trials, _Running
    chosen, common, reading, trials, running = build_with(objective, groups, options)
    launch = Launch(**vars(running))
    methods, budgets = trials.methods(), trials.sizes()
    goal = Goal(budgets[-1], trials.limit, trials.include, trials.exclude, trials.quota)
    if launch.output:
        check_output(launch.output)
    with launcher_for(launch, ()) as launcher:
        context = chosen.context_for(Context(common, reading, launcher.scratch, goal))
        bench = Bench(chosen, inputs, context)
        for method, budget in product(methods.values(), budgets):
            bench.check(method, budget)
        bench.load(launcher)
        rows, scored_on = _run(bench, trials, common.seed, measures=bool(launch.output))
        files = BadRows(context).files(launch.output, bench.elements)
    comparison = Comparison(chosen.title, rows, scored_on, [*filter(None, [bench.read]), *notes])
    if launch.output:
        files["compare.parquet"] = parquet_bytes(comparison.to_arrow())
        files["report.html"] = comparison.to_html(_settings(inputs, options)).encode()
        write_folder(launch.output, files)
    return comparison


def _run(bench: Bench, trials: _Trials, seed: int, measures: bool) -> tuple[list[Row], str | None]:
    """Time and memory are only for the files, and take extra runs."""
    methods, budgets, rows, scored_on = trials.methods(), trials.sizes(), [], None
    for method in methods.values() if measures else ():  # Loads the kernels off the clock.
        bench.run(method, next(filter(None, budgets), budgets[0]), seed)
    for repeat, budget, name in product(range(trials.repeats), budgets, methods):
        arguments = methods[name], budget, seed + repeat
        trial = bench.run(*arguments)
        memory = bench.memory(*arguments) if measures and not repeat else None
        rows.append(row_of(name, budget, repeat, trial, memory))
        scored_on = trial.result.scored_on or scored_on
        total = trials.repeats * len(budgets) * len(methods)
        logger.info("run %d of %d, %s: %.2f s", len(rows), total, name, trial.seconds)
    return rows, scored_on


def _settings(inputs: Sequence[str], options: Mapping[str, Any]) -> dict[str, str]:
    def spelled(value: Any) -> str:
        many = isinstance(value, list | tuple)
        return ", ".join(map(str, value)) if many else "yes" if value is True else str(value)

    given = {name: value for name, value in options.items() if name not in ("output", "workers")}
    flags = {flag_of(name): spelled(each) for name, each in given.items() if each not in (None, ())}
    return {"input": spelled(inputs)} | flags
