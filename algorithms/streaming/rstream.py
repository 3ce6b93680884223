"""RStream: Algorithm 3 of Nguyen and Thai, "Streaming k-Submodular Maximization under Noise
subject to Size Constraint" (ICML 2020).

A guess accepts an element whose gain could reach its threshold, and draws the type at random.
The denoise step runs `eta` copies of each guess, which assume ever less noise, down to none.
One pass; the guarantee holds in expectation (Theorems 3 and 4).
"""

import math
from dataclasses import dataclass

import numpy as np

from ...engine.candidate import Candidate
from ...engine.problem import Problem
from .guess_machine import Guess
from .noisy_guessing import NoisyGuessing


@dataclass(frozen=True)
class RStream(NoisyGuessing):
    eta: int = 2

    name = "rstream"
    randomised = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(self.eta >= 1, "eta", "at least 1")

    def copies(self) -> int:
        return self.eta if self.noise else 1

    def span(self, problem: Problem, value: float, density: float) -> tuple[float, float]:
        e, budget = self.noise, problem.constraint.budget
        highest = ((1 + e) ** 2 + 4 * e * budget) / ((1 - e**2) * (1 - e)) * value
        return self.lowest_guess(problem, value), highest

    def weights(
        self, guess: Guess, candidate: Candidate, gains: np.ndarray, costs: np.ndarray
    ) -> np.ndarray:
        """The paper's d: the most that the true gain can be, under this copy's noise."""
        e = self.noise * (1 - guess.copy / max(1, self.eta - 1))
        return gains / (1 - e) + candidate.value * (1 / (1 - e) - 1 / (1 + e))

    def accepts(
        self, guess: Guess, candidate: Candidate, gains: np.ndarray, costs: np.ndarray
    ) -> np.ndarray:
        return self.weights(guess, candidate, gains, costs) >= guess.value

    def can_filter(self, problem: Problem) -> bool:
        return problem.oracle.exact and not self.noise

    def ratios(self, problem: Problem, x: float) -> tuple[float, float]:
        e, budget, k = self.noise, problem.constraint.budget, problem.types
        if self.is_monotone(problem):
            factor = (((1 + e) ** 2 + 4 * budget * e) / (1 - e**2) * (1 - 1 / k) + 1) * k
            margin = k * x - k - 1
        else:
            factor = ((3 * k - 2) * (1 + e) ** 2 + (8 * k - 8) * e * budget) / (1 - e) ** 2
            margin = k * x - k - 2
        full = (1 + e + 2 * budget * e) * (1 + self.gamma) * x / (1 - e)
        return full, factor * x / margin if margin > 0 else math.inf
