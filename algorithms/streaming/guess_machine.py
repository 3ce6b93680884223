"""Runs the guesses of a threshold algorithm, side by side."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.candidate import Candidate
from ...engine.machines import Machine, Outcome, ScoredBlock, ThinnedTooFar
from ...engine.problem import Problem, Selection
from ...oracles.hashing import draw
from ...oracles.sets.coverage import CoverageOracle
from ..ranges import runs
from .averages import accept_in_turn
from .guess_filter import Dropped, Surpluses

# After this many picks within as many rows each, a kernel takes over, on ever longer stretches.
_DENSE, _FIRST_STRETCH, _LONGEST_STRETCH, _ROWS_A_PICK = 8, 256, 16_384, 100


@dataclass(frozen=True, order=True)
class Guess:
    """`value` is `base ** j` of the user's units. An algorithm may run several copies of one."""

    j: int
    copy: int
    value: float


class GuessMachine(Machine):
    """Runs the guesses with `j % lanes == lane`. Lane 0 also answers for the single picks.

    Its rule is a `Guessing`.
    """

    def __init__(self, rule: Any, problem: Problem) -> None:
        super().__init__(problem)
        self._rule, self._lane, self._lanes = rule, 0, 1
        self._open: dict[Guess, Candidate] = {}
        self._singleton = Selection()
        self._top_value = self._top_density = 0.0
        self._cost_ratio = 1.0

    def candidates(self) -> Iterable[Candidate]:
        return self._open.values()

    def feed(self, scored: ScoredBlock) -> None:
        if self._lane == 0:
            self.queries += scored.count * self.problem.types
        self._cost_ratio = max(self._cost_ratio, scored.costs.ratio if scored.costs else 1.0)
        costs = self.problem.constraint.costs(scored.block)
        singles, values, densities = self._fitting_singles(scored, costs)
        if len(values) and values.max() > self._top_value:
            row = np.array([values.argmax()])
            self._singleton = Selection(scored.block.take(row), singles[row].argmax(1), values[row])
        start = place = 0
        for row in _records(values, self._top_value, densities, self._top_density):
            self._top_value = max(self._top_value, float(values[row]))
            self._top_density = max(self._top_density, float(densities[row]))
            guesses = self._guesses(self._top_value, self._top_density)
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

    def as_lane(self, lane: int, lanes: int) -> Machine:
        self._lane, self._lanes, self.queries = lane, lanes, self.queries * (lane == 0)
        self._open = {guess: each for guess, each in self._open.items() if guess.j % lanes == lane}
        return self

    def thinned(self, scored: ScoredBlock, lanes: int) -> list[ScoredBlock]:
        """Every lane gets the rows that may move the range of guesses."""
        if not self._open:
            return [scored] * lanes
        costs = self.problem.constraint.costs(scored.block)
        _, values, densities = self._fitting_singles(scored, costs)
        kept = np.zeros((lanes, len(values)), bool)
        kept[:, _records(values, self._top_value, densities, self._top_density)] = True
        tops = max(self._top_value, values.max()), max(self._top_density, densities.max())
        surpluses: dict[int, Surpluses] = {}
        highest = max([*self._open, *self._guesses(*tops)]).j
        # An earlier row may have opened higher guesses. One more for each lane stands for those.
        for guess in self._numbered(range(min(self._open).j, highest + lanes + 1)):
            candidate, own = self._open.get(guess, Candidate(self.problem)), kept[guess.j % lanes]
            if candidate.is_full:
                continue
            if test := self._rule.average_test(self.problem, guess):
                surpluses[guess.j] = Surpluses.of(test[0] * test[1], candidate, scored, costs)
                if guess.j <= highest:
                    own |= surpluses[guess.j].wanted()
                continue
            # Where the rule tests the gain alone, gains only fall.
            rows = np.flatnonzero(
                self._passing(guess, candidate, scored.singles, costs).any(1) & ~own
            )
            if len(rows):
                gains = candidate.gains(scored.block, rows)
                own[rows] = self._passing(guess, candidate, gains, costs[rows]).any(1)
        return [
            scored.keeping(
                own, {j: each.dropped(own) for j, each in surpluses.items() if j % lanes == lane}
            )
            for lane, own in enumerate(kept)
        ]

    def _fitting_singles(self, scored: ScoredBlock, costs: np.ndarray) -> tuple[np.ndarray, ...]:
        if not self.problem.constraint.costed:
            values = scored.singles.max(1)
            return scored.singles, values, values
        singles = np.where(costs <= self.problem.constraint.capacity, scored.singles, 0.0)
        return singles, singles.max(1), (singles / costs).max(1)

    def _guesses(self, value: float, density: float) -> list[Guess]:
        exponents = self._rule.exponents(self.problem, value, density)
        return self._numbered(j for j in exponents if j % self._lanes == self._lane)

    def _numbered(self, exponents: Iterable[int]) -> list[Guess]:
        base, copies = self._rule.base(self.problem), range(self._rule.copies())
        unit = self.problem.oracle.unit
        return [Guess(j, copy, base**j / unit) for j in exponents for copy in copies]

    def _advance(
        self, scored: ScoredBlock, costs: np.ndarray, start: int, stop: int, at: int
    ) -> None:
        """Shows every open guess the rows `start` to `stop`, which begin at the place `at`."""
        for guess, candidate in self._open.items():
            row, place, streak, dropped = start, at, 0, _dropped_for(guess, scored)
            while not candidate.is_full:
                residual, first = candidate.residual, row
                is_at_risk = dropped and dropped.could_pass(self._rate(guess), candidate)
                row = self._accept_next(guess, candidate, scored, costs, row, stop)
                end = scored.place(row) + (row < stop)
                if is_at_risk and scored.place(row) - place > row - first:
                    raise ThinnedTooFar
                self.queries += scored.pairs_within(place, end, residual)
                if row == stop:
                    break
                streak = streak + 1 if row - first < _DENSE else 0
                row, place = row + 1, end
                if streak == _DENSE and scored.places is None:
                    row = place = self._accept_densely(guess, candidate, scored, costs, row, stop)
                    streak = 0
            candidate.release()

    def _rate(self, guess: Guess) -> float:
        rate, divisor, _ = self._rule.average_test(self.problem, guess)
        return rate * divisor

    def _accept_densely(
        self,
        guess: Guess,
        candidate: Candidate,
        scored: ScoredBlock,
        costs: np.ndarray,
        row: int,
        stop: int,
    ) -> int:
        """Goes on while many rows are accepted, and returns the next one.

        Only where gains are whole numbers, so that they are the same to the last bit.
        """
        problem, oracle, size = self.problem, self.problem.oracle, _FIRST_STRETCH
        test = self._rule.average_test(problem, guess)
        if not (test and isinstance(oracle, CoverageOracle) and not oracle.weighted):
            return row
        # Past this, some pair might not fit.
        last = problem.constraint.budget - (
            scored.costs.dearest * (1 + 1e-9) if scored.costs else 1
        )
        while row < stop and candidate.spent <= last:
            some = scored.block.take(np.arange(row, min(stop, row + size)))
            keys = some.keys.tolist() if some.ids is not None else []
            if len(set(keys)) < len(keys) or not candidate.keys.isdisjoint(keys):
                break
            offsets, columns, values, width, scale = oracle.offers(candidate.state, some, False)
            own, best = (
                np.array(costs[row : row + len(some)], np.float64),
                np.zeros(width, np.uint8),
            )
            totals = float(candidate.value), float(candidate.spent), float(last)
            pairs, gains, seen = accept_in_turn(
                (offsets, columns, values), best, own, (float(scale), *test), *totals
            )
            candidate.extend(problem.selection(some, pairs, gains), own.ravel()[pairs])
            self.queries += seen * problem.types
            row, size = row + seen, min(4 * size, _LONGEST_STRETCH)
            if len(pairs) * _ROWS_A_PICK < seen:
                break
        return row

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


def _dropped_for(guess: Guess, scored: ScoredBlock) -> Dropped | None:
    """A guess that was not foreseen is above all that were, and the highest of those bounds it."""
    known: dict[int, Dropped] = scored.dropped or {}
    return known.get(guess.j) or (known[max(known)] if known and guess.j > max(known) else None)
