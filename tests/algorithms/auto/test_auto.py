"""`auto` is feasible, reports its true value, and never bounds the optimum from below."""

import numpy as np
import pyarrow as pa
import pytest
import scipy.optimize
import scipy.sparse
from ksieve.algorithms.auto import shortlist
from ksieve.pipelines import select
from support import instances
from support.blocks import shrink

CONSTRAINTS = ["count", "costs", "costs per type", "limits", "groups", "include", "everything"]


def constrain(name, instance, random):
    """The options of a random constraint, and a slow test of whether picks meet it."""
    types, size = instance.types, instance.size
    options, limits, included, excluded = {"budget": 3}, [], [], []
    costs = np.ones((size, 1))
    if name in ("costs", "costs per type", "everything"):
        costs = instances.random_costs(random, size, 1 if name == "costs" else len(types))
        options = {"budget": 3.5, "costs": instance.costs_option(costs)}
    if name == "limits":
        options, limits = (
            {},
            [({type_id}, int(random.integers(3))) for type_id in range(len(types))],
        )
    if name in ("groups", "everything"):
        limits = [(set(range(len(types))[:2]), 2), (set(range(len(types))[-2:]), 2), ({0}, 1)]
    if name in ("include", "everything"):
        first, second = random.choice(size, 2, replace=False).tolist()
        included, excluded = [(first, len(types) - 1)], [second]
        options |= {"include": [(first, types[-1])], "exclude": excluded}
    options["limit"] = [
        f"{'+'.join(types[k] for k in type_ids)}={most}" for type_ids, most in limits
    ]

    def could_be_completed(picks):
        whole = {*picks, *included}
        return (
            len(dict(whole)) == len(whole)
            and not set(dict(whole)) & set(excluded)
            and instances.total_cost(whole, costs) <= options.get("budget", np.inf) + 1e-9
            and all(
                sum(type_id in type_ids for _, type_id in whole) <= most
                for type_ids, most in limits
            )
        )

    return options, could_be_completed, included, costs


@pytest.fixture
def starved(monkeypatch):
    """Shortlists too small to hold the input, so that the bound rests on what was left out."""
    shrink(monkeypatch, 3)
    monkeypatch.setattr(shortlist, "_TOP_BUDGETS", 0.5)
    monkeypatch.setattr(shortlist, "_FIRST_TRY_BUDGETS", 0.25)
    monkeypatch.setattr(shortlist, "_SAMPLED", ((0.0, 0.3), (1.0, 0.3)))


def three_type_coverage(random):
    return instances.weighted_coverage(random, 6, 3)


def check(instance, constraint, random, **method):
    options, feasible, included, costs = constrain(constraint, instance, random)
    result = instance.select(**options, **method)
    picks, tolerance = instance.picks_of(result), instance.tolerance
    assert feasible(picks)
    assert picks[: len(included)] == included
    assert len(dict(picks)) == len(picks)
    assert result.cost == pytest.approx(instances.total_cost(picks, costs))
    for length, pick in enumerate(result.picks):
        gain = instance.value(picks[: length + 1]) - instance.value(picks[:length])
        assert pick.gain == pytest.approx(gain, abs=tolerance * 10)
    assert result.value == pytest.approx(instance.value(picks), abs=tolerance * 10)
    optimum = instance.optimum(feasible)
    assert result.upper_bound >= optimum * (1 - 1e-11)
    assert result.certified_ratio * optimum <= result.value + tolerance * 10
    return result.value / optimum if optimum else 1


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("make", [*instances.MONOTONE, three_type_coverage])
def test_against_brute_force(make, constraint):
    randoms = map(np.random.default_rng, range(3))
    assert np.mean([check(make(random), constraint, random) for random in randoms]) > 0.9


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("make", [*instances.MONOTONE, three_type_coverage])
def test_against_brute_force_when_the_pool_is_only_a_part(make, constraint, starved):
    for passes, random in zip((1, 2, 4), map(np.random.default_rng, range(10, 13)), strict=True):
        check(make(random), constraint, random, algorithm=f"auto:passes={passes}")


@pytest.mark.parametrize("algorithm", ["dstream", "quickstream", "greedy"])
@pytest.mark.parametrize("make", instances.MONOTONE)
def test_certify_bounds_another_algorithm_and_leaves_its_picks(make, algorithm, starved):
    random = np.random.default_rng(20)
    instance = make(random)
    check(instance, "include", random, algorithm=algorithm, certify=True)
    plain, certified = (
        instance.select(budget=3, algorithm=algorithm, certify=each) for each in (False, True)
    )
    assert (plain.picks, plain.queries) == (certified.picks, certified.queries)
    assert plain.upper_bound is None


@pytest.mark.parametrize("make", [instances.non_monotone, lambda r: instances.revenue(r, 8, False)])
def test_a_non_monotone_objective_gets_its_true_value_and_no_bound(make):
    instance = make(np.random.default_rng(0))
    result = instance.select(budget=6)
    assert result.value == pytest.approx(instance.value(instance.picks_of(result)))
    assert result.value >= instance.optimum(lambda picks: len(picks) <= 6) / 2
    assert (result.upper_bound, result.certified_ratio) == (None, None)


@pytest.mark.parametrize("seed", range(3))
def test_an_integer_program_agrees_on_coverage_with_costs(seed, monkeypatch):
    shrink(monkeypatch, 50)
    random, rows, items, budget = np.random.default_rng(seed), 300, 200, 12
    holds = random.random((items, rows)) < 0.025
    costs = random.uniform(0.5, 3, rows)
    covered_only_if_held = scipy.sparse.hstack([-1.0 * holds, scipy.sparse.eye(items)])
    program = scipy.optimize.milp(
        np.append(np.zeros(rows), -np.ones(items)),
        integrality=np.append(np.ones(rows), np.zeros(items)),
        bounds=scipy.optimize.Bounds(0, 1),
        constraints=[
            scipy.optimize.LinearConstraint(covered_only_if_held, ub=0),
            scipy.optimize.LinearConstraint(np.append(costs, np.zeros(items)), ub=budget),
        ],
    )
    data = {"items": [np.flatnonzero(column).tolist() for column in holds.T], "cost": costs}
    result = select("coverage", data, cost="cost", budget=budget)
    optimum = round(-program.fun)
    assert 0.94 * optimum <= result.value <= optimum <= result.upper_bound <= 1.06 * optimum


def test_swaps_repair_what_greedy_gets_wrong():
    sets = [{1, 2, 3, 4}, {1, 2, 5}, {3, 4, 6}]
    assert select("coverage", sets, budget=2, algorithm="greedy").value == 5
    assert select("coverage", sets, budget=2).value == 6


def test_a_change_of_type_repairs_what_greedy_gets_wrong():
    rows = [{"a": [1, 2, 3], "b": [4, 5]}, {"a": [1, 2, 3], "b": []}]
    assert select("coverage", rows, items="a,b", budget=2, algorithm="greedy").value == 3
    assert select("coverage", rows, items="a,b", budget=2).value == 5


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("objective", ["coverage", "facility", "features"])
def test_near_copies_do_not_crowd_out_the_rest(objective, shuffle, monkeypatch):
    shrink(monkeypatch, 2000)
    random, clusters, copies = np.random.default_rng(0), 50, 200
    if objective == "coverage":
        centres = [random.choice(5000, random.integers(10, 60)) for _ in range(clusters)]
        rows = [
            np.append(centre, random.integers(5000)) for centre in centres for _ in range(copies)
        ]
    else:
        centres = np.repeat(random.exponential(size=(clusters, 24)) ** 3, copies, 0)
        rows = list(centres * random.uniform(0.98, 1.02, centres.shape))
    data = pa.table({"row": rows}).take(
        random.permutation(len(rows)) if shuffle else np.arange(len(rows))
    )
    options = {"budget": 20} | ({"reference": 1000} if objective == "facility" else {})
    greedy = select(objective, data, algorithm="greedy", **options)
    assert select(objective, data, **options).value >= 0.99 * greedy.value
