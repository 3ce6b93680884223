"""What random picks are worth: the mark from which `auto` measures its lead.

A pass keeps the rows that the `random` algorithm would try first, so no more than about a budget.
"""

import math
from collections.abc import Iterable

import numpy as np

from ...constraints.quota import sums_before
from ...engine.problem import Baseline, Problem
from ...oracles.blocks import Block
from ...oracles.table import TableOracle
from ..baselines.random_picks import random_order, random_selection

# Under costs, later rows fill what the first leave.
_COSTED_BUDGETS = 2


def first_drawn(problem: Problem, blocks: Iterable[Block]) -> Block:
    """Of blocks in stream order, enough rows to fill the constraint, in their random order."""
    block, constraint = Block.concat(blocks), problem.constraint
    if not len(block):
        return block
    costs = np.where(constraint.fits(block), constraint.costs(block), np.inf).min(1)
    room = _COSTED_BUDGETS * constraint.capacity if constraint.costed else math.inf
    rows = np.flatnonzero(costs < np.inf)
    if not len(rows):
        return block.take(rows)
    most = int(min(len(rows), constraint.most_picks, room / costs.min() + 1))
    rows = rows[
        random_order(block.keys[rows], problem.seed, len(rows) if constraint.quotas else most)
    ]
    fits, is_owed = np.ones(len(rows), bool), np.zeros(len(rows), bool)
    spares = len(constraint.quotas)  # What one quota lets in, another may keep out.
    for quota in constraint.quotas:
        groups = quota.groups(block)[rows]
        places = sums_before(groups)
        fits &= places < spares * quota.most[groups]
        is_owed |= places < spares * quota.least[groups]
    fits &= (fits.cumsum() <= max(1, spares) * most) & ((costs[rows] * fits).cumsum() <= room)
    return block.take(rows[fits | is_owed])


def random_rows(problem: Problem, drawn: Block) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `first_drawn` that fit, and their types."""
    return np.divmod(random_selection(problem, drawn, np.arange(len(drawn))), problem.types)


def baseline(problem: Problem, drawn: Block) -> Baseline:
    rows, type_ids = random_rows(problem, drawn)
    block, oracle = drawn.take(rows), problem.oracle
    if isinstance(oracle, TableOracle) and len(rows):
        return Baseline(block, oracle.joint_gain(problem.base, drawn, rows, type_ids), type_ids)
    gains = oracle.gains_in_turn(problem.start(), block, type_ids)
    return Baseline(block, math.fsum(gains), type_ids)
