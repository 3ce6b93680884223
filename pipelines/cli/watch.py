"""`ksieve watch`."""

import sys
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import click

from ...algorithms.base import SinglePass
from ...algorithms.registry import ALGORITHMS, parse_algorithm
from ..objectives.choice import objective_class
from ..settings import Common, Goal, Method
from ..watch.settings import NEED_MORE_PASSES, ONE_PASS_OF_AUTO, Outlets, Stream
from .flags import Command

_AS_JSON = click.Option(["--json", "as_json"], is_flag=True, help="Print a line of JSON a result.")
_HELP = """\
Picks from a Pub/Sub stream, window by window, until it is stopped.

A message is a JSON object, a JSON array of objects, JSON Lines or Arrow. Every row needs an --id.
Its items are in "items" and its vector in "vector", unless other columns are named. The algorithm
must take one pass.

\b
  ksieve watch coverage --id doc --items words --budget 10 --window 60s \\
      --subscription projects/my-project/subscriptions/docs
"""
_OWN_HELP = {
    "budget": "The most picks or, with costs, the most total cost.",
    "id": "Column of ids. Required.",
    "vector": "Column of vectors. Default: vector.",
    "columns": "Columns of numbers, in place of a vector.",
    "reference": "A file of the rows to score on. Required.",
    "algorithm": f"One of the one-pass algorithms below. Default: {ONE_PASS_OF_AUTO}.",
}


def watch_command(objective: str) -> click.Command:
    sections = {
        "The stream": [Stream],
        "What to pick": [Goal, Common],
        "How": [Method],
        "Running": [Outlets, _AS_JSON],
    }
    callback, defaults = partial(_watch, objective), {"algorithm": ONE_PASS_OF_AUTO}
    kind = objective_class(objective)
    command = Command(kind, sections, callback, takes_inputs=False, defaults=defaults)
    command.help = _HELP
    streaming = [name for name in ALGORITHMS if isinstance(parse_algorithm(name), SinglePass)]
    command.algorithms = ["auto", *streaming]
    for flag in command.params:
        assert isinstance(flag, click.Option)
        flag.hidden = flag.name in (
            *NEED_MORE_PASSES,
            "noise",
            "item",
            "type",
            "similarity",
            "assign",
            "keep_all",
        )
        flag.help = _OWN_HELP.get(flag.name or "", flag.help)
    return command


def _watch(objective: str, as_json: bool, **options: Any) -> None:
    from ..watch.job import watch  # It imports Beam, which help does not need.

    with redirect_stdout(sys.stderr):  # Whatever a library or a user's objective prints.
        watch(objective, options, click.get_current_context().obj, as_json)
