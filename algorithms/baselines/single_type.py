"""The Single(i) baseline of Ohsaka and Yoshida (2015): greedy that may use only one type.

It is also the single-topic baseline for influence. No guarantee against all the types' optimum.
"""

from dataclasses import dataclass

import numpy as np

from ...constraints.constraint import EVERYTHING, LEAST_NUMBERS
from ...constraints.residual import Residual
from ...engine.problem import Problem, Selection
from ...engine.steps import Step
from ...oracles.blocks import Block
from ...oracles.errors import InputError
from ..base import InMemory
from ..greedy.classic import greedy


@dataclass(frozen=True)
class SingleType(InMemory):
    """type: its name. Without one, each type is tried and the best selection wins."""

    type: str | None = None

    name = "single-type"
    honours = EVERYTHING - {LEAST_NUMBERS}

    def steps(self, problem: Problem) -> list[Step]:
        if self.type is not None and self.type not in problem.oracle.types:
            listed = ", ".join(map(repr, problem.oracle.types[:30]))
            raise InputError(f"{self.name}: there is no type {self.type!r}; the types are {listed}")
        return super().steps(problem)

    def solve(self, problem: Problem, block: Block) -> tuple[Selection, int]:
        firsts = np.arange(len(block)) * problem.types
        tries = [
            greedy(problem, block, Residual(problem.constraint, block).only(firsts + type_id))
            for type_id, name in enumerate(problem.oracle.types)
            if self.type in (None, name)
        ]
        best = max(tries, key=lambda each: each.value)
        return problem.selection(block, best.pairs, best.gains), sum(each.queries for each in tries)
