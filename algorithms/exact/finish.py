"""The last pass of `auto` on a small problem: the optimum among what the prices cannot rule out.

At prices and a `rate` for the budget, a pair's *surplus* is its score less the rate times its
cost. No selection is worth more than the prices' constant, plus the rate times the budget, plus
all positive surpluses. A pair with a negative surplus lowers that by as much, if it is picked.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...constraints.program import Program
from ...constraints.residual import Residual
from ...engine.candidate import replay
from ...engine.problem import Problem
from ...engine.state import JobState
from ...engine.steps import ParallelPass
from ...oracles.base import Prices
from ...oracles.blocks import EMPTY, Block
from ...oracles.table import GainTable, TableOracle
from ..greedy.classic import Picked, in_greedy_order
from .branching import Branching, branching_work
from .effort import USUAL, Effort
from .table_program import Levels, best_offers

# Gains rule out so much that branching is tried on this many times the work that it is allowed.
_HOPE, _TRIFLE = 6, 2e7
_FLOOR_RANK, _FLOOR_ROUNDS, _LEVELS_A_COLUMN = 3, 5, 20
_TABLE_WORK_AN_ENTRY = 300
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Unfinished:
    """As the carry: `auto` has stopped short of a proof, and these are its best prices."""

    prices: Prices
    rate: float

    @classmethod
    def at(cls, problem: Problem, pool: Block, prices: Prices) -> "Unfinished":
        """The rate is the score per cost at which the pool would fill the budget."""
        scores = problem.constraint.usable(problem.oracle.all_gains(prices.state, pool), pool)
        costs, rows = problem.constraint.costs(pool), np.arange(len(pool))
        best = (scores / costs).argmax(1)
        densities = (scores / costs)[rows, best]
        order = np.argsort(-densities, kind="stable")
        place = costs[rows, best][order].cumsum().searchsorted(_room(problem), "right")
        return cls(prices, float(np.append(densities[order], 0)[place]))


def _room(problem: Problem) -> float:
    constraint = problem.constraint
    return constraint.capacity if constraint.costed else constraint.most_picks


class _Contenders(NamedTuple):
    """The rows of highest surplus. total: of all that are positive. missed: the best left out."""

    block: Block
    surpluses: np.ndarray
    total: float
    missed: float


@dataclass(frozen=True)
class Finish(ParallelPass[_Contenders]):
    effort: Effort

    label = "finishing"

    def needed(self, job_state: JobState) -> bool:
        return isinstance(job_state.carry, Unfinished)

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> _Contenders:
        problem, priced = job_state.problem, job_state.carried(Unfinished)

        def contenders(block: Block) -> _Contenders:
            surpluses = np.full((len(block), problem.types), np.inf)
            if problem.oracle.certifiable:
                scores = problem.oracle.all_gains(priced.prices.state, block)
                surpluses = scores - priced.rate * problem.constraint.costs(block)
            surpluses[~problem.constraint.fits(block)] = -np.inf
            return _Contenders(block, surpluses, float(surpluses.max(1).clip(0).sum()), -math.inf)

        return self.merge(job_state, map(contenders, blocks))

    def merge(self, job_state: JobState, summaries: Iterable[_Contenders]) -> _Contenders:
        held = _Contenders(EMPTY, np.empty((0, job_state.problem.types)), 0.0, -math.inf)
        for later in summaries:
            block = Block.concat([held.block, later.block])
            surpluses = np.concatenate([held.surpluses, later.surpluses])
            best, kept = surpluses.max(1), np.zeros(len(block), bool)
            affordable = self.effort.held_bytes * len(block) // max(1, block.nbytes)
            kept[np.argsort(-best, kind="stable")[: min(self.effort.rows, affordable)]] = True
            missed = max(held.missed, later.missed, best[~kept].max(initial=-math.inf))
            held = _Contenders(block.where(kept), surpluses[kept], held.total + later.total, missed)
        return held

    def decide(self, job_state: JobState, summary: _Contenders) -> JobState:
        problem, oracle, best = job_state.problem, job_state.problem.oracle, job_state.selection
        priced = job_state.carried(Unfinished)
        ceiling = priced.prices.constant + priced.rate * _room(problem) + summary.total

        def with_surplus(surplus: float) -> float:
            return oracle.round_bound(ceiling + min(surplus, 0)) if surplus > -math.inf else 0.0

        survives = summary.surpluses > _highest_ruled_out(
            summary.surpluses, with_surplus, best.value
        )
        pool = Block.union([summary.block.where(survives.sum(1) > 0), best.block])
        rows, type_ids = np.nonzero(survives)
        pairs = (
            pool.positions.searchsorted(summary.block.positions[rows]) * problem.types + type_ids
        )
        known = pool.positions.searchsorted(best.block.positions) * problem.types + best.type_ids
        residual = Residual(problem.constraint, pool).only(np.append(pairs, known))
        picked, bound = _solve(problem, pool, residual, Picked(known, best.gains), self.effort)
        bound = max(bound, picked.value, with_surplus(summary.missed))
        is_optimal = bound <= picked.value + _TOLERANCE * abs(picked.value)
        if job_state.bound is not None and bound < math.inf:
            job_state = replace(job_state, bound=min(job_state.bound, oracle.round_bound(bound)))
        selection = problem.selection(pool, picked.pairs, picked.gains)
        changes = {"selection": selection, "is_optimal": is_optimal, "carry": None}
        return job_state.after_pass(picked.queries, **changes)


def _highest_ruled_out(
    surpluses: np.ndarray, bound_with: Callable[[float], float], value: float
) -> float:
    """The highest of these surpluses with which no selection beats `value`."""
    levels = np.unique(np.append(surpluses, -np.inf))
    return levels[max(0, bisect_right(levels, value, key=bound_with) - 1)]


def _solve(
    problem: Problem, pool: Block, residual: Residual, known: Picked, effort: Effort
) -> tuple[Picked, float]:
    """The best selection found in the pool, and what none there passes."""
    oracle = problem.oracle
    if not len(pool):
        return known, known.value
    work = branching_work(problem, pool, residual)
    is_table = isinstance(oracle, TableOracle) and work > _TRIFLE
    if is_table and len(pool) * oracle.work(pool) <= _TABLE_WORK_AN_ENTRY * effort.entries:
        table = oracle.lasting_table(problem.base, pool)  # pyright: ignore[reportAttributeAccessIssue]
        if found := _by_program(table, residual, known.pairs, effort):
            return _better(problem, pool, known, found[0]), found[1]
    # A user's own function may take far longer than its `work` says.
    allowed = effort.branching / (1 if oracle.frees_threads else 4)
    if work > allowed * (_HOPE if oracle.certifiable else 1):
        return known, math.inf
    search = Branching(problem, pool, residual, known, allowed)
    picked = _better(problem, pool, known, search.pairs)._replace(queries=search.queries)
    return picked, picked.value if search.is_complete else math.inf


def _by_program(
    table: GainTable, residual: Residual, pairs: np.ndarray, effort: Effort
) -> tuple[np.ndarray, float] | None:
    """None if it is too large. The bound is -inf where the pairs are proven the best.

    Where offers differ, columns are granted a floor, which leaves few entries and only raises the
    bound. A floor that the best selection falls under is lowered for the next round.
    """
    is_open, floors = np.isfinite(residual.costs), np.zeros(len(table.labels))
    if len(np.unique(table.values[:10_000])) > 1 and len(table.values) > _LEVELS_A_COLUMN * len(
        floors
    ):
        floors = best_offers(table, pairs, _FLOOR_RANK)
    bound, value = math.inf, best_offers(table, pairs).sum()
    for _ in range(_FLOOR_ROUNDS):
        levels = Levels.of(table, is_open, floors)
        if levels.entries > effort.entries:
            break
        program = Program(residual)
        levels.add_to(program)
        found = program.maximize(levels.own, effort.nodes(levels.entries), pairs, effort == USUAL)
        bound = min(bound, floors.sum() + found.bound)
        if found.pairs is None:
            break
        offers = best_offers(table, found.pairs)
        if offers.sum() > value:
            pairs, value = found.pairs, offers.sum()
        if found.is_proven and (offers >= floors).all():
            return pairs, -math.inf
        if not found.is_proven:
            break
        floors = np.where(offers < floors, best_offers(table, found.pairs, 2), floors)
    return None if bound == math.inf else (pairs, bound * (1 + 1e-7))


def _better(problem: Problem, pool: Block, known: Picked, pairs: np.ndarray) -> Picked:
    if np.array_equal(np.sort(pairs), np.sort(known.pairs)):
        return known
    if problem.oracle.certifiable:
        found = in_greedy_order(problem, pool, pairs)
    else:  # Greedy would stop at a pick that pays only with a later one.
        rows, type_ids = np.divmod(pairs, problem.types)
        found = Picked(pairs, replay(problem, pool.take(rows), type_ids).selection().gains)
    return max(known, found, key=lambda each: each.value)
