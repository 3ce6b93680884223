from collections import Counter

import numpy as np
import pytest
from support import instances
from support.blocks import shrink

from ksieve import InputError, select


def transcription(instance, limits):
    """The picks, the ratio and the bound, in the plainest way."""
    growth = min(limits) * (2 ** (1 / min(limits)) - 1)
    picks, thresholds, total = [], [0.0] * len(limits), 0.0
    for element in range(instance.size):
        gains = [
            instance.value([*picks, (element, i)]) - instance.value(picks)
            for i in range(len(limits))
        ]
        surplus, i = max(
            ((gain - thresholds[i], -i) for i, gain in enumerate(gains) if gain > 1e-12),
            default=(-1, 0),
        )
        if surplus >= -1e-12:
            i, total = -i, total + gains[-i] + surplus
            picks.append((element, i))
            if len(own := [pick for pick in picks if pick[1] == i]) > limits[i]:
                picks.remove(own[0])
            thresholds[i] = (1 + growth / limits[i]) * thresholds[
                i
            ] + 2 * growth * surplus / limits[i]
    return picks, 1 / (2 * (1 + growth)), total + float(np.dot(limits, thresholds))


@pytest.mark.parametrize(
    "make",
    [
        instances.weighted_coverage,
        instances.worthless_first,
        instances.scenarios,
        instances.features,
    ],
)
@pytest.mark.parametrize("seed", range(12))
def test_it_follows_the_rule_and_meets_its_ratio_and_bound(make, seed, monkeypatch):
    shrink(monkeypatch, 3)
    random = np.random.default_rng(seed)
    instance = make(random, size=8)
    limits = random.integers(1, 3, len(instance.types)).tolist()
    result = instance.select(
        algorithm="online", limit=dict(zip(instance.types, limits, strict=True))
    )
    picks, ratio, bound = transcription(instance, limits)
    assert instance.picks_of(result) == picks
    assert (result.guarantee, result.upper_bound) == pytest.approx((ratio, bound))

    def feasible(picks):
        return all(count <= limits[i] for i, count in Counter(i for _, i in picks).items())

    optimum = instance.optimum(feasible)
    assert result.value == pytest.approx(instance.value(picks))
    assert ratio * optimum - 1e-9 <= result.value <= optimum + 1e-9 <= result.upper_bound + 2e-9


def test_a_row_that_repeats_an_id_still_counts_in_the_bound():
    rows = [{"id": 1, "items": [0]}, {"id": 1, "items": list(range(1, 50))}]
    result = select("coverage", rows, id="id", items="items", budget=2, algorithm="online")
    assert (result.value, result.guarantee) == (1, None)
    assert result.upper_bound >= 49


@pytest.mark.parametrize(
    "options", [{"budget": 2}, {"limit": "t0+t1=2"}, {"limit": ["t0=2", "t1=2"], "budget": 3}]
)
def test_it_needs_a_limit_for_each_type(options):
    with pytest.raises(InputError, match="for each type on its own.*use auto"):
        instances.coverage(np.random.default_rng(0)).select(algorithm="online", **options)
