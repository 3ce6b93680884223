"""A group of parts as one problem in memory: its own candidates, and all rows that list them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...algorithms.greedy.lazy_queue import greedy_on_table
from ...algorithms.neighbours.lists import Lists, table_of
from ...constraints.constraint import Constraint
from ...constraints.least_numbers import owed_first
from ...constraints.residual import Residual
from ...engine.state import JobState
from ...oracles.blocks import Block
from ...oracles.scores import with_bonuses
from ...oracles.table import GainTable, Offers
from .run import GraphStep, Run, S
from .survey import bonuses


class Picks(NamedTuple):
    """Nodes, their rows, and their gains for each unit of cost."""

    nodes: np.ndarray
    rows: Block
    densities: np.ndarray
    queries: int


class Group:
    """Its candidates are the open nodes of its parts."""

    def __init__(self, job_state: JobState, index: int) -> None:
        self.run = job_state.carried(Run)
        parts, self.sources = self.run.groups[index]
        own = [self.run.nodes(part) for part in parts]
        is_open = np.concatenate([each.is_open for each in own])
        self.rows = Block.concat(each.rows for each in own).where(is_open)
        self.nodes = self.run.firsts[parts[0]] + np.flatnonzero(is_open)
        self.pairs = np.flatnonzero(self.run.marks(self.run.picks)[self.nodes])
        self.problem, self.constraint = job_state.problem, job_state.problem.constraint
        self.included = self.run.marks(self.run.included)

    @property
    def is_alone(self) -> bool:
        return len(self.run.groups) == 1

    @property
    def costs(self) -> np.ndarray:
        return self.constraint.costs(self.rows)

    def share(self) -> Constraint:
        """What its own picks may take."""
        if self.is_alone:
            return self.constraint
        spent, picks = float(self.costs[self.pairs].sum()), self.rows.take(self.pairs)
        quotas = tuple(quota.limited_to(quota.counts(picks)) for quota in self.constraint.quotas)
        return replace(self.constraint, budget=spent, quotas=quotas)

    def scored(self, table: GainTable, rows: Block) -> GainTable:
        """The table of some rows, with what `--score` adds."""
        is_scored = self.problem.oracle.weight
        return with_bonuses(table, bonuses(self.problem, rows)) if is_scored else table

    def table(
        self, held_by: Callable[[Lists], np.ndarray], nodes: np.ndarray | None = None
    ) -> tuple[GainTable, list[np.ndarray]]:
        """What the candidates offer beyond what rows hold; and that, for each source."""
        held = [held_by(self.run.lists(part)) for part in self.sources]

        def read() -> Iterable[tuple[Lists, np.ndarray]]:
            return zip(map(self.run.lists, self.sources), held, strict=True)

        return table_of(read, self.nodes if nodes is None else nodes, self.run.size), held

    def held(self) -> Picks:
        return self.picks(self.pairs, np.ones(len(self.pairs)), 0)

    def picks(self, pairs: np.ndarray, gains: np.ndarray, queries: int) -> Picks:
        densities = gains / self.costs[pairs, 0]
        return Picks(self.nodes[pairs], self.rows.take(pairs), densities, queries)


def greedy(
    table: GainTable, residual: Residual, best: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, int]:
    return greedy_on_table(Offers(*table.arrays, len(table.labels)), residual, best)


class GroupStep(GraphStep[S]):
    def sizes(self, run: Run) -> Sequence[int]:
        return [int(run.firsts[parts.stop] - run.firsts[parts.start]) for parts, _ in run.groups]


def fitting(constraint: Constraint, summary: Sequence[Picks]) -> np.ndarray:
    """The best of all groups' picks that fit together. Rows that share an id are alternatives."""
    rows = Block.concat(each.rows for each in summary)
    order = np.lexsort((rows.positions, -np.concatenate([each.densities for each in summary])))
    pairs = (
        owed_first(constraint, rows, lambda _, left: left.take_fitting(order))
        if len(rows)
        else order
    )
    return order[np.isin(order, pairs)]


def merged(job_state: JobState, summary: Sequence[Picks]) -> JobState:
    order = fitting(job_state.problem.constraint, summary)
    rows = Block.concat(each.rows for each in summary)
    picks = np.concatenate([each.nodes for each in summary])[order]
    queries = sum(each.queries for each in summary)
    run = replace(job_state.carried(Run), picks=picks, positions=rows.positions[order])
    return job_state.after_pass(queries, 0, carry=run)
