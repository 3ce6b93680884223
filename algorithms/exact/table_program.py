"""A gain table in an integer program (the formulation by levels of Elloumi 2010).

A column has a variable for each of its distinct offers, worth the step down to the next. It may
be 1 if a pick makes that offer, or if the variable of the offer above is 1.
"""

from typing import NamedTuple

import numpy as np

from ...constraints.program import Program
from ...oracles.arrays import entries_of
from ...oracles.table import GainTable


class Levels(NamedTuple):
    """own: for each pair, what it alone offers. pairs, levels: the other entries.

    steps, is_top: each level's worth, and whether it is the first of its column.
    """

    own: np.ndarray
    pairs: np.ndarray
    levels: np.ndarray
    steps: np.ndarray
    is_top: np.ndarray

    @classmethod
    def of(
        cls, table: GainTable, is_open: np.ndarray, floors: np.ndarray | None = None
    ) -> "Levels":
        """Of what the open pairs offer beyond each column's floor."""
        pairs = np.repeat(np.arange(len(is_open)), np.diff(table.offsets))
        values = table.values - (0.0 if floors is None else floors[table.columns])
        kept = is_open[pairs] & (values > 0)
        pairs, columns, values = pairs[kept], table.columns[kept].astype(np.int64), values[kept]
        is_alone = np.bincount(columns)[columns] == 1
        own = np.bincount(pairs[is_alone], values[is_alone], len(is_open)).astype(np.float64)
        order = np.lexsort((-values, columns))
        order = order[~is_alone[order]]
        is_first, values = np.diff(columns[order], prepend=-1) != 0, values[order]
        is_new = is_first | (np.diff(values, prepend=0) != 0)
        heights, is_top = values[is_new], is_first[is_new]
        steps = heights - np.append(heights[1:] * ~is_top[1:], 0)[: len(heights)]
        return cls(own, pairs[order], is_new.cumsum() - 1, steps, is_top)

    @property
    def entries(self) -> int:
        return len(self.pairs) + len(self.steps) + int((~self.is_top).sum())

    def add_to(self, program: Program, counts: bool = True) -> np.ndarray:
        """Returns their variables, whose steps count in the objective if `counts`."""
        variables = program.add_variables(self.steps * counts, 1)
        rows = program.add_rows(np.full(len(variables), -np.inf), 0)
        program.put(rows, variables, 1)
        program.put(rows[~self.is_top], variables[~self.is_top] - 1, -1)
        program.put(rows[self.levels], self.pairs, -1)
        return variables


def best_offers(table: GainTable, pairs: np.ndarray, rank: int = 1) -> np.ndarray:
    """Each column's `rank`-th best offer from these pairs, or 0."""
    entries, _ = entries_of(table.offsets, pairs)
    if rank == 1:
        offers = np.zeros(len(table.labels))
        np.maximum.at(offers, table.columns[entries], table.values[entries].astype(np.float64))
        return offers
    entries = entries[np.lexsort((-table.values[entries], table.columns[entries]))]
    columns, offers = table.columns[entries], np.zeros(len(table.labels))
    entries = entries[np.arange(len(entries)) - columns.searchsorted(columns) == rank - 1]
    offers[table.columns[entries]] = table.values[entries]
    return offers
