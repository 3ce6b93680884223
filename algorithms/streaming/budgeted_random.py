"""Algorithm 4 of Pham, Vu, Ha, Nguyen and Le, "Maximizing k-submodular functions under budget
constraint: applications and streaming algorithms" (J. Comb. Optim. 2022).

A guess v accepts an element if some type gains α · v / budget per cost, and draws among those
types. One pass; 1 / (3 + β - β/k) - ε of the optimum in expectation, with 2β if not monotone.
"""

from dataclasses import dataclass

import numpy as np

from ...constraints.constraint import COSTS, COSTS_PER_TYPE, SEVERAL_TYPES
from ...engine.candidate import Candidate
from ...engine.machines import Outcome
from ...engine.problem import Problem
from .guess_machine import Guess
from .guesses import Guessing


@dataclass(frozen=True)
class BudgetedRandom(Guessing):
    """beta: the largest ratio between two costs of one element, from which `alpha` follows.

    One pass cannot know it beforehand, so the default with a cost per type is the paper's 2.
    The guarantee uses the ratio that the stream really had, if that is larger than the one given.
    """

    epsilon: float = 0.1
    alpha: float | None = None
    beta: float | None = None
    monotone: bool | None = None

    name = "budgeted-random"
    honours = frozenset({COSTS, COSTS_PER_TYPE, SEVERAL_TYPES})
    keeps_singleton = randomised = True

    def __post_init__(self) -> None:
        self.require(0 < self.epsilon < 1, "epsilon", "above 0 and under 1")
        self.require(self.alpha is None or 0 < self.alpha <= 1, "alpha", "above 0 and at most 1")
        self.require(self.beta is None or self.beta >= 1, "beta", "at least 1")

    def _loss(self, problem: Problem, beta: float) -> float:
        """What the optimum can lose to a wrong type, as a multiple of the value."""
        return (1 if self.is_monotone(problem) else 2) * beta * (1 - 1 / problem.types)

    def _alpha(self, problem: Problem) -> float:
        beta = self.beta or (2 if problem.constraint.cost_per_type else 1)
        return self.alpha or 2 / (3 + self._loss(problem, beta))

    def base(self, problem: Problem) -> float:
        return 1 + self.epsilon

    def span(self, problem: Problem, value: float, density: float) -> tuple[float, float]:
        # Up to the highest guess that could accept an element, so that none opens too late.
        return value, problem.constraint.budget * density / self._alpha(problem)

    def weights(
        self, guess: Guess, candidate: Candidate, gains: np.ndarray, costs: np.ndarray
    ) -> np.ndarray:
        return gains / costs

    def accepts(
        self, guess: Guess, candidate: Candidate, gains: np.ndarray, costs: np.ndarray
    ) -> np.ndarray:
        problem = candidate.problem
        return gains / costs >= self._alpha(problem) * guess.value / problem.constraint.budget

    def can_filter(self, problem: Problem) -> bool:
        return problem.oracle.exact

    def guarantee(self, problem: Problem, outcome: Outcome) -> float | None:
        if not (problem.oracle.exact and self.is_proven(problem)):
            return None
        alpha, beta = self._alpha(problem), max(self.beta or 1, outcome.cost_ratio)
        return min(alpha / 2, (1 - alpha) / (1 + self._loss(problem, beta))) - self.epsilon
