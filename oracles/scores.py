"""`--score`: any objective, plus a weight times the picks' own scores."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .base import BlockOracle, Prices, Relaxation
from .blocks import Block
from .table import GainTable, TableOracle

_SHARED = "types monotone exact certifiable prices_only_lower offset unit lookahead frees_threads"


def with_scores(plain: BlockOracle, weight: float) -> BlockOracle:
    return _ScoredTable(plain, weight) if isinstance(plain, TableOracle) else _Scored(plain, weight)


def with_bonuses(table: GainTable, bonuses: np.ndarray, types: int = 1) -> GainTable:
    """Each row's bonus becomes a column that only its own pairs offer."""
    ends, rows = table.offsets[1:], np.repeat(np.arange(len(bonuses)), types)
    return GainTable(
        table.offsets + np.arange(len(table.offsets)),
        np.insert(table.columns, ends, len(table.labels) + rows),
        np.insert(table.values, ends, bonuses[rows]),
        np.append(table.labels, np.full(len(bonuses), -1)),
    )


class WithBonuses(Relaxation):
    """No price is put on a bonus, since no other pick can claim it."""

    def __init__(self, plain: Relaxation, bonuses: np.ndarray) -> None:
        self._plain, self._bonuses, self.work = plain, bonuses[:, None], plain.work

    def scores(self) -> tuple[float, np.ndarray]:
        constant, scores = self._plain.scores()
        return constant, scores + self._bonuses

    def step(self, pairs: np.ndarray, shares: np.ndarray, gap: float) -> None:
        self._plain.step(pairs, shares, gap)

    def remember(self) -> None:
        self._plain.remember()

    def prices(self) -> Prices:
        return self._plain.prices()


class _Scored(BlockOracle):
    """Its state is the plain oracle's, so a row that is picked would still gain its bonus."""

    def __init__(self, plain: Any, weight: float) -> None:
        self._plain, self.weight = plain, weight
        for name in _SHARED.split():
            setattr(self, name, getattr(plain, name))

    @property
    def plain(self) -> BlockOracle:
        return self._plain

    def with_plain(self, plain: BlockOracle) -> BlockOracle:
        return with_scores(plain, self.weight)

    def bonuses(self, block: Block) -> np.ndarray:
        return block.scores * (self.weight / self.unit)

    def empty(self) -> Any:
        return self._plain.empty()

    def gains(self, state: Any, block: Block, rows: np.ndarray) -> np.ndarray:
        return self._plain.gains(state, block, rows) + block.view(self.bonuses)[rows, None]

    def add(self, state: Any, block: Block, row: int, type_id: int) -> None:
        self._plain.add(state, block, row, type_id)

    def add_all(self, state: Any, block: Block, type_ids: np.ndarray) -> None:
        self._plain.add_all(state, block, type_ids)

    def gains_in_turn(self, state: Any, block: Block, type_ids: np.ndarray) -> np.ndarray:
        return self._plain.gains_in_turn(state, block, type_ids) + self.bonuses(block)

    def joint_gain(self, state: Any, block: Block, rows: np.ndarray, type_ids: np.ndarray) -> float:
        bonus = float(block.view(self.bonuses)[rows].sum())
        return self._plain.joint_gain(state, block, rows, type_ids) + bonus

    def whole_gain(self, blocks: Iterable[Block]) -> float:
        bonuses = []

        def counted() -> Iterator[Block]:
            for block in blocks:
                bonuses.append(float(self.bonuses(block).sum()))
                yield block

        return self._plain.whole_gain(counted()) + sum(bonuses)

    def work(self, block: Block) -> float:
        return self._plain.work(block)

    def round_bound(self, bound: float) -> float:
        """Never down to a whole number."""
        return max(super().round_bound(bound), self._plain.round_bound(bound))

    def relax(self, state: Any, pool: Block, pairs: np.ndarray) -> Any:
        plain = self._plain.relax(state, pool, pairs)
        return plain and WithBonuses(plain, self.bonuses(pool))


class _ScoredTable(_Scored, TableOracle):
    def __init__(self, plain: TableOracle, weight: float) -> None:
        super().__init__(plain, weight)
        self.sparse = plain.sparse

    def table(self, state: Any, block: Block) -> GainTable:
        return self._with_bonuses(self._plain.table(state, block), block)

    def lasting_table(self, state: Any, pool: Block) -> GainTable:
        return self._with_bonuses(self._plain.lasting_table(state, pool), pool)

    def _with_bonuses(self, table: GainTable, block: Block) -> GainTable:
        if self.sparse:  # Optima are proven on such tables, so a bonus must not be rounded.
            table = replace(table, values=table.values.astype(np.float64, copy=False))
        return with_bonuses(table, self.bonuses(block), len(self.types))

    def raised(self, prices: Prices, table: GainTable, amounts: np.ndarray) -> Prices:
        return self._plain.raised(prices, table, amounts)

    def floor(self, state: Any, pool: Block, pairs: np.ndarray) -> Prices:
        return self._plain.floor(state, pool, pairs)
