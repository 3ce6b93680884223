"""The algorithms by name. Imports none of them until asked, because `--help` reads this."""

import dataclasses
import math
import typing
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..oracles.errors import InputError

if TYPE_CHECKING:
    from .base import Algorithm

#: name -> ("module.Class", one line for the help)
ALGORITHMS = {
    "auto": ("auto.passes.Auto", "a few parallel passes, any constraint, with a certificate"),
    "dstream": ("streaming.dstream.DStream", "one pass, count budget"),
    "rstream": ("streaming.rstream.RStream", "one pass, count budget, random types"),
    "budgeted": ("streaming.budgeted.Budgeted", "one pass, a cost per element"),
    "budgeted-random": ("streaming.budgeted_random.BudgetedRandom", "one pass, a cost per type"),
    "online": ("streaming.online.Online", "one pass, a limit for each type, with a bound"),
    "quickstream": ("streaming.quickstream.QuickStream", "one pass, count budget, fewest queries"),
    "quickstream++": (
        "streaming.quickstream.QuickStreamPlus",
        "quickstream, then the best of what it kept",
    ),
    "greedy": ("greedy.classic.Greedy", "the yardstick; holds all elements in memory"),
    "stochastic-greedy": ("greedy.stochastic.StochasticGreedy", "greedy on samples; in memory"),
    "random": (
        "baselines.random_picks.RandomPicks",
        "baseline: random elements and types; in memory",
    ),
    "degree": ("baselines.degree.Degree", "baseline: highest degrees, random types; in memory"),
    "single-type": ("baselines.single_type.SingleType", "baseline: greedy on one type; in memory"),
    "streaming-greedy": (
        "baselines.streaming_greedy.StreamingGreedy",
        "baseline: random rows; in memory",
    ),
    "sieve++": ("baselines.sieve.SievePlus", "baseline for one type: many thresholds; in memory"),
    "p-pass": ("baselines.p_pass.PPass", "baseline for one type: falling thresholds; in memory"),
    "swap": (
        "baselines.swap_stream.SwapStream",
        "baseline for one type: swaps picks out; in memory",
    ),
}

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def parse_algorithm(text: str) -> "Algorithm":
    """Reads `name` or `name:key=value,...`."""
    name, _, settings = (part.strip() for part in text.partition(":"))
    if name not in ALGORITHMS:
        raise InputError(f"unknown algorithm {name!r}; choose from {', '.join(ALGORITHMS)}")
    module, _, attribute = ALGORITHMS[name][0].rpartition(".")
    algorithm = getattr(import_module(f".{module}", __package__), attribute)
    kinds = {field.name: field.type for field in dataclasses.fields(algorithm)}
    parameters = {}
    for setting in filter(str.strip, settings.split(",")):
        key, _, value = (part.strip() for part in setting.partition("="))
        if key not in kinds:
            known = f"it takes {', '.join(kinds)}" if kinds else "it takes none"
            raise InputError(f"{name} has no parameter {key!r}; {known}")
        if key in parameters:
            raise InputError(f"{name}: {key} is given twice")
        parameters[key] = _parse_value(value, kinds[key], f"{name}: {key}")
    return algorithm(**parameters)


def _parse_value(text: str, annotation: Any, what: str) -> Any:
    kind = (typing.get_args(annotation) or (annotation,))[0]
    try:
        value = _TRUTH[text.lower()] if kind is bool else kind(text)
        if kind is str or math.isfinite(value):
            return value
    except (KeyError, ValueError, OverflowError):
        pass
    expected = {bool: "true or false", int: "a whole number", float: "a finite number"}[kind]
    raise InputError(f"{what} must be {expected}, not {text!r}")
