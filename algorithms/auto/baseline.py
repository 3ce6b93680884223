"""What random picks are worth: the mark from which `auto` measures its lead.

A pass keeps the rows that the `random` algorithm would try first, so no more than about a budget.
"""

import math
from collections.abc import Iterable

import numpy as np

from ...constraints.residual import Residual
from ...engine.problem import Baseline, Problem
from ...oracles.blocks import Block
from ...oracles.table import TableOracle
from ..baselines.random_picks import random_order, random_pairs

# Under costs, later rows fill what the first leave.
_COSTED_BUDGETS = 2


def first_drawn(problem: Problem, blocks: Iterable[Block]) -> Block:
    """Of blocks in stream order, enough rows to fill the constraint, in their random order."""
    block, constraint = Block.concat(blocks), problem.constraint
    if not len(block):
        return block
    costs = constraint.costs(block)
    costs = np.where(constraint.fits(costs), costs, np.inf).min(1, initial=np.inf)
    residual = _COSTED_BUDGETS * constraint.capacity if constraint.costed else math.inf
    rows = np.flatnonzero(costs < np.inf)
    most = int(min(len(rows), constraint.most_picks, residual / costs.min(initial=np.inf) + 1))
    rows = rows[random_order(block.keys[rows], problem.seed, most)]
    return block.take(rows[costs[rows].cumsum() <= residual])


def random_rows(problem: Problem, drawn: Block) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `first_drawn` that fit, and their types."""
    residual, order = Residual(problem.constraint, drawn), np.arange(len(drawn))
    sure = order[:0]
    if problem.types == 1 and problem.constraint.is_budget_only:
        sure = order[residual.costs.cumsum() <= residual.capacity]
        residual.take_all(sure)
    pairs = np.append(sure, random_pairs(problem, drawn, order[len(sure) :], residual))
    return np.divmod(pairs, problem.types)


def baseline(problem: Problem, drawn: Block) -> Baseline:
    rows, type_ids = random_rows(problem, drawn)
    block, oracle = drawn.take(rows), problem.oracle
    if isinstance(oracle, TableOracle) and len(rows):
        return Baseline(block, oracle.joint_gain(problem.base, drawn, rows, type_ids))
    return Baseline(block, math.fsum(oracle.gains_in_turn(problem.start(), block, type_ids)))
