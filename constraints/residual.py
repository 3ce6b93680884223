"""What a constraint still allows while pairs of one block are being picked."""

import numpy as np

from ..oracles.blocks import Block
from .constraint import Constraint

#: A `Residual` as compiled loops take it: `costs`, `owners`, `types`, `counters` and `left`.
Rules = tuple[np.ndarray, np.ndarray, int, np.ndarray, np.ndarray]


class Residual:
    """costs: of each pair; infinite if it is barred.

    owners: for each row, a number that rows with the same id share.
    counters, left: see `Constraint.counters`.
    """

    def __init__(self, constraint: Constraint, block: Block) -> None:
        self.types, self.budget = constraint.types, constraint.budget
        self.capacity, self._picks_left = constraint.capacity, constraint.most_picks
        self.costs = np.array(constraint.costs(block), np.float64).ravel()
        distinct = block.ids is None or (block.keys[1:] > block.keys[:-1]).all()
        self.owners = np.arange(len(block)) if distinct else np.unique_inverse(block.keys)[1]
        self.counters, self.left = constraint.counters(block)
        self.taken = np.zeros(len(block), bool)
        self.spent = 0.0

    @property
    def is_full(self) -> bool:
        return self.spent >= self.budget or self._picks_left <= 0

    @property
    def spare(self) -> float:
        """Of the budget. It is finite, so that no barred pair fits."""
        return float(min(self.capacity - self.spent, np.finfo(float).max))

    @property
    def rules(self) -> Rules:
        return self.costs, self.owners, self.types, self.counters, self.left

    def only(self, pairs: np.ndarray) -> "Residual":
        """Bars all other pairs."""
        costs, self.costs = self.costs, np.full_like(self.costs, np.inf)
        self.costs[pairs] = costs[pairs]
        return self

    def allows(self, pairs: np.ndarray) -> np.ndarray:
        allowed = (self.costs[pairs] <= self.spare) & ~self.taken[self.owners[pairs // self.types]]
        if self.counters.size:
            allowed &= (self.left[self.counters[pairs]] > 0).all(1)
        return allowed

    def feasible(self, pairs: np.ndarray) -> np.ndarray:
        return pairs[self.allows(pairs)]

    def take(self, pair: int) -> None:
        self.taken[self.owners[pair // self.types]] = True
        self.left[self.counters[pair]] -= 1
        self.spent += self.costs[pair]
        self._picks_left -= 1

    def take_all(self, pairs: np.ndarray) -> None:
        self.taken[self.owners[pairs // self.types]] = True
        self.left -= np.bincount(self.counters[pairs].ravel(), minlength=len(self.left))
        self.spent += float(self.costs[pairs].sum())
        self._picks_left -= len(pairs)
