"""Rows that share an id are alternatives: which one was picked, and what is still proven."""

from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.blocks import shrink

from ksieve import InputError, evaluate, select

ROWS = {"id": [*"xyyz"], "items": [[1, 2], [3], [4, 5, 6, 7], [8]], "g": [1, 0, 0, 0]}
OPTIONS = {"id": "id", "items": "items"}


@pytest.mark.parametrize("runner", ["inprocess", "DirectRunner"])
def test_a_pick_has_its_row_only_where_ids_repeat(runner, tmp_path, monkeypatch):
    shrink(monkeypatch, 1)
    pq.write_table(pa.table(ROWS), path := tmp_path / "rows.parquet", row_group_size=2)
    result = select("coverage", path, budget=2, runner=runner, **OPTIONS)
    assert [(pick.id, pick.row) for pick in result.picks] == [("y", 2), ("x", 0)]
    assert result.to_arrow()["row"].to_pylist() == [2, 0]
    assert select("coverage", path, budget=3, include=result, runner=runner, **OPTIONS).value == 7
    assert "row" not in evaluate("coverage", path, ["x"], **OPTIONS).to_arrow().column_names


def test_the_rows_of_groups_count_in_the_whole_input():
    groups = select("coverage", ROWS, budget=1, by="g", **OPTIONS)
    assert [each.picks[0].row for each in groups.values()] == [2, None]


@pytest.mark.parametrize("picks", [["y"], [{"id": "y", "row": 0}]])
def test_an_id_that_names_several_rows_is_an_error(picks):
    with pytest.raises(InputError, match="pick 1: id 'y' names 2 different rows"):
        evaluate("coverage", ROWS, picks, **OPTIONS)
    with pytest.raises(InputError, match="names 2 different rows"):
        select("coverage", ROWS, budget=2, include=picks, **OPTIONS)


def test_copies_and_rows_that_have_moved_need_no_row():
    assert evaluate("coverage", {"id": [1, 1], "items": [[5], [5]]}, [1], **OPTIONS).value == 1
    assert evaluate("coverage", ROWS, [{"id": "z", "row": 0}], **OPTIONS).value == 1


ALGORITHMS = "greedy auto quickstream quickstream:c=2 quickstream++ dstream budgeted sieve++ swap"


@pytest.mark.parametrize("boost", [False, True])
@pytest.mark.parametrize("algorithm", ALGORITHMS.split())
def test_a_guarantee_holds_among_alternatives(algorithm, boost):
    large = list(range(100))
    cases = [([0, 0], [[-1], large]), ([0, 0, 1], [[-1, *large], list(range(200, 300)), large])]
    for random in map(np.random.default_rng, range(10)):
        sets = [random.integers(200, size=3 ** random.integers(5)).tolist() for _ in range(7)]
        cases.append((random.integers(4, size=7).tolist(), sets))
    for ids, sets in cases:
        feasible = [
            rows for rows in combinations(range(len(ids)), 2) if ids[rows[0]] != ids[rows[1]]
        ]
        feasible += [(row,) for row in range(len(ids))]
        best = max(len({item for row in rows for item in sets[row]}) for rows in feasible)
        how = {"algorithm": algorithm, "boost": boost, "certify": True}
        result = select("coverage", {"id": ids, "items": sets}, budget=2, **how, **OPTIONS)
        assert (result.guarantee or 0) * best <= result.value <= best <= result.upper_bound


def test_greedy_keeps_half_and_a_stream_that_met_no_alternative_keeps_its_ratio():
    assert select("coverage", ROWS, budget=2, algorithm="greedy", **OPTIONS).guarantee == 0.5
    copies = {"id": [1, 1], "items": [[5], [5]]}
    assert select("coverage", copies, budget=2, algorithm="dstream", **OPTIONS).guarantee == 0.25


def test_a_guarantee_on_samples_is_not_one_on_the_spread():
    result = select("influence", [(0, 1), (0, 2)], budget=1, algorithm="greedy", samples=50)
    assert result.guarantee is None
    assert "63.2% of the best only on the 50 samples" in result.notes[1]
