import itertools

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest
from ksieve.pipelines import InputError, evaluate, select
from support.spread import simulate


def weighted_edges(graph, topics, seed=0):
    tails, heads = np.array(list(graph.to_directed().edges)).T
    weights = np.random.default_rng(seed).random((topics, len(heads))) / np.bincount(heads)[heads]
    names = [f"p{topic}" for topic in range(topics)]
    return {"source": tails, "target": heads, **dict(zip(names, weights, strict=True))}, names


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_the_reported_spread_is_that_of_a_forward_simulation(model):
    edges, names = weighted_edges(nx.karate_club_graph(), 2)
    result = select("influence", edges, weights=names, model=model, budget=4)
    picks = [(pick.id, names.index(pick.type)) for pick in result.picks]
    weights = [edges[name] for name in names]
    spread = simulate(34, edges["source"], edges["target"], weights, picks, model, 4000)
    assert result.value == pytest.approx(spread, rel=0.02)
    assert sum(pick.gain for pick in result.picks) == pytest.approx(result.value)
    assert result.value_interval[0] < result.value < result.value_interval[1] < 1.015 * result.value
    assert str(result).splitlines()[-1].startswith("With 95% confidence, this is at least 9")


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_one_topic_without_weights_is_the_weighted_cascade(model):
    graph = nx.karate_club_graph()
    tails, heads = np.array(list(graph.to_directed().edges)).T
    weights = [1 / np.bincount(heads)[heads]]
    spread = simulate(34, tails, heads, weights, [(0, 0), (33, 0)], model, 4000)
    assert evaluate("influence", graph, [0, 33], model=model).value == pytest.approx(
        spread, rel=0.02
    )


def test_an_edge_gets_each_of_the_k_default_weights_once():
    spreads = [evaluate("influence", [(0, 1)], [(0, topic)], topics=4).value for topic in "0123"]
    assert sorted(spreads) == pytest.approx([1.25, 1.5, 1.75, 2], rel=0.01)


def exact_spread(edges, seeds):
    """Over all sets of live edges, under the independent cascade."""
    total = 0
    for live in itertools.product([False, True], repeat=len(edges)):
        graph = nx.DiGraph([edge[:2] for edge, is_live in zip(edges, live, strict=True) if is_live])
        graph.add_nodes_from(seeds)
        chance = np.prod([p if on else 1 - p for (*_, p), on in zip(edges, live, strict=True)])
        total += chance * len(set(seeds).union(*(nx.descendants(graph, each) for each in seeds)))
    return total


def test_the_bound_and_the_interval_hold_with_their_confidence_on_few_samples():
    edges = [
        (0, 1, 0.5),
        (1, 2, 0.4),
        (0, 3, 0.2),
        (4, 3, 0.9),
        (3, 5, 0.3),
        (6, 5, 0.6),
        (2, 0, 1.0),
    ]
    spreads = {pair: exact_spread(edges, pair) for pair in itertools.combinations(range(7), 2)}
    options = {"names": "source,target,p", "weights": "p", "budget": 2, "samples": 60}
    results = [select("influence", edges, seed=seed, **options) for seed in range(40)]
    truths = [spreads[tuple(sorted(pick.id for pick in each.picks))] for each in results]
    assert sum(each.upper_bound < max(spreads.values()) for each in results) <= 1
    intervals = (each.value_interval for each in results)
    assert (
        sum(not low <= truth <= high for (low, high), truth in zip(intervals, truths, strict=True))
        <= 4
    )


def test_weights_that_no_threshold_model_can_have_are_refused():
    edges = {"source": [0, 1], "target": [2, 2], "p": [0.7, 0.7]}
    with pytest.raises(InputError, match="into node 2 add up to 1.4"):
        select("influence", edges, weights="p", model="lt", budget=1)
    with pytest.raises(InputError, match="column 'p'"):
        select("influence", edges | {"p": [0.5, 1.5]}, weights="p", budget=1)


def test_costs_limits_and_included_picks_hold():
    graph = nx.karate_club_graph()
    costs = {node: 1 + degree / 10 for node, degree in graph.degree if node != 33}
    options = {"limit": "0=1", "include": [(5, "0")], "exclude": [0], "samples": 5000}
    result = select(
        "influence", graph, topics=2, budget=7, costs=costs, skip_bad_rows=True, **options
    )
    assert [pick.type for pick in result.picks] == ["0"] + ["1"] * (len(result.picks) - 1)
    assert result.picks[0].id == 5
    assert 6 < sum(costs[pick.id] for pick in result.picks) <= 7
    assert 0 not in [pick.id for pick in result.picks]
    assert (result.bad_rows, result.elements) == (1, 33)


def test_saved_samples_serve_another_budget_but_no_other_graph(tmp_path, monkeypatch):
    monkeypatch.setattr("ksieve.pipelines.objectives.graphs.sample_sizes._BLOCK_ENTRIES", 20_000)
    graph, path = nx.les_miserables_graph(), tmp_path / "samples.parquet"
    select(
        "influence",
        graph,
        topics=2,
        budget=2,
        samples=20_000,
        save_samples=path,
        exclude=["Valjean"],
    )
    assert pq.read_metadata(path).num_row_groups > 1
    drawn = select("influence", graph, topics=2, budget=6, samples=20_000)
    loaded = select(
        "influence", graph, topics=2, budget=6, load_samples=path, runner="DirectRunner"
    )
    assert [(each.id, each.type) for each in loaded.picks] == [
        (each.id, each.type) for each in drawn.picks
    ]
    for other in ({"topics": 2, "model": "lt"}, {"topics": 3}, {"topics": 2, "seed": 1}):
        with pytest.raises(InputError, match="another graph, model or weights"):
            select("influence", graph, budget=2, load_samples=path, **other)


def test_a_streams_thresholds_do_not_move_with_the_number_of_samples():
    stars = [(f"hub{size}", f"{size}-{leaf}") for size in (11, 14, 16, 17) for leaf in range(size)]
    options = {"budget": 2, "algorithm": "rstream"}
    results = [select("influence", stars, samples=62 * turns, **options) for turns in (10, 13, 17)]
    assert {tuple(pick.id for pick in each.picks) for each in results} == {("hub16", "hub17")}
