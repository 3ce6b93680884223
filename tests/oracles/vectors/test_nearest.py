"""The kernels that read tiles of similarities, against sorting."""

import numpy as np
import pytest
from ksieve.oracles.vectors.nearest import Neighbours, Records, Service


def tiles_of(matrix, order):
    """The columns in three tiles, each in its order and padded as products are."""
    for columns in map(np.sort, np.array_split(order, 3)):
        tile = np.full((len(matrix), -(-len(columns) // 32) * 32), -np.inf, np.float32)
        tile[:, : len(columns)] = matrix[:, columns]
        yield np.arange(len(matrix)), tile, columns


@pytest.fixture(params=["distinct", "ties", "rising"])
def matrix(request):
    values = np.random.default_rng(0).normal(size=(20, 700)).astype(np.float32)
    return {"distinct": values, "ties": values.round(), "rising": np.sort(values)}[request.param]


@pytest.mark.parametrize("count", [1, 7, 100, 900])
@pytest.mark.parametrize("least", [0, -np.inf])
def test_neighbours_are_the_highest_and_ties_go_to_the_first(matrix, count, least):
    found = Neighbours(len(matrix), count, least)
    for tile in tiles_of(matrix, np.arange(700)):
        found.see(*tile)
    for row, cutoff, size, labels, values in zip(matrix, *found.lists(), strict=True):
        order = np.argsort(-row, kind="stable")
        assert sorted(labels[:size]) == sorted(order[row[order] > least][:count])
        assert (values[:size] == row[labels[:size]]).all()
        assert (np.delete(row, labels[:size]) <= cutoff).all()
        assert (values[:size] >= cutoff).all()


def test_records_from_tiles_in_any_order_give_the_gains_in_turn(matrix):
    expected = np.diff(np.maximum.accumulate(matrix.clip(0), 1), prepend=0).sum(0)
    in_turn, climbed = (Service(np.ones(len(matrix)), 700) for _ in range(2))
    for tile in tiles_of(matrix, np.arange(700)):
        in_turn.see(*tile)
    records, few = Records(climbed.best.copy(), 700), Records(climbed.best.copy(), 2)
    for tile in tiles_of(matrix, np.random.default_rng(1).permutation(700)):
        records.see(*tile)
        few.see(*tile)
    climbed.climb(records)
    for service in (in_turn, climbed):
        assert service.gains == pytest.approx(expected, abs=1e-5)
        assert (service.ranks == matrix.argmax(1)).all()
    assert (few.ranks[np.arange(len(matrix)), few.counts - 1] == matrix.argmax(1)).all()
