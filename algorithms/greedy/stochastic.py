"""Stochastic greedy: Algorithms 2 and 4 of Ohsaka and Yoshida, "Monotone k-Submodular Function
Maximization with Size Constraints" (NIPS 2015); with `epsilon`, LTL (Mirzasoleiman et al. 2015).

Each round picks the best pair of a random sample. With probability 1 - δ it reaches 1/2 of the
optimum, or 1/3 under a limit per type. LTL reaches 1 - 1/e - ε in expectation, for one type.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...constraints.constraint import LIMITS, SEVERAL_TYPES, Constraint
from ...engine.candidate import Candidate
from ...engine.problem import Problem, Selection
from ...oracles.blocks import Block
from ...oracles.errors import InputError
from ...oracles.hashing import Stream, draws
from ...oracles.jit import kernel
from ..base import InMemory
from .lazy_search import LazySearch


@dataclass(frozen=True)
class StochasticGreedy(InMemory):
    """delta: the chance that the guarantee fails, 0.1 unless given. epsilon: LTL's accuracy."""

    delta: float | None = None
    epsilon: float | None = None
    lazy: bool = True

    name = "stochastic-greedy"
    honours = frozenset({LIMITS, SEVERAL_TYPES})
    randomised = True

    def __post_init__(self) -> None:
        for name, value in (("delta", self.delta), ("epsilon", self.epsilon)):
            self.require(value is None or 0 < value < 1, name, "above 0 and under 1")
        if self.delta and self.epsilon:
            raise InputError(f"{self.name}: give delta or epsilon, not both")

    def check(self, constraint: Constraint) -> None:
        super().check(constraint)
        if self.epsilon and constraint.types > 1:
            raise InputError(f"{self.name}: epsilon is for one type; with several, give delta")
        grouped = any(len(limit.type_ids) > 1 for limit in constraint.limits)
        if constraint.limits and (grouped or constraint.caps.sum() > constraint.budget):
            raise InputError(
                f"{self.name} cannot honour limits on groups, or limits and a smaller budget; "
                "use auto or greedy"
            )

    def solve(self, problem: Problem, block: Block) -> tuple[Selection, int]:
        candidate, constraint = Candidate(problem), problem.constraint
        search = LazySearch(candidate, block, self.lazy)
        pool, n = np.arange(len(block)), len(block)
        has_twins = len(np.unique(block.keys)) < n
        rounds = int(min(constraint.most_picks, n))
        # Algorithm 2 is Algorithm 4 with one count, and one limit, for all the types.
        counts, caps = np.zeros(problem.types), np.minimum(constraint.caps, rounds)
        for index in range(rounds):
            type_ids = np.flatnonzero(counts < caps)
            needs = np.zeros(problem.types, np.int64)
            needs[type_ids] = self._sizes(n, rounds, counts[type_ids], caps[type_ids]).clip(
                1, len(pool)
            )
            _sample_to_front(
                pool, draws(np.arange(needs.max()), problem.seed, Stream.STOCHASTIC_GREEDY, index)
            )
            size = int(needs[type_ids].min())
            row, type_id, gain = search.best(pool[:size], type_ids)
            while better := search.first_above(pool[size : needs[type_id]], type_ids, gain):
                place, type_id, gain = better
                row, size = int(pool[size + place]), size + place + 1
            if gain > 0 or not problem.oracle.exact:
                candidate.add(block, row, type_id, gain)
            elif size == len(pool):
                break
            counts[type_id if constraint.limits else slice(None)] += 1
            if has_twins:
                pool = pool[block.keys[pool] != block.keys[row]]
            else:
                pool[np.flatnonzero(pool[:size] == row)], pool = pool[-1], pool[:-1]
            if not len(pool):
                break
        return candidate.selection(), search.queries

    def _sizes(self, n: int, rounds: int, counts: np.ndarray, caps: np.ndarray) -> np.ndarray:
        """How large the sample must be for its best pair to be taken, by that pair's type."""
        if self.epsilon:
            return np.ceil(np.array([n / rounds * -math.log(self.epsilon)]))
        confidence = math.log(rounds) - math.log(self.delta or 0.1)
        return np.ceil((n - counts) / (caps - counts) * confidence)

    def guarantee(self, problem: Problem) -> float | None:
        if not (problem.oracle.exact and problem.oracle.monotone):
            return None
        if self.epsilon:
            return max(0, 1 - 1 / math.e - self.epsilon) or None
        return 1 / 3 if problem.constraint.limits and problem.types > 1 else 1 / 2


@kernel
def _sample_to_front(pool: np.ndarray, chances: np.ndarray) -> None:
    """The first steps of a Fisher-Yates shuffle, so a round costs its sample and not the pool."""
    for place in range(len(chances)):
        other = place + int(chances[place] * (len(pool) - place))
        pool[place], pool[other] = pool[other], pool[place]
