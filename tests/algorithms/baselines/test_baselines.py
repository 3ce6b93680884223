"""The baselines against their rules written out one element at a time, and against brute force."""

import math
from collections import Counter
from functools import partial

import networkx as nx
import numpy as np
import pytest
from ksieve.oracles.hashing import draw
from ksieve.pipelines import InputError, select
from support import instances

ONE_TYPE = ["sieve++", "p-pass", "swap"]
ANY_CONSTRAINT = ["random", "degree", "single-type"]
ALL = [*ANY_CONSTRAINT, "streaming-greedy", "stochastic-greedy", *ONE_TYPE]


def powers(base, low, high):
    return [base**j for j in range(-60, 90) if low <= base**j <= high]


def sieve(f, n, budget, epsilon):
    sets, top, best, queries = {}, 0, 0, n
    for e in range(n):
        top = max(top, f([e]))
        thresholds = powers(1 + epsilon, max(best, top) / (2 * budget) / (1 + epsilon), top)
        sets = {tau: sets.get(tau, []) for tau in thresholds}
        for tau, picks in sets.items():
            queries += len(picks) < budget
            if len(picks) < budget and f([*picks, e]) - f(picks) >= tau:
                picks.append(e)
                best = max(best, f(picks))
    return max(sets.values(), key=f), queries


def p_pass(f, n, budget, epsilon):
    p, top, found, queries = math.ceil(1 / epsilon), max(f([e]) for e in range(n)), [], n
    for guess in powers(1 + epsilon, top / (1 + epsilon), top * budget):
        picks = []
        for i in range(1, p + 1):
            for e in range(n):
                if len(picks) < budget:
                    queries += 1
                    if f([*picks, e]) - f(picks) >= (p / (p + 1)) ** i * guess / budget:
                        picks.append(e)
        found.append(picks)
    return max(found, key=f), queries


def swap(f, n, budget, _):
    weights, queries = {}, n
    for e in range(n):
        weight = f([*weights, e]) - f([*weights])
        if len(weights) < budget:
            weights |= {e: weight} if weight > 0 else {}
        elif weight >= 2 * min(weights.values()):
            del weights[min(weights, key=weights.get)]
            weights[e], queries = weight, queries + 1
    picks = list(weights)
    return [e for at, e in enumerate(picks) if f(picks[: at + 1]) > f(picks[:at])], queries


@pytest.mark.parametrize(
    ("algorithm", "rule"),
    [("sieve++:epsilon=0.3", sieve), ("p-pass:epsilon=0.3", p_pass), ("swap", swap)],
)
@pytest.mark.parametrize("budget", [1, 4, 11])
def test_a_rule_for_one_type_picks_and_asks_as_written(algorithm, rule, budget):
    for seed in range(4):
        random = np.random.default_rng(seed)
        # Sets grow along the stream, so that thresholds close and picks are swapped out.
        sets = [set(random.integers(400, size=random.integers(2 + e)).tolist()) for e in range(80)]
        weights = random.uniform(0.01, 0.2, 400)

        def f(picks, sets=sets, weights=weights):
            return math.fsum(weights[item] for item in set().union(*(sets[e] for e in picks)))

        options = {"budget": budget, "item_weights": dict(enumerate(weights))}
        result = select("coverage", sets, algorithm=algorithm, **options)
        picks, queries = rule(f, 80, budget, 0.3)
        assert ([pick.id for pick in result.picks], result.queries) == (picks, queries)
        assert result.value == pytest.approx(f(picks))


@pytest.mark.parametrize(
    ("algorithm", "ratio"), [("sieve++", 0.4), ("p-pass", 0.5586), ("swap", 0.25)]
)
@pytest.mark.parametrize(
    "make",
    [
        instances.neighbors,
        instances.revenue,
        instances.facility,
        partial(instances.worthless_first, types=1),
    ],
)
def test_a_rule_for_one_type_reaches_its_guarantee(algorithm, ratio, make):
    for seed in range(3):
        instance = make(np.random.default_rng(seed))
        result = instance.select(algorithm=algorithm, budget=3)
        assert result.guarantee == pytest.approx(ratio, abs=1e-4)
        value = instance.value(instance.picks_of(result))
        assert result.value == pytest.approx(value, abs=instance.tolerance)
        assert value >= ratio * instance.optimum(lambda picks: len(picks) <= 3)


@pytest.mark.parametrize("seed", range(5))
def test_streaming_greedy_takes_drawn_elements_as_their_best_type(seed):
    instance, picks = instances.weighted_coverage(np.random.default_rng(seed), 40, 3, items=99), []
    for e in range(40):
        if len(picks) < 6 and draw(seed, -104, e) < 6 / 40:
            picks = max([picks, *([*picks, (e, i)] for i in range(3))], key=instance.value)
    result = instance.select(algorithm="streaming-greedy", budget=6, seed=seed)
    assert instance.picks_of(result) == picks


def test_single_type_is_greedy_on_the_named_type_or_on_the_best():
    instance, found = instances.weighted_coverage(np.random.default_rng(1), 12, 3, items=60), []
    for type_id, name in enumerate(instance.types):
        picks = []
        for _ in range(3):
            picks = max(([*picks, (e, type_id)] for e in range(12)), key=instance.value)
        result = instance.select(algorithm=f"single-type:type={name}", budget=3)
        assert instance.picks_of(result) == picks
        found.append(picks)
    result = instance.select(algorithm="single-type", budget=3)
    assert instance.picks_of(result) == max(found, key=instance.value)


@pytest.mark.parametrize(
    ("objective", "options"),
    [("neighbors", {}), ("revenue", {}), ("influence", {"topics": 2, "samples": 200})],
)
def test_degree_takes_the_nodes_with_most_edges_out(objective, options):
    graph = nx.relabel_nodes(nx.gnp_random_graph(30, 0.2, seed=1, directed=True), "n{}".format)
    result = select(objective, graph, algorithm="degree", budget=8, **options)
    degrees = sorted((degree for _, degree in graph.out_degree), reverse=True)
    assert [graph.out_degree[pick.id] for pick in result.picks] == degrees[:8]
    assert result.queries == 0


def test_random_draws_every_pair_about_as_often():
    instance = instances.coverage(np.random.default_rng(0), size=4)
    results = [instance.select(algorithm="random", budget=2, seed=seed) for seed in range(160)]
    counts = Counter(pick for result in results for pick in instance.picks_of(result))
    # Each of the 8 pairs is expected 40 times, give or take 5.5.
    assert all(22 <= counts[pair] <= 58 for pair in instance.pairs)
    for result in results[:10]:
        assert result.value == instance.value(instance.picks_of(result))


@pytest.mark.parametrize("algorithm", ANY_CONSTRAINT)
def test_costs_and_limits_are_kept(algorithm):
    for seed in range(4):
        random = np.random.default_rng(seed)
        instance = instances.coverage(random, 25, 3, items=99)
        costs = instances.random_costs(random, 25, 3)
        options = {"budget": 6, "costs": instance.costs_option(costs), "limit": "t0+t1=2"}
        picks = instance.picks_of(instance.select(algorithm=algorithm, seed=seed, **options))
        assert 4 < instances.total_cost(picks, costs) <= 6 + 1e-9
        assert sum(type_id < 2 for _, type_id in picks) <= 2


@pytest.mark.parametrize("algorithm", ALL)
@pytest.mark.parametrize("budget", [6, 100])
def test_given_picks_are_respected_and_no_id_is_picked_twice(algorithm, budget):
    # Every id has five rows, and each row would add something new.
    rows = [{"id": e % 12, "items": list(range(99 * e, 99 * e + e + 1))} for e in range(60)]
    options = {"id": "id", "items": "items", "include": [{"id": 3, "row": 3}], "exclude": [10, 11]}
    result = select("coverage", rows, algorithm=algorithm, budget=budget, **options)
    ids = [pick.id for pick in result.picks]
    assert ids[0] == 3
    assert 1 < len(ids) == len(set(ids)) <= budget
    assert not {10, 11} & set(ids)


@pytest.mark.parametrize("algorithm", ALL)
def test_each_runs_from_the_command_line_even_with_nothing_to_gain(ksieve, tmp_path, algorithm):
    (tmp_path / "sets.txt").write_text("1 2 3\n4\n")
    (tmp_path / "none.jsonl").write_text('{"items": []}\n{"items": []}\n')
    line = f"--budget 2 --algorithm {algorithm} --runner inprocess --json"
    assert ksieve(f"select coverage sets.txt {line}").json["value"] == 4
    assert ksieve(f"select coverage none.jsonl --items items {line}").json["value"] == 0


@pytest.mark.parametrize(
    ("algorithm", "options", "message"),
    [
        *((name, {"items": "a,b"}, "cannot honour several types") for name in ONE_TYPE),
        *((name, {"costs": {0: 1}}, "cannot honour costs") for name in ONE_TYPE),
        ("streaming-greedy", {"costs": {0: 1}}, "cannot honour costs"),
        ("streaming-greedy", {"items": "a,b", "limit": "a=1"}, "cannot honour limits"),
        ("single-type:type=c", {}, "there is no type 'c'"),
        ("sieve++:epsilon=0", {}, "epsilon must be from 0.01"),
    ],
)
def test_what_cannot_be_honoured_is_refused(algorithm, options, message):
    options = {"items": "a", "budget": 1, "algorithm": algorithm} | options
    with pytest.raises(InputError, match=message):
        select("coverage", [{"a": [1], "b": [2]}], **options)


@pytest.mark.parametrize("make", [instances.facility, instances.features, instances.entropy])
def test_degree_refuses_elements_that_have_none(make):
    with pytest.raises(InputError, match="degree needs a graph or sets"):
        make(np.random.default_rng(0)).select(algorithm="degree", budget=1)
