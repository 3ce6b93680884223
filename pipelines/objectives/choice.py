"""From the objective as the user gave it, and the options, to their objects."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

from ...oracles.errors import InputError
from ..options import build, fields_of, flag_of
from . import OBJECTIVES
from .base import Objective
from .custom import Custom


def objective_class(objective: Any) -> type[Objective]:
    """By name, or a user's own: a function, an oracle, or `module:name` for either."""
    if isinstance(objective, str) and objective in OBJECTIVES:
        module, name, _ = OBJECTIVES[objective]
        return getattr(import_module(f".{module}", __package__), name)
    if isinstance(objective, str) and ":" not in objective:
        raise InputError(
            f"unknown objective {objective!r}; choose from {', '.join(OBJECTIVES)}, "
            "or give your own as module:name"
        )
    return Custom


def build_with(objective: Any, groups: Sequence[type], values: Mapping[str, Any]) -> list[Any]:
    """`build`, with the objective first. One that is given as an object brings its options."""
    if isinstance(objective, type) and issubclass(objective, Objective):
        objective = objective.name
    if isinstance(objective, Objective):
        values = dict(values)
        for option in fields_of(type(objective)):
            if _same(own := getattr(objective, option.name), option.default):
                continue
            if values.get(option.name) is not None:
                raise InputError(f"{flag_of(option.name)} is given twice: the objective has it too")
            values[option.name] = own
        objective = objective.name
    chosen, *others = build([objective_class(objective), *groups], values)
    if (layout := values.get("layout")) not in (None, *chosen.layouts):
        allowed = f"; it takes {' or '.join(chosen.layouts)}" if chosen.layouts else ""
        raise InputError(f"--layout {layout} means nothing to {chosen.name}{allowed}")
    return [chosen.bound_to(objective), *others]


def _same(value: Any, default: Any) -> bool:
    return type(value) is type(default) and value == default
