"""What an algorithm is asked to solve, and the selections that it builds."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..constraints.constraint import Constraint
from ..oracles.base import BlockOracle
from ..oracles.blocks import EMPTY, Block


@dataclass(frozen=True, eq=False)
class Selection:
    """Picks in order: their rows, their types' indexes, and what each added to those before."""

    block: Block = EMPTY
    type_ids: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    gains: np.ndarray = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.type_ids)

    @property
    def value(self) -> float:
        return math.fsum(self.gains)

    def first(self, count: int) -> "Selection":
        return Selection(
            self.block.take(np.arange(count)), self.type_ids[:count], self.gains[:count]
        )

    def then(self, later: "Selection") -> "Selection":
        type_ids, gains = (
            np.append(self.type_ids, later.type_ids),
            np.append(self.gains, later.gains),
        )
        return Selection(Block.concat([self.block, later.block]), type_ids, gains)


@dataclass(frozen=True, eq=False)
class Baseline:
    """Random picks under the same constraint, and what they add to the included ones."""

    block: Block
    gain: float
    type_ids: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))


@dataclass(frozen=True, eq=False)
class Problem:
    """Algorithms see only what is left to decide: gains over `included`, and what those leave.

    `excluded` holds the keys of the elements that may not be picked, the included among them.
    `fallback` holds the least numbers of the quotas, whatever it is worth; its rows are bare.
    """

    oracle: BlockOracle
    constraint: Constraint
    seed: int = 0
    included: Selection = field(default_factory=Selection)
    excluded: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    fallback: Selection = field(default_factory=Selection)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "base"}

    @property
    def types(self) -> int:
        return len(self.oracle.types)

    def start(self) -> Any:
        """A new state of the oracle that holds the included picks."""
        state = self.oracle.empty()
        self.oracle.add_all(state, self.included.block, self.included.type_ids)
        return state

    @cached_property
    def base(self) -> Any:
        """`start()`, shared: never add to it."""
        return self.start()

    def state_of(self, block: Block, pairs: np.ndarray) -> Any:
        state = self.start()
        for pair in pairs.tolist():
            self.oracle.add(state, block, *divmod(pair, self.types))
        return state

    def eligible(self, block: Block) -> Block:
        return block.where(~np.isin(block.keys, self.excluded)) if len(self.excluded) else block

    def fallback_pairs(self, block: Block) -> np.ndarray:
        """Those that the block has."""
        both = block.positions, self.fallback.block.positions
        _, rows, own = np.intersect1d(*both, assume_unique=True, return_indices=True)
        return rows * self.types + self.fallback.type_ids[own]

    def selection(self, block: Block, pairs: np.ndarray, gains: np.ndarray) -> Selection:
        return Selection(block.take(pairs // self.types), pairs % self.types, gains)
