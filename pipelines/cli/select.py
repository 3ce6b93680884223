"""`ksieve select` and `ksieve evaluate`."""

import logging
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import click

from ...formats.options import ReadOptions
from ..api import evaluate, select
from ..objectives.choice import objective_class
from ..result import as_text
from ..settings import Batch, Common, Goal, Launch, Method
from .flags import Command

_WORTH_TIMING = 10

DEFAULTS = {"runner": "DirectRunner"}
AS_JSON = click.Option(["--json", "as_json"], is_flag=True, help="Print JSON in place of a table.")
_PICKS = click.Option(
    ["--picks"], required=True, metavar="FILE", help="Ids or id,type; or an --output folder."
)


def select_command(objective: str) -> click.Command:
    sections = {
        "What to pick": [Goal, Common],
        "How": [Method],
        "Reading files": [ReadOptions],
        "Running": [Launch, AS_JSON, Batch],
    }
    callback = partial(_print_result, select, objective)
    return Command(objective_class(objective), sections, callback, defaults=DEFAULTS)


def evaluate_command(objective: str) -> click.Command:
    sections = {
        "What to score": [_PICKS, Common],
        "Reading files": [ReadOptions],
        "Running": [Launch, AS_JSON],
    }
    callback = partial(_print_result, evaluate, objective)
    return Command(objective_class(objective), sections, callback, defaults=DEFAULTS)


def _print_result(
    call: Callable[..., Any], objective: str, inputs: tuple[str, ...], as_json: bool, **options: Any
) -> None:
    began, beam_options = time.monotonic(), click.get_current_context().obj
    with redirect_stdout(sys.stderr):  # Whatever a library or a user's objective prints.
        result = call(objective, list(inputs), beam_options=beam_options, **options)
    if (seconds := time.monotonic() - began) > _WORTH_TIMING:
        logging.getLogger("ksieve").info("done in %.0f s", seconds)
    text = result.to_json() if as_json else as_text(result, sys.stdout.isatty())
    click.echo(text.encode(errors="backslashreplace"))
