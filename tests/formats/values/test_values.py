import uuid
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest
from ksieve.formats.columns import Column, convert
from ksieve.formats.options import ReadOptions
from ksieve.formats.tables import open_table
from ksieve.oracles.errors import InputError


@pytest.fixture
def cells(read, write):
    """Reads cells back from a column of a text file."""

    def cells(values, kind, nullable=False, **options):
        quoted = (str(value).replace('"', '""') for value in values)
        text = "id,x\n" + "".join(f'{row},"{cell}"\n' for row, cell in enumerate(quoted))
        return read(write(text), Column("x", kind, nullable=nullable), **options)

    return cells


@pytest.mark.parametrize(
    "ids",
    [
        ["007", "7", "08"],
        [2**63 - 1, -(2**63), 2**53 + 1, 0],
        [2**64 - 1, 1],
        [str(2**64), "1"],
        [str(2**64 - 1), "-1"],
        ["Zoë", "東京", "🙂"],
        ["NA", "null", "nan", "None"],
        ["NA", "1", "2"],
        ["+7", "7"],
        ["-0", "0"],
        ["0x10", "16"],
        ["1.10", "1.1"],
        ["1e5", "2e3"],
        ["1.23457E+11", "5"],
        ["true", "TRUE"],
        ["2024-01-01", "2024-01-02"],
    ],
    ids=str,
)
@pytest.mark.parametrize("size", [8, 1000])
def test_ids_stay_as_written(cells, chunk_bytes, ids, size):
    chunk_bytes(size)
    assert cells(ids, "id") == ids


def test_integer_ids_written_as_floats_are_integers(cells):
    assert cells(["7.0", "8.0", "1.200000000000000000e+01"], "id") == [7, 8, 12]


def test_a_late_word_makes_all_ids_text(cells, chunk_bytes):
    chunk_bytes(256)
    ids = [*map(str, range(300)), "A7"]
    assert cells(ids, "id") == ids


def test_ids_that_look_alike_are_kept_apart_with_a_warning(cells, caplog):
    assert cells(["Ann", "ann", "Bob"], "id") == ["Ann", "ann", "Bob"]
    assert "look alike" in caplog.text


def test_ids_that_are_loaded_whole_get_the_same_warning(write, scratch, caplog):
    open_table(write("site\nRome\nrome\n"), ReadOptions(), scratch).load([Column("site", "id")])
    assert "look alike" in caplog.text


def test_typed_ids_keep_their_value(read):
    key = uuid.UUID(int=7)
    table = {
        "text": pa.array(["7"]),
        "bytes": pa.array([b"ab"]),
        "binary": pa.array([b"\xff\x00"]),
        "uuid": pa.array([key.bytes], pa.uuid()),
        "decimal": pa.array([Decimal(12)]),
        "float": pa.array([3.0]),
    }
    assert read(table, *(f"{name}:id" for name in table)) == [("7", "ab", "ff00", str(key), 12, 3)]


@pytest.mark.parametrize(
    ("written", "numbers"),
    [
        (["1e-13", "+2", ".5", "3.", "1E3"], [1e-13, 2, 0.5, 3, 1000]),
        (["1,234.5", "1,000", "2"], [1234.5, 1000, 2]),
        (["1.234,5", "1.000", "2"], [1234.5, 1000, 2]),
        (["1,000", "1.000", "2,5"], [1, 1000, 2.5]),
        (["$1,234.50", "-$2", "3"], [1234.5, -2, 3]),
        (["1.234,50 €", "2\u00a0€"], [1234.5, 2]),
        (["1,000", "2.5"], [1000, 2.5]),
        (["1,234,567", "1,000"], [1234567, 1000]),
        (["1 234,5", "1\u00a0000", "1'000"], [1234.5, 1000, 1000]),
        (["\u22121.5", "１２"], [-1.5, 12]),
    ],
    ids=str,
)
@pytest.mark.parametrize("size", [8, 1000])
def test_numbers_are_read_in_any_spelling(cells, chunk_bytes, written, numbers, size):
    chunk_bytes(size)
    assert cells(written, "number") == numbers


def test_an_ambiguous_comma_asks_for_the_decimal_mark(cells):
    with pytest.raises(InputError, match="line 3, column 'x'.*'1,234'.*--decimal"):
        cells(["5", "1,234"], "number")
    assert cells(["5", "1,234"], "number", decimal=",") == [5, 1.234]
    assert cells(["5", "1,234"], "number", decimal=".") == [5, 1234]


def test_mixed_decimal_marks_are_refused(cells):
    with pytest.raises(InputError, match="line 4.*--decimal"):
        cells(["1.5", "2.5", "3,5"], "number")


def test_mixed_currencies_are_refused(cells):
    with pytest.raises(InputError, match="line 3.*'€2' is not a number"):
        cells(["$1", "€2"], "number")


def test_a_clear_decimal_mark_in_one_column_settles_the_others(read, write):
    assert read(write("a;b\n0,5;1.234\n1,5;12\n"), "b:number") == [1234, 12]
    assert read(write('a,b\n"4,771.5","2,002"\n1,12\n'), "b:number") == [2002, 12]


def test_missing_readings_are_null(cells):
    missing = ["", "NA", "n/a", "NaN", "null", "#N/A", "?", "-", "\\N"]
    assert cells([1, *missing], "number", nullable=True) == [1] + [None] * len(missing)


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-14 15:30",
        "2024-03-14T15:30:00.000Z",
        "2024-03-14T17:30:00+02:00",
        "2024-03-14 10:30:00 -0500",
        "2024-03-14 15:30:00 UTC",
        "2024/3/14 15:30",
        "14/03/2024 15:30",
        "3/14/24 3:30 PM",
        "14.03.2024 15:30:00",
        "14-Mar-2024 15:30",
        "March 14th, 2024 at 3:30 pm",
        "Thu, 14 Mar 2024 15:30:00 GMT",
        "Thu Mar 14 15:30:00 2024",
        "14/Mar/2024:15:30:00 +0000",
        "20240314T153000",
        "2024年3月14日 15:30",
    ],
)
def test_times_are_read_in_any_common_spelling(cells, spelling):
    assert cells([spelling], "time") == [datetime(2024, 3, 14, 15, 30)]


@pytest.mark.parametrize(
    "times",
    [
        ["9", "10", "100"],
        ["08", "09", "10"],
        ["0.5", "2", "10.25"],
        ["12:05 AM", "9:00 AM", "12:00 PM", "1 PM"],
        ["Jan", "Feb", "December"],
        ["2023-12", "2024-01", "2024-10"],
    ],
    ids=str,
)
def test_parts_of_times_sort_in_time_order(cells, times):
    values = cells(times, "time")
    assert values == sorted(set(values))


@pytest.mark.parametrize("size", [8, 1000])
def test_a_later_date_settles_whether_the_day_comes_first(cells, chunk_bytes, size):
    chunk_bytes(size)
    assert cells(["01/02/2024", "01/13/2024"], "time")[0] == datetime(2024, 1, 2)
    assert cells(["01/02/2024", "13/01/2024"], "time")[0] == datetime(2024, 2, 1)


def test_an_ambiguous_date_asks_for_the_format(cells):
    with pytest.raises(InputError, match="line 2.*'01/02/2024'.*--time-format"):
        cells(["01/02/2024"], "time")
    assert cells(["01/02/2024"], "time", time_format="%m/%d/%Y") == [datetime(2024, 1, 2)]


def test_typed_times_share_one_type(read):
    midnight = datetime(2024, 3, 14)
    table = {"a": pa.array([date(2024, 3, 14)]), "b": pa.array([midnight], pa.timestamp("s"))}
    assert read(table, "a:time", "b:time") == [(midnight, midnight)]


@pytest.mark.parametrize(
    ("written", "sets"),
    [
        (["1 2 3", "4", ""], [[1, 2, 3], [4], []]),
        (["1,2", "3;4", "5|6", "100,200"], [[1, 2], [3, 4], [5, 6], [100, 200]]),
        (["[1, 2]", "[]", "[3 4]"], [[1, 2], [], [3, 4]]),
        (["{1,2}", "(3,)", "set()"], [[1, 2], [3], []]),
        (["[1, null, 2]", "NA"], [[1, 2], []]),
        (["1 -2", str(2**40)], [[1, -2], [2**40]]),
        (["007 7", "8"], [["007", "7"], ["8"]]),
        (["rye bread, tea", "jam"], [["rye bread", "tea"], ["jam"]]),
        (["a;b", "NA"], [["a", "b"], ["NA"]]),
        (["a b", "c d e"], [["a", "b"], ["c", "d", "e"]]),
        (["['a, b', \"it's\"]", "['c' 'd']"], [["a, b", "it's"], ["c", "d"]]),
        (['["caf\\u00e9", "x"]', "{a,b}"], [["café", "x"], ["a", "b"]]),
    ],
    ids=str,
)
def test_lists_inside_a_cell_are_split(cells, written, sets):
    assert cells(written, "items") == sets


def test_the_list_separator_can_be_given(cells):
    assert cells(["a b/c,d"], "items", list_separator="/") == [["a b", "c,d"]]
    assert cells(["New York"], "items", list_separator="none") == [["New York"]]


@pytest.mark.parametrize("cell", ["[1, 2", "[[1], [2]]", "[1 2 3 ... 8 9]"])
def test_a_list_that_is_not_whole_and_flat_is_refused(cells, cell):
    with pytest.raises(InputError, match="line 3, column 'x'"):
        cells(["[0, 1]", cell], "items")


@pytest.mark.parametrize("cell", ["[1.5, -2]", "1.5 -2", "[ 1.5  -2. ]", "1,5;-2", "(1.5,-2e0)"])
def test_vectors_inside_a_cell_are_split(cells, cell):
    assert cells([cell], "vector") == [[1.5, -2]]


@pytest.mark.parametrize(
    ("text", "sets"),
    [
        ("1 2 3 \n4\n5 6\n", [[1, 2, 3], [4], [5, 6]]),
        ("0 1 2 3 4\n5 6\n7\n", [[0, 1, 2, 3, 4], [5, 6], [7]]),
        ("# baskets\n1,2\n[]\n3,4\n", [[1, 2], [], [3, 4]]),
        ("items\n1 2\n3\n", [[1, 2], [3]]),
        ("tea,rye bread,\njam,,\n", [["tea", "rye bread"], ["jam"]]),
        ("a b\nb c\n", [["a", "b"], ["b", "c"]]),
        ("[1, 2]\n[3]\n", [[1, 2], [3]]),
        ('id,items\n7,"1,2"\n8,3\n', [[1, 2], [3]]),
    ],
    ids=repr,
)
def test_text_may_hold_one_set_a_line(read, write, text, sets):
    assert read(write(text), "items:items", expects="sets") == sets


def test_columns_that_are_passed_on_lose_nothing(cells):
    assert cells([1, 2], "any") == [1, 2]
    assert cells([1.5, "NA"], "any") == [1.5, None]
    assert cells(["007", 1], "any") == ["007", "1"]


def test_a_lone_batch_is_converted_as_a_file_is():
    batch = pa.record_batch({"ID": [1, 2], "tags": ["1 2", "3"], "cost": [1, -1]})
    arrays = convert(batch, [Column("id", "id"), Column("tags", "items")], "the window")
    assert [array.to_pylist() for array in arrays] == [[1, 2], [["1", "2"], ["3"]]]
    with pytest.raises(InputError, match="the window, row 1, column 'cost'"):
        convert(batch, [Column("cost", "number", "positive")], "the window")
