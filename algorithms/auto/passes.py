"""`auto`: greedy and swaps on a small pool, which parallel passes feed and certify.

Each pass scores every element at the present prices. That bounds the optimum, and shows which
elements the pool lacks. The first pass has no prices: it scores every element on its own.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ...constraints.constraint import EVERYTHING
from ...engine.problem import Baseline, Problem, Selection
from ...engine.state import JobState
from ...engine.steps import ParallelPass, Step
from ...oracles.base import Prices
from ...oracles.blocks import EMPTY, Block
from ...oracles.table import TableOracle
from ..base import Algorithm
from ..exact.effort import effort_for
from ..exact.finish import Finish, Unfinished
from ..greedy.classic import Greedy, Picked, greedy_or_single
from .baseline import baseline
from .certificate import bound_at, tune
from .shortlist import Shortlist, Shortlister
from .swaps import improve, settle

_USUAL_PASSES, _MOST_PASSES = 3, 50
#: Without a target, it stops at this share of the bound's lead over random picks.
USUAL_TARGET = 0.99
# A pass that moves the lead and the certified share by less than these is the last.
_LEAST_RISE, _LEAST_PROGRESS, _LEAST_SURPRISE = 5e-4, 1e-3, 5e-3
_LEADS = 10
# Searching a pool of this size costs more than a pass, so it must promise this share of the gap.
_DEAR_POOL_BYTES, _LEAST_OF_GAP = 32 << 20, 0.1


@dataclass(frozen=True)
class Auto(Algorithm):
    """passes: the most passes; by default 3, and one more to finish a small problem.
    target: the certified ratio at which to stop sooner.

    Where any picks come near the optimum, a ratio says little. So by default value and bound
    count from what random picks are worth.
    """

    passes: int | None = None
    target: float | None = None

    name = "auto"
    honours = EVERYTHING

    def __post_init__(self) -> None:
        self.require(1 <= self.searches <= _MOST_PASSES, "passes", f"from 1 to {_MOST_PASSES}")
        is_valid = self.target is None or 0 < self.target <= 1
        self.require(is_valid, "target", "above 0 and at most 1")

    @property
    def searches(self) -> int:
        """The most passes that feed the pool."""
        return _USUAL_PASSES if self.passes is None else self.passes

    def steps(self, problem: Problem) -> list[Step]:
        return self.steps_if(None)

    def steps_if(self, applies: Callable[[JobState], bool] | None) -> list[Step]:
        passes = [_Pass(self, index, True, applies) for index in range(self.searches)]
        return [*passes, *[Finish(effort_for(self.target))] * (self.passes != 1)]


def certify_steps() -> list[Step]:
    """The same passes for their bound alone: the selection and its query count stay."""
    return [_Pass(Auto(), index, selects=False) for index in range(_USUAL_PASSES)]


@dataclass(frozen=True, eq=False)
class Seeds:
    """As the carry before the first pass: elements that the pool begins with."""

    pool: Block


@dataclass(frozen=True, eq=False)
class _Search:
    prices: Prices
    pool: Block = EMPTY
    best: Selection = field(default_factory=Selection)
    #: The bound at these prices if the pool were all the elements.
    hoped_for: float = 0.0


@dataclass(frozen=True)
class _Aim:
    """The share of the way from `origin` to the bound at which the passes stop."""

    target: float
    origin: float

    @classmethod
    def of(cls, target: float | None, random: Baseline | None) -> "_Aim":
        return cls(target or USUAL_TARGET, random.gain if random and target is None else 0.0)

    def ratio(self, value: float, bound: float | None) -> float:
        if bound is None:
            return 0.0
        return max(0.0, value - self.origin) / (bound - self.origin) if bound > self.origin else 1.0

    def slack(self, value: float, part: float) -> float:
        """How far over the value the pool's own bound may stay: `part` of the gap that is allowed.

        Where the lead is a small part of the value, finer prices are needed to find what lacks.
        """
        share = (1 - self.target) * part
        return min(value, _LEADS * max(0.0, value - self.origin)) * share / (1 - share)


@dataclass(frozen=True)
class _Pass(ParallelPass[Shortlist]):
    settings: Auto
    index: int
    selects: bool
    applies: Callable[[JobState], bool] | None = None

    @property
    def label(self) -> str:  # pyright: ignore[reportIncompatibleVariableOverride]
        return "selecting" if self.selects else "certifying"

    def needed(self, job_state: JobState) -> bool:
        is_next = not self.index or isinstance(job_state.carry, _Search)
        return (
            super().needed(job_state) and is_next and (not self.applies or self.applies(job_state))
        )

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> Shortlist:
        search = self._search(job_state)
        parts = (_score(job_state.problem, search, block) for block in blocks)
        return self._shortlister(job_state).extend(parts)

    def merge(self, job_state: JobState, summaries: Iterable[Shortlist]) -> Shortlist:
        return self._shortlister(job_state).extend(summaries)

    def _shortlister(self, job_state: JobState) -> Shortlister:
        state = self._search(job_state).prices.state
        return Shortlister(job_state.problem, state, self.index, self.settings.passes == 1)

    def decide(self, job_state: JobState, summary: Shortlist) -> JobState:
        problem, search = job_state.problem, self._search(job_state)
        if not self.index:
            job_state = replace(job_state, baseline=baseline(problem, summary.drawn or EMPTY))
        aim = _Aim.of(self.settings.target, job_state.baseline)
        pool = Block.union([search.pool, summary.block])
        picked = _best_in_pool(problem, pool, search)
        bound = self._tighten(job_state, job_state.bound, search.prices, summary)
        holds_all = not self.index and not summary.outside.density
        goes_on = not holds_all and self._is_promising(job_state, aim, pool, picked.value, bound)
        prices, hoped_for = search.prices, 0.0
        if pool and (goes_on or not self.index):
            slack = 0.0 if holds_all else aim.slack(picked.value, 1 / 2 if self.index else 7 / 8)
            prices, hoped_for = tune(problem, pool, picked, picked.value + slack)
            is_covered = holds_all or problem.oracle.prices_only_lower
            if not self.index and problem.oracle.certifiable and is_covered:
                # No element outside the pool scores more at any prices than it did on its own.
                scores = problem.oracle.all_gains(prices.state, summary.block)
                bound = self._tighten(job_state, bound, prices, replace(summary, scores=scores))
                enough = min(aim.target, aim.ratio(picked.value, hoped_for) - _LEAST_PROGRESS)
                goes_on = goes_on and aim.ratio(picked.value, bound) < enough
        picked = settle(problem, pool, picked) if self.selects and not goes_on else picked
        best = problem.selection(pool, picked.pairs, picked.gains)
        carry = _Search(prices, pool, best, hoped_for) if goes_on else None
        if not self.selects:
            return job_state.after_pass(bound=bound, carry=carry)
        guarantee = Greedy().guarantee_on(problem, pool) if holds_all else None
        queries = summary.count * problem.types + picked.queries
        changes = {"selection": best, "bound": bound, "guarantee": guarantee, "carry": carry}
        job_state = job_state.after_pass(queries, **changes)
        if goes_on or not self._may_finish(job_state, aim):
            return job_state
        if self.index or not holds_all:
            prices, _ = tune(problem, pool, picked, picked.value)
        return replace(job_state, carry=Unfinished.at(problem, pool, prices))

    def _may_finish(self, job_state: JobState, aim: _Aim) -> bool:
        settings, best = self.settings, job_state.selection
        if self.index + 1 == settings.passes or not len(best) or job_state.is_proven:
            return False
        if settings.target and aim.ratio(best.value, job_state.bound) >= settings.target:
            return False
        return effort_for(settings.target).is_worth(
            job_state.problem.oracle, job_state.elements or 0, len(best)
        )

    def _is_promising(
        self, before: JobState, aim: _Aim, pool: Block, value: float, bound: float | None
    ) -> bool:
        """Whether another pass is allowed, is needed, and is likely to help."""
        search, certified = self._search(before), aim.ratio(value, bound)
        is_stuck = self.index and len(pool) == len(search.pool)
        if is_stuck or self.index + 1 == self.settings.searches or certified >= aim.target:
            return False
        rose = value - search.best.value > _LEAST_RISE * abs(search.best.value - aim.origin)
        tightened = certified > aim.ratio(search.best.value, before.bound) + _LEAST_PROGRESS
        # If the elements outside the pool hardly move the bound, better prices need no new pass.
        surprised = certified < aim.ratio(value, search.hoped_for) - _LEAST_SURPRISE
        if pool.nbytes > _DEAR_POOL_BYTES and self.index:
            return rose or aim.ratio(value, search.hoped_for) - certified > _LEAST_OF_GAP * (
                1 - certified
            )
        # The first prices are tuned on a pool that has not felt them, so they get a second try.
        return rose or (tightened and surprised) or self.index < 2

    def _search(self, job_state: JobState) -> _Search:
        if self.index:
            return job_state.carried(_Search)
        pool = job_state.carry.pool if isinstance(job_state.carry, Seeds) else EMPTY
        return _Search(Prices(job_state.problem.base, 0.0), pool)

    @staticmethod
    def _tighten(
        job_state: JobState, known: float | None, prices: Prices, scored: Shortlist
    ) -> float | None:
        problem, oracle = job_state.problem, job_state.problem.oracle
        if not oracle.certifiable:
            return None
        bound = bound_at(problem, prices.constant, scored.block, scored.scores, scored.outside)
        bound = oracle.round_bound(min(bound, max(0, oracle.ceiling - problem.included.value)))
        return bound if known is None else min(bound, known)


def _score(problem: Problem, search: _Search, block: Block) -> Shortlist:
    oracle, count = problem.oracle, len(block)
    if not oracle.certifiable:  # Only a certifiable oracle is defined on two picks of one element.
        block = block.where(~np.isin(block.keys, search.best.block.keys))
    return Shortlist.of(problem, block, oracle.all_gains(search.prices.state, block), count)


def _best_in_pool(problem: Problem, pool: Block, search: _Search) -> Picked:
    """The better of greedy and the selection so far, improved by swaps."""
    best, oracle = search.best, problem.oracle
    rows = pool.positions.searchsorted(best.block.positions)
    picked = Picked(rows * problem.types + best.type_ids, best.gains)
    if not len(pool) or (best and len(pool) == len(search.pool)):
        return picked
    # Where greedy is dear and swaps are compiled, swaps alone take in the newcomers.
    is_cheap = pool.nbytes <= _DEAR_POOL_BYTES or len(pool) > len(search.pool) + len(best) / 2
    if not best or not isinstance(oracle, TableOracle) or (oracle.sparse and is_cheap):
        fresh = improve(problem, pool, greedy_or_single(problem, pool))
        if fresh.value > picked.value or not best:
            return fresh
        picked = picked._replace(queries=fresh.queries)
    return improve(problem, pool, picked)
