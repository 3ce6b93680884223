import bz2
import gzip
import io
import lzma
import re

import numpy as np
import pyarrow as pa
import pytest
from ksieve.formats.bad_rows import collect_bad_rows
from ksieve.formats.columns import Column
from ksieve.formats.options import ReadOptions
from ksieve.formats.tables import open_table
from ksieve.oracles.errors import InputError

BAD_CELLS = [
    ("number", "finite", "1", "nan", "not a finite number"),
    ("number", "finite", "1", "-inf", "not a finite number"),
    ("number", "finite", "1", "1e999", "not a finite number"),
    ("number", "finite", "1", "", "missing"),
    ("number", "finite", "1", "NA", "'NA' is not a number"),
    ("number", "finite", "1", "12 kg", "'12 kg' is not a number"),
    ("number", "finite", "1", "10²", "not a number"),
    ("number", "positive", "1", "0", "not positive"),
    ("number", "nonnegative", "0", "-1", "negative"),
    ("number", "probability", "1", "1.5", "not a probability"),
    ("vector", "finite", "1 2", "1 2 3", "3 values, not 2"),
    ("vector", "finite", "1 2", "", "missing"),
    ("vector", "finite", "1 2", "1 inf", "not a finite number"),
    ("vector", "nonnegative", "1 2", "1 -2", "negative"),
    ("id", "finite", "a", "", "missing"),
    ("time", "finite", "2024-01-01", "2024-02-30", "not a time"),
]


@pytest.mark.parametrize(("kind", "check", "good", "bad", "cause"), BAD_CELLS)
def test_a_bad_cell_is_named_or_set_aside(read, write, scratch, kind, check, good, bad, cause):
    path = write(f"n,x\n0,{good}\n\n1,{bad}\n2,{good}\n")
    columns = ("n:id", Column("x", kind, check))
    place = re.escape(f"{path}, line 4, column 'x': ")
    with pytest.raises(InputError, match=f"{place}.*{cause}.*--skip-bad-rows"):
        read(path, *columns)
    assert [row[0] for row in read(path, *columns, skip_bad_rows=True)] == [0, 2]
    (record,) = collect_bad_rows(scratch).to_pylist()
    assert cause in record.pop("cause")
    assert record == {"file": path, "row": 4, "column": "x", "text": f"1,{bad}"}


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [
        ("number", 1.0, float("nan")),
        ("number", 1, None),
        ("id", 1, None),
        ("id", 1.0, 1.5),
        ("id", 1.0, 2.0**60),
        ("vector", [1.0, 2.0], [1.0]),
        ("vector", [1.0, 2.0], [1.0, None]),
        ("vector", [1.0, 2.0], None),
        ("sparse", {"indices": [1], "values": [1.0]}, {"indices": [-1], "values": [1.0]}),
        ("sparse", {"indices": [1], "values": [1.0]}, {"indices": [1, 1], "values": [1.0, 2.0]}),
        ("sparse", {"indices": [1], "values": [1.0]}, {"indices": [1, 2], "values": [1.0]}),
    ],
    ids=str,
)
def test_a_worker_names_a_bad_value_in_parquet(read, write, kind, good, bad):
    path = write(pa.table({"x": [good, good, good, bad, good]}), row_group_size=2)
    with pytest.raises(InputError, match=re.escape(f"{path}, row 3, column 'x'")):
        read(path, f"x:{kind}")
    assert read(path, f"x:{kind}", skip_bad_rows=True) == [good] * 4


@pytest.mark.parametrize(
    ("line", "cause"),
    [("2,3,4", "3 fields, not 2"), ("2", "1 field, not 2"), ('2,"3', "quote opens")],
)
@pytest.mark.parametrize("size", [8, 1000])
def test_a_broken_row_harms_no_other(read, write, chunk_bytes, line, cause, size):
    chunk_bytes(size)
    path = write(f"a,b\n0,1\n1,1\n{line}\n3,1\n4,1\n")
    with pytest.raises(InputError, match=f"line 4: .*{cause}"):
        read(path, "a:id")
    assert read(path, "a:id", skip_bad_rows=True) == [0, 1, 3, 4]


def test_a_broken_json_line_is_a_bad_row(read, write):
    path = write('{"id": 1}\n{"id": \n{"id": 3}\n')
    with pytest.raises(InputError, match="line 2: not a JSON record"):
        read(path, "id:id")
    assert read(path, "id:id", skip_bad_rows=True) == [1, 3]


def test_a_row_of_totals_is_not_an_element(read, write):
    path = write("id,x\n1,5\n2,6\nTotal,11\n")
    with pytest.raises(InputError, match="line 4: the last row holds totals"):
        read(path, "id:id")
    assert read(path, "id:id", skip_bad_rows=True) == [1, 2]


def test_rows_set_aside_keep_their_numbers_and_count_once(write, scratch):
    paths = [write(pa.table({"x": [1.0, None, 2.0]})), write("x\n3\noops\n4\n")]
    table = open_table(paths, ReadOptions(skip_bad_rows=True), scratch)
    for _ in range(2):
        numbers = [n for rows in table.read([Column("x", "number")]) for n in rows.numbers]
        assert numbers == [0, 2, 3, 5]
    assert collect_bad_rows(scratch)["row"].to_pylist() == [1, 3]


def test_a_column_of_the_wrong_type_is_refused(read, write):
    with pytest.raises(InputError, match="column 'x' holds list.*not numbers"):
        read(write(pa.table({"x": [[1]]})), "x:number", skip_bad_rows=True)


@pytest.mark.parametrize(
    "compress",
    [gzip.compress, bz2.compress, lzma.compress, lambda data: pa.compress(data, "zstd", True)],
    ids=["gzip", "bzip2", "xz", "zstd"],
)
@pytest.mark.parametrize("lost", [3, 2000])
def test_a_cut_off_download_is_refused_even_when_rows_are_skipped(read, write, compress, lost):
    whole = compress("".join(f"{n * n},{n}\n" for n in range(20_000)).encode())
    with pytest.raises(InputError, match="cut.csv is damaged or cut short"):
        read(write(whole[:-lost], "cut.csv"), "1:id", skip_bad_rows=True)


def test_cut_off_npy_is_refused(read, write):
    buffer = io.BytesIO()
    np.save(buffer, np.ones((10, 2)))
    with pytest.raises(InputError, match="cut short"):
        read(write(buffer.getvalue()[:-8]), "vector:vector")


@pytest.mark.parametrize("place", ["end", "page header", "page"])
def test_corrupt_parquet_is_refused(read, write, place):
    with open(write(pa.table({"x": range(1000)}), write_page_checksum=True), "rb") as file:
        data = file.read()
    start = 4 if place == "page header" else 500
    data = data[:-20] if place == "end" else data[:start] + b"\xff" * 8 + data[start + 8 :]
    with pytest.raises(InputError, match="bad.parquet is damaged"):
        read(write(data, "bad.parquet"), "x:id")
