"""One pass under a limit for each type, after Ene and Nguyen, "Streaming Algorithm for Monotone
k-Submodular Maximization with Cardinality Constraints" (ICML 2022).

Each type has a threshold. An element joins as the type by which it passes that furthest, the type's
oldest pick leaves if there is no room, and the threshold rises. The thresholds are prices too, so
the same pass bounds the optimum.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...constraints.constraint import LIMITS, SEVERAL_TYPES, Constraint
from ...engine.candidate import Candidate
from ...engine.machines import Machine, Outcome, ScoredBlock
from ...engine.problem import Problem, Selection
from ...engine.state import JobState
from ...oracles.blocks import EMPTY, Block
from ...oracles.errors import InputError
from ..base import SinglePass
from ..ranges import runs


def _growth(limits: np.ndarray) -> float:
    """The paper's D, of the least limit that allows a pick."""
    least = min(limits[limits > 0].min(), 2**30)
    return float(least * (2 ** (1 / least) - 1))


@dataclass(frozen=True)
class Online(SinglePass):
    name = "online"
    honours = frozenset({LIMITS, SEVERAL_TYPES})

    def check(self, constraint: Constraint) -> None:
        super().check(constraint)
        grouped = any(len(limit.type_ids) > 1 for limit in constraint.limits)
        if grouped or constraint.caps.sum() > constraint.budget:
            raise InputError(
                f"{self.name} needs a --limit for each type on its own, and no smaller budget; "
                "use auto, or for a budget alone dstream"
            )

    def machine(self, problem: Problem) -> Machine:
        return _Thresholds(problem)

    def can_filter(self, problem: Problem) -> bool:
        return problem.oracle.exact

    def guarantee(self, problem: Problem, outcome: Outcome) -> float | None:
        is_proven = problem.oracle.exact and problem.oracle.monotone
        return 1 / (2 * (1 + _growth(problem.constraint.caps))) if is_proven else None

    def decide(self, job_state: JobState, outcome: Outcome) -> JobState:
        oracle = job_state.problem.oracle
        bound = oracle.round_bound(outcome.bound) if oracle.certifiable else None
        return replace(super().decide(job_state, outcome), bound=bound)


class _Thresholds(Machine):
    """`_picks` are in order of arrival, and the oracle's state of them is a cache."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._limits = problem.constraint.caps
        self._thresholds = np.where(self._limits > 0, 0.0, np.inf)
        self._picks, self._type_ids = EMPTY, np.empty(0, np.int64)
        self._total, self._state = 0.0, None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_state": None}

    def candidates(self) -> Iterable[Candidate]:
        return ()

    def survivors(self, scored: ScoredBlock) -> np.ndarray:
        return self._passes(scored.singles)

    def feed(self, scored: ScoredBlock) -> None:
        oracle, block, start = self.problem.oracle, scored.block, 0
        self.queries += scored.count * int((self._limits > 0).sum())
        while start < len(block):
            stretches, start = runs(start, len(block), oracle.lookahead), len(block)
            for low, high in stretches:
                rows = np.arange(low, high)
                rows = rows[self._passes(scored.singles[low:high])] if oracle.exact else rows
                gains = (
                    oracle.many_gains(self._held(), block, rows)
                    if len(rows)
                    else scored.singles[:0]
                )
                if len(passing := np.flatnonzero(self._passes(gains))):
                    start = int(rows[passing[0]]) + 1
                    self._take(block, start - 1, gains[passing[0]])
                    break

    def outcome(self) -> Outcome:
        gains = self.problem.oracle.gains_in_turn(self.problem.start(), self._picks, self._type_ids)
        is_open = self._limits > 0
        bound = self._total + float(self._limits[is_open] @ self._thresholds[is_open])
        selection = Selection(self._picks, self._type_ids, gains)
        return Outcome(selection, self.queries, met_alternative=self.met_alternative, bound=bound)

    def _passes(self, gains: np.ndarray) -> np.ndarray:
        return ((gains >= self._thresholds) & (gains > 0)).sum(1) > 0

    def _held(self) -> Any:
        if self._state is None:
            self._state = self.problem.start()
            self.problem.oracle.add_all(self._state, self._picks, self._type_ids)
        return self._state

    def _take(self, block: Block, row: int, gains: np.ndarray) -> None:
        surpluses = np.where(gains > 0, gains - self._thresholds, -np.inf)
        type_id = int(surpluses.argmax())
        surplus, limit = float(surpluses[type_id]), self._limits[type_id]
        if block.ids is not None and len(self._picks) and block.keys[row] in self._picks.keys:
            # The optimum may hold this row in place of the one that was picked.
            self._total, self.met_alternative = self._total + surplus, True
            return
        self._total += float(gains[type_id]) + surplus
        growth, old = _growth(self._limits), self._thresholds[type_id]
        self._thresholds[type_id] = (1 + growth / limit) * old + 2 * growth * surplus / limit
        own, parts = np.flatnonzero(self._type_ids == type_id), [self._picks]
        if len(own) >= limit:
            parts = [self._picks.slice(0, own[0]), self._picks.slice(own[0] + 1, len(self._picks))]
            self._type_ids, self._state = np.delete(self._type_ids, own[0]), None
        else:
            self.problem.oracle.add(self._held(), block, row, type_id)
        self._picks = Block.concat([*parts, block.take(np.array([row]))])
        self._type_ids = np.append(self._type_ids, type_id)
