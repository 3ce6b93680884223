"""Local search: replaces a pick by another element, or by another type of the same one."""

import numpy as np

from ...constraints.residual import Residual
from ...engine.candidate import replay
from ...engine.problem import Problem
from ...oracles.blocks import Block
from ...oracles.table import TableOracle
from ..greedy.classic import Picked, greedy, in_greedy_order
from .table_swaps import swap_on_table

# An oracle without a table must rebuild its state to drop a pick, so its search is rationed.
_EFFORT, _EFFORT_AFTER_TABLE = 5e8, 5e6
_ADD_WORK = 100_000
# It stops after this many picks in a row stay. Putting a selection in order costs some trials.
_PATIENCE, _ORDERING_TRIALS = 12, 10
# A table over a floor is accurate only near the selection that set the floor.
_FLOOR_ROUNDS, _SETTLED = 2, 0.5


def improve(problem: Problem, pool: Block, picked: Picked) -> Picked:
    """A selection from the pool that is at least as good, with the queries of both."""
    oracle, queries = problem.oracle, picked.queries
    if not isinstance(oracle, TableOracle):
        return _swap_by_rebuilding(problem, pool, picked, _EFFORT)
    pairs = picked.pairs
    for _ in range(1 if oracle.sparse else _FLOOR_ROUNDS):
        table = oracle.lasting_table(oracle.floor(problem.base, pool, pairs).state, pool)
        before = pairs
        pairs, asked = swap_on_table(table, Residual(problem.constraint, pool), before)
        queries += asked
        del table
        if np.isin(pairs, before).mean() >= _SETTLED if len(pairs) else True:
            break
    if not np.array_equal(pairs, picked.pairs):
        swapped = (in_greedy_order if oracle.sparse else _as_they_come)(problem, pool, pairs)
        picked = max(picked, swapped, key=lambda each: each.value)
    picked = picked._replace(queries=queries)
    if problem.types > 1 or problem.constraint.costed:  # One pick may give way to several.
        return _swap_by_rebuilding(problem, pool, picked, _EFFORT_AFTER_TABLE)
    return picked


def settle(problem: Problem, pool: Block, picked: Picked) -> Picked:
    """Puts the last selection in order, where that was too dear to do after every search."""
    if isinstance(problem.oracle, TableOracle) and not problem.oracle.sparse and len(picked.pairs):
        return in_greedy_order(problem, pool, picked.pairs)._replace(queries=picked.queries)
    return picked


def _as_they_come(problem: Problem, pool: Block, pairs: np.ndarray) -> Picked:
    rows, type_ids = np.divmod(pairs, problem.types)
    return Picked(pairs, problem.oracle.gains_in_turn(problem.start(), pool.take(rows), type_ids))


def _swap_by_rebuilding(problem: Problem, pool: Block, picked: Picked, effort: float) -> Picked:
    """Drops each pick in turn, the weakest first, and lets greedy fill the room without it."""
    work, queries = problem.oracle.work(pool), picked.queries
    trials = int(effort / (len(pool) * work + len(picked.pairs) * (2 * work + _ADD_WORK)))
    untried = picked.pairs[-_PATIENCE:].tolist()
    while untried and trials > 0:
        trials -= 1
        dropped = untried.pop()
        rest = picked.pairs[picked.pairs != dropped]
        kept = replay(problem, pool.take(rest // problem.types), rest % problem.types)
        residual = Residual.after(problem.constraint, pool, rest).only_owed()
        residual.costs[dropped] = np.inf
        added = greedy(problem, pool, residual, kept.state)
        queries += len(rest) + added.queries
        pairs = np.append(rest, added.pairs)
        is_better = kept.value + added.value > picked.value * (1 + 1e-9)
        if is_better and not Residual.after(problem.constraint, pool, pairs).owes:
            swapped = in_greedy_order(problem, pool, pairs)
            trials -= _ORDERING_TRIALS
            if swapped.value > picked.value:
                picked, untried = swapped, swapped.pairs[-_PATIENCE:].tolist()
    return picked._replace(queries=queries)
