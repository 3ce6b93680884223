"""`--assign`, and what the report shows of how rows are served."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from ksieve.pipelines import Result, evaluate, select
from support import vectors

ROWS, _ = vectors.clusters(2000, 20)
NAMES = [f"<i>{row}" for row in range(len(ROWS))]
TABLE = pa.table({"name": NAMES, "vector": list(ROWS), "half": np.arange(len(ROWS)) % 2})


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
@pytest.mark.parametrize(("budget", "algorithm"), [(5, "auto"), (300, "auto"), (20, "dstream")])
def test_each_row_has_its_nearest_pick_and_each_pick_its_rows(
    budget, algorithm, metric, tmp_path, monkeypatch
):
    vectors.search_few_cells(monkeypatch, 50, 2)
    options = {"id": "name", "metric": metric, "assign": True}
    result = select(
        "facility", TABLE, budget=budget, algorithm=algorithm, output=tmp_path, **options
    )
    picks = [pick.id for pick in result.picks]
    matrix = vectors.similarities(ROWS, metric, [NAMES.index(each) for each in picks])
    table = pq.read_table(tmp_path / "assignments.parquet")
    assert (table.column_names, table["id"].to_pylist()) == (["id", "pick", "similarity"], NAMES)
    assert table.schema.metadata[b"ksieve.format"] == b"1"
    ranks = [picks.index(each) for each in table["pick"].to_pylist()]
    assert matrix[ranks, range(len(ROWS))] == pytest.approx(matrix.max(0), abs=1e-4)
    assert table["similarity"].to_numpy() == pytest.approx(matrix.max(0), abs=1e-4)
    weights = np.bincount(ranks, minlength=len(picks)).tolist()
    assert pq.read_table(tmp_path / "picks.parquet")["weight"].to_pylist() == weights
    assert Result.load(tmp_path) == result
    assert [each.weight for each in evaluate("facility", TABLE, result, **options).picks] == weights


def test_a_later_run_without_it_removes_the_assignments(tmp_path):
    select("facility", TABLE, budget=2, assign=True, output=tmp_path / "out")
    result = select("facility", TABLE, budget=2, output=tmp_path / "out")
    assert not (tmp_path / "out/assignments.parquet").exists()
    assert '"weight"' not in result.to_json()


def test_groups_are_assigned_within_themselves(tmp_path):
    select("facility", TABLE, budget="1%", by="half", assign=True, output=tmp_path)
    rows = pq.read_table(tmp_path / "assignments.parquet").to_pylist()
    assert len(rows) == len(ROWS)
    assert all(row["group"] == row["id"] % 2 == row["pick"] % 2 for row in rows)
    assert pq.read_table(tmp_path / "picks.parquet")["weight"].to_numpy().sum() == len(ROWS)


def test_with_a_reference_file_its_rows_are_assigned():
    reference = np.array([[1.0, 0], [1, 0.1], [0, 1]])
    result = select("facility", np.eye(2), budget=2, reference=reference, assign=True)
    assert [(pick.id, pick.weight) for pick in result.picks] == [(0, 2), (1, 1)]


@pytest.mark.parametrize("budget", [5, 300])
def test_the_report_shows_the_map_the_spread_and_the_worst_rows(budget, tmp_path):
    result = select("facility", TABLE, budget=budget, keep="name", output=tmp_path)
    page = (tmp_path / "report.html").read_text()
    best = vectors.similarities(ROWS, picks=[pick.id for pick in result.picks]).max(0)
    worst = page.partition("Worst-served rows")[2].partition("</table>")[0]
    assert re.findall(r"&lt;i&gt;(\d+)", worst) == [str(row) for row in best.argsort()[:20]]
    assert "<i>" not in page
    assert f"Of the {len(ROWS) - budget:,} rows that are neither" in page
    median = float(re.search(r"half reach a similarity of ([\d.]+),", page)[1])
    assert median == pytest.approx(np.median(np.sort(best)[:-budget]), abs=3e-4)
    assert re.search(r'class="dots picked" d="(.*?)"', page)[1].count("M") == budget
    assert "random picks: " in page


def test_a_curve_that_starts_high_fills_its_chart(tmp_path):
    select("facility", ROWS + 6, budget=300, output=tmp_path)
    points = re.search(r'<polyline points="(.*?)"', (tmp_path / "report.html").read_text())[1]
    heights = [float(each.split(",")[1]) for each in points.split()]
    assert heights[0] - heights[-1] > 120  # Of 236.
