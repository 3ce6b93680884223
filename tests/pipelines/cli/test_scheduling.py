from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from ksieve.pipelines import InputError, Result, select
from support.blocks import shrink

JOB = """
objective = "coverage"
input = "day={date}/rows.csv"
items = ["a", "b"]
budget = 2
json = true
runner = "inprocess"
output = "out/{date:%Y/%m/%d}"
[limit]
a = 0
"""


@pytest.fixture
def job(ksieve):
    Path("job.toml").write_text(JOB)
    Path("day=2025-03-04").mkdir()
    Path("day=2025-03-04/rows.csv").write_text("a,b\n1 2 3 4,5 6\n7 8,9 10 11\n")
    return "select --config job.toml --date 2025-03-04"


def test_a_config_file_holds_the_job_and_flags_override_it(ksieve, job):
    assert ksieve(job).json["value"] == 5
    assert Path("out/2025/03/04/_SUCCESS").exists()
    assert ksieve(f"{job} --budget 1").json["value"] == 3
    assert ksieve(f"{job} --limit a=1").json["value"] == 7


@pytest.mark.parametrize(
    ("text", "words"), [("bugdet = 1", "unknown option 'bugdet'"), ("budget = ", "line 1")]
)
def test_a_mistake_in_the_config_file_is_named(ksieve, text, words):
    Path("job.toml").write_text(f"{text}\n")
    ran = ksieve("select coverage rows.csv --config job.toml")
    assert ran.status == 2
    assert words in ran.err


def frames():
    random, size = np.random.default_rng(0), 90
    groups = random.choice(["north", "007", "7"], size)
    numbers = pd.DataFrame(random.integers(9, size=(size, 3)), columns=[*"xyz"])
    sets = [random.integers(40, size=5).tolist() for _ in range(size)]
    rows = numbers.assign(group=groups, name=[f"n{row}" for row in range(size)])
    return {
        "coverage": (rows.assign(items=sets), {"id": "name", "algorithm": "dstream"}),
        "long": (rows, {"id": "x", "item": "y"}),
        "facility": (rows, {"id": "name", "columns": "x,y,z"}),
        "entropy": (rows, {"site": "x", "time": "y", "measures": "z:2"}),
        "neighbors": (rows, {"source": "x", "target": "y"}),
    }


@pytest.mark.parametrize("case", frames())
def test_each_group_gets_the_result_of_its_rows_alone(case, tmp_path, monkeypatch):
    shrink(monkeypatch, 20)
    (frame, options), objective = frames()[case], case.replace("long", "coverage")
    frame.to_parquet(tmp_path / "rows.parquet", row_group_size=25)
    runner = "DirectRunner" if case == "coverage" else "inprocess"
    results = select(
        objective, tmp_path / "rows.parquet", by="group", budget=3, runner=runner, **options
    )
    assert list(results) == ["007", "7", "north"]
    for group, rows in frame.groupby("group"):
        assert results[group] == select(objective, rows, budget=3, **options)


def test_groups_keep_the_row_numbers_of_the_whole_input(tmp_path):
    rows = {"g": [2, None, 2, 1], "x": [1.0, 4.0, 9.0, 16.0], "note": [*"abcd"]}
    results = select("features", rows, by="g", budget=1, keep="note", output=tmp_path)
    assert {group: each.value for group, each in results.items()} == {1: 4, 2: 3, None: 2}
    picks = pq.read_table(tmp_path / "picks.parquet", columns=["group", "id", "note"])
    assert picks.to_pydict() == {"group": [1, 2, None], "id": [3, 2, 1], "note": [*"dcb"]}
    assert Result.load(tmp_path) == results


def test_a_fault_in_one_group_names_it():
    rows = {"g": ["a", "b"], "items": [[1], [2]]}
    with pytest.raises(InputError, match="in group 'b'.*no cost for id 1"):
        select("coverage", rows, by="g", budget=1, costs={0: 1})
