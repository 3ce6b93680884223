"""Large delimited text is parsed by the workers, and reads as it does in one piece."""

import gzip
import random

import pyarrow.parquet as pq
import pytest
from ksieve.formats import planning

from ksieve import InputError, select

OPTIONS = {"items": "items", "cost": "cost", "keep": "name", "algorithm": "greedy", "budget": 5000}


@pytest.fixture
def in_stretches(monkeypatch):
    """Makes small files count as large. Gives a list of whether the workers' result stood."""
    stood, parse = [], planning.parsed_by_workers

    def watched(*arguments):
        stood.append((splits := parse(*arguments)) is not None)
        return splits

    def lower_the_limits(size=2000):
        monkeypatch.setattr("ksieve.formats.shared_parsing.FEWEST_BYTES", 1)
        monkeypatch.setattr("ksieve.formats.shared_parsing.STRETCH_BYTES", size)
        monkeypatch.setattr("ksieve.formats.text.delimited.CHUNK_BYTES", 500)
        monkeypatch.setattr(planning, "parsed_by_workers", watched)
        return stood

    return lower_the_limits


def lines_of(count=1500):
    """Every row has an item of its own, so all are picked."""
    return ["name,items,cost", *(f'"né, {n}",{n} {n % 7},1.{n % 9}5' for n in range(count))]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("seed", range(3))
def test_every_row_keeps_its_number_and_every_bad_one_its_line(end, seed, tmp_path, in_stretches):
    chance, lines = random.Random(seed), lines_of()
    for extra in ["", "# note", "x,1,free", "name,items,cost"] * 3:
        lines.insert(chance.randrange(300, len(lines)), extra)
    (tmp_path / "a.csv").write_bytes(("\ufeff" + end.join(lines) + end * (seed % 2)).encode())
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(b"name,items,cost\nlast,9999 1,1.5\n"))
    stood = in_stretches(chance.randrange(1500, 4000))
    paths, output = sorted(tmp_path.iterdir()), tmp_path / "out"
    result = select("coverage", paths, skip_bad_rows=True, output=output, **OPTIONS)
    rows = [line for line in lines if line.startswith(('"', "x"))]
    names = {row: line.split('"')[1] for row, line in enumerate(rows) if line[0] != "x"}
    picked = {each["id"]: each["name"] for each in result.to_arrow().to_pylist()}
    assert stood == [True] and result.elements == 1501
    assert picked.items() <= (names | {len(rows): "last"}).items() and len(picked) > 1490
    bad = pq.read_table(output / "bad_rows.parquet")["row"].to_pylist()
    assert bad == [number for number, line in enumerate(lines, 1) if line.startswith("x")]


@pytest.mark.parametrize(
    "change",
    [
        lambda lines: [line.replace("né,", "né\n" * 30) for line in lines],
        lambda lines: [*lines, "late,word,1.5"],
        lambda lines: [*lines[:900], "Total,1,1.5", *lines[900:]],
    ],
    ids=["cells across lines", "a late change of type", "totals in the middle"],
)
def test_what_a_worker_cannot_judge_is_read_as_ever(change, tmp_path, in_stretches):
    path = tmp_path / "rows.csv"
    path.write_text("\n".join(change(lines_of())), encoding="utf-8")
    whole = select("coverage", path, **OPTIONS)
    in_stretches()
    cut = select("coverage", path, **OPTIONS)
    assert cut == whole and cut.to_arrow().equals(whole.to_arrow())


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_other_encodings_are_not_cut(encoding, tmp_path, in_stretches):
    (tmp_path / "rows.csv").write_text("\n".join(lines_of()), encoding=encoding)
    in_stretches()
    result = select("coverage", tmp_path / "rows.csv", **OPTIONS)
    assert all(each["name"] == f"né, {each['id']}" for each in result.to_arrow().to_pylist())
    assert result.elements == 1500


def test_an_error_names_the_line_in_the_file(tmp_path, in_stretches):
    lines = lines_of()
    lines[1234] = "x,1,free"
    (tmp_path / "rows.csv").write_text("\n".join(lines), encoding="utf-8")
    in_stretches()
    with pytest.raises(InputError, match="line 1235, column 'cost'"):
        select("coverage", tmp_path / "rows.csv", **OPTIONS)
