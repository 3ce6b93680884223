"""Stochastic greedy against Algorithms 2 and 4 and LTL, written out one element at a time.

Only the random draws come from the package, since they are a convention and not a result.
"""

import math

import numpy as np
import pytest
from ksieve.oracles.hashing import draw
from ksieve.pipelines import InputError, select
from support import instances


def transcription(instance, seed, rounds, open_types, enough, lazy):
    """`enough(picks, type)` is the size of sample at which a best pair of that type is taken."""
    f, picks, pool, bounds, queries = instance.value, [], list(range(instance.size)), {}, 0
    for index in range(rounds):
        type_ids = open_types(picks)
        needs = {
            type_id: min(len(pool), max(1, math.ceil(enough(picks, type_id))))
            for type_id in type_ids
        }
        for place in range(max(needs.values())):
            other = place + int(draw(seed, -101, index, place) * (len(pool) - place))
            pool[place], pool[other] = pool[other], pool[place]
        size, best, most = min(needs.values()), None, -math.inf
        pairs = [(e, i) for e in sorted(pool[:size]) for i in type_ids]
        pairs.sort(key=lambda pair: -bounds.get(pair, math.inf))
        while True:
            bar = most
            for pair in pairs:
                if not lazy or bounds.get(pair, math.inf) > (most if bar == -math.inf else bar):
                    bounds[pair], queries = round(f([*picks, pair]) - f(picks), 11), queries + 1
                    best, most = (pair, bounds[pair]) if bounds[pair] > most else (best, most)
            if size >= needs[best[1]]:
                break
            pairs, size = [(pool[size], i) for i in type_ids], size + 1
        assert most > 0
        picks.append(best)
        pool[pool.index(best[0])] = pool[-1]
        pool.pop()
    return picks, queries


def rich(seed, types):
    """So many items that no round runs out of gains, and weights that make no ties."""
    instance = instances.weighted_coverage(np.random.default_rng(seed), 70, types, items=900)
    assert instance.size == 70
    return instance


@pytest.mark.parametrize("lazy", [True, False])
@pytest.mark.parametrize("seed", range(4))
class TestAgainstThePaper:
    def check(self, instance, algorithm, expected, seed, lazy, **options):
        result = instance.select(algorithm=f"{algorithm},lazy={lazy}", seed=seed, **options)
        assert (instance.picks_of(result), result.queries) == expected
        assert result.value == pytest.approx(instance.value(expected[0]))

    def test_a_total_budget(self, seed, lazy):
        def enough(picks, _):
            return (70 - len(picks)) / (12 - len(picks)) * math.log(12 / 0.5)

        instance = rich(seed, 2)
        expected = transcription(instance, seed, 12, lambda _: [0, 1], enough, lazy)
        self.check(instance, "stochastic-greedy:delta=0.5", expected, seed, lazy, budget=12)

    def test_a_limit_per_type(self, seed, lazy):
        instance, caps = rich(seed, 3), [9, 5, 2]

        def count(picks, type_id):
            return sum(i == type_id for _, i in picks)

        def enough(picks, i):
            return (70 - count(picks, i)) / (caps[i] - count(picks, i)) * math.log(16 / 0.9)

        def open_types(picks):
            return [i for i in range(3) if count(picks, i) < caps[i]]

        expected = transcription(instance, seed, 16, open_types, enough, lazy)
        limit = dict(zip(instance.types, caps, strict=True))
        self.check(instance, "stochastic-greedy:delta=0.9", expected, seed, lazy, limit=limit)

    def test_ltl(self, seed, lazy):
        instance, size = rich(seed, 1), 70 / 10 * math.log(1 / 0.2)
        expected = transcription(instance, seed, 10, lambda _: [0], lambda *_: size, lazy)
        self.check(instance, "stochastic-greedy:epsilon=0.2", expected, seed, lazy, budget=10)


@pytest.mark.parametrize(
    "goal",
    [{"budget": 3}, {"budget": 50}, {"limit": {"t0": 2, "t1": 1}}, {"limit": ["t0=9", "t1=9"]}],
)
def test_a_random_sample_larger_than_the_elements_that_remain_is_all_of_them(goal):
    for seed in range(4):
        instance = instances.weighted_coverage(np.random.default_rng(seed), size=6, items=60)
        result = instance.select(algorithm="stochastic-greedy:delta=1e-9", seed=seed, **goal)
        assert result.picks == instance.select(algorithm="greedy", **goal).picks


@pytest.mark.parametrize(
    ("types", "parameters", "goal", "ratio"),
    [
        (2, "", {"budget": 2}, 1 / 2),
        (2, "", {"limit": {"t0": 1, "t1": 1}}, 1 / 3),
        (1, ":epsilon=0.1", {"budget": 2}, 1 - 1 / math.e - 0.1),
    ],
)
def test_it_states_and_reaches_the_papers_ratio(types, parameters, goal, ratio):
    instance = instances.worthless_first(np.random.default_rng(0), 15, types)
    result = instance.select(algorithm=f"stochastic-greedy{parameters}", **goal)
    assert result.guarantee == pytest.approx(ratio)
    assert result.value >= ratio * instance.optimum(lambda picks: len(picks) <= 2)


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ("", {"budget": 1, "costs": {0: 1}}, "cannot honour costs"),
        ("", {"limit": "a+b=1"}, "cannot honour limits on groups"),
        ("", {"budget": 2, "limit": "a=1"}, "limits and a smaller budget"),
        (":epsilon=0.1", {"budget": 1}, "epsilon is for one type"),
        (":epsilon=0.1,delta=0.1", {"budget": 1}, "not both"),
        (":delta=1", {"budget": 1}, "delta must be above 0 and under 1"),
    ],
)
def test_it_refuses_what_it_cannot_do(parameters, options, message):
    rows, algorithm = [{"a": [1], "b": [2]}], f"stochastic-greedy{parameters}"
    with pytest.raises(InputError, match=message):
        select("coverage", rows, items="a,b", algorithm=algorithm, **options)
