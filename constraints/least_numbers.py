"""Selections that hold the least numbers of the quotas.

What is owed is picked first. Under costs or several quotas that can end in a blind alley, and an
integer program then trades picks for rows of a selection that is known to be feasible.
"""

from collections.abc import Callable

import numpy as np

from ..oracles.blocks import Block
from ..oracles.errors import InputError
from .constraint import Constraint
from .program import Program
from .residual import Residual

#: From the pairs so far and what they leave, more pairs, best first.
Fill = Callable[[np.ndarray, Residual], np.ndarray]

_NODES = 1_000
_NO_PAIRS = np.empty(0, np.int64)


def owed_first(
    constraint: Constraint, block: Block, fill: Fill, fallback: np.ndarray | None = None
) -> np.ndarray:
    """fallback: pairs of the block that hold the least numbers. Without them it may fall short."""
    pairs = _NO_PAIRS
    for index, quota in enumerate(constraint.quotas):
        for way in (fill, _cheapest) if quota.least.any() else ():
            if (residual := Residual.after(constraint, block, pairs)).owes:
                pairs = np.append(pairs, way(pairs, residual.only_owed(index)))
    if fallback is not None:
        pairs = repaired(constraint, block, pairs, fallback)
    residual = Residual.after(constraint, block, pairs)
    return pairs if residual.is_full else np.append(pairs, fill(pairs, residual))


def repaired(
    constraint: Constraint, block: Block, pairs: np.ndarray, fallback: np.ndarray
) -> np.ndarray:
    """Keeps as many of `pairs` as it can, the first above all."""
    if not Residual.after(constraint, block, pairs).owes:
        return pairs
    worths = np.full(len(block) * constraint.types, -1.0)
    worths[pairs] = 10 + np.linspace(10, 0, len(pairs)).round()
    program = Program(Residual(constraint, block).only(np.append(pairs, fallback)))
    found = program.maximize(worths, 1, fallback).pairs
    return fallback if found is None else found[np.argsort(-worths[found], kind="stable")]


def least_selection(constraint: Constraint, block: Block) -> np.ndarray:
    """Some pairs that hold the least numbers. Refuses those that no selection can hold."""
    pairs = owed_first(constraint, block, lambda pairs, residual: _NO_PAIRS)
    if not Residual.after(constraint, block, pairs).owes:
        return pairs
    residual = Residual(constraint, block)
    program, owing = Program(residual), np.flatnonzero(residual.owed > 0)
    lacks = program.add_variables(np.full(len(owing), -1.0), residual.owed[owing])
    program.put(program.owed_rows[owing], lacks, 1)
    found = program.maximize(np.zeros(len(residual.costs)), _NODES, pairs)
    pairs = pairs if found.pairs is None else found.pairs
    left = constraint.after(block.take(pairs // constraint.types), pairs % constraint.types)
    if not left.has_least:
        return pairs
    quota = next(quota for quota in left.quotas if quota.least.any())
    group, besides = int(quota.least.argmax()), ["the other least numbers", "the budget"]
    besides += ["the other quotas"] * (len(left.quotas) > 1)
    besides += ["the limits on types"] * bool(left.limits)
    verdict = "no selection holds" if found.bound < -0.5 else "no selection was found that holds"
    raise InputError(
        f"{verdict} the least number for {quota.name(block, group)} together with "
        f"{', '.join(besides[:-1])} and {besides[-1]}; the nearest is {quota.least[group]:,} short"
    )


def _cheapest(pairs: np.ndarray, residual: Residual) -> np.ndarray:
    """Whatever they add. At equal cost, those that pay most debts and leave most room lead."""
    pairs = residual.feasible(np.arange(len(residual.costs)))
    counters = residual.counters[pairs]
    debts, room = (residual.owed[counters] > 0).sum(1), residual.left[counters[:, 0]]
    return residual.take_fitting(pairs[np.lexsort((-room, -debts, residual.costs[pairs]))])
