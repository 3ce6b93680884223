"""Greedy and swaps on the lists.

Groups first run greedy side by side, blind to each other, and share the budget by merging their
gains. Then they choose again in turn, each seeing the others' picks. That cannot be done side by
side: groups that border on the same rows would all make the same repair, and then all undo it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...algorithms.auto.table_swaps import swap_on_table
from ...algorithms.exact.table_program import best_offers
from ...constraints.least_numbers import owed_first, repaired
from ...constraints.residual import Residual
from ...engine.state import JobState
from ...oracles.blocks import Block
from ...oracles.table import GainTable
from .groups import Group, GroupStep, Picks, fitting, greedy, merged
from .run import GraphStep, Pace, Run

# Rounds in which a group begins afresh, and then in which it only mends what it has.
_FRESH_ROUNDS, _MENDING_ROUNDS = 1, 3
# A group bids for this many times its share of the budget, and a few picks more.
_BID, _MORE_PICKS = 1.5, 20


class Choose(GroupStep[Picks]):
    label = "choosing"

    def work(self, job_state: JobState, run: Run, index: int, pace: Pace) -> Picks:
        group = Group(job_state, index)
        table, _ = group.table(lambda lists: lists.best(group.included))
        table, constraint = group.scored(table, group.rows), group.constraint
        pace.reach(0.3)
        if group.is_alone and constraint.has_least:
            pairs, queries = _greedy_with_least(group, table)
        else:
            pairs, gains, queries = greedy(table, Residual(constraint, group.rows))
            if not group.is_alone or not len(pairs):
                return group.picks(pairs, gains, queries)
            if constraint.costed:  # One costly pick may be worth more than all the rest.
                singles = np.diff(
                    np.append(0, table.values.cumsum(dtype=np.float64))[table.offsets]
                )
                pairs = np.array([singles.argmax()]) if singles.max() > gains.sum() else pairs
        pace.reach(0.6)
        pairs, asked = swap_on_table(table, Residual(group.constraint, group.rows), pairs)
        return group.picks(pairs, np.ones(len(pairs)), queries + asked)

    def decide(self, job_state: JobState, summary: list[Picks]) -> JobState:
        return merged(job_state, summary)


def _greedy_with_least(group: Group, table: GainTable) -> tuple[np.ndarray, int]:
    queries = []

    def fill(pairs: np.ndarray, residual: Residual) -> np.ndarray:
        best = best_offers(table, pairs).astype(np.float32) if len(pairs) else None
        found, _, asked = greedy(table, residual, best)
        queries.append(asked)
        return found

    fallback = group.problem.fallback_pairs(group.rows)
    return owed_first(group.constraint, group.rows, fill, fallback), sum(queries)


class Improve(GraphStep[Picks]):
    """One task, which holds one group at a time."""

    label = "improving"

    def needed(self, job_state: JobState) -> bool:
        return super().needed(job_state) and len(job_state.carried(Run).groups) > 1

    def sizes(self, run: Run) -> Sequence[int]:
        return [run.size]

    def work(self, job_state: JobState, run: Run, index: int, pace: Pace) -> Picks:
        constraint, count = job_state.problem.constraint, len(run.groups)
        held = [Group(job_state, each).held() for each in range(count)]
        shares = np.array([constraint.costs(each.rows).sum() for each in held])
        rounds, queries = _FRESH_ROUNDS + _MENDING_ROUNDS, 0
        for done in range(rounds):
            bids, spare = [], max(0.0, constraint.budget - shares.sum())
            for turn in range(count):
                group, share = Group(job_state, turn), shares[turn] + spare
                others = [each for at, each in enumerate(held) if at != turn]
                kept = held[turn].nodes if done >= _FRESH_ROUNDS else None
                held[turn], bid = _choose_again(group, others, share, kept)
                spare = max(0.0, share - constraint.costs(held[turn].rows).sum())
                bids.append(bid)
                queries += held[turn].queries + bid.queries
                pace.reach((done + (turn + 1) / count) / rounds)
            won, owners = (
                fitting(constraint, bids),
                np.repeat(range(count), [len(each.nodes) for each in bids]),
            )
            costs = constraint.costs(Block.concat(each.rows for each in bids))[:, 0]
            shares = np.bincount(owners[won], costs[won], count)
        return _completed(job_state, held)._replace(queries=queries)

    def decide(self, job_state: JobState, summary: list[Picks]) -> JobState:
        return merged(job_state, summary)


def _completed(job_state: JobState, held: Sequence[Picks]) -> Picks:
    """All groups' picks, with rows of the fallback where they lack some of a least number."""
    problem, count, parts = job_state.problem, sum(len(each.nodes) for each in held), [*held]
    for index in range(len(held)) if problem.constraint.has_least else ():
        group = Group(job_state, index)
        pairs = problem.fallback_pairs(group.rows)
        pairs = pairs[~np.isin(group.nodes[pairs], held[index].nodes)]
        parts.append(group.picks(pairs, np.zeros(len(pairs)), 0))
    nodes, rows = (
        np.concatenate([each.nodes for each in parts]),
        Block.concat(each.rows for each in parts),
    )
    pairs = repaired(problem.constraint, rows, np.arange(count), problem.fallback_pairs(rows))
    return Picks(nodes[pairs], rows.take(pairs), np.ones(len(pairs)), 0)


def _choose_again(
    group: Group, others: Sequence[Picks], share: float, kept: np.ndarray | None
) -> tuple[Picks, Picks]:
    """Its picks within `share`, and its bid for the next: greedy's picks, and then some more.

    kept: nodes that greedy must choose from before it takes any others.
    """
    served = group.run.marks(group.run.included, *(each.nodes for each in others))
    table, _ = group.table(lambda lists: lists.best(served))
    table, costs = group.scored(table, group.rows), group.costs[:, 0]
    taken = Block.concat(each.rows for each in others)
    is_barred = np.isin(group.rows.keys, taken.keys)
    quotas = tuple(quota.after(taken) for quota in group.constraint.quotas)

    def residual(budget: float) -> Residual:
        own = Residual(replace(group.constraint, budget=budget, quotas=quotas), group.rows)
        own.costs[is_barred] = np.inf
        return own

    bid, best = (
        residual(_BID * share + _MORE_PICKS * costs.mean() if len(costs) else 0),
        np.zeros(len(table.labels), np.float32),
    )
    first, first_gains, queries = np.empty(0, np.int64), np.empty(0), 0
    if kept is not None:
        first, first_gains, queries = greedy(
            table, residual(math.inf).only(group.nodes.searchsorted(kept)), best
        )
        bid.take_all(first)
    later, later_gains, asked = greedy(table, bid, best)
    pairs, gains = np.append(first, later), np.append(first_gains, later_gains)
    within = replace(group.constraint, budget=share, quotas=quotas)
    start = owed_first(within, group.rows.take(pairs), _in_turn) if len(pairs) else pairs
    start = pairs[start]
    swapped, tried = swap_on_table(table, residual(share), start)
    return group.picks(swapped, np.ones(len(swapped)), tried), group.picks(
        pairs, gains, queries + asked
    )


def _in_turn(pairs: np.ndarray, residual: Residual) -> np.ndarray:
    return residual.take_fitting(np.arange(len(residual.costs)))
