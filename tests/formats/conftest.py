import itertools

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from ksieve.formats.columns import Column
from ksieve.formats.graphs.reading import read_edges
from ksieve.formats.options import ReadOptions
from ksieve.formats.scratch import Scratch
from ksieve.formats.tables import open_table
from ksieve.formats.text import delimited, lines


@pytest.fixture
def scratch(tmp_path):
    return Scratch.under(str(tmp_path / "scratch"))


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes as they are, and an Arrow table as Parquet. Gives the path."""
    numbers = itertools.count()

    def write(content, name=None, **parquet_options):
        path = tmp_path / (name or f"input{next(numbers)}")
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pa.Table):
            pq.write_table(content, path, **parquet_options)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return write


@pytest.fixture
def read(scratch):
    """The rows of columns given as "name:kind", as tuples or, for one column, as values."""

    def read(source, *columns, expects="table", **options):
        columns = [Column(*c.split(":")) if isinstance(c, str) else c for c in columns]
        table = open_table(source, ReadOptions(**options), scratch, expects)
        batches = list(table.read(columns))
        assert len({tuple(array.type for array in batch.arrays) for batch in batches}) <= 1
        rows = []
        for batch in batches:
            for array in batch.arrays:
                array.validate(full=True)
            rows += zip(*(array.to_pylist() for array in batch.arrays), strict=True)
        return rows if len(columns) > 1 else [row[0] for row in rows]

    return read


@pytest.fixture
def graph(scratch):
    def graph(source, weights=(), check="finite", ends=(None, None), **options):
        return read_edges(
            source,
            ReadOptions(**options),
            scratch,
            source_column=ends[0],
            target_column=ends[1],
            weights=weights,
            weight_check=check,
        )

    return graph


@pytest.fixture
def edges(graph):
    """The edges as (source, target, weights...)."""

    def edges(*arguments, **options):
        found = graph(*arguments, **options)
        ids = found.nodes.to_pylist()
        weights = [()] * len(found.sources) if found.weights is None else found.weights.tolist()
        listed = zip(found.sources, found.targets, weights, strict=True)
        return [(ids[source], ids[target], *rest) for source, target, rest in listed]

    return edges


@pytest.fixture
def chunk_bytes(monkeypatch):
    """Sets the size of a chunk of text, so that a small file is read as a large one is."""

    def chunk_bytes(size):
        monkeypatch.setattr(lines, "CHUNK_BYTES", size)
        monkeypatch.setattr(delimited, "BATCH_BYTES", size)

    return chunk_bytes
