"""The most and the least picks for each value of a column."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..oracles.blocks import Block
from ..oracles.hashing import codes


def _numbers(*values: int) -> np.ndarray:
    return np.array(values, np.int64)


@dataclass(frozen=True, eq=False)
class Quota:
    """The rows that share a value are a *group*. Until they are counted, it limits nothing.

    keys: the codes of the values, in order. sizes: how many rows of each may be picked.
    """

    column: str
    keys: np.ndarray = field(default_factory=lambda: _numbers(0))
    most: np.ndarray = field(default_factory=lambda: _numbers(2**53))
    least: np.ndarray = field(default_factory=lambda: _numbers(0))
    sizes: np.ndarray = field(default_factory=lambda: _numbers(0))

    @property
    def trait(self) -> str:
        return group_trait(self.column)

    def groups(self, block: Block) -> np.ndarray:
        """Each row's place in `keys`."""
        return block.view(self._groups)

    def _groups(self, block: Block) -> np.ndarray:
        return self.keys.searchsorted(codes(block.trait(self.trait))) if len(block) else _numbers()

    def counts(self, block: Block) -> np.ndarray:
        return np.bincount(self.groups(block), minlength=len(self.keys))

    def after(self, block: Block) -> "Quota":
        counts = self.counts(block)
        return replace(self, most=self.most - counts, least=np.maximum(self.least - counts, 0))

    def limited_to(self, most: np.ndarray) -> "Quota":
        return replace(self, most=most, least=np.zeros_like(most))

    def name(self, block: Block, group: int) -> str:
        """As errors name a group of which the block has a row."""
        row = int((self.groups(block) == group).argmax())
        return group_name(self.column, block.trait(self.trait)[row].as_py())


def group_trait(column: str) -> str:
    return f"group:{column}"


def group_name(column: str, value: str) -> str:
    return f"{column} = {value!r}" if value else f"an empty {column}"


def sums_before(groups: np.ndarray, amounts: np.ndarray | None = None) -> np.ndarray:
    """For each row, the total of the earlier rows of its group; by default, their number."""
    is_small = groups.max(initial=0) < 2**15  # NumPy then sorts by radix.
    order = np.argsort(groups.astype(np.int16) if is_small else groups, kind="stable")
    totals = np.arange(len(order)) if amounts is None else (own := amounts[order]).cumsum() - own
    is_first = np.diff(groups[order], prepend=-1) != 0
    result = np.empty_like(totals)
    result[order] = totals - np.maximum.accumulate(np.where(is_first, totals, 0))
    return result


def apportioned(total: int, sizes: np.ndarray, is_even: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each group's share of `total`, rounded down and up. What a small group lacks, others get."""
    total = min(total, int(sizes.sum()))
    if total == sizes.sum():
        return sizes, sizes
    if is_even:
        ordered = np.sort(sizes)
        spare, sharers = total - (ordered.cumsum() - ordered), np.arange(len(sizes), 0, -1)
        first = int((ordered * sharers > spare).argmax())
        level, rest = divmod(int(spare[first]), int(sharers[first]))
        return np.minimum(sizes, level), np.minimum(sizes, level + (rest > 0))
    scaled, whole = sizes.astype(object) * total, int(sizes.sum())
    return (scaled // whole).astype(np.int64), (-(-scaled // whole)).astype(np.int64)
