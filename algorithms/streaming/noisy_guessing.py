"""What DStream and RStream share: their parameters, and the form of their guarantees."""

from abc import abstractmethod
from dataclasses import dataclass

from ...engine.machines import Outcome
from ...engine.problem import Problem
from .guesses import Guessing


@dataclass(frozen=True)
class NoisyGuessing(Guessing):
    """gamma: the step between guesses. M: how far below optimum / budget the thresholds reach.

    noise: the oracle's relative error, the paper's ε.
    """

    gamma: float = 1.0
    M: float = 3.0
    noise: float = 0.0
    monotone: bool | None = None

    def __post_init__(self) -> None:
        self.require(self.gamma > 0, "gamma", "above 0")
        self.require(self.M > 1, "M", "above 1")
        self.require(0 <= self.noise < 1, "noise", "at least 0 and under 1")

    def base(self, problem: Problem) -> float:
        return 1 + self.gamma

    def lowest_guess(self, problem: Problem, value: float) -> float:
        return value / ((1 + self.noise) * (1 + self.gamma)) / (problem.constraint.budget * self.M)

    @abstractmethod
    def ratios(self, problem: Problem, x: float) -> tuple[float, float]:
        """Optimum over value at the threshold optimum / (x · budget): if it fills, and if not."""

    def guarantee(self, problem: Problem, outcome: Outcome) -> float | None:
        oracle = problem.oracle
        noise_is_covered = oracle.exact or (
            oracle.noise is not None and oracle.noise <= self.noise and not problem.included
        )
        if not noise_is_covered or not self.is_proven(problem):
            return None
        # The first ratio rises with x and the second falls, so the best x is where they meet.
        low, high = 1.0, self.M
        for _ in range(100):
            middle = (low + high) / 2
            full, unfilled = self.ratios(problem, middle) if middle > 1 else (0, 1)
            low, high = (middle, high) if full < unfilled else (low, middle)
        return (1 - self.noise) / (1 + self.noise) / max(self.ratios(problem, high))
