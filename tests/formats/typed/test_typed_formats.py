import gzip
import io
import os
import pickle
import subprocess
import sys

import fsspec
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse
from ksieve.formats.columns import Column, convert
from ksieve.formats.options import ReadOptions
from ksieve.formats.tables import open_table
from ksieve.oracles.errors import InputError

SETS = [[1, 2], [3, 4], [5, 1]]


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "type",
    [
        pa.list_(pa.int8()),
        pa.list_(pa.uint32()),
        pa.large_list(pa.int64()),
        pa.list_(pa.int32(), 2),
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "writer",
    [{}, {"data_page_version": "2.0", "compression": "zstd"}, {"use_compliant_nested_type": False}],
    ids=str,
)
def test_parquet_lists_of_any_kind_are_sets(read, write, type, writer):
    path = write(pa.table({"s": pa.array(SETS, type)}), row_group_size=2, **writer)
    assert read(path, "s:items") == SETS


def test_null_lists_are_empty_and_null_items_are_ignored(read, write):
    table = pa.table({"s": [[1, None, 2], None, []], "none": [[], None, [None]]})
    assert read(write(table), "s:items", "none:items") == [([1, 2], []), ([], []), ([], [])]


def test_dictionaries_are_decoded(read, write):
    words = pa.array(["a", "b", "a"]).dictionary_encode()
    table = pa.table({"id": words, "s": pa.ListArray.from_arrays([0, 2, 2, 3], words)})
    assert read(write(table), "id:id", "s:items") == [("a", ["a", "b"]), ("b", []), ("a", ["a"])]


@pytest.mark.parametrize("type", [pa.int32(), pa.int64()], ids=str)
def test_lists_of_integers_are_not_copied(type):
    sets = pa.array(SETS, pa.list_(type))
    (items,) = convert(pa.record_batch({"s": sets}), [Column("s", "items")], "the batch")
    assert items.values.buffers()[1].address == sets.values.buffers()[1].address
    assert items.buffers()[1].address == sets.buffers()[1].address


def test_files_may_differ_in_column_order_and_integer_width(read, write):
    narrow = {"id": pa.array([1], pa.int16()), "s": pa.array([[1]], pa.list_(pa.int32()))}
    paths = [write(pa.table(narrow)), write(pa.table({"S": [[2**40]], "id": [2**40]}))]
    assert read(paths, "id:id", "s:items") == [(1, [1]), (2**40, [2**40])]


def test_files_may_differ_in_format(read, write):
    paths = [write(pa.table({"id": [1]})), write("id\nA7\n"), write('{"id": 3}\n')]
    assert read(paths, "id:id") == ["1", "A7", "3"]


def test_a_partitioned_folder_gives_its_keys_and_skips_marker_files(read, write, tmp_path):
    write(pa.table({"x": [2]}), "t/year=2024/city=S%C3%A3o/part-0.parquet")
    write(pa.table({"x": [1]}), "t/year=2023/city=Rome/part-0.parquet")
    for marker in ("_SUCCESS", "_metadata", ".part-0.crc", "README.md", "_temporary/0"):
        write("junk", f"t/{marker}")
    rows = [(1, 2023, "Rome"), (2, 2024, "São")]
    assert read(tmp_path / "t", "x:id", "year:id", "city:id") == rows
    assert read(f"{tmp_path}/t/**/*", "x:id") == [1, 2]


def test_files_are_read_once_each_in_the_order_of_their_paths(read, write):
    b, a = write("id\n2\n", "b.csv"), write("id\n1\n", "a[1].csv")
    assert read([b, a, b], "id:id") == [1, 2]


def test_a_url_is_read_through_fsspec(read, write, tmp_path):
    filesystem, folder = fsspec.filesystem("memory"), f"memory://{tmp_path.name}"
    filesystem.put_file(write(pa.table({"id": [1]})), f"{folder}/a")
    filesystem.pipe({f"{folder}/b": gzip.compress(b"id\n2\n"), f"{folder}/_SUCCESS": b"x"})
    assert read(folder, "id:id") == read(f"{folder}/*", "id:id") == [1, 2]
    filesystem.rm(folder, recursive=True)


def test_a_pipe_is_read(read):
    output, input = os.pipe()
    os.write(input, b"id\n1\n2\n")
    os.close(input)
    assert read(f"/dev/fd/{output}", "id:id") == [1, 2]
    os.close(output)


@pytest.mark.parametrize(
    ("name", "said"),
    [("absent", "no such file"), ("*.csv", "no file matches"), ("", "no data files")],
)
def test_input_that_is_not_there_is_refused(read, tmp_path, name, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path / name, "id:id")


def test_splits_can_be_sent_to_workers_and_number_their_rows(write, scratch):
    paths = [write(pa.table({"id": range(5)}), row_group_size=2), write("id\n5\n6\n")]
    splits = open_table(paths, ReadOptions(), scratch).splits([Column("id", "id")])
    assert [(split.first_row, split.rows) for split in splits] == [(0, 2), (2, 2), (4, 1), (5, 2)]
    for split in splits:
        (rows,) = pickle.loads(pickle.dumps(split)).read()
        assert rows.arrays[0].to_pylist() == rows.numbers.tolist()


def test_a_file_that_changes_during_the_job_is_refused(write, scratch):
    path = write(pa.table({"id": [1]}), "t")
    (split,) = open_table(path, ReadOptions(), scratch).splits([Column("id", "id")])
    write(pa.table({"id": [1, 2, 3]}), "t")
    with pytest.raises(InputError, match="changed while"):
        list(split.read())


def test_arrow_files_and_compressed_parquet_are_read(read, write):
    table, sink = pa.table({"s": SETS}), pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table)
    assert read(write(sink.getvalue().to_pybytes()), "s:items") == SETS
    with open(write(table), "rb") as file:
        assert read(write(gzip.compress(file.read())), "s:items") == SETS


@pytest.mark.parametrize("dtype", ["<f4", ">f8", "f2", "u1", "i8"])
@pytest.mark.parametrize("order", "CF")
def test_npy_holds_one_vector_a_row(read, write, monkeypatch, dtype, order):
    monkeypatch.setattr("ksieve.formats.limits.BATCH_ROWS", 2)
    assert read(write(npy(np.array(SETS, dtype, order=order))), "vector:vector") == SETS


@pytest.mark.parametrize("array", [np.zeros((2, 2, 2)), np.array([{}]), np.array(["a"])])
def test_npy_that_is_no_matrix_of_numbers_is_refused(read, write, array):
    with pytest.raises(InputError, match="not a matrix of numbers"):
        read(write(npy(array)), "vector:vector")


def test_json_lines_keep_large_integers_and_text_that_looks_like_a_date(read, write):
    text = f'{{"id": {2**63 + 1}, "d": "2024-01-01", "s": [1]}}\n\n{{"d": "007", "id": 1}}\n'
    rows = [(2**63 + 1, "2024-01-01", [1]), (1, "007", [])]
    assert read(write(text), "id:id", "d:id", "s:items") == rows


def test_json_lines_may_change_type_late(read, write, chunk_bytes):
    chunk_bytes(64)
    path = write('{"id": 1, "x": 1}\n' * 20 + '{"id": "a", "x": 0.5}\n')
    assert read(path, "id:id", "x:number") == [("1", 1)] * 20 + [("a", 0.5)]


@pytest.mark.parametrize(
    "source",
    [
        pa.table({"items": SETS}),
        pd.DataFrame({"items": SETS}),
        {"items": SETS},
        [{"items": items} for items in SETS],
        SETS,
    ],
    ids=["arrow", "pandas", "columns", "records", "lists"],
)
def test_objects_in_memory_are_tables(read, source):
    assert read(source, "items:items") == SETS


def test_a_named_index_is_a_column(read):
    frame = pd.DataFrame({"x": [1.0]}, pd.Index(["a"], name="key"))
    assert read(frame, "key:id", "x:number") == [("a", 1)]


def test_matrices_in_memory_are_vectors(read):
    dense = np.array([[0, 2.0], [0, 0]])
    assert read(dense.T, "vector:vector") == [[0, 0], [2, 0]]
    rows = [{"indices": [1], "values": [2]}, {"indices": [], "values": []}]
    assert read(scipy.sparse.coo_array(dense), "vector:sparse") == rows


def test_reading_files_does_not_import_pandas(write, scratch):
    table = {"id": ["a", "b"], "s": [[1, None], None], "v": [[1.0], [2.0]], "x": [1, None]}
    paths = [write(pa.table(table)), write('id,s,v,x\nc,"1,2",[3],NA\nd,,[4],"1,5"\n')]
    program = f"""
import sys
from ksieve.formats import bad_rows, tables
from ksieve.formats.side import lookups
from ksieve.formats.graphs import reading as graphs
from ksieve.formats.columns import Column
from ksieve.formats.options import ReadOptions
from ksieve.formats.scratch import Scratch
context = ReadOptions(), {scratch!r}
columns = Column("id", "id"), Column("s", "items"), Column("v", "vector")
table = tables.open_table({paths!r}, *context)
list(table.read([*columns, Column("x", "number", nullable=True)]))
[table.kind_of(name) for name in table.columns]
graphs.read_edges({write("a b 1" + chr(10) + "b  c 2")!r}, *context, weights=["weight"])
lookups.read_costs({write("id,cost" + chr(10) + "1,2")!r}, *context)
bad_rows.collect_bad_rows(context[1])
assert "pandas" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
