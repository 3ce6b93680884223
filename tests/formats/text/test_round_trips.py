"""Random tables, written in random dialects by other libraries, are read back the same."""

import bz2
import csv
import gzip
import io
import json
import random
from datetime import datetime, timedelta

import pyarrow as pa
import pytest
from ksieve.formats.columns import Column

WORDS = [
    "Zoë",
    "NA",
    "007",
    "rye bread",
    "o'clock",
    "a,b",
    "c;d",
    "e|f",
    'say "hi"',
    "x\ny",
    "#tag",
]
TIME_FORMATS = ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M"]


def random_columns(rng):
    count = rng.choice([2, 5, 40, 300])
    top = rng.choice([10, 10**6, 2**63])
    start = datetime(2024, 1, 25, 13, 5)  # Its day cannot be a month.
    makers = {
        "key": ("id", lambda row: rng.randrange(top)),
        "name": ("id", lambda row: rng.choice(WORDS) if row else "Ann"),
        "score": ("number", lambda row: rng.uniform(-1, 1) * 10 ** rng.randint(-13, 9)),
        "reading": ("number", lambda row: rng.choice([None, 0.5, 12.25, -3.0]) if row else 1.5),
        "basket": ("items", lambda row: rng.sample(range(100), rng.randint(1, 5))),
        "when": ("time", lambda row: start + timedelta(minutes=row * rng.randrange(9999))),
    }
    names = rng.sample(sorted(makers), rng.randint(2, len(makers)))
    columns = [Column(name, makers[name][0], nullable=name == "reading") for name in names]
    return columns, [tuple(makers[name][1](row) for name in names) for row in range(count)]


def as_delimited(rng, names, rows):
    delimiter = rng.choice(",;\t| ")
    decimal = rng.choice(".,") if delimiter in ";\t" else "."
    missing = rng.choice(["NA", "NaN"] + [""] * (delimiter != " "))
    time_format = rng.choice(TIME_FORMATS)
    join = rng.choice([str, lambda items: " ".join(map(str, items))])

    def cell(value):
        if isinstance(value, float):
            return repr(value).replace(".", decimal)
        if isinstance(value, datetime):
            return value.strftime(time_format)
        return missing if value is None else join(value) if isinstance(value, list) else value

    end = rng.choice(["\n", "\r\n"])
    out = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(out, delimiter=delimiter, lineterminator=end, quoting=quoting)
    titles = [f"Export of Monday{end}{end}"] * (delimiter != " ")
    out.write(rng.choice(["", "", f"# a note, with; marks{end}", *titles]))
    indexed = delimiter != " " and rng.random() < 0.3
    writer.writerow([""] * indexed + [rng.choice([name, name.upper()]) for name in names])
    for number, row in enumerate(rows):
        writer.writerow([number] * indexed + [cell(value) for value in row])
        out.write(end * (rng.random() < 0.05))
    return out.getvalue()


def encoded(rng, text):
    data = text.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))
    return rng.choice([bytes, bytes, gzip.compress, bz2.compress])(data)


@pytest.mark.parametrize("seed", range(180))
def test_delimited_text_is_read_back(read, write, chunk_bytes, seed):
    rng = random.Random(seed)
    columns, rows = random_columns(rng)
    chunk_bytes(rng.choice([300, 1 << 20]))
    text = as_delimited(rng, [column.name for column in columns], rows)
    assert read(write(encoded(rng, text)), *columns) == rows


@pytest.mark.parametrize("seed", range(40))
def test_a_table_cut_into_files_of_several_formats_is_read_back(read, write, seed):
    rng = random.Random(seed)
    columns, rows = random_columns(rng)
    records = [
        {column.name: value for column, value in zip(columns, row, strict=True)} for row in rows
    ]
    cut = rng.randrange(1, len(rows))
    lines = "".join(json.dumps(record, default=str) + "\n" for record in records[:cut])
    table = pa.Table.from_pylist(records[cut:])
    paths = [write(encoded(rng, lines)), write(table, row_group_size=rng.choice([7, 1000]))]
    assert read(paths, *columns) == rows


@pytest.mark.parametrize("seed", range(100))
def test_edge_lists_are_read_back(edges, write, chunk_bytes, seed):
    rng = random.Random(seed)
    chunk_bytes(rng.choice([100, 1 << 20]))
    spell = rng.choice([int, lambda n: n * 10**9 + 7, "{:04}".format, "n{}".format])
    weighted = rng.random() < 0.5
    listed = [
        (spell(rng.randrange(50)), spell(rng.randrange(50)), *[rng.random()] * weighted)
        for _ in range(rng.choice([3, 30, 300]))
    ]
    header = rng.choice([[], [("source", "target", *["weight"] * weighted)]])
    delimiter = rng.choice([" ", "\t", ",", ";", ", ", "   "])
    text = rng.choice(["", "# a graph of some things\n", "% asym\n"])
    text += "".join(delimiter.join(map(str, row)) + "\n" for row in header + listed)
    assert edges(write(encoded(rng, text)), ["weight"] * weighted) == listed


@pytest.mark.parametrize("seed", range(60))
def test_sets_on_lines_are_read_back(read, write, chunk_bytes, seed):
    rng = random.Random(seed)
    chunk_bytes(rng.choice([100, 1 << 20]))
    spell = rng.choice([int, "p{}".format])
    sets = [
        [spell(item) for item in rng.sample(range(2000), rng.randint(1, 6))]
        for _ in range(rng.choice([3, 100]))
    ]
    separator, end = rng.choice([" ", "\t", ",", ", ", ";"]), rng.choice(["\n", " \n", "\r\n"])
    text = "".join(separator.join(map(str, items)) + end for items in sets)
    assert read(write(encoded(rng, text)), "items:items", expects="sets") == sets
