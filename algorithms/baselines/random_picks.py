"""The Random baseline of Ohsaka and Yoshida (2015): random elements, each as a random type.

It asks nothing of the objective, so it may pick what gains nothing. No guarantee.
"""

from dataclasses import dataclass

import numpy as np

from ...constraints.constraint import EVERYTHING
from ...constraints.least_numbers import owed_first
from ...constraints.residual import Residual
from ...engine.candidate import replay
from ...engine.problem import Problem, Selection
from ...oracles.blocks import Block
from ...oracles.hashing import Stream, draw, mixes
from ..base import InMemory
from ..ranges import runs


@dataclass(frozen=True)
class RandomPicks(InMemory):
    name = "random"
    honours = EVERYTHING
    randomised = True

    def solve(self, problem: Problem, block: Block) -> tuple[Selection, int]:
        return with_random_types(problem, block, random_order(block.keys, problem.seed)), 0


def random_order(keys: np.ndarray, seed: int, most: int | None = None) -> np.ndarray:
    """The rows in an order that their ids fix. With `most`, the first row of the first ids."""
    chances = mixes(keys, seed, Stream.RANDOM_ORDER)
    if most is None:
        return np.argsort(chances, kind="stable")
    if 0 < most < len(keys):
        rows = np.flatnonzero(chances <= np.partition(chances, most - 1)[most - 1])
        if len(first := np.unique(chances[rows], return_index=True)[1]) == most:
            return rows[first]
    return np.unique(chances, return_index=True)[1][:most]


def with_random_types(problem: Problem, block: Block, order: np.ndarray) -> Selection:
    pairs = random_selection(problem, block, order, problem.fallback_pairs(block))
    rows, type_ids = np.divmod(pairs, problem.types)
    return replay(problem, block.take(rows), type_ids).selection()


def random_selection(
    problem: Problem, block: Block, order: np.ndarray, fallback: np.ndarray | None = None
) -> np.ndarray:
    """Picks every row of `order` that still fits, as one of the types that fit."""

    def fill(pairs: np.ndarray, residual: Residual) -> np.ndarray:
        if problem.types == 1:
            return residual.take_fitting(order)
        return _with_any_type(problem, block, order, residual)

    return owed_first(problem.constraint, block, fill, fallback)


def _with_any_type(
    problem: Problem, block: Block, order: np.ndarray, residual: Residual
) -> np.ndarray:
    types, picks = problem.types, []
    for low, high in runs(0, len(order), 64):
        pairs = order[low:high, None] * types + np.arange(types)
        for own in pairs[residual.allows(pairs.ravel()).reshape(pairs.shape).any(1)]:
            if residual.is_full:
                break
            if len(fitting := residual.feasible(own)):
                chance = draw(problem.seed, Stream.RANDOM_TYPES, int(block.keys[own[0] // types]))
                picks.append(int(fitting[int(chance * len(fitting))]))
                residual.take(picks[-1])
    return np.array(picks, np.int64)
