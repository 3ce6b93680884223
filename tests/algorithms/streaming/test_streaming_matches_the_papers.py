"""Blocks, lookahead and skipping change neither the picks nor the query count of the papers."""

import numpy as np
import pytest
from support import instances, transcriptions
from support.blocks import shrink

SEEDS = range(12)


@pytest.fixture(params=SEEDS)
def case(request, monkeypatch):
    """A random stream in blocks of a random size. Whole numbers keep ties and thresholds exact."""
    random = np.random.default_rng(request.param)
    shrink(monkeypatch, int(random.choice([1, 7, 1000])))
    instance = instances.coverage(random, 60, int(random.integers(1, 4)), items=150, most=25)
    return random, instance, int(random.integers(1, 9))


@pytest.fixture(params=SEEDS[:5])
def non_monotone(request, monkeypatch):
    random = np.random.default_rng(request.param)
    shrink(monkeypatch, 7)
    return random, instances.non_monotone(random, 20, 3), 6


def shape(instance):
    return instance.value, instance.size, len(instance.types)


def spelled(name, parameters):
    return f"{name}:" + ",".join(f"{key}={value}" for key, value in parameters.items())


def assert_same(instance, result, expected):
    assert (instance.picks_of(result), result.queries) == expected
    assert result.value == pytest.approx(instance.value(expected[0]))


def noisy_parameters(random):
    choices = {"gamma": [0.3, 1], "M": [2, 3, 5], "noise": [0, 0.1, 0.5]}
    return {name: float(random.choice(values)) for name, values in choices.items()}


def check_dstream(random, instance, budget):
    parameters = noisy_parameters(random)
    result = instance.select(budget=budget, algorithm=spelled("dstream", parameters))
    slow = transcriptions.dstream(
        *shape(instance), budget, **parameters, monotone=instance.monotone
    )
    assert_same(instance, result, slow)
    assert result.passes == 1


def check_rstream(random, instance, budget):
    parameters, seed = noisy_parameters(random) | {"eta": int(random.integers(1, 4))}, 5
    result = instance.select(budget=budget, algorithm=spelled("rstream", parameters), seed=seed)
    parameters |= {"monotone": instance.monotone, "seed": seed}
    assert_same(instance, result, transcriptions.rstream(*shape(instance), budget, **parameters))


def check_budgeted(random, instance, budget):
    costs = instances.random_costs(random, instance.size)
    result = instance.select(
        budget=budget, algorithm="budgeted", costs=instance.costs_option(costs)
    )
    slow = transcriptions.budgeted(*shape(instance), budget, costs, monotone=instance.monotone)
    assert_same(instance, result, slow)


def check_budgeted_random(random, instance, budget):
    costs = instances.random_costs(random, instance.size, len(instance.types))
    options = {"algorithm": "budgeted-random:beta=4", "costs": instance.costs_option(costs)}
    result = instance.select(budget=budget, seed=3, **options)
    slow = transcriptions.budgeted_random(
        *shape(instance), budget, costs, 4, monotone=instance.monotone, seed=3
    )
    assert_same(instance, result, slow)


GUESSING = [check_dstream, check_rstream, check_budgeted, check_budgeted_random]


@pytest.mark.parametrize("check", GUESSING)
def test_guessing_algorithms_on_a_monotone_objective(check, case):
    check(*case)


@pytest.mark.parametrize("check", GUESSING)
def test_guessing_algorithms_on_a_non_monotone_objective(check, non_monotone):
    check(*non_monotone)


@pytest.mark.parametrize("c", [1, 2, 7])
def test_quickstream(case, c):
    random, instance, budget = case
    delta = float(random.choice([0.25, 1]))
    result = instance.select(budget=budget, algorithm=f"quickstream:c={c},delta={delta}")
    assert_same(instance, result, transcriptions.quickstream(*shape(instance), budget, c, delta))


@pytest.mark.parametrize("c", [1, 3])
def test_quickstream_forgets_its_oldest_picks(c, monkeypatch):
    shrink(monkeypatch, 11)
    rows, weights = [{"t": [e]} for e in range(200)], [2.0**e for e in range(200)]

    def value(picks):
        return sum(weights[element] for element, _ in picks)

    options = {"items": "t", "item_weights": dict(enumerate(weights))}
    instance = instances.Instance("coverage", rows, options, 200, ["t"], value)
    result = instance.select(budget=2, algorithm=f"quickstream:c={c}")
    assert_same(instance, result, transcriptions.quickstream(value, 200, 1, 2, c))
    assert result.queries > -(-200 // c) + c  # Each deletion is a query.


@pytest.mark.parametrize("c", [1, 5])
def test_quickstream_plus(case, c):
    _, instance, budget = case
    result = instance.select(budget=budget, algorithm=f"quickstream++:c={c}")
    slow = transcriptions.quickstream_plus(*shape(instance), budget, np.ones((60, 1)), c)
    assert_same(instance, result, slow)


def test_boost_after_quickstream(case):
    _, instance, budget = case
    f, n, k = shape(instance)
    first, queries = transcriptions.quickstream(f, n, k, budget)
    alpha = 0.15 if k == 1 else None
    second, more = transcriptions.boost_ratio(
        f, range(n), k, budget, f(first), alpha, np.ones((n, 1))
    )
    result = instance.select(budget=budget, algorithm="quickstream", boost=True)
    assert_same(instance, result, (max(first, second, key=f), queries + more))


def test_boost_under_costs_goes_by_gain_per_cost(case):
    random, instance, budget = case
    f, n, k = shape(instance)
    costs = random.choice([0.5, 1, 2], (n, 1))
    first, queries = transcriptions.budgeted(f, n, k, budget, costs)
    second, more = transcriptions.boost_ratio(f, range(n), k, budget, f(first), None, costs)
    options = {"costs": instance.costs_option(costs), "boost": True}
    result = instance.select(budget=budget, algorithm="budgeted", **options)
    assert_same(instance, result, (max(first, second, key=f), queries + more))
