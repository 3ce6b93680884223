"""The state of a job between two steps."""

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from .problem import Baseline, Problem, Selection

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class JobState:
    """All that a step hands to the next. It grows with the budget, not with the input.

    bound: the most that any feasible selection adds to the included picks.
    is_optimal: every other feasible selection has been ruled out.
    least_cost: no selection that costs less reaches the value that is asked for.
    carry: what a step leaves for a later one, which asks for it by its class.
    rows: the picks' numbers in the input, if any of them shares its id with another row.
    error: a fault in the user's input, after which no step runs.
    """

    problem: Problem
    selection: Selection = field(default_factory=Selection)
    elements: int | None = None
    queries: int = 0
    passes: int = 0
    guarantee: float | None = None
    bound: float | None = None
    is_optimal: bool = False
    least_cost: float | None = None
    baseline: Baseline | None = None
    notes: tuple[str, ...] = ()
    rows: np.ndarray | None = None
    carry: object = None
    error: str | None = None

    @property
    def picks(self) -> Selection:
        return self.problem.included.then(self.selection)

    @property
    def is_proven(self) -> bool:
        """Whether no selection is better, but for rounding."""
        most = self.problem.oracle.round_bound(self.selection.value * (1 + 1e-9))
        return self.is_optimal or (self.bound is not None and self.bound <= most)

    def carried(self, cls: type[T]) -> T:
        assert isinstance(self.carry, cls), f"no earlier step left a {cls.__name__}"
        return self.carry

    def after_pass(self, queries: int = 0, passes: int = 1, **changes: Any) -> "JobState":
        return replace(self, queries=self.queries + queries, passes=self.passes + passes, **changes)
