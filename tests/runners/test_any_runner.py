"""What every cluster must do. Given RUNNER, `make test-runners` runs this file on your own."""

import json
from importlib import import_module

import fsspec
import pyarrow as pa
import pytest
from runners import cases

from ksieve import select


@pytest.mark.parametrize("name", cases.STREAMING)
def test_streaming_gives_the_local_result(ksieve, cluster, storage, name):
    line, data = (
        f"select coverage --json {cases.STREAMING[name]}",
        cases.write_sets(f"{storage}/in"),
    )
    result = ksieve(line, data, *cluster.flags(f"{storage}/tmp")).json
    assert result == ksieve(line, data, "--runner", "inprocess").json


def test_auto_gives_the_local_result_and_leaves_only_its_output(ksieve, cluster, storage):
    line, data = f"select coverage --json {cases.AUTO}", cases.write_sets(f"{storage}/in")
    result = ksieve(line, data, "--output", f"{storage}/out", *cluster.flags()).json
    assert result == ksieve(line, data).json
    assert result["passes"] > 1 and result["upper_bound"]
    filesystem, path = fsspec.url_to_fs(storage)
    filesystem.invalidate_cache()
    assert json.loads(filesystem.cat_file(f"{path}/out/result.json")) == result
    left = {name.rsplit("/", 1)[1] for name in filesystem.ls(path, detail=False)}
    assert left == {"in", "out"}


def test_influence_gives_the_local_result(ksieve, cluster, storage):
    line, data = f"select influence --json {cases.INFLUENCE}", cases.write_graph(storage)
    assert ksieve(line, data, *cluster.flags(f"{storage}/tmp")).json == ksieve(line, data).json


def test_workers_parse_and_group_a_long_list_of_edges(ksieve, cluster, storage, monkeypatch):
    with fsspec.open(data := f"{storage}/edges.csv", "w") as file:
        file.write("source,target\n" + "".join(f"{n % 89},{n * n % 701}\n" for n in range(3000)))
    line = "select neighbors --json --budget 5 --algorithm greedy"
    held = ksieve(line, data, "--runner", "inprocess").json
    monkeypatch.setattr("ksieve.formats.limits.MOST_GATHERED_ROWS", 10)
    monkeypatch.setattr("ksieve.formats.shared_parsing.FEWEST_BYTES", 1)
    monkeypatch.setattr("ksieve.formats.shared_parsing.STRETCH_BYTES", 8000)
    monkeypatch.setattr("ksieve.pipelines.regrouping._BUCKET_ENTRIES", 2500)
    ran = ksieve(line, data, *cluster.flags(f"{storage}/tmp"))
    assert ran.json == held
    assert cluster.runner == "DaskRunner" or ran.err.count("counters: ") != 1


def test_facility_on_lists_of_neighbours_gives_the_local_result(ksieve, cluster, storage):
    line, data = f"select facility --json {cases.FACILITY}", cases.write_vectors(storage)
    result = ksieve(line, data, *cluster.flags(f"{storage}/tmp")).json
    assert result == ksieve(line, data, "--runner", "inprocess").json
    assert result["confidence"] and len(result["picks"]) == 2400


def test_evaluate_counts_what_the_picks_cover(ksieve, cluster, storage, tmp_path):
    (tmp_path / "picks.csv").write_text("id\nrow0-5\nrow2-599\n")
    line, data = "evaluate coverage --json --id id --items a", cases.write_sets(f"{storage}/in")
    ran = ksieve(line, data, "--picks", "picks.csv", *cluster.flags(f"{storage}/tmp"))
    covered = cases.sets(0)["a"][5].as_py() + cases.sets(2)["a"][599].as_py()
    assert ran.json["value"] == len(set(covered))


def test_a_fault_in_the_data_comes_back_as_one_message(ksieve, cluster, storage):
    data, table = cases.write_sets(f"{storage}/in"), cases.sets(1)
    costs = table["cost_a"].to_pylist()
    costs[250] = costs[450] = -1.0
    column = table.schema.get_field_index("cost_a")
    cases.write(f"{data}/part-1.parquet", table.set_column(column, "cost_a", pa.array(costs)))
    line = f"select coverage {cases.ONE_TYPE} --cost cost_a"
    ran, local = ksieve(line, data, *cluster.flags(f"{storage}/tmp")), ksieve(line, data)
    assert ran.status == 2 and "part-1.parquet" in ran.err
    assert ran.err.splitlines()[-1] == local.err.splitlines()[-1]


@pytest.mark.parametrize("name", cases.RULES)
def test_rules_and_goals_give_the_local_result(ksieve, cluster, storage, name):
    line, data = f"select coverage --json {cases.RULES[name]}", cases.write_sets(f"{storage}/in")
    result = ksieve(line, data, *cluster.flags(f"{storage}/tmp")).json
    assert result == ksieve(line, data, "--runner", "inprocess").json
    assert result["least_cost"] or result["score_weight"]


def test_a_function_of_the_users_own_modules_reaches_the_workers(
    cluster, storage, tmp_path, monkeypatch
):
    (tmp_path / "own_helper.py").write_text("def worth(row):\n    return row['cost_a']\n")
    (tmp_path / "own_goal.py").write_text(
        "import own_helper\n\ndef total(picks):\n"
        "    return sum(own_helper.worth(row) for row, _ in picks)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    data, options = (
        cases.write(f"{storage}/in/a.parquet", cases.sets(0)[:50]),
        cluster.flags(f"{storage}/tmp")[3:],
    )
    result = select(
        import_module("own_goal").total, data, budget=1, runner=cluster.runner, beam_options=options
    )
    assert result.value == pytest.approx(max(cases.sets(0)["cost_a"][:50].to_pylist()))
