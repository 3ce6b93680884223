"""Samples a user's objective for evidence that it is not what the algorithms assume."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from .blocks import Block
from .custom import CustomOracle

_MOST_PICKS = 8


@dataclass(frozen=True)
class Violation:
    """A counterexample. Picks are (row number, type); `str()` tells it in words.

    rule: "monotonicity", "diminishing returns" or "pairwise monotonicity".
    picks: the selection to which `row` is added.
    """

    rule: str
    picks: tuple[tuple[int, str], ...]
    row: int
    detail: str

    def __str__(self) -> str:
        return f"{self.rule} fails: given the picks {list(self.picks)}, {self.detail}"


def find_violation(
    objective: Any, rows: Any, *, types: Sequence[str] = (), trials: int = 200, seed: int = 0
) -> Violation | None:
    """Tries random selections of `rows` (a table, data frame or list of dicts).

    k-submodular means that gains never rise as picks are added, and that no two types of one
    element have gains that sum to less than 0. Monotonicity is checked unless the objective says
    `monotone = False`. Returns the smallest counterexample met; None proves nothing.
    """
    oracle = CustomOracle(objective, types)
    table = pa.Table.from_pylist(rows) if isinstance(rows, list) else pa.table(rows)
    if not len(table):
        return None
    block = Block(np.arange(len(table)), (table.to_struct_array().combine_chunks(),))
    random = np.random.default_rng(seed)
    found = []
    for _ in range(trials):
        chosen = random.choice(len(block), min(len(block), _MOST_PICKS + 1), replace=False)
        type_ids = random.integers(len(oracle.types), size=len(chosen))
        found.append(_follow(oracle, block, chosen.tolist(), type_ids.tolist()))
    return min(filter(None, found), key=lambda violation: len(violation.picks), default=None)


def _follow(
    oracle: CustomOracle, block: Block, rows: list[int], type_ids: list[int]
) -> Violation | None:
    """Watches the gains of the last row while the others are picked one by one."""
    row, names, state = rows[-1], oracle.types, oracle.empty()
    picks: tuple[tuple[int, str], ...] = ()
    before, scale = None, abs(oracle.offset)
    for other, type_id in zip(rows, type_ids, strict=True):
        gains, others = oracle.gains(state, block, np.array([row, other]))
        scale += np.abs(others).max()
        rounding = 1e-9 * (scale + np.abs(gains).max())
        low = np.argsort(gains, kind="stable")[:2]
        adds = [f"{gain:.6g} as {name!r}" for gain, name in zip(gains, names, strict=True)]
        if oracle.monotone and gains[low[0]] < -rounding:
            return Violation("monotonicity", picks, row, f"row {row} adds {adds[low[0]]}")
        if len(low) == 2 and gains[low].sum() < -rounding:
            detail = f"row {row} adds {adds[low[0]]} and {adds[low[1]]}, less than 0 together"
            return Violation("pairwise monotonicity", picks, row, detail)
        if before is not None and (gains - before).max() > rounding:
            worst = int((gains - before).argmax())
            detail = f"row {row} adds {adds[worst]}, but {before[worst]:.6g} without the last"
            return Violation("diminishing returns", picks, row, detail)
        oracle.add(state, block, other, type_id)
        before, picks = gains, (*picks, (other, names[type_id]))
    return None
