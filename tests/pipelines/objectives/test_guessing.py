"""A default is taken only where one reading is plausible, and the result says what was read."""

import json
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from ksieve import InputError, select

FLOATS = {"p": [1, 0.9, 0, 0.1], "q": [0, 0.1, 1, 0.9]}
ROWS = np.column_stack(list(FLOATS.values()))
WORTH = (1 + 0.9 / np.hypot(0.9, 0.1)) / 2  # Each pair of rows has one pick.


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "input").write_text(content)
        return tmp_path / "input"

    return write


@pytest.mark.parametrize(
    ("content", "options", "named"),
    [
        ("who,likes\nann,red tea\nbo,jam\ncy,rye oat rice\n", {"items": "likes"}, "'likes'"),
        ("buyer,good\na,x\nb,x\nb,y\nb,z\na,y\n", {"id": "buyer", "item": "good"}, "'good'"),
        ("left,right,up\n1,2,3\n4,5,5\n", {"layout": "sets", "header": "yes"}, "'right'"),
        ("0 3 0 2 4\n2 0 0 0 0\n0 0 2 0 0\n", {"layout": "matrix"}, "matrix of counts"),
    ],
)
def test_lines_that_may_not_be_sets_are_asked_about(file, content, options, named):
    with pytest.raises(InputError, match=f"{named}.*layout='sets'"):
        select("coverage", file(content), budget=1)
    assert select("coverage", file(content), budget=1, **options).value == 3


@pytest.mark.parametrize(
    ("content", "value", "said"),
    [
        ('Mast,Reach\nm,[7]\nn,"[4, 5, 6]"\n', 3, "sets from column 'Reach'"),
        ("nr,name,styles\n1,Uno,a|b\n2,Due,c|d|e\n", 3, "sets from column 'styles'"),
        ("a,1,0,1,1\nb,0,1,0,0\n", 3, "incidence matrix"),
        ("1 1\n1 0\n0 1\n", 2, "incidence matrix"),
        ("milk,tea\njam,rye\n", 2, "line 1 is taken as a set"),
        ("shop,goods\nA,x\nB,x,y\n", 3, "line 1 is taken as a set"),
        ("my shopping list\n1 2\n3\n", 2, "line 1 is taken as a header"),
        ("1,5\n1,6\n2,5\n2,8\n", 2, "--id 1 --item 2"),
        ("0,1,2\n5,6,7\n", 3, "line 1 is taken as a set"),
        ("milk,tea\ntea,jam\n", 2, None),
        ("0 1\n1\n0\n", 2, None),
        ("2 3\n1 1 1\n2 3\n", 2, None),
        ("4 5 6 0 0 0\n7 8 0 0 0 0\n", 4, None),
    ],
)
def test_lines_with_one_plausible_reading_are_read(file, content, value, said):
    result = select("coverage", file(content), budget=1)
    assert result.value == value
    assert said in " ".join(result.notes) if said else len(result.notes) == 1


@pytest.mark.parametrize(
    "cell",
    ["[(1, 'a'), (1,'a'), (2, 'a'), (1, 'b')]", "(1, 2), (2, 1), (1, 1)", "[A (1), A (2), B]"],
)
def test_a_pair_in_a_cell_is_one_item(cell):
    assert select("coverage", {"items": [cell]}, budget=1).value == 3


@pytest.mark.parametrize("content", ["3 2\n2 7\n1 1\n2 1 2\n1\n2\n", "3 2\n2 2 1 2\n7 2 2 3\n"])
def test_both_forms_of_or_library_bring_their_costs(file, content):
    result = select("coverage", file(content), budget=8)
    assert ([pick.id for pick in result.picks], result.value, result.cost) == ([1], 2, 2)
    assert select("coverage", file(content), budget=9).value == 3
    assert select("coverage", file(content), budget=1, layout="sets").cost == 1


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        (FLOATS | {"digit": [7, 7, 2, 9]}, "'digit' holds whole numbers"),
        (FLOATS | {"sorted by class": [0, 0, 0, 0]}, "'sorted by class' holds"),
        (FLOATS | {"serial": [5001, 5002, 5007, 5009]}, "'serial' holds"),
        (FLOATS | {"is_test": [True, False, False, True]}, "'is_test' holds"),
        ({"tokens": [4, 9, 2, 7], "blob": [b"\0\1"] * 4}, "'blob' may hold them"),
        ({"tokens": [4, 9, 2, 7], "v": ["[0.1 ... 0.4]"] * 4}, "'v' may hold them"),
        (FLOATS | {"v": ["[0.1 0.2 ... 0.4]"] * 4}, "'v' may hold them"),
        (FLOATS | {"out": [{"e": [1.0, 0.0], "k": 1}] * 4}, "'out' may hold them"),
        ({"tokens": range(300), "v": [None] * 250 + ["[1.0, 0.5]"] * 50}, "'v' may hold them"),
        ({"p": [0, 255], "q": [9, 0], "class_id": [3, 4]}, "'class_id' holds"),
        (FLOATS | {"embedding_b64": ["AAAA"] * 4}, "'embedding_b64' may hold them"),
        ({"a": ROWS, "b": pa.array([[1, 2]] * 4, pa.list_(pa.int8()))}, "meant: 'a', 'b'"),
    ],
)
def test_columns_that_may_not_be_the_vectors_are_asked_about(columns, named):
    with pytest.raises(InputError, match=named) as raised:
        select("facility", columns, budget=2)
    assert "columns=" in str(raised.value)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (FLOATS | {"digit": [7, 7, 2, 9]}, {"keep": "digit"}),
        (FLOATS | {"label": [7, 7, 2, 9]}, {}),
        ({"x0": FLOATS["p"], "x1": FLOATS["q"], "x2": [0] * 4}, {}),
        (FLOATS | {"r": [0] * 4}, {"layout": "matrix"}),
        ({"v": ROWS, "input_ids": [[101, 2054], [101], [101, 7, 8], [5]]}, {}),
        ({"v": ROWS, "padded": [[101, 2054]] * 4}, {}),
        ({"embedding": ROWS, "mask": pa.array([[1, 1]] * 4, pa.list_(pa.int8()))}, {}),
    ],
)
def test_columns_with_one_plausible_reading_are_read(columns, options):
    assert select("facility", columns, budget=2, **options).value == pytest.approx(WORTH)


@pytest.mark.parametrize("cells", [["True", "False"], ["TRUE", "false"], ["1", "0"]])
def test_booleans_are_numbers(file, cells):
    yes, no = cells
    wide, lists = f"a,b\n{yes},{no}\n{yes},{yes}\n", f"v\n[{yes} {no}]\n[{yes} {yes}]\n"
    for content in (wide, lists):
        assert select("features", file(content), budget=2).value == pytest.approx(2**0.5 + 1)


@pytest.mark.parametrize(
    ("content", "as_matrix", "as_edges"),
    [("0 2 3 4\n2 0 0 0\n3 0 0 0\n4 0 0 0\n", 3, 1), ("0 2 3\n2 0 1\n3 1 0\n", 2, 1)],
)
def test_a_small_square_of_weights_is_asked_about(file, content, as_matrix, as_edges):
    with pytest.raises(InputError, match="adjacency matrix.*layout='matrix' or layout='edges'"):
        select("neighbors", file(content), budget=1)
    assert select("neighbors", file(content), budget=1, layout="matrix").value == as_matrix
    assert select("neighbors", file(content), budget=1, layout="edges").value == as_edges


def test_three_weighted_edges_are_no_matrix_and_bits_are_no_edges(file):
    assert (
        select("neighbors", file("0 1 5\n0 2 5\n1 2 5\n"), budget=1)
        .notes[0]
        .startswith("Read 3 nodes and 3 directed edges")
    )
    with pytest.raises(InputError, match="only 0 and 1"):
        select("neighbors", file("0 1 1 0\n1 0 0 1\n1 1 0 0\n"), budget=1)
    result = select(
        "revenue", file(",a,b\na,0,9\nb,4,0\n"), weights="weight", exponent=0.5, budget=1
    )
    assert (result.picks[0].id, result.value) == ("a", 3)


def test_a_numbered_first_row_of_edges_is_remarked_on(file):
    path = file("0,1\n7,8\n8,9\n")
    assert "--header yes" in select("neighbors", path, budget=3).notes[1]
    assert select("neighbors", path, budget=3, header="yes").value == 2


@pytest.mark.parametrize(
    ("mark", "delimiter"), [("\t", "tab"), (": ", ":"), (";", ";"), (",", ",")]
)
def test_an_id_before_the_items_is_not_one_of_them(file, mark, delimiter):
    path = file(f"a{mark}1 2\nb{mark}2\nc{mark}3 4 5\n")
    with pytest.raises(InputError, match="an id and then its items"):
        select("coverage", path, budget=1)
    result = select("coverage", path, budget=1, delimiter=delimiter, header="no", id="1", items="2")
    assert (result.picks[0].id, result.value) == ("c", 3)


@pytest.mark.parametrize(
    ("objective", "content", "said"),
    [
        ("features", "1 1:0.5 3:2\n0 2:1\n", "LIBSVM"),
        ("coverage", "1 1:0.5 3:2\n0 2:1\n", "LIBSVM"),
        ("neighbors", "c made up\np edge 3 2\ne 1 2\ne 1 3\n", "DIMACS"),
        ("neighbors", "0 0 0 1 2\n1 2 3 2 3\n", "each column were an edge"),
    ],
)
def test_a_format_that_would_pass_for_another_is_refused(file, objective, content, said):
    with pytest.raises(InputError, match=said):
        select(objective, file(content), budget=1)


def test_python_sets_by_id_may_hold_pairs():
    result = select("coverage", {"A": {(0, "x"), (1, "y")}, "B": {(0, "y"), (1, "y")}}, budget=2)
    assert ([pick.id for pick in result.picks], result.value) == (["A", "B"], 3)


def test_a_layout_of_another_objective_is_refused():
    with pytest.raises(InputError, match="layout='edges' means nothing to facility"):
        select("facility", ROWS, budget=1, layout="edges")


def test_a_long_table_is_not_taken_for_a_column_a_sensor():
    rows = {"site": [*"aabb"], "t": [0, 1, 0, 1], "m": [1, 2, 3, 4]}
    with pytest.raises(InputError, match="4 rows for 2 times.*site="):
        select("entropy", rows, time="t", measures="m:1", budget=1)


def test_a_python_user_sees_a_guess_with_no_logging_set_up():
    code = "import ksieve; ksieve.select('features', {'a': [1, 0], 'b': [0, 1]}, budget=1)"
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "2 columns of numbers, 'a', 'b'" in ran.stderr and "keys name columns" in ran.stderr


def test_notes_reach_the_result_and_the_report_as_text(ksieve):
    Path("rows.csv").write_bytes("who,<i>,ß\nann,1,2\nbo,2,x\ncy,3,1\n".encode("cp1252"))
    line = "features rows.csv --id who --skip-bad-rows --json"
    notes = ksieve(f"select {line} --budget 1 --output out --runner inprocess").json["notes"]
    assert (
        notes[0]
        == "Read 3 rows: vectors of 2 numbers from columns '<i>', 'ß'; ids from column 'who'."
    )
    assert ["cp1252" in notes[1], "--columns" in notes[2], "'x' is not a" in notes[3]] == [True] * 3
    report = Path("out/report.html").read_text()
    assert "cp1252" in report and "&lt;i&gt;" in report and "<i>" not in report
    assert json.loads(Path("out/result.json").read_text())["notes"] == notes
    assert ksieve(f"compare {line} --budgets 1 --algorithm auto").json["notes"] == notes


@pytest.mark.parametrize("more", ["select", "select --by g", "compare"])
def test_a_run_in_which_every_row_is_bad_fails(ksieve, more):
    Path("rows.csv").write_text("g,v\na,[1 x]\nb,[2 y]\n")
    command, *flags = more.split()
    flags += ["--budgets", 1, "--algorithm", "auto"] if command == "compare" else ["--budget", 1]
    ran = ksieve(f"{command} facility rows.csv --vector v --skip-bad-rows --output out", *flags)
    assert (ran.status, ran.out, Path("out").exists()) == (2, "", False)
    assert "all 2 are bad. The first: rows.csv, row 2, column 'v'" in ran.err


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize("width", ["0.1", "0.05", "0.007", "1.1"])
def test_bins_follow_the_decimals_that_were_written(width, dtype):
    values = np.array([str(Decimal(width) * step) for step in range(-256, 256)], dtype)
    rows = {"t": np.arange(512), "m": values}
    assert select("entropy", rows, time="t", measures=f"m:{width}", budget=1).value == 9


def test_a_mean_on_the_edge_of_a_bin_is_in_it():
    rows = {"s": [1] * 4, "t": [0, 0, 0, 1], "m": [0.3, -0.1, -0.2, 0.0]}
    assert select("entropy", rows, site="s", time="t", measures="m:0.1", budget=1).value == 0


def test_float32_costs_are_the_decimals_that_were_written():
    rows = {"items": [[item] for item in range(20)], "cost": np.full(20, 0.1, "f4")}
    assert select("coverage", rows, cost="cost", budget=1).value == 10
