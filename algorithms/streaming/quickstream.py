"""QuickStream: Algorithm 1 and section 2.1 of Kuhnle, "Quick Streaming Algorithms for Maximization
of Monotone Submodular Functions in Linear Time" (AISTATS 2021). The paper's k is our budget.

A kept set takes every group of c elements that adds δ / budget of its value, and forgets its
oldest part now and then. The answer is the best piece of its newest part. One pass, about n / c
queries; (1 - 4ε) / (c (1 + δ) (1 + 1/δ)) of the optimum, proven for one type only.
"""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...engine.candidate import Candidate, replay
from ...engine.machines import Machine, Outcome, ScoredBlock
from ...engine.problem import Problem, Selection
from ...oracles.blocks import BLOCK_ROWS, EMPTY, Block
from ..base import SinglePass
from ..ranges import runs
from .boost import boost_in_memory


@dataclass(frozen=True)
class QuickStream(SinglePass):
    c: int = 1
    delta: float | None = None
    epsilon: float = 0.1

    name = "quickstream"

    def __post_init__(self) -> None:
        self.require(1 <= self.c <= BLOCK_ROWS, "c", f"from 1 to {BLOCK_ROWS}")
        self.require(self.delta is None or self.delta > 0, "delta", "above 0")
        self.require(0 < self.epsilon < 0.25, "epsilon", "above 0 and under 0.25")

    @property
    def growth(self) -> float:
        """The paper's δ."""
        return self.delta or 1.0

    def size_after_deletion(self, budget: float) -> float:
        # A smaller δ needs that many more additions to make the forgotten part negligible.
        ell = math.ceil(math.log2(1 / (4 * self.epsilon))) + 3
        return self.c * ell * (budget + 1) * math.log2(budget) / min(1, self.growth)

    def finish(self, problem: Problem, kept: Selection) -> Outcome:
        budget = int(problem.constraint.budget)
        newest = np.arange(max(0, len(kept) - self.c * budget), len(kept))
        pieces = [newest[start : start + budget] for start in range(0, len(newest), budget)]
        picks = [
            replay(problem, kept.block.take(rows), kept.type_ids[rows], True) for rows in pieces
        ]
        return Outcome.best(Outcome(each.selection(), queries=1) for each in picks)

    def machine(self, problem: Problem) -> Machine:
        return _KeptSet(self, problem)

    def can_filter(self, problem: Problem) -> bool:
        return self.c == 1 and problem.oracle.exact and problem.oracle.monotone

    def guarantee(self, problem: Problem, outcome: Outcome) -> float | None:
        if problem.types > 1 or not (problem.oracle.exact and problem.oracle.monotone):
            return None
        return (1 - 4 * self.epsilon) / (self.c * (1 + self.growth) * (1 + 1 / self.growth))


@dataclass(frozen=True)
class QuickStreamPlus(QuickStream):
    """Keeps more (δ is c / 10), and runs BoostRatio on the kept set in memory."""

    name = "quickstream++"

    @property
    def growth(self) -> float:
        return self.delta or self.c / 10

    def finish(self, problem: Problem, kept: Selection) -> Outcome:
        first = super().finish(problem, kept)
        ratio = self.guarantee(problem, first)
        boosted = boost_in_memory(problem, kept.block, first.selection.value, ratio, self.epsilon)
        return Outcome.best([first, Outcome(*boosted)])


class _KeptSet(Machine):
    def __init__(self, rule: QuickStream, problem: Problem) -> None:
        super().__init__(problem)
        self._rule, self._kept = rule, Candidate(problem)
        self._waiting = ScoredBlock(EMPTY, np.empty((0, problem.types)), 0)

    def candidates(self) -> Iterable[Candidate]:
        return [self._kept]

    def feed(self, scored: ScoredBlock) -> None:
        count, c = self._waiting.count + scored.count, self._rule.c
        block = Block.concat([self._waiting.block, scored.block])
        singles = np.concatenate([self._waiting.singles, scored.singles])
        whole = len(block) - count % c
        self._consume(block, singles, whole, count - count % c)
        self._waiting = ScoredBlock(
            block.take(np.arange(whole, len(block))), singles[whole:], count % c
        )

    def outcome(self) -> Outcome:
        # The stream may go on, so its unfinished group is tried on a copy.
        ended, waiting = self, self._waiting
        if waiting.count:
            ended = copy.deepcopy(self)
            ended.resume(self.problem)
            ended._consume(waiting.block, waiting.singles, waiting.count, waiting.count)
        outcome = self._rule.finish(self.problem, ended._kept.selection())
        queries = outcome.queries + ended.queries
        return replace(outcome, queries=queries, met_alternative=ended.met_alternative)

    def survivors(self, scored: ScoredBlock) -> np.ndarray:
        # A deletion can raise gains, but never lowers the kept set's value (Lemma 1).
        return scored.singles.max(1) >= self._threshold()

    def _threshold(self) -> float:
        """The least gain that is accepted; never 0."""
        budget = self.problem.constraint.budget
        if budget == 1:
            return math.nextafter(self._kept.value, math.inf)
        return max(self._rule.growth * self._kept.value / budget, math.ulp(0))

    def _consume(self, block: Block, singles: np.ndarray, stop: int, count: int) -> None:
        c, types = self._rule.c, self.problem.types
        # With several types each element is first asked for its best one.
        self.queries += (count * types if types > 1 else 0) + (types == 1 or c > 1) * -(-count // c)
        bounds = singles[:stop].max(1).clip(min=0)
        if c > 1 and stop:
            bounds = np.add.reduceat(bounds, np.arange(0, stop, c))
        if not self.problem.oracle.exact:
            bounds[:] = np.inf
        group = 0
        while group < len(bounds):
            group = self._accept_next(block, stop, bounds, group) + 1
        self._kept.release()

    def _accept_next(self, block: Block, stop: int, bounds: np.ndarray, start: int) -> int:
        """Keeps the first group from `start` that gains enough, and returns its number."""
        oracle, c, threshold = self.problem.oracle, self._rule.c, self._threshold()
        # For a budget of 1 the paper's size bound is 0; there the best group alone is kept.
        alone = self.problem.constraint.budget == 1
        state, keys = (self.problem.base, ()) if alone else (self._kept.state, self._kept.keys)
        for low, high in runs(start, len(bounds), max(1, oracle.lookahead // c)):
            groups = low + np.flatnonzero(bounds[low:high] >= threshold)
            if not len(groups):
                continue
            rows = groups if c == 1 else (groups[:, None] * c + np.arange(c)).ravel()
            rows = rows[rows < stop]
            gains = oracle.gains(state, block, rows)
            sums = np.add.reduceat(gains.max(1).clip(min=0), np.arange(0, len(rows), c))
            for index in np.flatnonzero((sums >= threshold) | (c > 1 and not oracle.exact)):
                first_of: dict[int, int] = {}
                for member in range(index * c, min(index * c + c, len(rows))):
                    first_of.setdefault(int(block.keys[rows[member]]), member)
                new = [member for key, member in first_of.items() if key not in keys]
                self.met_alternative |= len(new) < min(c, len(rows) - index * c)
                if not new:
                    continue
                members, type_ids = rows[new], gains[new].argmax(1)
                gain = sums[index] if c == 1 else oracle.joint_gain(state, block, members, type_ids)
                if gain >= threshold:
                    self._keep(block, members, type_ids, float(gain), alone)
                    return int(groups[index])
        return len(bounds)

    def _keep(
        self, block: Block, rows: np.ndarray, type_ids: np.ndarray, gain: float, alone: bool
    ) -> None:
        if alone:
            self._kept = Candidate(self.problem)
        for row, type_id in zip(rows.tolist(), type_ids.tolist(), strict=True):
            self._kept.add(block, row, type_id, gain)
            gain = 0.0
        size = self._rule.size_after_deletion(self.problem.constraint.budget)
        if not alone and len(self._kept) > 2 * size:
            kept = self._kept.selection()
            newest = np.arange(len(kept) - math.ceil(size), len(kept))
            self._kept = replay(self.problem, kept.block.take(newest), kept.type_ids[newest])
            self.queries += 1
