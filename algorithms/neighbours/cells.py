"""Cells of nearby points, by k-means, in an order that keeps nearby cells together."""

import numpy as np

from ...oracles.vectors.nearest import nearest, served_by, similarities
from ...oracles.vectors.points import Points

_ROUNDS, _SPLIT_ROUNDS = 6, 3
_TRIED, _FOUND_A_ROUND = 256, 16


def k_means(sample: Points, count: int) -> Points:
    """Up to `count` centres of a sample that is in random order."""
    sample = sample.take(np.sort(np.unique(sample.codes(), return_index=True)[1]))
    centres = sample.take(np.arange(min(count, len(sample))))
    for _ in range(_ROUNDS):
        used, homes = np.unique(homes_of(sample, centres), return_inverse=True)
        centres = sample.sums(homes, len(used)).centres()
    return centres


def homes_of(points: Points, centres: Points) -> np.ndarray:
    return served_by(points, centres).ranks


def parts_of(centres: Points, sizes: np.ndarray, parts: int) -> list[np.ndarray]:
    """The cells of each part. It halves them again and again, so that parts have like sizes."""

    def split(cells: np.ndarray, parts: int) -> list[np.ndarray]:
        if parts == 1 or len(cells) == 1:
            return [cells]
        own, sides = centres.take(cells), np.arange(len(cells)) % 2
        for _ in range(1 + _SPLIT_ROUNDS):
            poles = similarities(own, own.sums(sides, 2).centres())
            order = np.argsort(poles[:, 0] - poles[:, 1], kind="stable")
            totals = sizes[cells[order]].cumsum()
            cut = np.abs(totals[:-1] - totals[-1] * (parts // 2) / parts).argmin() + 1
            sides[order] = np.arange(len(cells)) >= cut
        return split(cells[sides == 0], parts // 2) + split(cells[sides == 1], parts - parts // 2)

    return split(np.arange(len(centres)), parts)


def cells_to_search(pilots: Points, sample: Points, centres: Points, neighbours: int) -> np.ndarray:
    """For the pilots' neighbours in the sample: how many nearest cells it takes to find each."""
    near = nearest(pilots, sample, min(neighbours, len(sample)))
    found, same = np.unique(near, return_inverse=True)
    homes = homes_of(sample.take(found.astype(np.int64)), centres)[same].reshape(near.shape)
    ranks = np.argsort(np.argsort(-similarities(pilots, centres), kind="stable"))
    return np.take_along_axis(ranks, homes, 1) + 1


def far_apart(points: Points, count: int) -> np.ndarray:
    """Rows that are each far from all before them, so one of every cluster that stands apart."""
    ceilings, found = points.ceilings(), []
    lacking = ceilings.copy()
    while len(found) < count and lacking.max(initial=0) > 0:
        # A product with all rows pays only for many at once, so each round tries the farthest few.
        some = np.flatnonzero(lacking >= np.sort(lacking)[-_TRIED:][0])
        some = some[np.argsort(-lacking[some], kind="stable")[:_TRIED]]
        own, start = lacking[some], len(found)
        after = ceilings[some] - similarities(points.take(some), points.take(some)).T
        while len(found) < start + _FOUND_A_ROUND and own.max() > 0:
            place = own.argmax()
            found.append(some[place])
            own = np.minimum(own, after[place])
            own[place] = 0
        new = np.array(found[start:])
        lacking = np.minimum(lacking, ceilings - served_by(points, points.take(new)).best)
        lacking[new] = 0
    return np.array(found, np.int64)
