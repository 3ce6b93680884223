"""A selection that an algorithm builds pick by pick."""

from typing import Any

import numpy as np

from ..oracles.blocks import EMPTY, Block
from .problem import Problem, Selection


class Candidate:
    """A selection under construction.

    Only the picks are pickled. The oracle's state is a cache, rebuilt when it is next needed,
    and whoever unpickles a candidate sets its `problem`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.value = self.spent = 0.0
        self.keys: set[int] = set()
        self._type_ids: list[int] = []
        self._gains: list[float] = []
        self._blocks: list[Block] = []
        self._source, self._rows = EMPTY, []
        self._state: Any = None

    def __len__(self) -> int:
        return len(self._type_ids)

    def __getstate__(self) -> dict[str, Any]:
        self.release()
        return vars(self) | {"problem": None, "_state": None}

    @property
    def state(self) -> Any:
        if self._state is None:
            picks, self._state = self.selection(), self.problem.start()
            self.problem.oracle.add_all(self._state, picks.block, picks.type_ids)
        return self._state

    @property
    def residual(self) -> float:
        return self.problem.constraint.capacity - self.spent

    @property
    def is_full(self) -> bool:
        return self.spent >= self.problem.constraint.budget

    def gains(self, block: Block, rows: np.ndarray) -> np.ndarray:
        return self.problem.oracle.many_gains(self.state, block, rows)

    def add(self, block: Block, row: int, type_id: int, gain: float, cost: float = 1.0) -> None:
        self.problem.oracle.add(self.state, block, row, type_id)
        if block is not self._source:
            self.release()
            self._source = block
        self._rows.append(row)
        self._type_ids.append(type_id)
        self._gains.append(gain)
        self.keys.add(int(block.keys[row]))
        self.value += gain
        self.spent += cost

    def extend(self, picks: Selection, costs: np.ndarray) -> None:
        """`add`, for many at once."""
        self.problem.oracle.add_all(self.state, picks.block, picks.type_ids)
        self.release()
        self._blocks.append(picks.block)
        self._type_ids += picks.type_ids.tolist()
        self._gains += picks.gains.tolist()
        self.keys.update(picks.block.keys.tolist())
        # One after the other, as `add` would round them.
        self.value = float(np.append(self.value, picks.gains).cumsum()[-1])
        self.spent = float(np.append(self.spent, costs).cumsum()[-1])

    def release(self) -> None:
        """Copies the picks out of the block that they came from, so that it can be freed."""
        if self._rows:
            self._blocks.append(self._source.take(np.array(self._rows)))
        self._source, self._rows = EMPTY, []

    def selection(self) -> Selection:
        self.release()
        self._blocks = [Block.concat(self._blocks)]
        return Selection(self._blocks[0], np.array(self._type_ids, np.int64), np.array(self._gains))


def replay(problem: Problem, block: Block, type_ids: np.ndarray, useful: bool = False) -> Candidate:
    """Picks the rows in order, to learn their gains. With `useful`, skips any that add nothing."""
    candidate, costs = Candidate(problem), problem.constraint.costs(block)
    for row, type_id in enumerate(type_ids.tolist()):
        gain = float(candidate.gains(block, np.array([row]))[0, type_id])
        if gain > 0 or not useful:
            candidate.add(block, row, type_id, gain, costs[row, type_id])
    return candidate
