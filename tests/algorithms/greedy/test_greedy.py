"""Greedy, lazy and plain, against the papers' loop written out, and against brute force."""

import heapq
import math

import numpy as np
import pytest
from support import instances

# Each is a budget, the number of cost columns, and the most picks of groups of type indexes.
CONSTRAINTS = {
    "count": (3, 0, {}),
    "costs": (3.5, 1, {}),
    "a cost per type": (3.5, 3, {}),
    "a limit per type": (None, 0, {(0,): 1, (1,): 2, (2,): 1}),
    "limits on groups": (None, 0, {(0, 1): 2, (2,): 1}),
    "a budget and a limit": (3, 0, {(1,): 1}),
    "costs and a limit": (3.5, 1, {(0, 2): 1}),
}


def constrained(instance, random, budget, columns, limits):
    costs = random.uniform(0.5, 2, (instance.size, columns or 1)) ** bool(columns)
    names = {
        tuple(instance.types[type_id] for type_id in type_ids): most
        for type_ids, most in limits.items()
    }
    options = {"budget": budget, "limit": names or None}
    options |= {"costs": instance.costs_option(costs)} if columns else {}

    def feasible(picks):
        return (
            len({element for element, _ in picks}) == len(picks)
            and instances.total_cost(picks, costs) <= (budget or math.inf)
            and all(
                sum(i in type_ids for _, i in picks) <= most for type_ids, most in limits.items()
            )
        )

    return options, feasible, lambda pair: instances.total_cost([pair], costs)


def gain(instance, picks, pair):
    return round(instance.value([*picks, pair]) - instance.value(picks), 11)


def plain_greedy(instance, feasible, cost):
    picks, queries = [], 0
    while pairs := [pair for pair in instance.pairs if feasible([*picks, pair])]:
        queries += len(pairs)
        best = max(pairs, key=lambda pair: gain(instance, picks, pair) / cost(pair))
        if gain(instance, picks, best) <= 0:
            break
        picks.append(best)
    singles = [[pair] for pair in instance.pairs if feasible([pair])]
    return max([picks, *singles], key=instance.value), queries


def lazy_queries(instance, feasible, cost):
    picks, queries = [], 0
    heap = [(-math.inf, pair, -1) for pair in instance.pairs]
    while heap:
        _, pair, asked_at = heapq.heappop(heap)
        if not feasible([*picks, pair]):
            continue
        if asked_at == len(picks):
            picks.append(pair)
            continue
        queries += 1
        if (found := gain(instance, picks, pair)) > 0:
            heapq.heappush(heap, (-found / cost(pair), pair, len(picks)))
    return queries


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("make", [instances.weighted_coverage, instances.non_monotone])
def test_it_picks_and_asks_as_the_papers_loop_does(make, constraint):
    for seed in range(5):
        random = np.random.default_rng(seed)
        instance = make(random, size=12, types=3)
        options, feasible, cost = constrained(instance, random, *CONSTRAINTS[constraint])
        picks, queries = plain_greedy(instance, feasible, cost)
        plain = instance.select(algorithm="greedy:lazy=false", **options)
        lazy = instance.select(algorithm="greedy", **options)
        assert instance.picks_of(plain) == instance.picks_of(lazy) == picks
        assert lazy.value == pytest.approx(instance.value(picks))
        assert (plain.queries, lazy.queries) == (queries, lazy_queries(instance, feasible, cost))


@pytest.mark.parametrize("make", instances.MONOTONE)
@pytest.mark.parametrize("algorithm", ["greedy", "greedy:lazy=false"])
def test_every_pick_is_the_best_of_its_round_on_every_objective(make, algorithm):
    instance = make(np.random.default_rng(3))
    picks = instance.picks_of(instance.select(algorithm=algorithm, budget=3))
    assert picks
    for count, pick in enumerate(picks):
        free = [pair for pair in instance.pairs if pair[0] not in dict(picks[:count])]
        best = max(gain(instance, picks[:count], pair) for pair in free)
        assert gain(instance, picks[:count], pick) == pytest.approx(best, abs=instance.tolerance)


@pytest.mark.parametrize(
    ("types", "constraint", "ratio"),
    [
        (1, "count", 1 - 1 / math.e),
        (1, "costs", (1 - 1 / math.e) / 2),
        (3, "count", 1 / 2),
        (3, "a limit per type", 1 / 3),
        (3, "limits on groups", 1 / 3),
    ],
)
def test_it_reaches_its_guarantee(types, constraint, ratio):
    for seed in range(4):
        random = np.random.default_rng(seed)
        instance = instances.worthless_first(random, 8, types, first=5)
        options, feasible, _ = constrained(instance, random, *CONSTRAINTS[constraint])
        result = instance.select(algorithm="greedy", **options)
        assert result.guarantee == pytest.approx(ratio)
        least = ratio * instance.optimum(feasible)
        assert result.value >= least > instances.first_rows_value(instance, feasible)


def test_one_costly_pick_beats_a_cheap_one_that_would_crowd_it_out():
    instance = instances.Instance("coverage", [{0}, set(range(1, 9))], {}, 2, ["items"], len)
    result = instance.select(algorithm="greedy", budget=10, costs={0: 0.5, 1: 10})
    assert ([pick.id for pick in result.picks], result.value) == ([1], 8)
