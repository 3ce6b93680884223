"""What an algorithm is asked to solve, and the selections that it builds."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..oracles.base import BlockOracle
from ..oracles.blocks import EMPTY, Block
from .constraint import Constraint


@dataclass(frozen=True, eq=False)
class Selection:
    """Picks in order: their rows, their types' indexes, and what each added to those before."""

    block: Block = EMPTY
    kinds: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    gains: np.ndarray = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def value(self) -> float:
        return math.fsum(self.gains)

    def first(self, count: int) -> "Selection":
        return Selection(self.block.take(np.arange(count)), self.kinds[:count], self.gains[:count])

    def then(self, later: "Selection") -> "Selection":
        kinds, gains = np.append(self.kinds, later.kinds), np.append(self.gains, later.gains)
        return Selection(Block.concat([self.block, later.block]), kinds, gains)


@dataclass(frozen=True, eq=False)
class Baseline:
    """Random picks under the same constraint, and what they add to the included ones."""

    block: Block
    gain: float


@dataclass(frozen=True, eq=False)
class Problem:
    """Algorithms see only what is left to decide: gains over `included`, and the room after it.

    `excluded` holds the keys of the elements that may not be picked, the included among them.
    """

    oracle: BlockOracle
    constraint: Constraint
    seed: int = 0
    included: Selection = field(default_factory=Selection)
    excluded: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "base"}

    @property
    def types(self) -> int:
        return len(self.oracle.types)

    def start(self) -> Any:
        """A new state of the oracle that holds the included picks."""
        state = self.oracle.empty()
        self.oracle.add_all(state, self.included.block, self.included.kinds)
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

    def selection(self, block: Block, pairs: np.ndarray, gains: np.ndarray) -> Selection:
        return Selection(block.take(pairs // self.types), pairs % self.types, gains)


class Candidate:
    """A selection under construction.

    Only the picks are pickled. The oracle's state is a cache, rebuilt when it is next needed,
    and whoever unpickles a candidate sets its `problem`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.value = self.spent = 0.0
        self.keys: set[int] = set()
        self._kinds: list[int] = []
        self._gains: list[float] = []
        self._blocks: list[Block] = []
        self._source, self._rows = EMPTY, []
        self._state: Any = None

    def __len__(self) -> int:
        return len(self._kinds)

    def __getstate__(self) -> dict[str, Any]:
        self.release()
        return vars(self) | {"problem": None, "_state": None}

    @property
    def state(self) -> Any:
        if self._state is None:
            pairs = np.arange(len(self)) * self.problem.types + np.array(self._kinds, np.int64)
            self._state = self.problem.state_of(self.selection().block, pairs)
        return self._state

    @property
    def room(self) -> float:
        return self.problem.constraint.capacity - self.spent

    @property
    def is_full(self) -> bool:
        return self.spent >= self.problem.constraint.budget

    def gains(self, block: Block, rows: np.ndarray) -> np.ndarray:
        return self.problem.oracle.many_gains(self.state, block, rows)

    def add(self, block: Block, row: int, kind: int, gain: float, cost: float = 1.0) -> None:
        self.problem.oracle.add(self.state, block, row, kind)
        if block is not self._source:
            self.release()
            self._source = block
        self._rows.append(row)
        self._kinds.append(kind)
        self._gains.append(gain)
        self.keys.add(int(block.keys[row]))
        self.value += gain
        self.spent += cost

    def release(self) -> None:
        """Copies the picks out of the block that they came from, so that it can be freed."""
        if self._rows:
            self._blocks.append(self._source.take(np.array(self._rows)))
        self._source, self._rows = EMPTY, []

    def selection(self) -> Selection:
        self.release()
        self._blocks = [Block.concat(self._blocks)]
        return Selection(self._blocks[0], np.array(self._kinds, np.int64), np.array(self._gains))


def replay(problem: Problem, block: Block, kinds: np.ndarray, useful: bool = False) -> Candidate:
    """Picks the rows in order, to learn their gains. With `useful`, skips any that add nothing."""
    candidate, costs = Candidate(problem), problem.constraint.costs(block)
    for row, kind in enumerate(kinds.tolist()):
        gain = float(candidate.gains(block, np.array([row]))[0, kind])
        if gain > 0 or not useful:
            candidate.add(block, row, kind, gain, costs[row, kind])
    return candidate
