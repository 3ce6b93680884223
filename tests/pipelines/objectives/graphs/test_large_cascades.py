"""Rings in which every edge is sure make cascades large, and still leave few worlds to add up."""

import functools
import itertools

import networkx as nx
import numpy as np
import pytest
from ksieve.pipelines.objectives.graphs import influence

from ksieve import Influence, InputError, evaluate, select

RINGS = {"a": 300, "b": 120, "c": 60, "d": 4, "e": 3, "f": 2, "g": 2}
BRIDGES = [("a", "b", 0.6), ("b", "a", 0.7), ("b", "c", 0.5), ("d", "a", 0.3), ("e", "c", 0.4)]
BRIDGES += [("f", "e", 0.5)]
EDGES = [(f"{r}{n}", f"{r}{(n + 1) % size}", 1.0) for r, size in RINGS.items() for n in range(size)]
EDGES += [(f"{tail}0", f"{head}1", p) for tail, head, p in BRIDGES]
OPTIONS = {"names": "source,target,p", "weights": "p"}


def exact(rings):
    return _exact(frozenset(rings))


@functools.cache
def _exact(rings):
    total = 0
    for live in itertools.product([False, True], repeat=len(BRIDGES)):
        graph = nx.DiGraph([each[:2] for each in itertools.compress(BRIDGES, live)])
        graph.add_nodes_from(RINGS)
        chance = np.prod([p if on else 1 - p for (*_, p), on in zip(BRIDGES, live, strict=True)])
        reached = set(rings).union(*(nx.descendants(graph, each) for each in rings))
        total += chance * sum(RINGS[each] for each in reached)
    return total


@pytest.fixture
def sentinels(monkeypatch):
    """How many each job had."""
    counts, choose = [], influence.choose_sentinels

    def counting(*arguments):
        counts.append(len(chosen := choose(*arguments)))
        return chosen

    monkeypatch.setattr(influence, "choose_sentinels", counting)
    return counts


@pytest.mark.parametrize(
    ("budget", "dear", "left_out"), [(3, "", ""), (4, "a", ""), (3, "", "a"), (2, "", "")]
)
def test_the_bound_and_the_interval_hold_with_sentinels(budget, dear, left_out, sentinels):
    nodes, costs = {tail for tail, *_ in EDGES}, {ring: 1 + (ring == dear) for ring in RINGS}
    options = OPTIONS | {"exclude": [node for node in nodes if node[0] == left_out] or None}
    options |= {"costs": {node: costs[node[0]] for node in nodes}} if dear else {}
    choices = itertools.chain(
        *(itertools.combinations(set(RINGS) - {left_out}, n) for n in (2, 3, 4))
    )
    best = max(exact(each) for each in choices if sum(map(costs.get, each)) <= budget)
    misses = np.zeros(2)
    for seed in range(10):
        result = select("influence", EDGES, budget=budget, seed=seed, samples=3000, **options)
        truth, (low, high) = exact([pick.id[0] for pick in result.picks]), result.value_interval
        misses += result.upper_bound < best, not low <= truth <= high
        assert truth > 0.97 * best and result.certified_ratio > 0.85
    assert misses[0] <= 1 and misses[1] <= 2
    assert min(sentinels) > 0


def test_a_sentinel_hides_no_better_node_from_the_bound(monkeypatch):
    def poor_choice(network, keys, nodes, *_):
        node = nodes.ids.to_pylist().index("c5")
        return influence.Targets(np.array([node]), np.array([0])).guiding(network)

    monkeypatch.setattr(influence, "choose_sentinels", poor_choice)
    result = select("influence", EDGES, budget=1, samples=4000, **OPTIONS)
    assert result.upper_bound > max(map(exact, RINGS)) + 10


def test_gains_are_over_the_earlier_picks_though_walks_end_at_any():
    order = ["c9", "d0", "b7", "a200"]
    result = evaluate("influence", EDGES, order, **OPTIONS)
    values = [exact([node[0] for node in order[:count]]) for count in range(5)]
    assert [pick.gain for pick in result.picks] == pytest.approx(np.diff(values), abs=15)
    assert sum(pick.gain for pick in result.picks) == pytest.approx(result.value)
    assert result.value == pytest.approx(values[-1], rel=0.01)


def test_random_picks_are_scored_on_whole_cascades(sentinels):
    result = select("influence", EDGES, budget=3, **OPTIONS)
    drawn = select("influence", EDGES, budget=3, algorithm="random", samples=10, **OPTIONS)
    assert sentinels[0] > 0
    assert result.random_value == pytest.approx(exact([p.id[0] for p in drawn.picks]), rel=0.1)


def test_sentinels_go_with_topics_included_picks_and_beam(sentinels):
    graph = nx.gnm_random_graph(600, 2400, seed=0)
    options = {"probability": [0.3, 0.25], "budget": 6, "limit": {"0": 2}, "include": [(7, "1")]}
    result = select("influence", graph, samples=5000, **options)
    assert sentinels[0] > 0 and result.certified_ratio > 0.9
    assert result.picks[0].id == 7 and sum(pick.type == "0" for pick in result.picks) <= 2
    assert select("influence", graph, samples=5000, runner="DirectRunner", **options) == result


@pytest.mark.parametrize(
    ("degree", "p", "picks"),
    [(1, 0.3, 1), (2, 0.4, 1), (4, 0.45, 1), (30, 0.2, 3), (9, 0.7, 2), (3000, 0.2, 2)],
)
@pytest.mark.parametrize("is_uneven", [False, True])
def test_each_edge_into_a_node_is_live_on_its_own(degree, p, picks, is_uneven):
    """Only the hub is worth anything, and the picks are its last leaves."""
    edges = {"source": list(range(1, degree + 1)), "target": [0] * degree}
    options = {"node_weights": {node: 2.0 * (node == 0) for node in range(degree + 1)}}
    if is_uneven:
        edges["p"], p = [p] * (degree - picks) + [p / 2] * picks, p / 2
    options |= {"weights": "p"} if is_uneven else {"probability": p}
    result = evaluate("influence", edges, edges["source"][-picks:], samples=30_000, **options)
    assert result.value == pytest.approx(2 * (1 - (1 - p) ** picks), abs=0.025)


def test_walks_that_outgrow_their_room_give_the_same_result(monkeypatch):
    usual = select("influence", EDGES, budget=2, samples=500, algorithm="greedy", **OPTIONS)
    monkeypatch.setattr("ksieve.oracles.sets.cascades._ROOM", 100)
    tight = select("influence", EDGES, budget=2, samples=500, algorithm="greedy", **OPTIONS)
    assert (tight.value, [p.id for p in tight.picks]) == (usual.value, [p.id for p in usual.picks])


def test_a_probability_for_each_topic_and_weights_on_nodes(ksieve, tmp_path):
    (tmp_path / "edges.txt").write_text("a b\na f\nc g\nc d\nc e\n")
    (tmp_path / "worth.csv").write_text(
        "node,weight\na,1\nb,10\nf,10\ng,1\nc,1\nd,1\ne,1\nunknown,9\n"
    )
    line = "edges.txt --header no --budget 1 --json"
    result = ksieve(f"select influence {line} --probability 0.1,0.5 --node-weights worth.csv").json
    assert [(pick["id"], pick["type"]) for pick in result["picks"]] == [("a", "1")]
    assert result["value"] == pytest.approx(11, rel=0.02) and result["upper_bound"] > 11
    assert ksieve(f"select neighbors {line} --node-weights worth.csv").json["value"] == 20
    assert ksieve(f"select neighbors {line}").json["value"] == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"probability": 1.5}, "from 0 to 1"),
        ({"probability": "high"}, "a number"),
        ({"probability": [0.1, 0.2], "topics": 3}, "leave out topics"),
        ({"probability": 0.1, "weights": "p"}, "not both"),
        ({"probability": 0.6, "model": "lt"}, "into node 2 add up to 1.2"),
        ({"node_weights": {0: 1, 2: 1}}, "no weight for node 1"),
        ({"node_weights": {0: 0, 1: 0, 2: 0}}, "has the weight 0"),
        ({"node_weights": {0: 1, 1: -1, 2: 1}}, "negative"),
    ],
)
def test_impossible_probabilities_and_weights_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        select(Influence(**options), [(0, 2), (1, 2)], budget=1)


def test_samples_that_were_saved_with_other_weights_on_nodes_are_refused(tmp_path):
    path, edges = tmp_path / "samples.parquet", [(0, 1), (1, 2)]
    select("influence", edges, budget=1, samples=100, save_samples=path)
    with pytest.raises(InputError, match="another graph, model or weights"):
        select("influence", edges, budget=1, load_samples=path, node_weights=[1, 2, 3])
