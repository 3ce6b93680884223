"""What an ordered pass is made of: scored blocks of the stream, and machines that consume them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..oracles.blocks import Block
from .candidate import Candidate
from .problem import Problem, Selection


class ThinnedTooFar(Exception):
    """A machine might have accepted a row that was dropped. It is no longer of any use."""


@dataclass(frozen=True, eq=False)
class RunCosts:
    """The costs of a whole run. Their range nearly always says enough, so they are loaded late.

    ratio: the largest between two costs of one element.
    """

    cheapest: float
    dearest: float
    ratio: float
    load: Callable[[], Any]

    @classmethod
    def of(cls, costs: np.ndarray | None) -> "RunCosts | None":
        if costs is None or not len(costs):
            return None
        lowest, highest = costs.min(1), costs.max(1)
        ratio = float((highest / lowest).max())
        return cls(float(lowest.min()), float(highest.max()), ratio, partial(np.asarray, costs))

    @cached_property
    def values(self) -> np.ndarray:
        return self.load()


@dataclass(frozen=True, eq=False)
class ScoredBlock:
    """A run of `count` elements, of which `block` holds those that might be accepted.

    singles: the value of each of the block's pairs on its own.
    costs: of the whole run, because a query is counted only for a pair that fits.
    places: where in the run the block's rows stand, if some were dropped.
    dropped: where that was on a guess, what the machine needs to check it.
    """

    block: Block
    singles: np.ndarray
    count: int
    costs: RunCosts | None = None
    places: np.ndarray | None = None
    dropped: Any = None

    @classmethod
    def of(cls, problem: Problem, block: Block) -> "ScoredBlock":
        costs = RunCosts.of(block.costs if problem.constraint.costed else None)
        return cls(block, problem.oracle.all_gains(problem.base, block), len(block), costs)

    def keeping(self, mask: np.ndarray, dropped: Any = None) -> "ScoredBlock":
        if mask.all():
            return self
        rows = np.flatnonzero(mask)
        block, singles = self.block.take(rows), self.singles[rows]
        return replace(self, block=block, singles=singles, places=rows, dropped=dropped)

    def place(self, row: int) -> int:
        if row >= len(self.block):
            return self.count
        return row if self.places is None else int(self.places[row])

    def pairs_within(self, start: int, stop: int, residual: float) -> int:
        """How many pairs of the places `start` to `stop` cost no more than `residual`."""
        types = self.singles.shape[1]
        cheapest, dearest = (self.costs.cheapest, self.costs.dearest) if self.costs else (1, 1)
        if self.costs is None or not cheapest <= residual < dearest:
            return (stop - start) * types if residual >= dearest else 0
        costs = self.costs.values[start:stop]
        return int(np.count_nonzero(costs <= residual)) * (types // costs.shape[1])


@dataclass(frozen=True, eq=False)
class Outcome:
    """A machine's best selection. Of equally good ones, the lowest `rank` wins.

    `cost_ratio` is the largest ratio seen between two costs of one element.
    `met_alternative`: a row was turned away only because another with its id had been taken.
    `bound`: on the optimum, from a machine that proves one.
    """

    selection: Selection
    queries: int = 0
    rank: tuple[float, ...] = (np.inf,)
    cost_ratio: float = 1.0
    met_alternative: bool = False
    bound: float = np.inf

    @staticmethod
    def best(outcomes: Iterable["Outcome"]) -> "Outcome":
        outcomes = list(outcomes) or [Outcome(Selection())]
        return replace(
            min(outcomes, key=lambda each: (-each.selection.value, each.rank)),
            queries=sum(each.queries for each in outcomes),
            cost_ratio=max(each.cost_ratio for each in outcomes),
            met_alternative=any(each.met_alternative for each in outcomes),
        )


class Machine(ABC):
    """A resumable single pass: feed it blocks in stream order, and ask for its best at any time.

    It pickles to little more than its picks; call `resume` after unpickling.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.queries, self.met_alternative = problem, 0, False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"problem": None}

    def resume(self, problem: Problem) -> None:
        self.problem = problem
        for candidate in self.candidates():
            candidate.problem = problem

    @abstractmethod
    def candidates(self) -> Iterable[Candidate]: ...

    @abstractmethod
    def feed(self, scored: ScoredBlock) -> None: ...

    @abstractmethod
    def outcome(self) -> Outcome: ...

    def as_lane(self, lane: int, lanes: int) -> "Machine":
        """Its share of the work from here on. The machine itself may be changed into that."""
        return self

    def thinned(self, scored: ScoredBlock, lanes: int) -> list[ScoredBlock]:
        """For each lane, the rows that it needs of a later run."""
        return [scored.keeping(self.survivors(scored))] * lanes

    def survivors(self, scored: ScoredBlock) -> np.ndarray:
        """Which rows could still matter, whatever this machine is fed before them."""
        return np.ones(len(scored.block), bool)
