"""The promising and diverse elements of a stretch of the stream: about ten budgets of them.

The top scores alone can be copies of one element. Where greedy is cheap, the shortlist also holds
greedy's picks, which skip copies. Elsewhere it holds samples weighted by score.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...constraints.best_total import Outside
from ...constraints.constraint import Constraint
from ...constraints.residual import Residual
from ...engine.problem import Problem
from ...oracles.arrays import to_numpy
from ...oracles.blocks import EMPTY, Block
from ...oracles.hashing import draws
from ...oracles.table import TableOracle
from ..greedy.classic import greedy
from .baseline import first_drawn
from .ranking import Ranking

# How many budgets' worth each ranking keeps. The higher a temperature, the more chance counts.
_TOP_BUDGETS, _GREEDY_BUDGETS, _FIRST_TRY_BUDGETS = 10, 2, 5
_SAMPLED = ((0.0, 2), (0.2, 3), (1.0, 5))
#: However small the budget, a shortlist may hold this many rows, as they cost little.
FEWEST_ROWS = 1_000
#: A trim runs greedy, so rows are held up to this size before the first.
FIRST_TRIM_BYTES = 24 << 20
#: With no second pass, a row that is dropped counts in the bound for all that it is worth alone.
#: So the best rows are kept up to this size, in all and for each pick.
RESERVE_BYTES, _RESERVE_BYTES_A_PICK = 8 << 20, 6_000


@dataclass(frozen=True, eq=False)
class Shortlist:
    """Rows with their `[rows, types]` scores, out of `count`; the rest score at most `outside`.

    drawn: the rows that random picks would come from. None stands for all of the block.
    """

    block: Block
    scores: np.ndarray
    outside: Outside
    count: int = 0
    drawn: Block | None = None

    @classmethod
    def of(cls, problem: Problem, block: Block, scores: np.ndarray, count: int) -> "Shortlist":
        """All of a block, which stands for `count` elements."""
        scores = problem.constraint.usable(scores, block)
        return cls(block, scores, Outside(np.zeros(problem.types)), count)


class Shortlister:
    """Keeps a running shortlist of what it is given, in stream order, scored over `state`."""

    def __init__(self, problem: Problem, state: Any, draw: int, is_only_pass: bool) -> None:
        self._problem, self._state, self._draw = problem, state, draw
        oracle, constraint = problem.oracle, problem.constraint
        self._thins = isinstance(oracle, TableOracle) and oracle.sparse
        self._reserves = is_only_pass and self._thins
        # Under limits every type has a shortlist of its own, lest one type crowd out the others.
        self._type_sets = constraint.rival_types
        self._outside = Outside(np.zeros(problem.types))
        self._parts = [(EMPTY, np.empty((0, problem.types)))]
        self._cutoffs: list[np.ndarray] = []
        self._count, self._drawn = 0, [EMPTY]

    def extend(self, parts: Iterable[Shortlist]) -> Shortlist:
        for part in parts:
            self._count += part.count
            self._outside |= part.outside
            self._admit(part.block, part.scores)
            if not self._draw:
                self._draw_from(part)
        self._trim()
        drawn = first_drawn(self._problem, self._drawn)
        return Shortlist(*self._parts[0], self._outside, self._count, drawn)

    def _draw_from(self, part: Shortlist) -> None:
        rows = part.block if part.drawn is None else part.drawn
        self._drawn.append(first_drawn(self._problem, [rows]))
        if sum(map(len, self._drawn)) > 3 * len(self._drawn[0]):
            self._drawn = [first_drawn(self._problem, self._drawn)]

    def _admit(self, block: Block, scores: np.ndarray) -> None:
        """Holds the rows that beat the last of some ranking, until they are worth a trim."""
        if self._cutoffs:
            rankings = self._rankings(block, scores)
            passing = [each.passes(own) for each, own in zip(rankings, self._cutoffs, strict=True)]
            kept = np.logical_or.reduce([self._is_fallback(block), *passing])
            block, scores = self._keep(block, scores, kept)
        self._parts.append((block, scores))
        waiting = [block for block, _ in self._parts[1:]]
        is_large = self._cutoffs or sum(block.nbytes for block in waiting) > FIRST_TRIM_BYTES
        if is_large and sum(map(len, waiting)) > 2 * len(self._parts[0][0]):
            self._trim()

    def _trim(self) -> None:
        if len(self._parts) == 1:
            return
        block = Block.concat(block for block, _ in self._parts)
        scores = np.concatenate([scores for _, scores in self._parts])
        self._parts.clear()
        kept, self._cutoffs = self._is_fallback(block), []
        if self._count <= FEWEST_ROWS:
            kept |= scores.max(1) > 0
        for ranking in self._rankings(block, scores):
            rows, cutoffs = ranking.leaders()
            kept[rows] = True
            if ranking.thinned is not None and cutoffs.any():
                first, _ = ranking.leaders(rows, _TOP_BUDGETS / _FIRST_TRY_BUDGETS)
                rows, last = self._thin(block, ranking.thinned, ranking.keys, first, cutoffs.max())
                # Greedy's last gain is that of the poorest group, and would let in all rows.
                lowest = cutoffs / 2 if ranking.quota else 0
                kept[rows], cutoffs = True, np.maximum(np.minimum(cutoffs, last), lowest)
            self._cutoffs.append(cutoffs)
        self._parts = [self._keep(block, scores, kept)]

    def _is_fallback(self, block: Block) -> np.ndarray:
        return np.isin(block.positions, self._problem.fallback.block.positions)

    def _keep(self, block: Block, scores: np.ndarray, kept: np.ndarray) -> tuple[Block, np.ndarray]:
        left_out = np.where(kept[:, None], 0.0, scores)
        self._outside |= Outside.of(self._problem.constraint, left_out, block)
        return block.where(kept), scores[kept]

    def _rankings(self, block: Block, scores: np.ndarray) -> list[Ranking]:
        all_shares, rankings = self._problem.constraint.shares(block), []
        for index, type_ids in enumerate(self._type_sets):
            whole = len(type_ids) == scores.shape[1]
            own, shares = (
                (scores, all_shares) if whole else (scores[:, type_ids], all_shares[:, type_ids])
            )
            keys = (own / shares).max(1)
            sizes = np.minimum(shares.min(1) / _TOP_BUDGETS, len(self._type_sets) / FEWEST_ROWS)
            if self._thins:
                rankings.append((keys, sizes, type_ids))
            else:
                chance = -np.log(draws(block.positions, self._problem.seed, self._draw, index))
                for temperature, budgets in _SAMPLED:
                    rankings.append(
                        (keys / chance**temperature, sizes * _TOP_BUDGETS / budgets, None)
                    )
            if self._problem.constraint.costed:
                rankings.append((own.max(1), np.maximum(sizes * _TOP_BUDGETS, 0.01), None))
        if self._reserves:
            sizes = _row_bytes(block) / np.minimum(
                RESERVE_BYTES, _RESERVE_BYTES_A_PICK / all_shares.min(1)
            )
            rankings.append(((scores / all_shares).max(1), sizes, None))
        constraint = self._problem.constraint
        return [
            Ranking(
                keys, sizes, thinned, quota, quota and quota.groups(block), constraint.most_picks
            )
            for keys, sizes, thinned in rankings
            for quota in constraint.quotas or [None]
        ]

    def _thin(
        self, block: Block, type_ids: np.ndarray, keys: np.ndarray, rows: np.ndarray, cutoff: float
    ) -> tuple[np.ndarray, float]:
        """Greedy's picks from the block, and the gain per share that a row needs to change them.

        It tries the leading `rows` first. If its last pick still gains half of `cutoff`, the least
        score of the leaders, then they are no copies of each other, and the rest can be spared.
        """
        rows, last = self._greedy(block, type_ids, rows)
        if last < cutoff / 2:
            contenders = keys > last
            contenders[rows] = True
            rows, last = self._greedy(block, type_ids, np.flatnonzero(contenders))
        return rows, last

    def _greedy(
        self, block: Block, type_ids: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, float]:
        types, some = self._problem.types, block
        is_open = np.isin(np.arange(types), type_ids)
        if 2 * len(rows) < len(block):
            some = block.take(rows)
        else:  # Not worth a copy.
            is_open, rows = (
                is_open & np.isin(np.arange(len(block)), rows)[:, None],
                np.arange(len(block)),
            )
        shares = np.where(is_open, self._problem.constraint.shares(some), np.inf)
        quotas = self._problem.constraint.quotas
        quotas = tuple(quota.limited_to(_GREEDY_BUDGETS * quota.most) for quota in quotas)
        wider = Constraint(types, _GREEDY_BUDGETS, costed=True, quotas=quotas)
        residual = Residual(wider, replace(some, costs=shares))
        picked = greedy(self._problem, some, residual, self._state)
        used = shares.ravel()[picked.pairs]
        filled = used.sum() > _GREEDY_BUDGETS / 2 and used.sum() + used.max() > _GREEDY_BUDGETS
        return rows[picked.pairs // types], float(picked.gains[-1] / used[-1]) if filled else 0.0


def _row_bytes(block: Block) -> np.ndarray:
    """For a payload of lists."""
    lengths = 4 + sum(np.diff(to_numpy(column.offsets)) for column in block.payload)  # pyright: ignore
    return np.multiply(lengths, block.nbytes / max(1, np.sum(lengths)))
