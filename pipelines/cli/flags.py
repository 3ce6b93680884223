"""Makes a command's flags of the dataclasses that hold its options."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field
from typing import Any

import click

from ...algorithms.registry import ALGORITHMS
from ...oracles.errors import InputError
from ..options import choices_of, fields_of, flag_of

_READ_FIRST = [
    ("--config FILE", "Options in a TOML file. Flags override it."),
    ("--date DAY", "Stands for {date} or {date:%Y/%m/%d} in any option. Default: today, in UTC."),
]


class Command(click.Command):
    """Its help has the flags in sections. Values stay text: the Python call checks them."""

    algorithms: Sequence[str] = tuple(ALGORITHMS)

    def __init__(
        self,
        objective: type,
        sections: Mapping[str, Sequence[type | click.Option]],
        callback: Callable[..., Any],
        takes_inputs: bool = True,
        defaults: Mapping[str, Any] | None = None,
    ) -> None:
        self.sections = {
            title: [flag for each in members for flag in _flags(each, defaults or {})]
            for title, members in {"The objective": [objective], **sections}.items()
        }
        flags: list[click.Parameter] = [flag for each in self.sections.values() for flag in each]
        if takes_inputs:
            flags.insert(0, click.Argument(["inputs"], nargs=-1, required=True, metavar="INPUT..."))
        help = inspect.cleandoc(objective.__doc__ or "")
        super().__init__(None, callback=callback, params=flags, help=help)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Takes a config file's options as defaults, and leaves Beam's options in `ctx.obj`."""
        call, known = ctx.obj, {flag.name: flag for flag in self.params}
        ctx.obj, ctx.default_map = call.beam_options, {}
        for name, value in call.defaults.items():
            flag = known.get(name)
            if flag is None:
                raise InputError(f"the config file has an unknown option {name!r}; see --help")
            takes_many = flag.multiple or flag.nargs == -1
            listed = [value] if takes_many and not isinstance(value, list) else value
            ctx.default_map[flag.name] = listed  # pyright: ignore[reportArgumentType]
        return super().parse_args(ctx, args)

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "[-- BEAM OPTIONS]"]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, flags in self.sections.items():
            with formatter.section(title):
                formatter.write_dl([row for flag in flags if (row := flag.get_help_record(ctx))])
        with formatter.section("Scheduled jobs"):
            formatter.write_dl(_READ_FIRST)
        if any(flag.name == "algorithm" for flag in self.params):
            with formatter.section("Algorithms"):
                formatter.write_dl([(name, ALGORITHMS[name][1]) for name in self.algorithms])


def _flags(group: type | click.Option, defaults: Mapping[str, Any]) -> list[click.Option]:
    if isinstance(group, click.Option):
        return [group]
    return [_flag(field, defaults.get(field.name)) for field in fields_of(group)]


def _flag(field: Field, default: Any) -> click.Option:
    about, names = field.metadata, [flag_of(field.name), field.name]
    if field.type is bool:
        return click.Option(names, is_flag=True, default=None, help=about["help"])
    shown = field.default if default is None else default
    help = about["help"] + ("" if shown in (None, ()) else f" Default: {shown}.")
    metavar = about.get("metavar") or "|".join(choices_of(field))
    repeats = bool(about.get("repeats"))
    return click.Option(
        names, type=click.UNPROCESSED, default=default, multiple=repeats, metavar=metavar, help=help
    )
