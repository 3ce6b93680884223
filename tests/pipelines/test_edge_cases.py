"""Inputs that trouble selection libraries."""

import tracemalloc

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from ksieve.algorithms import base
from ksieve.pipelines import InputError, evaluate, select
from support import instances
from support.blocks import shrink

STREAMING = ["dstream", "rstream", "budgeted", "budgeted-random", "quickstream", "quickstream++"]
ALL = ["auto", "greedy", *STREAMING]


def ids(result):
    return [pick.id for pick in result.picks]


@pytest.mark.parametrize("algorithm", ALL)
@pytest.mark.parametrize("make", instances.MONOTONE)
def test_budget_0_picks_nothing_and_a_huge_budget_only_what_gains(make, algorithm):
    instance = make(np.random.default_rng(0))
    nothing = instance.select(budget=0, algorithm=algorithm, boost=True)
    assert (nothing.picks, nothing.value, nothing.elements) == ((), 0, instance.size)
    result = instance.select(budget=10**9, algorithm=algorithm, boost=True)
    assert len(set(ids(result))) == len(result.picks) > 0
    assert all(pick.gain > 0 for pick in result.picks)
    assert result.value == pytest.approx(instance.value(instance.picks_of(result)), rel=1e-4)


EMPTY = {
    "coverage": ({"items": pa.list_(pa.int32())}, {}),
    "features": ({"v": pa.list_(pa.float32())}, {}),
    "facility": ({"v": pa.list_(pa.float32())}, {}),
    "entropy": (dict.fromkeys("stm", pa.int64()), {"site": "s", "time": "t", "measures": "m:1"}),
    **dict.fromkeys(["neighbors", "revenue", "influence"], (dict.fromkeys("uv", pa.int64()), {})),
}


@pytest.mark.parametrize("algorithm", ["auto", "greedy", "dstream", "quickstream++"])
@pytest.mark.parametrize("objective", EMPTY)
def test_empty_input_gives_an_empty_selection(objective, algorithm, tmp_path):
    columns, options = EMPTY[objective]
    pq.write_table(pa.schema(columns).empty_table(), tmp_path / "no rows.parquet")
    (tmp_path / "no bytes.txt").touch()
    for path in tmp_path.iterdir():
        result = select(objective, path, budget=3, algorithm=algorithm, certify=True, **options)
        assert (result.picks, result.value, result.elements, result.upper_bound) == ((), 0, 0, 0)
        assert (result.certified_ratio, result.guarantee, "%" in str(result)) == (None, None, False)
        assert evaluate(objective, path, [], **options).value == 0


@pytest.mark.parametrize("algorithm", ALL)
@pytest.mark.parametrize("objective", ["facility", "features"])
def test_a_budget_of_800_on_1000_nearly_identical_rows_repeats_none(objective, algorithm):
    rows = 1 + 1e-3 * np.random.default_rng(0).random((1000, 5))
    picked = ids(select(objective, rows, budget=800, algorithm=algorithm))
    assert 0 < len(picked) == len(set(picked)) <= 800
    assert objective == "facility" or algorithm not in ("auto", "greedy") or len(picked) == 800


@pytest.mark.parametrize("algorithm", ALL)
@pytest.mark.parametrize("objective", ["facility", "coverage"])
def test_of_rows_duplicated_in_blocks_of_eight_only_the_first_is_picked(objective, algorithm):
    random = np.random.default_rng(1)
    rows = (
        random.normal(size=(20, 6))
        if objective == "facility"
        else random.integers(99, size=(20, 6))
    )
    data = {"row": np.repeat(rows, 8, axis=0).tolist()}
    options = {"items": "row"} if objective == "coverage" else {}
    picked = ids(select(objective, data, budget=15, algorithm=algorithm, **options))
    assert picked
    assert [each % 8 for each in picked] == [0] * len(picked)


@pytest.mark.parametrize("algorithm", ["auto", "greedy", "dstream", "rstream", "quickstream++"])
@pytest.mark.parametrize("rows", [7, 1000])
def test_ties_go_to_the_earliest_row(algorithm, rows, monkeypatch):
    shrink(monkeypatch, rows)
    data = {"id": list(range(300, 0, -1)), "items": [[row] for row in range(300)]}
    picked = ids(select("coverage", data, id="id", budget=1, algorithm=algorithm))
    assert picked == [300]
    if algorithm != "quickstream++":  # It answers with the newest of what it kept.
        assert ids(select("coverage", data, id="id", budget=3, algorithm=algorithm)) == [
            300,
            299,
            298,
        ]


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
def test_facility_on_values_near_1e_13_gives_the_picks_of_the_same_scaled_up(metric):
    rows = np.random.default_rng(2).normal(size=(200, 4))
    small, large = (
        select("facility", rows * scale, budget=8, metric=metric) for scale in (1e-13, 1)
    )
    assert ids(small) == ids(large)


def test_a_wide_sparse_matrix_is_never_made_dense():
    matrix = scipy.sparse.random(1200, 26_000, 0.002, "csr", rng=0)
    select("features", matrix[:20], budget=2)  # Compiling is not what is measured.
    tracemalloc.start()
    result = select("features", matrix, budget=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(set(ids(result))) == 1000
    assert result.value == pytest.approx(np.sqrt(np.asarray(matrix[ids(result)].sum(0))).sum())
    assert peak < 1200 * 26_000  # An eighth of the dense matrix.


@pytest.mark.parametrize("algorithm", ALL)
def test_included_ids_0_to_4_come_first_and_are_built_upon(algorithm):
    sets = [{row} for row in range(5)] + [{0, 1, 2, 3, 4}, {7, 8}, {0, 1, 2, 9}]
    result = select("coverage", sets, budget=6, include=np.arange(5), algorithm=algorithm)
    assert (ids(result), result.value, result.cost) == ([0, 1, 2, 3, 4, 6], 7, 6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"include": [7]}, "pick 1: id 7 is not in the input"),
        ({"include": [0, 1, 2]}, "take 3 of a budget of only 2"),
        ({"include": [True, False, True]}, "not a mask"),
        ({"include": [1], "exclude": [1]}, "both included and excluded"),
        ({"costs": {0: 1, 2: 1}}, "no cost for id 1"),
        ({"costs": {0: 1, 1: 0, 2: 1}}, "cost"),
        ({"item_weights": {1: 1, 2: 1}}, "row 2: the item weights has no weight for item 3"),
        ({"bugdet": 1}, "did you mean 'budget'"),
    ],
)
def test_side_inputs_that_do_not_fit_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        select("coverage", [{1}, {2}, {3}], budget=2, **options)


@pytest.mark.parametrize("boost", [False, True])
@pytest.mark.parametrize("algorithm", [*ALL, "quickstream:c=4"])
def test_a_repeated_id_is_picked_once(algorithm, boost, monkeypatch):
    shrink(monkeypatch, 5)
    data = {"id": [*"abc"] * 8, "items": [list(range(row * 50, row * 51 + 1)) for row in range(24)]}
    picked = ids(select("coverage", data, id="id", budget=6, algorithm=algorithm, boost=boost))
    assert 0 < len(picked) == len(set(picked))


def test_the_two_directions_of_an_edge_keep_their_own_weights():
    edges = {"source": ["a", "b"], "target": ["b", "a"], "w": [0.04, 0.81]}
    for undirected in (False, True):
        options = {"weights": "w", "undirected": undirected}
        assert evaluate("revenue", edges, ["a"], exponent=0.5, **options).value == pytest.approx(
            0.2
        )
        assert evaluate("revenue", edges, ["b"], exponent=0.5, **options).value == pytest.approx(
            0.9
        )
        assert evaluate("influence", edges, ["b"], **options).value == pytest.approx(1.81, rel=0.01)


def test_an_algorithm_that_holds_everything_refuses_too_much(monkeypatch):
    monkeypatch.setattr(base, "MOST_HELD_BYTES", 100)
    with pytest.raises(InputError, match="greedy holds all elements in memory.*use auto"):
        select("coverage", [{row} for row in range(100)], budget=2, algorithm="greedy")


def test_too_many_types_are_refused():
    rows = {"id": [0] * 1001, "item": [0] * 1001, "type": list(range(1001))}
    with pytest.raises(InputError, match="1,001 types, over the limit of 1,000"):
        select("coverage", rows, id="id", item="item", type="type", budget=1)


@pytest.mark.parametrize("objective", ["coverage", "revenue", "influence"])
def test_shuffle_is_a_seeded_order_that_keeps_ids_and_values(objective, monkeypatch):
    shrink(monkeypatch, 16)
    monkeypatch.setattr("ksieve.pipelines.shuffle._BUCKET_ROWS", 25)
    data = [{row} for row in range(100)] if objective == "coverage" else nx.cycle_graph(100)
    options = {"non_monotone": True} if objective == "revenue" else {}

    def run(**more):
        return select(
            objective, data, budget=5, algorithm="rstream", shuffle=True, **options, **more
        )

    first = run()
    assert first == run(runner="DirectRunner")
    assert ids(first) != ids(run(seed=1))
    assert max(ids(first)) > 20
    assert first.elements == 100
    assert first.value == pytest.approx(evaluate(objective, data, first, **options).value, rel=0.03)


@pytest.mark.parametrize(
    ("objective", "data", "options"),
    [
        ("features", np.full((2, 1), 1e308), {}),
        ("facility", np.array([[1e200], [-1e200]]), {"metric": "euclidean"}),
        ("coverage", [{1}, {2}], {"item_weights": {1: 1e308, 2: 1e308}}),
    ],
)
def test_numbers_whose_sums_would_overflow_are_refused(objective, data, options):
    with pytest.raises(InputError, match=r"row 0.*beyond the limit of 1e\+100"):
        select(objective, data, budget=2, **options)


def test_shuffle_leaves_a_sampled_reference_as_it_is():
    rows = np.random.default_rng(0).normal(size=(300, 4))
    result = select("facility", rows, budget=3, reference=40, shuffle=True, algorithm="dstream")
    assert result.value == pytest.approx(evaluate("facility", rows, result, reference=40).value)


def test_greedy_on_input_too_large_for_a_table_picks_and_counts_the_same(monkeypatch):
    instance = instances.coverage(np.random.default_rng(0), 200, items=300)
    on_a_table = instance.select(budget=20, algorithm="greedy")
    monkeypatch.setattr("ksieve.algorithms.greedy.classic._MOST_TABLE_BYTES", 0)
    assert instance.select(budget=20, algorithm="greedy") == on_a_table


def test_a_reference_is_refused_by_the_rows_that_it_would_really_hold(monkeypatch):
    monkeypatch.setattr("ksieve.pipelines.facility.survey.MOST_REFERENCE_BYTES", 400)
    assert select("facility", np.eye(10), budget=1, reference=10**9).scored_on == "all 10 rows"
    with pytest.raises(InputError, match="11 × 11.*over the limit"):
        select("facility", np.eye(11), budget=1, reference=10**9)
