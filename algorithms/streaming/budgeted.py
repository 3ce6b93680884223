"""Algorithm 2 of Pham, Vu, Ha, Nguyen and Le, "Maximizing k-submodular functions under budget
constraint: applications and streaming algorithms" (J. Comb. Optim. 2022).

A guess v accepts an element, as its best type, if the picks stay worth α · v / budget per cost.
One pass; 1/4 - ε of the optimum, or 1/5 - ε if not monotone (Theorem 2).
"""

from dataclasses import dataclass

import numpy as np

from ...constraints.constraint import COSTS, SEVERAL_TYPES
from ...engine.candidate import Candidate
from ...engine.machines import Outcome
from ...engine.problem import Problem
from .guess_machine import Guess
from .guesses import Guessing


@dataclass(frozen=True)
class Budgeted(Guessing):
    epsilon: float = 0.1
    monotone: bool | None = None

    name = "budgeted"
    honours = frozenset({COSTS, SEVERAL_TYPES})
    keeps_singleton = has_dear_filter = True

    def __post_init__(self) -> None:
        self.require(0 < self.epsilon < 1, "epsilon", "above 0 and under 1")

    def alpha(self, problem: Problem) -> float:
        # The paper's line 4 has 2/3 for the second; its Theorem 1 needs 2/5.
        return 1 / 2 if self.is_monotone(problem) else 2 / 5

    def base(self, problem: Problem) -> float:
        return 1 + (4 if self.is_monotone(problem) else 5) * self.epsilon

    def span(self, problem: Problem, value: float, density: float) -> tuple[float, float]:
        # Up to the highest guess that could accept an element, so that none opens too late.
        return value, problem.constraint.budget * density / self.alpha(problem)

    def accepts(
        self, guess: Guess, candidate: Candidate, gains: np.ndarray, costs: np.ndarray
    ) -> np.ndarray:
        threshold, _, _ = self.average_test(candidate.problem, guess)
        return (candidate.value + gains) / (candidate.spent + costs) >= threshold

    def average_test(self, problem: Problem, guess: Guess) -> tuple[float, float, bool]:
        return self.alpha(problem) * guess.value / problem.constraint.budget, 1.0, False

    def can_filter(self, problem: Problem) -> bool:
        return problem.oracle.exact

    def guarantee(self, problem: Problem, outcome: Outcome) -> float | None:
        proven = problem.oracle.exact and self.is_proven(problem)
        return self.alpha(problem) / 2 - self.epsilon if proven else None
