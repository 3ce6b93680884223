"""Damaged files are read or refused: nothing but InputError comes out."""

import io
import random
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from ksieve.formats.columns import Column
from ksieve.formats.graphs.reading import read_edges
from ksieve.formats.options import ReadOptions
from ksieve.formats.side.lookups import read_costs, read_item_weights, read_picks
from ksieve.formats.tables import open_table
from ksieve.oracles.errors import InputError

TEXTS = [
    'id,items,cost,time\n1,"1,2",1.5,2024-01-02 03:04\n2,[3],"2,5",14/03/2024\n3,"a b",NA,3 PM\n',
    "Title\n\nid;type;cost\na;x;1,5\nb;y;1.234,5\nTotal;;3\n",
    "id\tv\n1\t['a', \"b\"]\n2\t[1.5 2.5]\n3\t{1,2}\n",
    "# FromNodeId ToNodeId\n1 2\n2 3\n3 1\n",
    "3 3\n0 1 0.5\n1 2 0.25\n2 0 1\n",
    "% bip\n1 1\n1 2\n",
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 0.5\n3 2 1\n",
    "1 2 3\n4\n5 6\n",
    '{"id": 1, "items": [1, 2], "cost": 1.5}\n{"id": "a", "items": [], "cost": null}\n',
    '{"v": {"indices": [1], "values": [0.5]}, "id": 1}\n{"v": {"indices": null, "values": [1]}}\n',
    '{"format": 1, "picks": [{"id": 1, "type": "a"}, {"id": 2, "type": null}]}',
    '[{"id": 1, "cost": 2},\n{"id": [2], "cost": 3}]',
    "graph [\nnode [ id 0 ]\nnode [ id 1 ]\nedge [ source 0 target 1 weight 0.5 ]\n]\n",
    "1 2 {'weight': 0.5}\n2 3 {}\n",
]
PIECES = [
    *(bytes([byte]) for byte in b"\"',;|\t \n\r#%[]{}()-+.:/\\e0$\0\xff"),
    *(word.encode() for word in ("NA", "null", "true", "inf", "1e999", "9" * 20, "9" * 400, "é")),
    *(word.encode() for word in ("\ufeff", "\u2028", "\xa0", "\x0b", "\x1c", "²", "٣", "\\ud800")),
    *(word.encode() for word in ('""', "[]", "{}", "sep=", "id", "1,234", "\n\n", str(2**63))),
]
OPTIONS = [
    {"header": "no"},
    {"header": "yes"},
    {"skip_rows": 1},
    {"names": "id,cost"},
    {"delimiter": "space"},
    {"delimiter": "none"},
    {"delimiter": ","},
    {"list_separator": "]"},
    {"list_separator": "none"},
    {"decimal": ","},
    {"encoding": "cp1252"},
    {"encoding": "utf-16"},
    {"time_format": "%d/%m/%Y"},
]
KINDS = ["id", "number", "items", "vector", "sparse", "time", "any"]


def originals():
    matrix, parquet = io.BytesIO(), io.BytesIO()
    np.save(matrix, np.ones((3, 2)))
    pq.write_table(pa.table({"id": ["a", "b"], "items": [[1], None], "cost": [1.0, 2]}), parquet)
    return [text.encode() for text in TEXTS] + [matrix.getvalue(), parquet.getvalue()]


def damaged(rng, data):
    for _ in range(rng.randint(0, 5)):
        start = rng.randint(0, len(data))
        stop = start + rng.choice([0, 0, 1, 1, 3, 10, len(data)])
        piece = rng.choice([b"", data[start // 2 : start], *rng.sample(PIECES, 6)])
        data = data[:start] + piece + data[stop:]
    return data


def read_in_every_way(rng, path, scratch):
    options = rng.choice(OPTIONS) if rng.random() < 0.4 else {}
    options = ReadOptions(skip_bad_rows=rng.random() < 0.5, **options)
    with suppress(InputError):
        read_edges(path, options, scratch, weights=rng.choice([[], ["weight"]]))
    with suppress(InputError):
        rng.choice([read_costs, read_item_weights, read_picks])(path, options, scratch)
    with suppress(InputError):
        table = open_table(path, options, scratch, rng.choice(["table", "sets"]))
        for name in table.columns[:4]:
            with suppress(InputError):
                table.kind_of(name)
                for rows in table.load(
                    [Column(name, rng.choice(KINDS), nullable=rng.random() < 0.5)]
                ):
                    rows.arrays[0].validate(full=True)
                    assert len(rows.arrays[0]) == len(rows)


@pytest.mark.parametrize("seed", range(10))
def test_damaged_files_are_read_or_refused(write, scratch, chunk_bytes, seed):
    rng = random.Random(seed)
    for data in originals() * 4:
        chunk_bytes(rng.choice([16, 1 << 20]))
        read_in_every_way(rng, write(damaged(rng, data)), scratch)
