"""The swapping algorithm of Chakrabarti and Kale (Mathematical Programming 2015).

An element's weight is its gain when it arrives. Once the budget is used, it takes the place of
the lightest pick if it weighs at least twice as much. One type; 1/4 of the optimum.
"""

import bisect
import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.candidate import Candidate, replay
from ...engine.problem import Problem, Selection
from ...oracles.blocks import Block
from ..base import InMemory
from .scanner import Scanner


@dataclass(frozen=True)
class SwapStream(InMemory):
    name = "swap"
    honours = frozenset()

    def solve(self, problem: Problem, block: Block) -> tuple[Selection, int]:
        scanner, held, budget = Scanner(problem, block), _Held(problem), problem.constraint.budget
        picks: list[tuple[float, int]] = []  # Weight and row, the lightest first.
        row, queries = -1, len(block)
        while True:
            is_full = len(picks) == budget
            row, weight = scanner.find(held, 2 * picks[0][0] if is_full else math.ulp(0), row + 1)
            if row == len(block):
                break
            bisect.insort(picks, (weight, row))
            if is_full:
                held.without(block, picks.pop(0)[1], [row for _, row in picks])
                queries += 1  # The value of the new set.
            else:
                problem.oracle.add(held.state, block, row, 0)
            held.keys.add(int(block.keys[row]))
        rows = np.array(sorted(row for _, row in picks), np.int64)
        useful = problem.oracle.exact
        return replay(problem, block.take(rows), np.zeros_like(rows), useful).selection(), queries

    def guarantee(self, problem: Problem) -> float | None:
        return 1 / 4 if problem.oracle.exact and problem.oracle.monotone else None


class _Held(Candidate):
    """The picks' state and keys alone.

    An oracle cannot forget a pick, so a swap builds the state again. It starts from a copy of the
    state of the heavier picks, which stay for many swaps.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._heavy_rows: set[int] = set()
        self._heavy: Any = None

    def without(self, block: Block, gone: int, rows: list[int]) -> None:
        """`rows` are the picks now, the lightest first."""
        if not self._heavy_rows or gone in self._heavy_rows:
            heavy = rows[math.isqrt(len(rows)) :]
            self._heavy_rows = set(heavy)
            self._heavy = self.problem.state_of(block, np.array(heavy, np.int64))
        self._state = copy.deepcopy(self._heavy)
        for row in sorted(set(rows) - self._heavy_rows):
            self.problem.oracle.add(self._state, block, row, 0)
        self.keys.discard(int(block.keys[gone]))
