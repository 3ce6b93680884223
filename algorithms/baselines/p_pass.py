"""P-Pass (Norouzi-Fard, Tarnawski, Mitrović, Zandieh, Mousavifar and Svensson, ICML 2018).

For each guess v of the optimum, sweep i of p = ⌈1/ε⌉ takes whatever gains (p / (p + 1))^i · v /
budget. One type; 1 - (p / (p + 1))^p of the best guess, which is within 1 + ε of the optimum.
"""

import math
from dataclasses import dataclass

from ...engine.candidate import Candidate
from ...engine.problem import Problem, Selection
from ...oracles.blocks import Block
from ..base import InMemory
from .scanner import Scanner, powers_between


@dataclass(frozen=True)
class PPass(InMemory):
    epsilon: float = 0.1

    name = "p-pass"
    honours = frozenset()

    def __post_init__(self) -> None:
        self.require(0.01 <= self.epsilon < 1, "epsilon", "from 0.01 to under 1")

    @property
    def p(self) -> int:
        return math.ceil(1 / self.epsilon)

    def solve(self, problem: Problem, block: Block) -> tuple[Selection, int]:
        scanner, n, budget = Scanner(problem, block), len(block), problem.constraint.budget
        best, queries, top = Candidate(problem), n, float(scanner.singles.max())
        base = 1 + self.epsilon
        for guess in powers_between(base, top / base, top * budget) if top > 0 else ():
            candidate = Candidate(problem)
            for sweep in range(1, self.p + 1):
                threshold, start = (self.p / (self.p + 1)) ** sweep * guess / budget, 0
                while start < n and not candidate.is_full:
                    row, gain = scanner.find(candidate, threshold, start)
                    if row < n:
                        candidate.add(block, row, 0, gain)
                    start = min(row + 1, n)
                queries += start
            best = max(best, candidate, key=lambda each: each.value)
        return best.selection(), queries

    def guarantee(self, problem: Problem) -> float | None:
        proven = problem.oracle.exact and problem.oracle.monotone
        return (1 - (self.p / (self.p + 1)) ** self.p) / (1 + self.epsilon) if proven else None
