"""The options that all objectives share."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..algorithms.base import Algorithm
from ..algorithms.registry import parse_algorithm
from ..oracles.errors import InputError
from ..oracles.noise import Noise
from .options import Names, Share, option, require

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
    seed: int = option(0, "Fixes every random draw.", "N")

    def __post_init__(self) -> None:
        if self.cost and self.costs is not None:
            raise InputError("give --cost or --costs, not both")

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

    def __post_init__(self) -> None:
        if self.budget is None and not self.limit:
            raise InputError("give --budget, or a --limit for every type")
        if self.budget is not None and not isinstance(self.budget, Share):
            require(0 <= self.budget < math.inf, "budget", "a finite number from 0", self.budget)
        _ = self.limits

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
