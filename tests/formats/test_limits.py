import gzip
import io

import numpy as np
import pyarrow as pa
import pytest
from ksieve.formats import limits
from ksieve.formats.columns import Column
from ksieve.formats.graphs import documents as graph_documents
from ksieve.formats.options import ReadOptions
from ksieve.formats.tables import open_table
from ksieve.formats.text import delimited, lines
from ksieve.oracles.errors import InputError


def test_an_endless_line_is_refused(read, write):
    data = gzip.compress(b"id\n1\n") + gzip.compress(b"x" * (1 << 20)) * 65
    with pytest.raises(InputError, match="line 3: .*limit of 64 MB"):
        read(write(data), "id:id")


def test_a_quote_that_never_closes_is_refused_at_the_limit(read, write, monkeypatch, chunk_bytes):
    monkeypatch.setattr(delimited, "MAX_LINE_BYTES", 1000)
    chunk_bytes(100)
    with pytest.raises(InputError, match="line 3: a quote opens"):
        read(write('a,b\n1,2\n1,"2\n' + "1,2\n" * 1000), "a:id", skip_bad_rows=True)


def test_too_many_columns_are_refused(read, write):
    with pytest.raises(InputError, match="limit is 100,000"):
        read(write("1," * 100_000 + "1\n"), "1:id")


def test_a_set_may_be_longer_than_a_table_is_wide(read, write):
    items = list(range(150_000))
    assert read(write(" ".join(map(str, items))), "items:items", expects="sets") == [items]


def test_too_many_dimensions_are_refused(read, write):
    matrix, buffer = np.zeros((1, 1_000_001), np.int8), io.BytesIO()
    np.save(buffer, matrix)
    for source in (matrix, write(buffer.getvalue())):
        with pytest.raises(InputError, match="1,000,001 dimensions"):
            read(source, "vector:vector")


@pytest.mark.parametrize("size", [10**8, 10**12])
def test_a_matrix_may_not_declare_more_nodes_than_memory_holds(graph, write, size):
    with pytest.raises(InputError, match="at most"):
        graph(write(f"%%MatrixMarket matrix coordinate pattern general\n{size} {size} 1\n1 2\n"))


@pytest.mark.parametrize("start", ["[\n[1, 2]", "graph [", "<graphml>"])
def test_a_document_that_is_parsed_whole_has_a_limit(graph, write, monkeypatch, start):
    for module in (lines, graph_documents):
        monkeypatch.setattr(module, "MAX_DOCUMENT_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        graph(write(start + "\n" * 200))


def test_deep_nesting_is_refused(read, write):
    with pytest.raises(InputError):
        read(write('{"id": 1}\n{"id": ' + "[" * 100_000 + "]" * 100_000 + "}\n"), "id:id")


def test_a_large_row_group_comes_in_bounded_batches(write, scratch, monkeypatch):
    monkeypatch.setattr(limits, "BATCH_BYTES", 8000)
    path = write(pa.table({"v": [[0.5] * 100] * 100}))
    batches = list(open_table(path, ReadOptions(), scratch).read([Column("v", "vector")]))
    assert [len(rows) for rows in batches] == [10] * 10


def test_a_line_with_too_many_values_is_refused_before_it_is_parsed(
    read, write, monkeypatch, chunk_bytes
):
    chunk_bytes(64)
    monkeypatch.setattr(lines, "MAX_LINE_VALUES", 100)
    assert len(read(write("1 2\n" * 300 + "7, " * 100), "items:items", expects="sets")) == 301
    with pytest.raises(InputError, match="line 301: the line has more words or values"):
        read(write("1 2\n" * 300 + "7 " * 101), "items:items", expects="sets")
