"""What the report shows of how rows are served. It is small, however many rows there are."""

import numpy as np
import pyarrow as pa

from ...oracles.arrays import to_arrow, to_numpy
from ...oracles.blocks import Block
from ...oracles.vectors.nearest import similarities
from ...oracles.vectors.points import Points
from ..result import Portrait
from .coverage import Coverage

_MAPPED_ROWS, _MAPPED_LEADERS, _MAP_AXES = 2500, 100, 96


def portray(
    coverage: Coverage,
    unit: float,
    picks: Block,
    leaders: Points | None,
    keys: np.ndarray,
    sample: Points,
    order: np.ndarray,
) -> Portrait | None:
    """`keys` and `sample` are of a uniform sample of the rows, and `order` is a random one."""
    if not leaders:
        return None
    rows = order[:_MAPPED_ROWS]
    first = leaders.take(np.arange(min(len(leaders), _MAPPED_LEADERS)))
    places = _flattened(sample.concat([sample.take(rows), first]), sample.take(rows[:_MAP_AXES]))
    values, counts = coverage.similarities()
    worst = coverage.worst
    ranks, best, _ = map(to_numpy, worst.payload)
    return Portrait(
        rows=places[: len(rows)],
        picked=np.isin(keys[rows], picks.keys),
        first_picks=places[len(rows) :],
        similarities=values * unit,
        counts=counts,
        worst_ids=worst.id_array.to_pylist(),
        worst_picks=picks.id_array.take(to_arrow(ranks, ranks < 0)).to_pylist(),
        worst_similarities=best.astype(np.float64) * unit,
        worst_kept=None if worst.kept is None else pa.Table.from_struct_array(worst.kept),
    )


def _flattened(points: Points, axes: Points) -> np.ndarray:
    """The two principal components of the similarities to some rows, dense or sparse."""
    features = similarities(points, axes).astype(np.float64)
    features -= features.mean(1, keepdims=True) * points.lifted
    features -= features.mean(0)
    directions = np.linalg.eigh(np.einsum("ij,ik->jk", features, features))[1][:, :-3:-1]
    directions *= np.where(directions.sum(0) < 0, -1, 1)
    places = np.einsum("ij,jk->ik", features, directions)
    return np.pad(places, ((0, 0), (0, 2 - places.shape[1])))
