"""Each objective reads its input as documented. Their values are checked in `test_auto`."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from ksieve.pipelines import InputError, evaluate, select
from support import instances
from support.blocks import shrink


@pytest.mark.parametrize("make", [*instances.MONOTONE, instances.non_monotone])
def test_evaluate_gives_the_slow_value_of_any_picks(make):
    random = np.random.default_rng(0)
    instance = make(random)
    for count in (1, 3, instance.size):
        elements = random.permutation(instance.size)[:count].tolist()
        picks = [(element, int(random.integers(len(instance.types)))) for element in elements]
        named = [(element, instance.types[kind]) for element, kind in picks]
        value = evaluate(instance.objective, instance.data, named, **instance.options).value
        assert value == pytest.approx(instance.value(picks), rel=instance.tolerance)


def test_coverage_reads_one_item_a_row_with_types_costs_and_kept_columns():
    rows = pd.DataFrame(
        [
            ("u", "p", "mail", 2, "first"),
            ("v", "p", "sms", 1, "other"),
            ("u", "q", "mail", 2, "later"),
        ]
        + [("v", "r", "mail", 1, "x"), ("v", None, "sms", 1, "x"), ("u", "q", "mail", 2, "x")],
        columns=["user", "page", "channel", "price", "note"],
    )
    options = {"id": "user", "item": "page", "type": "channel", "cost": "price", "budget": 3}
    result = select("coverage", rows, keep="note", item_weights={"p": 1, "q": 2, "r": 4}, **options)
    assert result.to_arrow().to_pylist() == [
        {"id": "v", "type": "mail", "gain": 4, "cost": 1, "note": "other"},
        {"id": "u", "type": "mail", "gain": 3, "cost": 2, "note": "first"},
    ]
    rows.loc[2, "price"] = 5
    with pytest.raises(InputError, match="row 2, column 'price': id 'u' costs 5, but 2 at"):
        select("coverage", rows, **options)


@pytest.mark.parametrize(
    "spell", [str, lambda item: f"item {item}", lambda item: -item, lambda item: item * 2**40]
)
def test_coverage_is_the_same_however_items_are_spelled(spell):
    sets = np.random.default_rng(0).integers(300, size=(200, 9)).tolist()
    spelled = [[spell(item) for item in items] for items in sets]
    for algorithm in ("auto", "dstream"):
        first, second = (
            select("coverage", each, budget=9, algorithm=algorithm) for each in (sets, spelled)
        )
        assert first.picks == second.picks


def test_items_007_and_7_are_different():
    assert select("coverage", [["007", "7", "+7", "7.0", "7"]], budget=1).value == 4


def test_a_networkx_graph_gives_its_nodes_costs_and_direction():
    graph = nx.Graph([("hub", leaf) for leaf in "abc"] + [("a", "b")])
    nx.set_node_attributes(graph, {"hub": 5, "a": 1, "b": 1, "c": 1}, "price")
    assert select("neighbors", graph, budget=1).value == 3
    assert select("neighbors", graph, budget=1, cost="price").picks[0].id == "a"


def test_revenue_draws_its_weights_and_exponents_from_the_seed_alone():
    edges = list(nx.karate_club_graph().edges)

    def value(edges, seed=0):
        return evaluate("revenue", edges, [0, 33], undirected=True, seed=seed).value

    assert value(edges) == pytest.approx(value([edge[::-1] for edge in reversed(edges)]))
    assert value(edges) != value(edges, seed=1)
    star = [(0, leaf) for leaf in range(1, 20_001)]
    # The mean of w ** a, both uniform on (0, 1), is ln 2.
    assert evaluate("revenue", star, [0]).value / 20_000 == pytest.approx(math.log(2), rel=0.02)


def entropy_of(rows, picks, time="t"):
    frame = pd.DataFrame(rows, columns=["site", *time.split(","), "m"])
    return evaluate("entropy", frame, picks, site="site", time=time, measures="m:10").value


def test_entropy_averages_fills_and_floors():
    clock = [("clock", time, 0) for time in range(4)]
    assert entropy_of([*clock, ("a", 0, 0), ("a", 0, 24), ("a", 2, 19)], ["a"]) == 0
    assert entropy_of([*clock, ("a", 1, -1), ("a", 2, 1), ("a", 3, None)], ["a"]) == 1
    assert entropy_of([*clock, ("a", 3, 50), ("a", 1, 0)], ["a"]) == pytest.approx(0.8112781245)


def test_entropy_orders_times_from_coarse_to_fine_however_they_are_listed():
    clock = [("clock", day, month, 0) for month in (1, 2) for day in (1, 2)]
    rows = [*clock, ("a", 1, 1, 0), ("a", 1, 2, 50)]
    assert entropy_of(rows, ["a"], "day,month") == 1


def test_entropy_never_picks_a_series_without_readings_and_warns_at_its_ceiling(caplog):
    rows = {"site": [*"aabb"], "t": [0, 1, 0, 1], "m": [None, None, 0.0, 5.0]}
    result = select("entropy", rows, site="site", time="t", measures="m:1", budget=2)
    assert [(pick.id, pick.gain) for pick in result.picks] == [("b", 1)]
    assert "The value is near 1 bits" in caplog.text
    assert result.notes[1].startswith("The value is near 1 bits")


def test_a_reading_without_a_site_is_refused_and_a_blank_row_is_not():
    assert entropy_of([("a", 0, 0), ("a", 1, 50), (None, 2, None)], ["a"]) == 1
    with pytest.raises(InputError, match="row 1: column 'site' is empty"):
        entropy_of([("a", 0, 0), (None, 1, 50)], ["a"])


def test_facility_chooses_on_a_sample_whatever_the_blocks_and_scores_on_all_rows(monkeypatch):
    vectors = np.repeat(np.eye(2), [3000, 1000], axis=0)
    whole = select("facility", vectors, budget=1, reference=1000)
    assert (whole.scored_on, whole.value, whole.confidence) == ("all 4,000 rows", 0.75, 0.99)
    assert 0.75 < whole.upper_bound < 0.85
    shrink(monkeypatch, 130)
    assert select("facility", vectors, budget=1, reference=1000).upper_bound == whole.upper_bound


def test_facility_takes_its_reference_from_a_file(tmp_path):
    (tmp_path / "reference.csv").write_text("y,x\n1,0\n2,0\n")
    rows = {"x": [1.0, 1.0, 0.0], "y": [0.0, 0.1, 1.0]}
    result = select("facility", rows, budget=1, reference=tmp_path / "reference.csv")
    assert (result.picks[0].id, result.scored_on) == (2, "2 given reference rows")
    with pytest.raises(InputError, match="2 dimensions, the reference has 3"):
        select("facility", rows, budget=1, reference=np.eye(3))


def test_facility_takes_embeddings_of_thousands_of_dimensions():
    instance = instances.facility(np.random.default_rng(0), 300, width=3072)
    result = instance.select(budget=5)
    assert result.value == pytest.approx(instance.value(instance.picks_of(result)), rel=1e-5)


def test_ids_costs_and_labels_are_not_taken_for_features():
    rows = {"key": [50, 60], "price": [1, 1], "label": [9, 9], "x": [4, 9], "y": [1, 0]}
    assert select("features", rows, id="key", cost="price", budget=1).value == 3
