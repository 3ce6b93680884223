"""What every objective offers to the algorithms."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .blocks import Block
from .threads import in_parts


@dataclass(frozen=True)
class Prices:
    """A bound on the gain of every selection: at most `constant` plus its picks' scores.

    A pick's score is what the oracle's `gains` give for `state`.
    """

    state: Any
    constant: float


class Relaxation(ABC):
    """Prices that are being tuned on a pool of elements."""

    #: Roughly the nanoseconds that `scores` takes.
    work: float

    @abstractmethod
    def scores(self) -> tuple[float, np.ndarray]:
        """The constant and the pool's `[rows, types]` scores at the present prices."""

    @abstractmethod
    def step(self, pairs: np.ndarray, shares: np.ndarray, gap: float) -> None:
        """Moves the prices against the best-scoring `pairs`, to lower the bound by about `gap`."""

    @abstractmethod
    def remember(self) -> None:
        """Marks the present prices as the best so far."""

    @abstractmethod
    def prices(self) -> Prices:
        """The marked prices, in a form that scores any element."""


class BlockOracle(ABC):
    """A k-submodular function, asked about many rows of a block at a time.

    A pair is an (element, type); within a block it has the number `row * len(types) + type`.
    """

    #: The names of the k types.
    types: tuple[str, ...]
    #: No gain is negative.
    monotone: bool = True
    #: Gains only fall as picks are added, so an old gain bounds the new one.
    exact: bool = True
    #: For an oracle that is not exact: the largest relative error of a value, if known.
    noise: float | None = None
    #: Monotone and submodular on pairs, even on two pairs of one element: the certificate holds.
    certifiable: bool = True
    #: No pair scores more at any prices than it gains on its own.
    prices_only_lower: bool = True
    #: The value of the empty selection, and one that no selection passes.
    offset: float = 0.0
    ceiling: float = math.inf
    #: What a gain of 1 is worth to the user, where gains count samples.
    unit: float = 1.0
    #: How many times the picks' own scores count.
    weight: float = 0.0
    #: How many rows to evaluate at once when the very first may be the one accepted.
    lookahead: int = 32
    #: Its gains run in kernels, so that several threads get them sooner.
    frees_threads: bool = True

    @abstractmethod
    def empty(self) -> Any:
        """The state of the empty selection."""

    @abstractmethod
    def gains(self, state: Any, block: Block, rows: np.ndarray) -> np.ndarray:
        """`[len(rows), types]`: what each of these rows would add as each type."""

    @abstractmethod
    def add(self, state: Any, block: Block, row: int, type_id: int) -> None:
        """Changes `state` to hold one more pick; `type_id` is the index of its type."""

    @property
    def plain(self) -> "BlockOracle":
        """The objective itself, without what `--score` adds."""
        return self

    def with_plain(self, plain: "BlockOracle") -> "BlockOracle":
        return plain

    def bonuses(self, block: Block) -> np.ndarray:
        """What each row adds to `plain`, whatever else is picked."""
        return np.zeros(len(block))

    def all_gains(self, state: Any, block: Block) -> np.ndarray:
        if not len(block):
            return np.zeros((0, len(self.types)))
        return self.many_gains(state, block, np.arange(len(block)))

    def many_gains(self, state: Any, block: Block, rows: np.ndarray) -> np.ndarray:
        """`gains`, on several threads if that is worth it."""
        if len(rows) <= 8 * self.lookahead or not self.frees_threads:
            return self.gains(state, block, rows)
        parts = in_parts(lambda some: self.gains(state, block, some), rows, self.work(block))
        return np.concatenate(parts)

    def add_all(self, state: Any, block: Block, type_ids: np.ndarray) -> None:
        """Changes `state` to hold every row of the block."""
        for row, type_id in enumerate(type_ids.tolist()):
            self.add(state, block, row, type_id)

    def gains_in_turn(self, state: Any, block: Block, type_ids: np.ndarray) -> np.ndarray:
        """`add_all`, which also gives what each row adds to those before it."""
        gains = np.empty(len(type_ids))
        for row, type_id in enumerate(type_ids.tolist()):
            gains[row] = self.gains(state, block, np.array([row]))[0, type_id]
            self.add(state, block, row, type_id)
        return gains

    def joint_gain(self, state: Any, block: Block, rows: np.ndarray, type_ids: np.ndarray) -> float:
        """What several picks would add together."""
        state, total = copy.deepcopy(state), 0.0
        for row, type_id in zip(rows.tolist(), type_ids.tolist(), strict=True):
            total += self.gains(state, block, np.array([row]))[0, type_id]
            self.add(state, block, row, type_id)
        return total

    def whole_gain(self, blocks: Iterable[Block]) -> float:
        """What all of these add together: as every type where that is defined, else as the best."""
        state, total = self.empty(), 0.0
        for block in blocks:
            for type_id in range(len(self.types)) if self.certifiable else ():
                total += self.take_in(state, block, type_id)
            for row in () if self.certifiable else range(len(block)):
                gains = self.gains(state, block, np.array([row]))[0]
                self.add(state, block, row, int(gains.argmax()))
                total += gains.max()
        return total

    def take_in(self, state: Any, block: Block, type_id: int) -> float:
        """Adds every row as one type, and gives what they add together."""
        return math.fsum(self.gains_in_turn(state, block, np.full(len(block), type_id)))

    def work(self, block: Block) -> float:
        """Roughly the nanoseconds that one row's gains take. It sizes effort without a clock."""
        return 20 + block.nbytes / max(1, len(block)) / 2

    def round_bound(self, bound: float) -> float:
        """A computed upper bound, moved so that rounding errors cannot make it false."""
        return bound * (1 + 1e-11)

    def relax(self, state: Any, pool: Block, pairs: np.ndarray) -> Relaxation | None:
        """Prices to tune for gains over `state`, starting near the selection `pairs`.

        Without them, the certificate scores by the gains over a selection.
        """
        return None
