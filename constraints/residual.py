"""What a constraint still allows while pairs of one block are being picked."""

import copy

import numpy as np

from ..oracles.blocks import Block
from ..oracles.jit import kernel
from .constraint import Constraint

#: A `Residual` as compiled loops take it: `costs`, `owners`, `types`, `counters`, `left`, `owed`.
Rules = tuple[np.ndarray, np.ndarray, int, np.ndarray, np.ndarray, np.ndarray]


class Residual:
    """costs: of each pair; infinite if it is barred.

    owners: for each row, a number that rows with the same id share.
    counters, left, owed: see `Constraint.counters`.
    """

    def __init__(self, constraint: Constraint, block: Block) -> None:
        self.types, self.budget = constraint.types, constraint.budget
        self.capacity, self.picks_left = constraint.capacity, constraint.most_picks
        self.costs = np.array(constraint.costs(block), np.float64).ravel()
        distinct = block.ids is None or (block.keys[1:] > block.keys[:-1]).all()
        self.owners = np.arange(len(block)) if distinct else np.unique_inverse(block.keys)[1]
        self.counters, self.left, self.owed = constraint.counters(block)
        self._groups = [len(quota.keys) for quota in constraint.quotas]
        self.taken = np.zeros(len(block), bool)
        self.spent = 0.0

    @classmethod
    def after(cls, constraint: Constraint, block: Block, pairs: np.ndarray) -> "Residual":
        residual = cls(constraint, block)
        residual.take_all(pairs)
        return residual

    @property
    def owes(self) -> bool:
        """Whether a least number is not reached yet."""
        return bool((self.owed > 0).any())

    @property
    def is_full(self) -> bool:
        return self.spent >= self.budget or self.picks_left <= 0

    @property
    def spare(self) -> float:
        """Of the budget. It is finite, so that no barred pair fits."""
        return float(min(self.capacity - self.spent, np.finfo(float).max))

    @property
    def rules(self) -> Rules:
        return self.costs, self.owners, self.types, self.counters, self.left, self.owed

    def copy(self) -> "Residual":
        other = copy.copy(self)
        other.left, other.owed, other.taken = self.left.copy(), self.owed.copy(), self.taken.copy()
        return other

    def only(self, pairs: np.ndarray) -> "Residual":
        """Bars all other pairs."""
        costs, self.costs = self.costs, np.full_like(self.costs, np.inf)
        self.costs[pairs] = costs[pairs]
        return self

    def only_owed(self, quota: int | None = None) -> "Residual":
        """Allows no more than a quota's least numbers; by default those of the first that owes."""
        ends = len(self.owed) - np.cumsum([0, *self._groups[::-1]])[::-1]
        for index, own in enumerate(map(slice, ends, ends[1:])):
            if index == quota or (quota is None and (self.owed[own] > 0).any()):
                self.left[own] = np.minimum(self.left[own], np.maximum(self.owed[own], 0))
                break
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
        self.owed[self.counters[pair]] -= 1
        self.spent += self.costs[pair]
        self.picks_left -= 1

    def take_all(self, pairs: np.ndarray) -> None:
        self.taken[self.owners[pairs // self.types]] = True
        counts = np.bincount(self.counters[pairs].ravel(), minlength=len(self.left))
        self.left -= counts
        self.owed -= counts
        self.spent += float(self.costs[pairs].sum())
        self.picks_left -= len(pairs)

    def take_fitting(self, pairs: np.ndarray) -> np.ndarray:
        """Takes each of these in turn that still fits, and returns those."""
        rules = *self.rules[:4], self.left.copy(), self.owed
        pairs = pairs[_fitting(pairs, rules, self.spare, self.taken.copy())]
        self.take_all(pairs)
        return pairs


@kernel
def _fitting(pairs: np.ndarray, rules: Rules, spare: float, taken: np.ndarray) -> np.ndarray:
    costs, owners, types, counters, left, _ = rules
    fits, spent = np.zeros(len(pairs), np.bool_), 0.0
    for index, pair in enumerate(pairs):
        fits[index] = costs[pair] <= spare - spent and not taken[owners[pair // types]]
        for layer in range(counters.shape[1]):
            fits[index] &= left[counters[pair, layer]] > 0
        if fits[index]:
            spent, taken[owners[pair // types]] = spent + costs[pair], True
            for layer in range(counters.shape[1]):
                left[counters[pair, layer]] -= 1
    return fits
