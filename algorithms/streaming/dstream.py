"""DStream: Algorithm 2 of Nguyen and Thai, "Streaming k-Submodular Maximization under Noise
subject to Size Constraint" (ICML 2020).

A guess accepts an element, as its best type, if the picks stay worth its threshold on average.
One pass; a quarter of the optimum with the defaults (Theorems 1 and 2).
"""

from dataclasses import dataclass

import numpy as np

from ...engine.candidate import Candidate
from ...engine.problem import Problem
from .guess_machine import Guess
from .noisy_guessing import NoisyGuessing


@dataclass(frozen=True)
class DStream(NoisyGuessing):
    name = "dstream"
    has_dear_filter = True

    def span(self, problem: Problem, value: float, density: float) -> tuple[float, float]:
        return self.lowest_guess(problem, value), (1 + self.noise) * value / (1 - self.noise)

    def accepts(
        self, guess: Guess, candidate: Candidate, gains: np.ndarray, costs: np.ndarray
    ) -> np.ndarray:
        return (candidate.value + gains) / (1 - self.noise) >= (len(candidate) + 1) * guess.value

    def average_test(self, problem: Problem, guess: Guess) -> tuple[float, float, bool]:
        return guess.value, 1.0 - self.noise, True

    def can_filter(self, problem: Problem) -> bool:
        return problem.oracle.exact

    def ratios(self, problem: Problem, x: float) -> tuple[float, float]:
        e, budget = self.noise, problem.constraint.budget
        if self.is_monotone(problem):
            unfilled = (2 + 4 * budget * e) / (1 - e)
        else:
            unfilled = (3 + 4 * e + 6 * e * budget + e**2 + 2 * e**2 * budget) / (1 - e) ** 2
        return (1 + self.gamma) * (1 + e) / (1 - e) * x, unfilled * x / (x - 1)
