"""Budgets as shares, budget that is left, the random value, and what a long result prints."""

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from ksieve.pipelines import InputError, select
from support import instances
from support.blocks import shrink

SINGLES = [{row} for row in range(1000)]


@pytest.mark.parametrize("algorithm", ["auto", "greedy", "quickstream++", "random"])
@pytest.mark.parametrize(("share", "picks"), [("2.9%", 29), ("0.05%", 1), ("0.04%", 0), ("0%", 0)])
def test_a_share_of_the_elements_is_rounded_to_the_nearest_pick(share, picks, algorithm):
    result = select("coverage", SINGLES, budget=share, algorithm=algorithm, exclude=[999])
    assert (len(result.picks), result.elements) == (picks, 1000)


def test_a_share_of_the_total_cost_counts_the_included(monkeypatch):
    shrink(monkeypatch, 70)
    data = {"items": SINGLES, "cost": [0.1] * 500 + [0.3] * 500}
    result = select("coverage", data, cost="cost", budget="10%", include=[999])
    assert (len(result.picks), result.cost, result.notes[1:]) == (198, 20, ())


def test_a_share_of_a_graphs_nodes():
    assert len(select("influence", nx.cycle_graph(50), budget="10%").picks) == 5


@pytest.mark.parametrize("share", ["101%", "-1%", "x%", "%", "nan%", "1/2%"])
def test_a_wrong_share_is_refused(share):
    with pytest.raises(InputError, match="budget= must be from 0% to 100%"):
        select("coverage", SINGLES, budget=share)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"budget": 3}, "1 of the budget is left unused: no other element adds anything."),
        ({"budget": 9, "algorithm": "random"}, "5 of the budget is left unused: every element is"),
        ({"budget": 3, "limit": "items=1"}, "2 of the budget is left unused: the limits on types"),
        ({"budget": 3, "algorithm": "dstream"}, "unused: dstream took no more"),
        ({"budget": 3, "costs": dict.fromkeys(range(4), 2)}, "no other element that fits adds"),
        ({"budget": 2, "exclude": [3]}, "apart from the excluded, no other element adds"),
    ],
)
def test_unused_budget_is_explained(options, said):
    sets = [{1, 2}, {1}, {2}, {3}]
    result = select("coverage", sets, **options)
    assert said in result.notes[1]
    assert said in str(result)
    assert select("coverage", sets, budget=2).notes[1:] == ()


@pytest.mark.parametrize("make", instances.MONOTONE)
def test_the_random_value_is_that_of_the_random_algorithm(make, monkeypatch):
    shrink(monkeypatch, 3)
    instance = make(np.random.default_rng(0))
    for options in ({"budget": 3}, {"budget": 3, "limit": f"{instance.types[0]}=1", "seed": 2}):
        drawn = instance.picks_of(instance.select(algorithm="random", **options))
        expected = pytest.approx(instance.value(drawn), abs=10 * instance.tolerance)
        assert instance.select(**options).random_value == expected


def test_auto_goes_on_where_any_picks_are_near_the_bound_unless_a_target_is_given(monkeypatch):
    shrink(monkeypatch, 400)
    random = np.random.default_rng(0)
    common = list(range(-5000, 0))
    sets = [common + random.choice(60, 3).tolist() for _ in range(1200)]
    usual, given = (
        select("coverage", sets, budget=15, algorithm=each) for each in ("auto", "auto:target=0.99")
    )
    lead = usual.upper_bound - usual.random_value
    assert usual.value - usual.random_value >= 0.99 * lead or usual.passes > 1
    assert given.certified_ratio >= 0.99
    rows = 1 + random.normal(0, 0.02, (3000, 8))
    usual, given = (
        select("facility", rows, budget=10, algorithm=each) for each in ("auto", "auto:target=0.99")
    )
    assert given.passes == 1 < usual.passes
    assert usual.value > given.value


@pytest.mark.parametrize("by", [None, "shop"])
def test_keep_all_carries_every_column_and_changes_no_pick(by, tmp_path):
    table = pa.table({"x": [1.0, 0, 1], "y": [0.0, 1, 0.1], "id": [*"abc"], "shop": ["s"] * 3})
    plain = select("facility", table, budget=2, by=by)
    assert select("facility", table, budget=2, by=by, keep_all=True, output=tmp_path) == plain
    picks = pq.read_table(tmp_path / "picks.parquet")
    assert picks.select(["x", "y"]).equals(table.select(["x", "y"]).take(picks["id"]))
    assert picks["input_id"].to_pylist() == ["abc"[row] for row in picks["id"].to_pylist()]
    assert picks["group" if by else "shop"].to_pylist() == ["s", "s"]


def test_keep_all_on_one_item_a_row_and_on_a_graph():
    rows = {"doc": ["a", "a", "b"], "word": ["x", "y", "x"], "note": [1, 2, 3]}
    result = select("coverage", rows, id="doc", item="word", budget=1, keep_all=True)
    assert result.to_arrow().select(["doc", "note"]).to_pylist() == [{"doc": "a", "note": 1}]
    with pytest.raises(InputError, match="nodes have no columns"):
        select("neighbors", nx.path_graph(3), budget=1, keep_all=True)


def test_only_a_terminal_gets_the_short_list(ksieve, monkeypatch, tmp_path):
    (tmp_path / "sets.txt").write_text("".join(f"{row} {row + 500}\n" for row in range(200)))
    line = "select coverage sets.txt --budget 50% --runner inprocess"
    assert ksieve(line).out.split("\n\n")[0].count("\n") == 100
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    lines = ksieve(line).out.split("\n\n")[0].splitlines()
    assert [each.split()[0] for each in lines[10:13]] == ["10", "...", "96"]
    assert "85 more picks" in lines[11]
