"""Finds good pairs among given rows, asking only about those whose last gain could be enough."""

import numpy as np

from ...engine.candidate import Candidate
from ...oracles.blocks import Block
from ..ranges import runs


class LazySearch:
    """Pairs are asked in batches, but `queries` and the bounds are those of asking one by one."""

    def __init__(self, candidate: Candidate, block: Block, lazy: bool) -> None:
        self._candidate, self._block, self.queries = candidate, block, 0
        self._types, oracle = candidate.problem.types, candidate.problem.oracle
        self._lazy, self._lookahead = lazy and oracle.exact, oracle.lookahead
        self._bounds = np.full(len(block) * self._types, np.inf)

    def best(self, rows: np.ndarray, type_ids: np.ndarray) -> tuple[int, int, float]:
        """The row, type and gain of the best pair; ties go to the earliest in the block."""
        pairs = self._pairs(np.sort(rows), type_ids)
        pairs = pairs[np.argsort(-self._bounds[pairs], kind="stable")]
        bounds, parts, best = self._bounds[pairs], [], (-np.inf, 0)
        for low, high in runs(0, len(pairs), max(self._lookahead, int(np.isinf(bounds).sum()))):
            if (bounds[low], -pairs[low]) < best:
                break
            parts.append(self._gains(pairs[low:high]))
            top = parts[-1].max()
            best = max(best, (top, -pairs[low:high][parts[-1] == top].min()))
        gains, gain, pair = np.concatenate(parts), float(best[0]), -int(best[1])
        pairs, bounds = pairs[: len(gains)], bounds[: len(gains)]
        asked = (bounds > gain) | (bounds == gain) & (pairs < pair) | (pairs == pair)
        self._note(pairs[asked], gains[asked])
        return *divmod(pair, self._types), gain

    def first_above(
        self, rows: np.ndarray, type_ids: np.ndarray, gain: float
    ) -> tuple[int, int, float] | None:
        """The place in `rows` of the first that gains more, its best type, and that gain."""
        pairs = self._pairs(rows, type_ids)
        hopeful = np.flatnonzero(self._bounds[pairs] > gain)
        places, pairs = hopeful // len(type_ids), pairs[hopeful]
        for low, high in runs(0, len(rows), self._lookahead):
            run = slice(*places.searchsorted([low, high]))
            gains = self._gains(pairs[run])
            above = places[run][gains > gain]
            seen = places[run] <= (above[0] if len(above) else high)
            self._note(pairs[run][seen], gains[seen])
            if len(above):
                best = gains[seen].argmax()
                return int(above[0]), int(pairs[run][best] % self._types), float(gains[best])
        return None

    def _pairs(self, rows: np.ndarray, type_ids: np.ndarray) -> np.ndarray:
        return (rows[:, None] * self._types + type_ids).ravel()

    def _gains(self, pairs: np.ndarray) -> np.ndarray:
        if not len(pairs):
            return np.empty(0)
        rows, where = np.unique(pairs // self._types, return_inverse=True)
        return self._candidate.gains(self._block, rows)[where, pairs % self._types]

    def _note(self, pairs: np.ndarray, gains: np.ndarray) -> None:
        self.queries += len(pairs)
        if self._lazy:
            self._bounds[pairs] = gains
