import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from ksieve.pipelines.objectives import OBJECTIVES

LOCAL = "--runner inprocess"


@pytest.fixture(autouse=True)
def files(ksieve):
    Path("sets.txt").write_text("1 2 3\n3 4\n5\n1 2\n")
    Path("rows.csv").write_text(
        "id,a,b,price,note\n007,1 2 3,9,2,x\nNA,3 4,7 8 9,1,=y\nü,5,1,0.5,z\n"
    )
    Path("edges.txt").write_text("a b\nb c\nc c\na b\n")


def test_the_json_result_keeps_the_contract(ksieve):
    result = ksieve("select coverage sets.txt --budget 2 --json").json
    expected = {
        "format": 1,
        "objective": "coverage",
        "algorithm": "auto",
        "seed": 0,
        "value": 4,
        "value_interval": None,
        "cost": 2,
        "upper_bound": 4,
        "certified_ratio": 1.0,
        "elements": 4,
        "passes": 1,
        "picks": [
            {"id": 0, "type": "items", "gain": 3, "cost": 1},
            {"id": 1, "type": "items", "gain": 1, "cost": 1},
        ],
    }
    assert {key: result[key] for key in expected} == expected
    assert {"guarantee", "queries"} < set(result)


def test_the_table_hides_types_when_there_is_one_and_ends_in_plain_words(ksieve):
    lines = ksieve(f"select coverage sets.txt --budget 2 {LOCAL}").out.splitlines()
    assert [line.split() for line in lines[:3]] == [["#", "id", "gain"], [*"103"], [*"211"]]
    assert lines[-1] == "This is 100% of the best possible."


def test_the_table_shows_control_characters_as_text(ksieve):
    pq.write_table(pa.table({"id": ["a\x1b[2J\nb"], "items": [[1]]}), "odd.parquet")
    out = ksieve(f"select coverage odd.parquet --id id --budget 1 {LOCAL}").out
    assert r"a\x1b[2J\nb" in out
    assert "\x1b" not in out


def test_the_output_folder_has_the_picks_with_their_kept_columns(ksieve):
    line = "select coverage rows.csv --id id --items a,b --cost price --budget 3.5 --keep note,id"
    printed = ksieve(f"{line} --output out --json").json
    names = {path.name for path in Path("out").iterdir()}
    assert names == {"picks.parquet", "result.json", "report.html", "_SUCCESS"}
    assert json.loads(Path("out/result.json").read_text()) == printed
    picks = pq.read_table("out/picks.parquet")
    assert picks.schema.metadata[b"ksieve.format"] == b"1"
    assert sorted(tuple(row.values()) for row in picks.to_pylist()) == [
        ("007", "a", 3, 2, "x", "007"),
        ("NA", "b", 3, 1, "=y", "NA"),
        ("ü", "a", 1, 0.5, "z", "ü"),
    ]


def test_evaluate_scores_a_file_of_picks_and_an_output_folder(ksieve):
    options = "coverage rows.csv --id id --items a,b --cost price --json"
    Path("picks.csv").write_text("id,type\n007,a\nNA,a\n")
    scored = ksieve(f"evaluate {options} --picks picks.csv").json
    assert (scored["value"], scored["value_interval"], scored["cost"]) == (4, None, 3)
    ksieve(f"select {options} --budget 3 --output out {LOCAL}")
    assert ksieve(f"evaluate {options} --picks out {LOCAL}").json["value"] == 6


def test_what_was_read_of_a_graph_is_said_on_standard_error(ksieve):
    ran = ksieve(f"select neighbors edges.txt --undirected --budget 1 --json {LOCAL}")
    assert ran.json["picks"][0]["id"] == "b"
    assert all(
        said in ran.err and said in ran.json["notes"][0]
        for said in ("3 nodes and 2 undirected edges", "dropped 1 self-loop and 1 repeated edge")
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("coverage none.txt --budget 1", "none.txt: no such file"),
        ("coverage rows.csv --items c --budget 1", "no column 'c'"),
        ("coverage rows.csv --budget 1", "--items"),
        ("coverage sets.txt", "give --budget"),
        ("coverage sets.txt --budget -1", "--budget must be a finite number from 0, not -1"),
        ("coverage sets.txt --budget nan", "--budget must be"),
        ("coverage sets.txt --budget few", "--budget must be a number"),
        ("coverage sets.txt --budget 1.5", "counts picks"),
        ("coverage sets.txt --budget 1 --algorithm best", "unknown algorithm 'best'"),
        ("coverage sets.txt --budget 1 --algorithm dstream:beta=1", "no parameter 'beta'"),
        ("coverage sets.txt --budget 1 --algorithm dstream:M=x", "M must be a finite number"),
        ("coverage sets.txt --budget 9 --algorithm dstream:gamma=1e-9", "over the limit of 5,000"),
        ("coverage sets.txt --budget 1 --limit items=1 --algorithm dstream", "use auto or greedy"),
        ("coverage rows.csv --items a --cost price --budget 1 --algorithm rstream", "budgeted"),
        ("coverage rows.csv --items a --cost note --budget 1", "rows.csv, line 2, column 'note'"),
        ("coverage rows.csv --items a,b --limit a=1", "type 'b' has no --limit"),
        ("coverage rows.csv --items a,b --limit c=1 --budget 1", "no type 'c'"),
        ("coverage rows.csv --items a,b --limit a", "--limit must be TYPE=N"),
        ("coverage sets.txt --budget 1 --output sets.txt/out", "is a file"),
        ("coverage sets.txt --budget 1 --bugdet 2", "No such option"),
        ("influence edges.txt --budget 1 --topics 100000", "--topics must be from 1 to 1,000"),
        ("influence edges.txt --budget 1 --model sir", "--model must be ic or lt"),
        ("entropy rows.csv --site id --time price --measures price:0 --budget 1", "NAME:WIDTH"),
        ("coverge sets.txt --budget 1", "unknown objective 'coverge'"),
        ("nowhere:f rows.csv --budget 1", "cannot be imported"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2_before_any_job(ksieve, monkeypatch, line, words):
    monkeypatch.setattr(
        "ksieve.pipelines.launch.Launcher.run", lambda *_: pytest.fail("it started")
    )
    ran = ksieve(f"select {line}")
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err


@pytest.mark.parametrize("algorithm", ["auto", "dstream", "quickstream", "greedy"])
@pytest.mark.parametrize("runner", ["inprocess", "DirectRunner"])
def test_a_bad_value_that_a_worker_finds_is_reported_with_its_place(ksieve, runner, algorithm):
    costs = [1.0] * 7 + [0.0, float("nan")]
    pq.write_table(pa.table({"items": [[1]] * 9, "cost": costs}), "bad.parquet", row_group_size=2)
    pq.write_table(pa.table({"v": [[1.0]] * 7 + [[-1.0]]}), "negative.parquet", row_group_size=2)
    ran = ksieve(
        f"select features negative.parquet --budget 2 --runner {runner} --algorithm {algorithm}"
    )
    assert (ran.status, ran.out) == (2, "")
    assert "negative.parquet, row 7, column 'v'" in ran.err
    if algorithm in ("auto", "greedy"):
        ran = ksieve(f"select coverage bad.parquet --cost cost --budget 2 --runner {runner}")
        assert "bad.parquet, row 7, column 'cost'" in ran.err


def test_bad_rows_are_set_aside_and_counted_once_however_many_passes(ksieve):
    table = pa.table({"id": [*"abcd"], "v": [[1.0, 0], [-1.0, 0], [0.0, 4], [9.0, 9]]})
    pq.write_table(table, "rows.parquet", row_group_size=2)
    Path("costs.csv").write_text("id,cost\na,1\nb,1\nc,1\n")
    line = "select features rows.parquet --id id --costs costs.csv --budget 4 --algorithm budgeted"
    assert "row 1, column 'v'" in ksieve(f"{line} {LOCAL}").err
    result = ksieve(f"{line} --boost --certify --skip-bad-rows --output out --json").json
    assert (result["value"], result["elements"], result["bad_rows"]) == (3, 2, 2)
    bad = pq.read_table("out/bad_rows.parquet").to_pylist()
    assert sorted(row["row"] for row in bad) == [1, 3]
    assert any("costs.csv has no cost for id 'd'" in row["cause"] for row in bad)


def test_a_cost_under_an_id_that_only_looks_the_same_is_named(ksieve):
    Path("sets.csv").write_text("id,items\nZo\xeb,1 2\n", "utf-8")
    Path("costs.csv").write_text("id,cost\nZoe\u0308,1\n", "utf-8")
    line = f"select coverage sets.csv --id id --items items --costs costs.csv --budget 4 {LOCAL}"
    assert r"but for 'Zoe\u0308', which is 'Zo\xeb' with accents" in ksieve(line).err


@pytest.mark.parametrize("command", ["select", "evaluate"])
@pytest.mark.parametrize("objective", [*OBJECTIVES, "module:name"])
def test_every_objective_has_help_of_its_own(ksieve, command, objective):
    ran = ksieve(f"{command} {objective} --help")
    assert ran.status == 0
    assert f"ksieve select {objective.replace('module:name', 'my_objectives')}" in ran.out
    assert ("--picks" in ran.out) == (command == "evaluate")
