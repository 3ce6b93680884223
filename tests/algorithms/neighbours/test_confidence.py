"""Bounds from samples fail as seldom as they say, and are of use."""

import numpy as np
import pytest
from ksieve.algorithms.neighbours.confidence import least_total, most_total


@pytest.mark.parametrize("share", [0.002, 0.05, 0.6])
@pytest.mark.parametrize("is_extreme", [True, False])
def test_the_total_lies_between_the_bounds(share, is_extreme):
    random, chance = np.random.default_rng(0), 0.1
    terms = (random.random(5000) < share) * (1.0 if is_extreme else random.random(5000))
    samples = [terms[random.random(5000) < chance] / chance for _ in range(1000)]
    most = np.array([most_total(each, 1 / chance) for each in samples])
    least = np.array([least_total(each.sum(), 1 / chance) for each in samples])
    assert (most < terms.sum()).mean() <= 0.005
    assert (least > terms.sum()).mean() <= 0.005
    assert most.mean() < 1.5 * terms.sum() + 15 / chance
    assert least.mean() > 0.7 * terms.sum() - 15 / chance
