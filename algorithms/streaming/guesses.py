"""The frame of the threshold algorithms: one candidate for each guess of the optimum.

Guesses are the powers `base ** j` within a range that follows the best single element so far.
An algorithm supplies that range and the rule by which one guess accepts an element.
"""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ...engine.candidate import Candidate
from ...engine.machines import Machine
from ...engine.problem import Problem
from ...engine.steps import Step
from ...oracles.errors import InputError
from ..base import SinglePass
from .guess_machine import Guess, GuessMachine

MOST_GUESSES = 5_000


class Guessing(SinglePass):
    has_lanes = True
    monotone: bool | None
    #: Whether the best single pick is a candidate too.
    keeps_singleton: ClassVar[bool] = False

    @abstractmethod
    def base(self, problem: Problem) -> float: ...

    @abstractmethod
    def span(self, problem: Problem, value: float, density: float) -> tuple[float, float]:
        """The lowest and highest guess, given the best value and value per cost of one pick."""

    @abstractmethod
    def accepts(
        self, guess: Guess, candidate: Candidate, gains: np.ndarray, costs: np.ndarray
    ) -> np.ndarray:
        """Which of these `[rows, types]` pairs pass. More gain must never turn a yes into a no."""

    def weights(
        self, guess: Guess, candidate: Candidate, gains: np.ndarray, costs: np.ndarray
    ) -> np.ndarray | None:
        """The numbers whose powers weigh one element's types; without them the best type wins."""
        return None

    def average_test(self, problem: Problem, guess: Guess) -> tuple[float, float, bool] | None:
        """For a rule on averages: its rate, what divides the value, and whether it counts picks.

        `accepts` is then (value + gain) / divisor >= (picks + 1) * rate if it counts picks, and
        otherwise (value + gain) / (spent + cost) >= rate.
        """
        return None

    def copies(self) -> int:
        return 1

    def is_monotone(self, problem: Problem) -> bool:
        return problem.oracle.monotone if self.monotone is None else self.monotone

    def is_proven(self, problem: Problem) -> bool:
        """The non-monotone proofs lean on pairwise monotonicity, which needs two types."""
        return problem.oracle.monotone or (not self.is_monotone(problem) and problem.types > 1)

    def exponents(self, problem: Problem, value: float, density: float) -> range:
        if value <= 0:
            return range(0)
        base, (low, high) = self.base(problem), self.span(problem, value, density)
        count = math.log(high / low) / math.log(base) * self.copies() if base > 1 else math.inf
        if count > MOST_GUESSES:
            raise InputError(
                f"{self.name} would keep {count:,.0f} guesses, over the limit of {MOST_GUESSES:,}; "
                "raise gamma or epsilon"
            )
        low, high = low * problem.oracle.unit, high * problem.oracle.unit
        first, last = round(math.log(low, base)), round(math.log(high, base))
        return range(first + (base**first < low), last + (base**last <= high))

    def steps(self, problem: Problem) -> list[Step]:
        if problem.constraint.allows_picks:  # Refuses too many guesses before the job starts.
            self.exponents(problem, 1.0, 1 / problem.constraint.budget)
        return [self]

    def machine(self, problem: Problem) -> Machine:
        return GuessMachine(self, problem)
