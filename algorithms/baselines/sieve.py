"""Sieve-Streaming++ (Kazemi, Mitrovic, Zadimoghaddam, Lattanzi and Karbasi, ICML 2019).

Each threshold τ, a power of 1 + ε, has a set that takes whatever gains τ. Thresholds reach up to
the best single value, and down to the best value so far over 2 · budget. One type; 1/2 - ε.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from ...engine.candidate import Candidate
from ...engine.problem import Problem, Selection
from ...oracles.blocks import Block
from ..base import InMemory
from .scanner import Scanner, powers_between


@dataclass(frozen=True)
class SievePlus(InMemory):
    epsilon: float = 0.1

    name = "sieve++"
    honours = frozenset()

    def __post_init__(self) -> None:
        self.require(0.01 <= self.epsilon < 1, "epsilon", "from 0.01 to under 1")

    def solve(self, problem: Problem, block: Block) -> tuple[Selection, int]:
        scanner, n, base = Scanner(problem, block), len(block), 1 + self.epsilon
        tops = np.maximum.accumulate(scanner.singles.clip(min=0))
        sets: dict[float, Candidate] = {}
        opened: dict[float, int] = {}
        # Only at these rows does anything change: (row, τ, gain) where a set takes its next
        # element, (row, 0, 0) where the best single value rises, and (row, -1, 0) after the best
        # set's value has risen.
        events = [(row, 0.0, 0.0) for row in np.flatnonzero(np.diff(tops, prepend=0)).tolist()]
        best_value, queries = 0.0, n

        def look_ahead(tau: float, start: int) -> None:
            row, gain = scanner.find(sets[tau], tau, start)
            heapq.heappush(events, (row, tau, gain))

        while events and (row := events[0][0]) < n:
            lowest = max(best_value, tops[row]) / (2 * problem.constraint.budget) / base
            for tau in [tau for tau in sets if tau < lowest]:
                queries += row - opened.pop(tau, row)
                del sets[tau]
            while events and events[0][0] == row:
                _, tau, gain = heapq.heappop(events)
                for new in [] if tau else powers_between(base, lowest, tops[row]):
                    if new not in sets:
                        sets[new], opened[new] = Candidate(problem), row
                        look_ahead(new, row)
                if tau in sets:
                    sets[tau].add(block, row, 0, gain)
                    if sets[tau].is_full:
                        queries += row + 1 - opened.pop(tau)
                    else:
                        look_ahead(tau, row + 1)
                    if sets[tau].value > best_value:
                        best_value = sets[tau].value
                        heapq.heappush(events, (row + 1, -1.0, 0.0))
        best = max(sets.values(), key=lambda each: each.value, default=Candidate(problem))
        return best.selection(), queries + sum(n - row for row in opened.values())

    def guarantee(self, problem: Problem) -> float | None:
        proven = problem.oracle.exact and problem.oracle.monotone and self.epsilon < 1 / 2
        return round(1 / 2 - self.epsilon, 12) if proven else None
