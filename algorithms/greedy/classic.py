"""Greedy: Algorithms 1 and 3 of Ohsaka and Yoshida, "Monotone k-Submodular Function Maximization
with Size Constraints" (NIPS 2015); by gain per cost, Algorithm 5 of Pham et al. (2022); under
limits on groups, section 8 of Zheng et al. (2021).

Again and again it picks the feasible pair of highest gain per cost; ties go to the earliest row.
Lazy greedy (Minoux 1978) asks again only about pairs whose last gain could still be the highest.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...constraints.constraint import EVERYTHING
from ...constraints.least_numbers import owed_first
from ...constraints.residual import Residual
from ...engine.candidate import replay
from ...engine.problem import Problem, Selection
from ...oracles.blocks import Block
from ...oracles.noise import NoisyOracle
from ...oracles.table import TableOracle
from ..base import InMemory
from .lazy_queue import PairQueue, greedy_on_table

# A table is quicker, but takes about five times the memory of its block.
_MOST_TABLE_BYTES = 256 << 20


class Picked(NamedTuple):
    """Pairs of some block in the order picked, their gains, and the queries that it took."""

    pairs: np.ndarray
    gains: np.ndarray
    queries: int = 0

    @property
    def value(self) -> float:
        return math.fsum(self.gains)


@dataclass(frozen=True)
class Greedy(InMemory):
    """noisy: under `--noise`, false runs it on the true function."""

    lazy: bool = True
    noisy: bool = True

    name = "greedy"
    honours = EVERYTHING

    def solve(self, problem: Problem, block: Block) -> tuple[Selection, int]:
        if not self.noisy and isinstance(problem.oracle, NoisyOracle):
            found, queries = self.solve(replace(problem, oracle=problem.oracle.truth), block)
            return replay(problem, found.block, found.type_ids).selection(), queries
        picked = greedy_or_single(problem, block, self.lazy)
        return problem.selection(block, picked.pairs, picked.gains), picked.queries

    def guarantee(self, problem: Problem) -> float | None:
        constraint, oracle = problem.constraint, problem.oracle
        if constraint.quotas:
            return self._guarantee_under_quotas(problem)
        if isinstance(oracle, NoisyOracle):
            return self._guarantee_under_noise(problem, oracle) or None
        if not (oracle.exact and oracle.monotone):
            return None
        if constraint.costed:
            # Khuller, Moss and Naor (1999); nothing of the kind is claimed for several types.
            plain = problem.types == 1 and constraint.is_budget_only
            return (1 - 1 / math.e) / 2 if plain else None
        if problem.types == 1:
            return 1 - 1 / math.e
        if constraint.is_budget_only:
            return 1 / 2
        return 1 / 3 if len(constraint.nested_limits) == len(constraint.limits) else None

    def guarantee_among_alternatives(self, problem: Problem) -> float | None:
        """One row an id, within a count, is a matroid (Fisher, Nemhauser and Wolsey 1978)."""
        constraint, oracle = problem.constraint, problem.oracle
        if constraint.costed or constraint.quotas or not (oracle.exact and oracle.monotone):
            return None
        if problem.types == 1 or constraint.is_budget_only:
            return 1 / 2
        return self.guarantee(problem) if oracle.certifiable else None

    def _guarantee_under_quotas(self, problem: Problem) -> float | None:
        """One quota's limits, within a count, are a matroid (Sakaue 2017, for several types)."""
        constraint, oracle = problem.constraint, problem.oracle
        is_more = constraint.costed or constraint.limits or constraint.has_least
        is_matroid = len(constraint.quotas) == 1 and not is_more
        return 1 / 2 if is_matroid and oracle.exact and oracle.monotone else None

    def _guarantee_under_noise(self, problem: Problem, oracle: NoisyOracle) -> float | None:
        """Table 1 of Zheng et al. It speaks of the noisy function, and holds for the true too."""
        constraint, e = problem.constraint, oracle.model.epsilon
        exact = self.guarantee(replace(problem, oracle=oracle.truth))
        a, budget = (1 - e) / (1 + e), constraint.most_picks
        if exact is None or e == 1:
            return None
        if not self.noisy:
            return a * exact
        if constraint.costed:
            return None
        if oracle.model.on_gains:
            if problem.types == 1:
                return 1 - math.exp(-a)
            return (1 - e) / (3 + e if constraint.limits else 2)
        if problem.included:  # Noise on their value can drown every gain.
            return None
        if problem.types == 1:
            reached = 1 - (a**2 * (1 - 1 / budget)) ** budget
            return reached / (1 + 4 * budget * e / (1 - e) ** 2)
        return a * (1 - e) / ((3 if constraint.limits else 2) * (1 - e) + 2 * e * budget)


def greedy_or_single(problem: Problem, block: Block, lazy: bool = True) -> Picked:
    """Under costs, gain per cost can miss one costly pick that is worth more than all the rest."""
    if problem.constraint.has_least:
        return _greedy_with_least(problem, block, lazy)
    picked = greedy(problem, block, Residual(problem.constraint, block), lazy=lazy)
    if problem.constraint.costed:
        singles = problem.oracle.all_gains(problem.base, block)
        singles = problem.constraint.usable(singles, block).ravel()
        if singles.max() > picked.value:
            best = np.array([singles.argmax()])
            return Picked(best, singles[best], picked.queries)
    return picked


def _greedy_with_least(problem: Problem, block: Block, lazy: bool) -> Picked:
    queries = []

    def fill(pairs: np.ndarray, residual: Residual) -> np.ndarray:
        state = problem.state_of(block, pairs) if len(pairs) else None
        picked = greedy(problem, block, residual, state, lazy)
        queries.append(picked.queries)
        return picked.pairs

    pairs = owed_first(problem.constraint, block, fill, problem.fallback_pairs(block))
    return in_greedy_order(problem, block, pairs)._replace(queries=sum(queries))


def in_greedy_order(problem: Problem, pool: Block, pairs: np.ndarray) -> Picked:
    """Orders a feasible selection so that every beginning of it is good, and finds the gains.

    Picks that add nothing are dropped, unless a least number needs them.
    """
    pairs, types = np.sort(pairs), problem.types
    block = pool.take(pairs // types)
    own = np.arange(len(pairs)) * types + pairs % types
    ordered = greedy(problem, block, Residual(problem.constraint, block).only(own))
    residual = Residual.after(problem.constraint, block, ordered.pairs)
    if not residual.owes:
        return Picked(pairs[ordered.pairs // types], ordered.gains)
    idle = []
    for pair in np.setdiff1d(own, ordered.pairs).tolist():
        if (residual.owed[residual.counters[pair]] > 0).any():
            residual.take(pair)
            idle.append(pair)
    rows, type_ids = np.divmod(np.array(idle, np.int64), types)
    state = problem.state_of(block, ordered.pairs)
    gains = problem.oracle.gains_in_turn(state, block.take(rows), type_ids)
    return Picked(pairs[np.append(ordered.pairs // types, rows)], np.append(ordered.gains, gains))


def greedy(
    problem: Problem, block: Block, residual: Residual, state: Any = None, lazy: bool = True
) -> Picked:
    """Fills `residual`, going on from any given `state`. It changes any state but a table's."""
    oracle = problem.oracle
    lazy = lazy and oracle.exact
    from_base = state is None
    wants_table = lazy and (not from_base or block.nbytes <= _MOST_TABLE_BYTES)
    if wants_table and isinstance(oracle, TableOracle) and oracle.sparse:
        offers = oracle.offers(problem.base if from_base else state, block, lasting=from_base)
        return Picked(*greedy_on_table(offers, residual))
    state = problem.start() if state is None else state

    def gains_of(pairs: np.ndarray) -> np.ndarray:
        rows, where = np.unique(pairs // problem.types, return_inverse=True)
        return oracle.gains(state, block, rows)[where, pairs % problem.types]

    picks: list[int] = []
    gains: list[float] = []
    queue, queries = None, 0
    while not residual.is_full:
        if queue is None:
            pairs = residual.feasible(np.arange(len(residual.costs)))
            if not len(pairs):
                break
            fresh, stale = gains_of(pairs), None
        else:
            pairs, fresh, stale = queue.refresh_top(gains_of, residual, oracle.lookahead)
            if not len(pairs):
                break
        densities = fresh / residual.costs[pairs]
        tied = np.flatnonzero(densities == densities.max())
        best = tied[pairs[tied].argmin()]
        # Evaluating in batches may have gone further down the queue than one at a time would.
        asked = np.ones(len(pairs), bool)
        if stale is not None and fresh[best] > 0:
            asked = (stale > densities[best]) | (stale == densities[best]) & (pairs <= pairs[best])
            asked[best] = True
        queries += int(asked.sum())
        # Noise can make every gain of a monotone function look like a loss.
        if fresh[best] == 0 or fresh[best] < 0 and not (oracle.noise and oracle.monotone):
            break
        oracle.add(state, block, *divmod(int(pairs[best]), problem.types))
        residual.take(int(pairs[best]))
        picks.append(int(pairs[best]))
        gains.append(float(fresh[best]))
        if lazy:
            queue = queue or PairQueue(len(residual.costs))
            queue.push(pairs, densities if stale is None else np.where(asked, densities, stale))
    return Picked(np.array(picks, np.int64), np.array(gains), queries)
