"""The `ksieve` command. It imports only what the words typed so far need, so help is quick."""

import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

from ...oracles.errors import InputError, hidden
from ..keywords import with_flags
from ..objectives import OBJECTIVES
from .config import read_invocation

#: name -> ("module.function" that makes the command for one objective, one line for the help)
_COMMANDS = {
    "select": ("select.select_command", "Pick the elements that are worth most."),
    "evaluate": ("select.evaluate_command", "Score picks made elsewhere."),
    "compare": ("compare.compare_command", "Run several algorithms and budgets side by side."),
    "watch": ("watch.watch_command", "Pick from a Pub/Sub stream, window by window."),
}
_HELP_FLAGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}


class _ByObjective(click.Group):
    def __init__(self, name: str) -> None:
        super().__init__(name, help=_COMMANDS[name][1], subcommand_metavar="OBJECTIVE ...")
        self._maker = _COMMANDS[name][0]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        module, _, function = self._maker.rpartition(".")
        return getattr(import_module(f".{module}", __name__), function)(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = [(name, summary) for name, (*_, summary) in OBJECTIVES.items()]
        with formatter.section("Objectives, each with a --help of its own"):
            formatter.write_dl([*rows, ("module:name", "Your own function or oracle.")])


@click.group(commands=[_ByObjective(name) for name in _COMMANDS], context_settings=_HELP_FLAGS)
@click.version_option(package_name="ksieve")
def _ksieve() -> None:
    """Picks the few rows that matter most, and says how close to the optimum they are.

    \b
      ksieve select coverage baskets.txt --budget 10
      ksieve select influence edges.txt --undirected --topics 3 --budget 50
    """


def run(arguments: Sequence[str]) -> int:
    """Returns the exit status: 0 done, 2 the user's input or options, 1 anything else."""
    try:
        call = read_invocation(list(arguments))
        return _ksieve.main(call.arguments, "ksieve", standalone_mode=False, obj=call) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except InputError as error:
        return _fail(with_flags(error), 2)
    except click.Abort:
        return _fail("interrupted", 1)
    except MemoryError:
        return _fail("out of memory", 1)
    except OSError as error:
        return _fail(str(error), 1)


def _fail(message: str, status: int) -> int:
    click.echo(f"ksieve: error: {hidden(message)}", err=True)
    return status


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


def main() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("ksieve: %(message)s"))
    logger = logging.getLogger("ksieve")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, _interrupt)
    # Importing Beam and numba makes millions of objects that no collection can free.
    gc.set_threshold(100_000)
    status = run(sys.argv[1:])
    gc.freeze()
    if status == 1:  # Worker threads may be deep in a kernel; everything is cleaned up already.
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
