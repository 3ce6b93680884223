"""`--budget N%`: a pass that totals the elements, or their costs, and sets the budget."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

from ..engine.state import JobState
from ..engine.steps import ParallelPass
from ..oracles.blocks import Block


@dataclass(frozen=True)
class SetBudget(ParallelPass[Fraction]):
    """A count is rounded to the nearest pick. An element with several costs counts its highest."""

    share: Fraction

    label = "sizing the budget"
    sees_excluded = True

    def needed(self, job_state: JobState) -> bool:
        return True

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> Fraction:
        constraint = job_state.problem.constraint
        if not constraint.costed and job_state.elements is not None:
            return Fraction()
        totals = (math.fsum(constraint.costs(block).max(1)) for block in blocks)
        return self.merge(job_state, map(Fraction, totals))

    def merge(self, job_state: JobState, summaries: Iterable[Fraction]) -> Fraction:
        return sum(summaries, Fraction())

    def decide(self, job_state: JobState, summary: Fraction) -> JobState:
        problem = job_state.problem
        budget = float(self.share * summary)
        if not problem.constraint.costed:
            budget = math.floor(self.share * (job_state.elements or 0) + Fraction(1, 2))
        constraint = replace(problem.constraint, budget=budget)
        return replace(job_state, problem=replace(problem, constraint=constraint))
