"""The frame of the threshold algorithms: one candidate for each guess of the optimum.

Guesses are the powers `base ** j` within a range that follows the best single element so far.
An algorithm supplies that range and the rule by which one guess accepts an element.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...engine.candidate import Candidate
from ...engine.machines import Machine, Outcome, ScoredBlock
from ...engine.problem import Problem, Selection
from ...engine.steps import Step
from ...oracles.errors import InputError
from ...oracles.hashing import draw
from ..base import SinglePass
from ..ranges import runs

MOST_GUESSES = 5_000


@dataclass(frozen=True, order=True)
class Guess:
    """`value` is `base ** j` of the user's units. An algorithm may run several copies of one."""

    j: int
    copy: int
    value: float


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

    def machine(self, problem: Problem, lane: int = 0, lanes: int = 1) -> Machine:
        return GuessMachine(self, problem, lane, lanes)


class GuessMachine(Machine):
    """Runs the guesses with `j % lanes == lane`. Lane 0 also answers for the single picks."""

    def __init__(self, rule: Guessing, problem: Problem, lane: int, lanes: int) -> None:
        super().__init__(problem)
        self._rule, self._lane, self._lanes = rule, lane, lanes
        self._open: dict[Guess, Candidate] = {}
        self._singleton = Selection()
        self._top_value = self._top_density = 0.0
        self._cost_ratio = 1.0

    def candidates(self) -> Iterable[Candidate]:
        return self._open.values()

    def feed(self, scored: ScoredBlock) -> None:
        if self._lane == 0:
            self.queries += scored.count * self.problem.types
        if scored.costs is not None and scored.costs.shape[1] > 1 and scored.count:
            ratios = scored.costs.max(1) / scored.costs.min(1)
            self._cost_ratio = max(self._cost_ratio, float(ratios.max()))
        costs = self.problem.constraint.costs(scored.block)
        singles, values, densities = self._fitting_singles(scored, costs)
        if len(values) and values.max() > self._top_value:
            row = np.array([values.argmax()])
            self._singleton = Selection(scored.block.take(row), singles[row].argmax(1), values[row])
        start = place = 0
        for row in _records(values, self._top_value, densities, self._top_density):
            self._top_value = max(self._top_value, float(values[row]))
            self._top_density = max(self._top_density, float(densities[row]))
            guesses = self._guesses()
            if guesses != list(self._open):
                self._advance(scored, costs, start, row, place)
                start, place = row, scored.place(row)
                old, self._open = self._open, {}
                for guess in guesses:
                    self._open[guess] = old[guess] if guess in old else Candidate(self.problem)
        self._advance(scored, costs, start, len(scored.block), place)

    def outcome(self) -> Outcome:
        options = [
            Outcome(Selection(), self.queries, (-np.inf,), self._cost_ratio, self.met_alternative)
        ]
        for guess, candidate in self._open.items():
            selection = candidate.selection()
            if len(selection) and not self._rule.is_monotone(self.problem):
                selection = selection.first(int(selection.gains.cumsum().argmax()) + 1)
            options.append(Outcome(selection, rank=(guess.j, guess.copy)))
        if self._rule.keeps_singleton:
            options.append(Outcome(self._singleton))
        return Outcome.best(options)

    def survivors(self, scored: ScoredBlock) -> np.ndarray:
        # Holds for rules that test the gain alone: a guess that opens later asks for more than
        # any element so far is worth, and gains for the open ones only fall.
        costs = self.problem.constraint.costs(scored.block)
        _, values, densities = self._fitting_singles(scored, costs)
        alive = (values > self._top_value) | (densities > self._top_density)
        for guess, candidate in self._open.items():
            hopeful = self._passing(guess, candidate, scored.singles, costs).any(1)
            rows = np.flatnonzero(hopeful & ~alive)
            if len(rows):
                gains = candidate.gains(scored.block, rows)
                alive[rows] = self._passing(guess, candidate, gains, costs[rows]).any(1)
        return alive

    def _fitting_singles(self, scored: ScoredBlock, costs: np.ndarray) -> tuple[np.ndarray, ...]:
        if not self.problem.constraint.costed:
            values = scored.singles.max(1)
            return scored.singles, values, values
        singles = np.where(costs <= self.problem.constraint.capacity, scored.singles, 0.0)
        return singles, singles.max(1), (singles / costs).max(1)

    def _guesses(self) -> list[Guess]:
        base, copies = self._rule.base(self.problem), range(self._rule.copies())
        exponents = self._rule.exponents(self.problem, self._top_value, self._top_density)
        mine = [j for j in exponents if j % self._lanes == self._lane]
        return [Guess(j, copy, base**j / self.problem.oracle.unit) for j in mine for copy in copies]

    def _advance(
        self, scored: ScoredBlock, costs: np.ndarray, start: int, stop: int, at: int
    ) -> None:
        """Shows every open guess the rows `start` to `stop`, which begin at the place `at`."""
        for guess, candidate in self._open.items():
            row, place = start, at
            while not candidate.is_full:
                residual = candidate.residual
                row = self._accept_next(guess, candidate, scored, costs, row, stop)
                end = scored.place(row) + (row < stop)
                self.queries += scored.pairs_within(place, end, residual)
                if row == stop:
                    break
                row, place = row + 1, end
            candidate.release()

    def _passing(
        self, guess: Guess, candidate: Candidate, gains: np.ndarray, costs: np.ndarray
    ) -> np.ndarray:
        passing = self._rule.accepts(guess, candidate, gains, costs) & (costs <= candidate.residual)
        return passing & (gains > 0) if self.problem.oracle.exact else passing

    def _accept_next(
        self,
        guess: Guess,
        candidate: Candidate,
        scored: ScoredBlock,
        costs: np.ndarray,
        start: int,
        stop: int,
    ) -> int:
        """Adds the first row from `start` that passes and returns it, or `stop` if none does."""
        oracle, block = self.problem.oracle, scored.block
        for low, high in runs(start, stop, oracle.lookahead):
            if oracle.exact:
                hopeful = self._passing(guess, candidate, scored.singles[low:high], costs[low:high])
            else:
                hopeful = costs[low:high] <= candidate.residual
            rows = low + np.flatnonzero(hopeful.any(1))
            if not len(rows):
                continue
            gains = candidate.gains(block, rows)
            passing = self._passing(guess, candidate, gains, costs[rows])
            for index in np.flatnonzero(passing.any(1)):
                row = int(rows[index])
                key = int(block.keys[row])
                self.met_alternative |= key in candidate.keys
                if key not in candidate.keys:
                    type_id = self._choose_type(
                        guess, candidate, key, gains[index], costs[row], passing[index]
                    )
                    candidate.add(
                        block, row, type_id, float(gains[index, type_id]), costs[row, type_id]
                    )
                    return row
        return stop

    def _choose_type(
        self,
        guess: Guess,
        candidate: Candidate,
        key: int,
        gains: np.ndarray,
        costs: np.ndarray,
        passing: np.ndarray,
    ) -> int:
        type_ids = np.flatnonzero(passing)
        if len(type_ids) == 1:
            return int(type_ids[0])
        weights = self._rule.weights(guess, candidate, gains[type_ids], costs[type_ids])
        if weights is None:
            return int(type_ids[gains[type_ids].argmax()])
        # Dividing by the largest first keeps the power from overflowing.
        odds = ((weights / weights.max()) ** (len(type_ids) - 1)).cumsum()
        chance = draw(self.problem.seed, guess.j, guess.copy, key)
        return int(type_ids[odds.searchsorted(chance * odds[-1])])


def _records(values: np.ndarray, top: float, densities: np.ndarray, densest: float) -> list[int]:
    """The rows at which the running maximum of either series rises."""
    rises = np.zeros(len(values), bool)
    for series, known in ((values, top), (densities, densest)):
        if len(series) and series.max() > known:
            rises |= np.diff(np.maximum.accumulate(np.append(known, series))) > 0
    return np.flatnonzero(rises).tolist()
