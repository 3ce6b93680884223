"""`auto`: greedy and swaps on a small pool, which parallel passes feed and certify.

Each pass scores every element at the present prices. That bounds the optimum, and shows which
elements the pool lacks. The first pass has no prices: it scores every element on its own.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ..oracles.base import Prices
from ..oracles.blocks import EMPTY, Block
from ..oracles.table import TableOracle
from .base import EVERYTHING, Algorithm
from .baseline import baseline
from .best_total import Outside
from .certificate import bound_at, tune
from .greedy import Greedy, Picked, greedy_or_single
from .problem import Problem, Selection
from .shortlist import Shortlist, Shortlister
from .steps import ParallelPass, Progress, Step
from .swaps import improve, settle

_MOST_PASSES = 50
#: Without a target, it stops at this share of the bound's lead over random picks.
USUAL_TARGET = 0.99
# A pass that moves the lead and the certified share by less than these is the last.
_LEAST_RISE, _LEAST_PROGRESS, _LEAST_SURPRISE = 5e-4, 1e-3, 5e-3
_LEADS = 10


@dataclass(frozen=True)
class Auto(Algorithm):
    """passes: the most passes. target: the certified ratio at which to stop sooner.

    Where any picks come near the optimum, a ratio says little. So by default value and bound
    count from what random picks are worth.
    """

    passes: int = 3
    target: float | None = None

    name = "auto"
    honours = EVERYTHING

    def __post_init__(self) -> None:
        self.require(1 <= self.passes <= _MOST_PASSES, "passes", f"from 1 to {_MOST_PASSES}")
        is_valid = self.target is None or 0 < self.target <= 1
        self.require(is_valid, "target", "above 0 and at most 1")

    def steps(self, problem: Problem) -> list[Step]:
        return self.steps_if(None)

    def steps_if(self, applies: Callable[[Progress], bool] | None) -> list[Step]:
        return [_Pass(self, index, True, applies) for index in range(self.passes)]


def certify_steps() -> list[Step]:
    """The same passes for their bound alone: the selection and its query count stay."""
    settings = Auto(passes=3)
    return [_Pass(settings, index, selects=False) for index in range(settings.passes)]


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
class _Pass(ParallelPass[Shortlist]):
    settings: Auto
    index: int
    selects: bool
    applies: Callable[[Progress], bool] | None = None

    @property
    def label(self) -> str:  # pyright: ignore[reportIncompatibleVariableOverride]
        return "selecting" if self.selects else "certifying"

    def needed(self, progress: Progress) -> bool:
        is_next = not self.index or isinstance(progress.carry, _Search)
        return super().needed(progress) and is_next and (not self.applies or self.applies(progress))

    def scan(self, progress: Progress, blocks: Iterable[Block]) -> Shortlist:
        search = self._search(progress)
        parts = (_score(progress.problem, search, block) for block in blocks)
        return Shortlister(progress.problem, search.prices.state, self.index).extend(parts)

    def merge(self, progress: Progress, summaries: Iterable[Shortlist]) -> Shortlist:
        state = self._search(progress).prices.state
        return Shortlister(progress.problem, state, self.index).extend(summaries)

    def decide(self, progress: Progress, summary: Shortlist) -> Progress:
        problem, search, oracle = progress.problem, self._search(progress), progress.problem.oracle
        pool = Block.union([search.pool, summary.block])
        picked = _best_in_pool(problem, pool, search)
        bound = self._tighten(progress, progress.bound, search.prices, summary)
        whole = not self.index and not summary.outside.density
        if not self.index:
            progress = replace(progress, baseline=baseline(problem, summary.drawn or EMPTY))
        target, origin = self.settings.target or USUAL_TARGET, 0.0
        if self.settings.target is None and progress.baseline:
            origin = progress.baseline.gain

        def ratio(value: float, bound: float | None) -> float:
            if bound is None:
                return 0.0
            return max(0.0, value - origin) / (bound - origin) if bound > origin else 1.0

        certified = ratio(picked.value, bound)
        rose = picked.value - search.best.value > _LEAST_RISE * abs(search.best.value - origin)
        tightened = certified > ratio(search.best.value, progress.bound) + _LEAST_PROGRESS
        # If the elements outside the pool hardly move the bound, better prices need no new pass.
        surprised = certified < ratio(picked.value, search.hoped_for) - _LEAST_SURPRISE
        # The first prices are tuned on a pool that has not felt them, so they get a second try.
        promising = rose or (tightened and surprised) or self.index < 2
        is_stuck = self.index and len(pool) == len(search.pool)
        last = whole or is_stuck or self.index + 1 == self.settings.passes
        goes_on = promising and not last and certified < target
        prices, hoped_for = search.prices, 0.0
        if pool and (goes_on or not self.index):
            share = 0.0 if whole else (1 - target) * (1 / 2 if self.index else 7 / 8)
            enough = picked.value + _slack(picked.value, origin, share)
            prices, hoped_for = tune(problem, pool, picked, enough)
            if not self.index and oracle.certifiable:
                # No element outside the pool scores more at any prices than it did on its own.
                scores = oracle.all_gains(prices.state, summary.block)
                rescored = replace(summary, scores=scores)
                bound = self._tighten(progress, bound, prices, rescored)
                enough = min(target, ratio(picked.value, hoped_for) - _LEAST_PROGRESS)
                goes_on = goes_on and ratio(picked.value, bound) < enough
        picked = settle(problem, pool, picked) if self.selects and not goes_on else picked
        best = problem.selection(pool, picked.pairs, picked.gains)
        carry = _Search(prices, pool, best, hoped_for) if goes_on else None
        if not self.selects:
            return progress.after_pass(bound=bound, carry=carry)
        guarantee = Greedy().guarantee(problem) if whole else None
        queries = summary.count * problem.types + picked.queries
        changes = {"selection": best, "bound": bound, "guarantee": guarantee, "carry": carry}
        return progress.after_pass(queries, **changes)

    def _search(self, progress: Progress) -> _Search:
        if self.index:
            return progress.carry
        pool = progress.carry.pool if isinstance(progress.carry, Seeds) else EMPTY
        return _Search(Prices(progress.problem.base, 0.0), pool)

    @staticmethod
    def _tighten(
        progress: Progress, known: float | None, prices: Prices, scored: Shortlist
    ) -> float | None:
        problem, oracle = progress.problem, progress.problem.oracle
        if not oracle.certifiable:
            return None
        bound = bound_at(problem, prices.constant, scored.block, scored.scores, scored.outside)
        bound = oracle.round_bound(min(bound, max(0, oracle.ceiling - problem.included.value)))
        return bound if known is None else min(bound, known)


def _slack(value: float, origin: float, share: float) -> float:
    """How far over the value the pool's own bound may stay: `share` of itself, in general.

    Where the lead is a small part of the value, finer prices are needed to find what is lacking.
    """
    return min(value, _LEADS * max(0.0, value - origin)) * share / (1 - share)


def _score(problem: Problem, search: _Search, block: Block) -> Shortlist:
    oracle, constraint = problem.oracle, problem.constraint
    count = len(block)
    if not oracle.certifiable:  # Only a certifiable oracle is defined on two picks of one element.
        block = block.where(~np.isin(block.keys, search.best.block.keys))
    scores = oracle.all_gains(search.prices.state, block)
    if constraint.costed or constraint.limits:
        scores = np.where(constraint.fits(constraint.costs(block)), scores, 0.0)
    return Shortlist(block, scores, Outside(np.zeros(problem.types)), count)


def _best_in_pool(problem: Problem, pool: Block, search: _Search) -> Picked:
    """The better of greedy and the selection so far, improved by swaps."""
    best, oracle = search.best, problem.oracle
    rows = pool.positions.searchsorted(best.block.positions)
    picked = Picked(rows * problem.types + best.kinds, best.gains)
    if not len(pool) or (best and len(pool) == len(search.pool)):
        return picked
    # Where greedy is dear and swaps are compiled, swaps alone take in the newcomers.
    if not best or not isinstance(oracle, TableOracle) or oracle.sparse:
        fresh = improve(problem, pool, greedy_or_single(problem, pool))
        if fresh.value > picked.value or not best:
            return fresh
        picked = picked._replace(queries=fresh.queries)
    return improve(problem, pool, picked)
