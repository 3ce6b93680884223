"""The options that all objectives share."""

import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..algorithms.base import Algorithm
from ..algorithms.registry import parse_algorithm
from ..oracles.errors import InputError
from ..oracles.noise import Noise
from .options import Names, Share, option, require

_SHARES = "even", "proportional"
_QUOTA_FORMS = "COL=N, COL=even, COL=proportional or COL=FILE"
_NOISE_MODELS = [
    f"{generation}-{target}"
    for target in ("value", "gains")
    for generation in ("adversarial", "max", "mean")
]


@dataclass(frozen=True)
class Common:
    """For every command."""

    cost: Names = option((), "Cost column, or one for each type.", "COL[,COL...]")
    costs: Any = option(None, "Costs in a file, as id,cost or id,type,cost.", "FILE")
    keep: Names = option((), "Columns to carry into picks.parquet.", "COL[,COL...]")
    keep_all: bool = option(False, "Carry every column of the input into picks.parquet.")
    score: str | None = option(None, "Column of scores, whose total adds to the value.", "COL")
    score_weight: float | None = option(
        None, "How many times the scores count. Default: as much as the objective.", "X"
    )
    attributes: Any = option(
        None, "A table by id with the columns of --quota, --score and --weight.", "FILE"
    )
    seed: int = option(0, "Fixes every random draw.", "N")

    def __post_init__(self) -> None:
        if self.cost and self.costs is not None:
            raise InputError("give --cost or --costs, not both")
        if (weight := self.score_weight) is not None:
            require(0 <= weight < math.inf, "score_weight", "a finite number from 0", weight)
            if not self.score:
                raise InputError("--score-weight needs --score")

    @property
    def lacks_score_weight(self) -> bool:
        return bool(self.score) and self.score_weight is None

    @property
    def costed(self) -> bool:
        return bool(self.cost) or self.costs is not None


@dataclass(frozen=True)
class Goal:
    """What may be picked."""

    budget: float | Share | None = option(
        None, "The most picks or, with costs, the most total cost; or a share of all.", "B|N%"
    )
    limit: Any = option(
        None, "The most picks of a type or group of types.", "TYPE[+TYPE...]=N", repeats=True
    )
    include: Any = option(None, "Picks already made. They count against the budget.", "FILE")
    exclude: Any = option(None, "Elements to leave out.", "FILE")
    quota: Any = option(
        None,
        "The most picks for each value of a column. A file has value,limit and perhaps least.",
        "COL=N|even|proportional|FILE",
        repeats=True,
    )
    until: float | Share | None = option(
        None, "Pick as little as reaches this value, or this share of what all are worth.", "X|N%"
    )

    def __post_init__(self) -> None:
        if self.budget is None and self.until is None and not self.limit and not self.quotas:
            raise InputError("give --budget, or a --limit for every type; or --until, or --quota")
        for name, value in (("budget", self.budget), ("until", self.until)):
            if value is not None and not isinstance(value, Share):
                require(0 <= value < math.inf, name, "a finite number from 0", value)
        _ = self.limits
        if shared := [rule for _, rule in self.quotas if isinstance(rule, str) and rule in _SHARES]:
            if self.until is not None:
                raise InputError(f"--until leaves no budget for {shared[0]} shares; give numbers")
            if self.budget is None and not self.limit:
                raise InputError(f"a quota of {shared[0]} shares needs a --budget to share")

    @cached_property
    def quotas(self) -> list[tuple[str, Any]]:
        """Each column, with a number, a kind of shares, or where its numbers are."""
        given = [self.quota] if isinstance(self.quota, str) else self.quota or ()
        if not isinstance(given, Mapping):
            texts = list(map(str, given if isinstance(given, Iterable) else [given]))
            given = [(column, rule) for column, _, rule in (text.partition("=") for text in texts)]
            for text, (column, rule) in zip(texts, given, strict=True):
                require(bool(column.strip() and rule.strip()), "quota", _QUOTA_FORMS, text)
        pairs = given.items() if isinstance(given, Mapping) else given
        return [(str(column).strip(), _quota_rule(rule)) for column, rule in pairs]

    @property
    def quota_files(self) -> list[str]:
        paths = (rule for _, rule in self.quotas if isinstance(rule, str | os.PathLike))
        return [os.fspath(path) for path in paths if path not in _SHARES]

    @cached_property
    def limits(self) -> list[tuple[str, int]]:
        """Each group of types as written, and its most picks."""
        given = [self.limit] if isinstance(self.limit, str) else self.limit or ()
        if isinstance(given, Mapping):
            groups = (
                "+".join(map(str, each)) if isinstance(each, tuple) else each for each in given
            )
            given = [f"{group}={most}" for group, most in zip(groups, given.values(), strict=True)]
        limits = []
        for text in given if isinstance(given, Iterable) else [given]:
            group, _, most = (part.strip() for part in str(text).rpartition("="))
            require(bool(group) and most.isdecimal(), "limit", "TYPE=N or TYPE+TYPE=N", text)
            limits.append((group, min(int(most), 2**53)))
        return limits


def _quota_rule(rule: Any) -> Any:
    if not isinstance(rule, str | numbers.Number):
        return rule
    text = str(rule).strip()
    if text.isdecimal():
        return min(int(text), 2**53)
    is_word = isinstance(rule, str) and not re.fullmatch(r"[-+\d.]+%?", text)
    require(is_word, "quota", f"{_QUOTA_FORMS}, with a whole N", text)
    return text.lower() if text.lower() in _SHARES else text


@dataclass(frozen=True)
class Method:
    """How to pick."""

    algorithm: str = option("auto", "One of the algorithms below.", "NAME[:key=value,...]")
    boost: bool = option(False, "Follow the algorithm with BoostRatio passes.")
    boost_epsilon: float = option(0.1, "The step between BoostRatio's thresholds.", "X")
    certify: bool = option(False, "Add an upper bound on the optimum, as auto does by itself.")
    shuffle: bool = option(False, "Stream the elements in a seeded random order.")
    noise: str | None = option(
        None,
        f"For experiments: the algorithm sees relative errors up to X. {', '.join(_NOISE_MODELS)}.",
        "MODEL:X",
    )

    def __post_init__(self) -> None:
        _ = self.parsed, self.noise_model
        require(
            1e-3 <= self.boost_epsilon < 1,
            "boost_epsilon",
            "from 0.001 to under 1",
            self.boost_epsilon,
        )

    @cached_property
    def parsed(self) -> Algorithm:
        return parse_algorithm(self.algorithm)

    @cached_property
    def noise_model(self) -> Noise | None:
        if self.noise is None:
            return None
        model, _, size = (part.strip() for part in self.noise.partition(":"))
        try:
            epsilon = float(size)
        except ValueError:
            epsilon = math.nan
        allowed = f"MODEL:X, with X from 0 to 1 and MODEL one of {', '.join(_NOISE_MODELS)}"
        require(model in _NOISE_MODELS and 0 <= epsilon <= 1, "noise", allowed, self.noise)
        generation, target = model.split("-")
        return Noise(generation, target == "gains", epsilon)


@dataclass(frozen=True)
class Batch:
    """For jobs that run on a schedule."""

    by: str | None = option(None, "Make one selection for each value of this column.", "COL")
    skip_existing: bool = option(False, "If --output is complete, give its result and do no work.")


@dataclass(frozen=True)
class Launch:
    """Where the job runs, and where its result goes. None of it changes the result."""

    runner: str = option("inprocess", "A Beam runner, or inprocess for no Beam.", "NAME")
    workers: int | None = option(None, "Threads for a local run. Default: one a core.", "N")
    output: str | None = option(None, "Folder or URL for the result's files.", "DIR")

    def __post_init__(self) -> None:
        require(self.workers is None or self.workers >= 1, "workers", "at least 1", self.workers)
        require(self.output != "", "output", "a folder or a URL", self.output)

    @property
    def threads(self) -> int:
        affinity = getattr(os, "sched_getaffinity", None)
        return self.workers or (len(affinity(0)) if affinity else os.cpu_count() or 1)
