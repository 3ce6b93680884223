"""Each streaming algorithm reaches the share of the brute-force optimum that it claims."""

import math

import numpy as np
import pytest
from ksieve.pipelines import select
from support import instances

ALGORITHMS = ["dstream", "rstream:M=5", "budgeted", "budgeted-random"]
ONE_TYPE = ["quickstream", "quickstream:c=2", "quickstream++", "quickstream++:c=3"]


def mean_share(instance, budget, costs=None, repeats=1, **options):
    """The mean value over the optimum, and the guarantee claimed."""
    if costs is not None:
        options["costs"] = instance.costs_option(costs)
    costs = np.ones((instance.size, 1)) if costs is None else costs

    def feasible(picks):
        return instances.total_cost(picks, costs) <= budget + 1e-9

    optimum = instance.optimum(feasible)
    results = [instance.select(budget=budget, seed=seed, **options) for seed in range(repeats)]
    for picks in map(instance.picks_of, results):
        assert instances.total_cost(picks, costs) <= budget + 1e-9
        assert len(dict(picks)) == len(picks)
    values = [instance.value(instance.picks_of(result)) for result in results]
    assert instances.first_rows_value(instance, feasible) < results[0].guarantee * optimum
    return np.mean(values) / optimum, results[0].guarantee


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("make", [instances.worthless_first, instances.non_monotone])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_several_types(algorithm, make, seed):
    random = np.random.default_rng(seed)
    instance = make(random, 10, 2, first=5)
    costs = None
    if algorithm.startswith("budgeted"):
        costs = instances.random_costs(random, 10, 2 if "random" in algorithm else 1)
    repeats = 8 if algorithm.startswith(("rstream", "budgeted-random")) else 1
    share, guarantee = mean_share(instance, 3, costs, repeats, algorithm=algorithm)
    assert 0 < guarantee <= share <= 1 + 1e-9


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("boost", [False, True])
@pytest.mark.parametrize("algorithm", ONE_TYPE)
def test_one_type(algorithm, boost, seed):
    instance = instances.worthless_first(np.random.default_rng(seed), 13, 1, first=4)
    share, guarantee = mean_share(instance, 1 + seed % 4, algorithm=algorithm, boost=boost)
    assert 0 < guarantee <= share <= 1 + 1e-9
    assert not boost or guarantee == pytest.approx(1 - math.exp(-0.9))


@pytest.mark.parametrize(
    ("algorithm", "types", "expected"),
    [
        ("dstream", 2, 1 / 4),
        ("dstream:monotone=false", 2, 1 / 5),
        ("budgeted", 2, 1 / 4 - 0.1),
        ("budgeted:monotone=false", 2, 1 / 5 - 0.1),
        ("budgeted-random", 2, 1 / (4 - 1 / 2) - 0.1),
        ("budgeted-random:monotone=false", 2, 1 / (5 - 2 / 2) - 0.1),
        ("quickstream:c=2,epsilon=0.05", 1, 1 / 8 - 0.05 / 2),
        ("quickstream", 2, None),
    ],
)
def test_the_claimed_ratios_are_the_papers(algorithm, types, expected):
    instance = instances.coverage(np.random.default_rng(0), 8, types)
    assert instance.select(budget=3, algorithm=algorithm).guarantee == pytest.approx(expected)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("algorithm", ["budgeted", "budgeted-random"])
def test_costs_in_any_unit_keep_the_guarantee(algorithm, scale):
    random = np.random.default_rng(1)
    instance, costs = (
        instances.worthless_first(random, 10, first=5),
        instances.random_costs(random, 10),
    )
    optimum = instance.optimum(lambda picks: instances.total_cost(picks, costs) <= 3)
    scaled = instance.costs_option(costs * scale)
    result = instance.select(budget=3 * scale, costs=scaled, algorithm=algorithm)
    assert result.value >= result.guarantee * optimum > 0


@pytest.mark.parametrize("algorithm", [*ALGORITHMS, *ONE_TYPE, "auto", "greedy"])
def test_values_near_zero_give_the_picks_of_the_same_values_scaled_up(algorithm):
    matrix = np.random.default_rng(2).exponential(size=(60, 8))

    def picks(data):
        result = select("features", data, budget=6, algorithm=algorithm)
        return [pick.id for pick in result.picks], result.value, result.guarantee

    (small, value, guarantee), (large, reference, _) = picks(matrix * 2.0**-44), picks(matrix)
    if algorithm.startswith("budgeted"):  # Their guesses are no powers of 2, so they shift.
        assert value * 2**22 >= guarantee * reference
    else:
        assert small == large
        assert value * 2**22 == pytest.approx(reference)
