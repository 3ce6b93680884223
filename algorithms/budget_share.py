"""`--budget N%`: a pass that totals the elements, or their costs, and sets the budget."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

from ..oracles.blocks import Block
from .steps import ParallelPass, Progress


@dataclass(frozen=True)
class SetBudget(ParallelPass[Fraction]):
    """A count is rounded to the nearest pick. An element with several costs counts its highest."""

    share: Fraction

    label = "sizing the budget"
    sees_excluded = True

    def needed(self, progress: Progress) -> bool:
        return True

    def scan(self, progress: Progress, blocks: Iterable[Block]) -> Fraction:
        constraint = progress.problem.constraint
        if not constraint.costed and progress.elements is not None:
            return Fraction()
        totals = (math.fsum(constraint.costs(block).max(1)) for block in blocks)
        return self.merge(progress, map(Fraction, totals))

    def merge(self, progress: Progress, summaries: Iterable[Fraction]) -> Fraction:
        return sum(summaries, Fraction())

    def decide(self, progress: Progress, summary: Fraction) -> Progress:
        problem = progress.problem
        budget = float(self.share * summary)
        if not problem.constraint.costed:
            budget = math.floor(self.share * (progress.elements or 0) + Fraction(1, 2))
        constraint = replace(problem.constraint, budget=budget)
        return replace(progress, problem=replace(problem, constraint=constraint))
