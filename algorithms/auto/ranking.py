"""The leading rows by some key, overall or within the groups of a quota."""

import math
from typing import NamedTuple

import numpy as np

from ...constraints.quota import Quota, sums_before

_FEWEST_ROWS_A_PICK = 3


class Ranking(NamedTuple):
    """sizes: the part of the ranking that each row fills.

    thinned: the types on which greedy adds rows of its own, if it does.
    groups, picks: under a quota, each row's group, and the most picks in all.
    """

    keys: np.ndarray
    sizes: np.ndarray
    thinned: np.ndarray | None
    quota: Quota | None
    groups: np.ndarray | None
    picks: float

    def passes(self, cutoffs: np.ndarray) -> np.ndarray:
        return self.keys > (cutoffs if self.groups is None else cutoffs[self.groups])

    def leaders(
        self, among: np.ndarray | None = None, scale: float = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows of highest positive key whose sizes, times `scale`, sum to 1.

        With them, for each group, the key that a newcomer must beat.
        """
        keys, sizes = self.keys, self.sizes * scale
        rows = np.flatnonzero(keys > 0) if among is None else among
        if sizes[rows].sum() <= 1 + 1e-9:
            return rows, np.zeros(len(self.quota.keys) if self.quota else 1)
        most = min(len(rows), int(1 / sizes[rows].min()) + 1)
        if not self.quota:
            rows = rows[keys[rows] >= np.partition(keys[rows], -most)[-most]]
        rows = rows[np.argsort(-keys[rows], kind="stable")]
        if self.quota:
            return self._within(self.quota, rows, sizes[rows], most)
        rows = rows[: sizes[rows].cumsum().searchsorted(1) + 1]
        return np.sort(rows), keys[rows[-1:]]

    def _within(
        self, quota: Quota, rows: np.ndarray, sizes: np.ndarray, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """No group crowds out the others, and one with a least number has rows however poor."""
        assert self.groups is not None
        groups, keys = self.groups[rows], self.keys[rows]
        depth = max(_FEWEST_ROWS_A_PICK, math.ceil(most / self.picks / 2))
        places = sums_before(groups) + 1
        limits, owed = depth * quota.most[groups], depth * quota.least[groups]
        fills = (sizes * (places <= limits)).cumsum()
        leads = (places <= limits) & (fills - sizes < 1)
        overall = keys[leads][-1] if fills[-1] >= 1 else 0.0
        cutoffs = np.where(quota.least > 0, 0.0, overall)
        cutoffs[groups[places == owed]] = np.minimum(keys[places == owed], overall)
        np.maximum.at(cutoffs, groups[places == limits], keys[places == limits])
        return np.sort(rows[leads | (places <= owed)]), cutoffs
