"""What every algorithm declares: its parameters, the constraints it honours, and its steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..constraints.constraint import SEVERAL_TYPES, Constraint
from ..engine.machines import Outcome
from ..engine.problem import Problem, Selection
from ..engine.state import JobState
from ..engine.steps import OrderedPass, SoloStep, Step
from ..oracles.blocks import Block
from ..oracles.errors import InputError

#: Algorithms that hold all elements in one process refuse more than this many bytes of them.
MOST_HELD_BYTES = 4 * 2**30


class Algorithm(ABC):
    """Subclasses are frozen dataclasses whose fields are the parameters of `name:key=value`."""

    name: ClassVar[str]
    honours: ClassVar[frozenset[str]] = frozenset({SEVERAL_TYPES})
    #: Its guarantee holds only on average or with some probability.
    randomised: ClassVar[bool] = False

    @abstractmethod
    def steps(self, problem: Problem) -> list[Step]: ...

    def require(self, holds: bool, parameter: str, allowed: str) -> None:
        if not holds:
            value = getattr(self, parameter)
            raise InputError(f"{self.name}: {parameter} must be {allowed}, not {value:g}")

    def check(self, constraint: Constraint) -> None:
        constraint.check_honoured(self.name, self.honours)


class SinglePass(Algorithm, OrderedPass):
    """An algorithm that is one ordered pass."""

    label = "streaming"

    @abstractmethod
    def guarantee(self, problem: Problem, outcome: Outcome) -> float | None: ...

    def steps(self, problem: Problem) -> list[Step]:
        return [self]

    def decide(self, job_state: JobState, outcome: Outcome) -> JobState:
        # The proofs let an algorithm take any row that passes its test.
        guarantee = None if outcome.met_alternative else self.guarantee(job_state.problem, outcome)
        guarantee = round(guarantee, 12) if guarantee and guarantee > 1e-12 else None
        return job_state.after_pass(
            outcome.queries, selection=outcome.selection, guarantee=guarantee
        )


class InMemory(Algorithm):
    """An algorithm that holds all elements in one process."""

    @abstractmethod
    def solve(self, problem: Problem, block: Block) -> tuple[Selection, int]:
        """The selection and the number of queries, for a block of at least one element."""

    def guarantee(self, problem: Problem) -> float | None:
        return None

    def guarantee_among_alternatives(self, problem: Problem) -> float | None:
        """Where rows share an id, of which only one may be picked."""
        return None

    def guarantee_on(self, problem: Problem, block: Block) -> float | None:
        is_distinct = block.ids is None or np.diff(np.sort(block.keys)).all()
        return (self.guarantee if is_distinct else self.guarantee_among_alternatives)(problem)

    def steps(self, problem: Problem) -> list[Step]:
        return [_HoldAll(self)]


@dataclass(frozen=True)
class _HoldAll(SoloStep):
    algorithm: InMemory
    label = "selecting in memory"

    def run(self, job_state: JobState, read: Callable[[], Iterator[Block]]) -> JobState:
        blocks, size = [], 0
        for block in read():
            blocks.append(block)
            size += block.nbytes
            if size > MOST_HELD_BYTES:
                raise InputError(
                    f"{self.algorithm.name} holds all elements in memory, and these take more "
                    f"than its limit of {MOST_HELD_BYTES / 2**30:g} GiB; use auto"
                )
        problem, block = job_state.problem, Block.concat(blocks)
        del blocks
        selection, queries = self.algorithm.solve(problem, block) if block else (Selection(), 0)
        guarantee = self.algorithm.guarantee_on(problem, block)
        return job_state.after_pass(queries, selection=selection, guarantee=guarantee)
