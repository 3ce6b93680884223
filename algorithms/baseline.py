"""What random picks are worth: the mark from which `auto` measures its lead.

A pass keeps the rows that the `random` algorithm would try first, so no more than about a budget.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..oracles.blocks import Block
from ..oracles.table import TableOracle
from .problem import Baseline, Problem
from .random_picks import random_order, random_pairs
from .room import Room

# Under costs, later rows fill what the first leave.
_COSTED_BUDGETS = 2


def first_drawn(problem: Problem, blocks: Iterable[Block]) -> Block:
    """Of blocks in stream order, enough rows to fill the constraint, in their random order."""
    block, constraint = Block.concat(blocks), problem.constraint
    if not len(block):
        return block
    costs = constraint.costs(block)
    costs = np.where(constraint.fits(costs), costs, np.inf).min(1, initial=np.inf)
    room = _COSTED_BUDGETS * constraint.capacity if constraint.costed else math.inf
    rows = np.flatnonzero(costs < np.inf)
    most = int(min(len(rows), constraint.most_picks, room / costs.min(initial=np.inf) + 1))
    rows = rows[random_order(block.keys[rows], problem.seed, most)]
    return block.take(rows[costs[rows].cumsum() <= room])


def random_rows(problem: Problem, drawn: Block) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `first_drawn` that fit, and their types."""
    room, order = Room(problem.constraint, drawn), np.arange(len(drawn))
    sure = order[:0]
    if problem.types == 1 and not problem.constraint.limits:
        sure = order[room.costs.cumsum() <= room.capacity]
        room.take_all(sure)
    pairs = np.append(sure, random_pairs(problem, drawn, order[len(sure) :], room))
    return np.divmod(pairs, problem.types)


def baseline(problem: Problem, drawn: Block) -> Baseline:
    rows, kinds = random_rows(problem, drawn)
    block, oracle = drawn.take(rows), problem.oracle
    if isinstance(oracle, TableOracle) and len(rows):
        return Baseline(block, oracle.joint_gain(problem.base, drawn, rows, kinds))
    return Baseline(block, math.fsum(oracle.gains_in_turn(problem.start(), block, kinds)))
