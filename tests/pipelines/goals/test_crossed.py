"""Every objective under quotas, scores and goals, crossed with the other rules, by brute force."""

import numpy as np
import pytest
from support.blocks import shrink
from support.instances import MONOTONE
from support.rules import Ruled

from ksieve import InputError

KINDS = "most", "least", "second", "costs", "limits", "score", "include"


def cases(make, count, size):
    for seed in range(count):
        random = np.random.default_rng([seed, MONOTONE.index(make)])
        kinds = {kind for kind in KINDS if random.random() < 0.45}
        yield Ruled(make(random, size=size), random, kinds)


def check(ruled, result, budget):
    picks, tolerance = ruled.instance.picks_of(result), ruled.instance.tolerance
    assert ruled.allows(picks)
    assert ruled.cost(picks) <= budget + 1e-9
    assert result.value == pytest.approx(ruled.value(picks), rel=tolerance, abs=tolerance)
    assert sum(pick.gain for pick in result.picks) == pytest.approx(result.value, abs=1e-6)
    if ruled.weight:
        plain = ruled.instance.value(picks)
        assert result.objective_value == pytest.approx(plain, rel=tolerance, abs=tolerance)
        assert result.objective_value + result.score_value == pytest.approx(result.value)


@pytest.mark.parametrize("is_shrunk", [False, True])
@pytest.mark.parametrize("make", MONOTONE)
def test_rules_hold_values_are_true_and_bounds_hold(make, is_shrunk, monkeypatch):
    if is_shrunk:
        shrink(monkeypatch, 3)
        monkeypatch.setattr("ksieve.algorithms.auto.shortlist._TOP_BUDGETS", 1)
    for ruled in cases(make, 10, 8):
        optimum = max(map(ruled.value, ruled.selections(3)), default=None)
        slack = ruled.instance.tolerance * (1 + (optimum or 0))
        for algorithm in ("auto", "auto:passes=1", "greedy", "random"):
            options = {"budget": 3, "algorithm": algorithm, "certify": True}
            if optimum is None:
                with pytest.raises(InputError, match="least|too many"):
                    ruled.select(**options)
                continue
            check(ruled, result := ruled.select(**options), 3)
            assert result.upper_bound >= optimum - slack
            assert result.value >= (result.guarantee or 0) * optimum - slack
            assert result.optimal or algorithm != "auto"
            assert result.value >= optimum - slack or not result.optimal


@pytest.mark.parametrize("make", MONOTONE)
def test_a_goal_is_reached_at_the_least_cost(make):
    for ruled in cases(make, 5, 6):
        options = [(ruled.value(each), ruled.cost(each)) for each in ruled.selections(100)]
        if not options:
            continue
        best = max(options)[0]
        least = min(cost for value, cost in options if value >= 0.83 * best)
        check(ruled, result := ruled.select(until=0.83 * best), np.inf)
        assert result.value >= result.goal * (1 - 1e-9)
        assert (result.cost, result.least_cost) == pytest.approx((least, least))
        assert result.optimal
        check(
            ruled,
            result := ruled.select(until=0.3 * best, algorithm="greedy", certify=True),
            np.inf,
        )
        assert result.least_cost <= min(c for v, c in options if v >= 0.3 * best) + 1e-9
        with pytest.raises(InputError, match="out of reach"):
            ruled.select(until=1.01 * best + 0.01)
