"""Inputs, outputs and temporary files on an S3 server."""

import io
import json
import os
import threading

import fsspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from ksieve.engine.stages import ParallelStage
from ksieve.formats.scratch import Scratch
from ksieve.formats.typed.parquet import ParquetPart
from runners import cases
from runners.relay import Relay

LINE = f"select coverage --json {cases.AUTO}"
RUNNERS = pytest.mark.parametrize("runner", ["inprocess", "DirectRunner"])


@pytest.fixture
def s3(bucket):
    return fsspec.filesystem("s3", use_listings_cache=False)


@pytest.fixture
def after_first_pass(monkeypatch):
    def arrange(action):
        decide = ParallelStage.decide

        def decide_and_act(stage, progress, result):
            if stage.number == 0:
                action()
            return decide(stage, progress, result)

        monkeypatch.setattr(ParallelStage, "decide", decide_and_act)

    return arrange


@RUNNERS
def test_a_result_from_s3_to_s3_is_that_of_local_files(ksieve, s3, bucket, storage, runner):
    cases.write_sets(f"{bucket}/in")
    expected = ksieve(LINE, cases.write_sets(storage)).json
    for pattern in ("in", "in/part-*.parquet"):  # The second run replaces the first one's files.
        ran = ksieve(LINE, f"{bucket}/{pattern}", "--output", f"{bucket}/out", "--runner", runner)
        assert ran.json == expected == json.loads(s3.cat_file(f"{bucket}/out/result.json"))
    names = {name.partition("/out/")[2] for name in s3.find(f"{bucket}/out")}
    assert {"_SUCCESS", "picks.parquet", "result.json"} == names - {"report.html"}


def test_facility_spools_its_parts_through_s3(ksieve, s3, bucket):
    line, data = f"select facility --json {cases.FACILITY}", cases.write_vectors(bucket)
    assert (
        ksieve(line, data, "--", "--temp_location", f"{bucket}/tmp").json == ksieve(line, data).json
    )
    assert s3.find(f"{bucket}/tmp") == []


@RUNNERS
def test_a_file_that_changes_between_passes_is_an_error(
    ksieve, s3, bucket, after_first_pass, runner
):
    data, other = cases.write_sets(f"{bucket}/in"), cases.write("other", cases.sets(1, seed=9))
    after_first_pass(lambda: s3.put_file(other, f"{data}/part-1.parquet"))
    ran = ksieve(LINE, data, "--output", f"{bucket}/out", "--runner", runner)
    assert ran.status == 2 and "part-1.parquet changed while the job was running" in ran.err
    assert s3.find(f"{bucket}/out") == []


def test_a_file_that_appears_between_passes_is_left_out(ksieve, bucket, after_first_pass):
    data = cases.write_sets(f"{bucket}/in")
    expected = ksieve(LINE, data).json
    after_first_pass(lambda: cases.write(f"{data}/part-3.parquet", cases.sets(3)))
    assert ksieve(LINE, data).json == expected
    assert ksieve(LINE, data).json["elements"] > expected["elements"]


def test_a_missing_bucket_is_named(ksieve, bucket):
    data, missing = cases.write_sets(f"{bucket}/in"), "s3://no-such-bucket/x"
    for words in ([missing], [data, "--output", missing], [data, "--", "--temp_location", missing]):
        ran = ksieve(LINE, *words)
        assert ran.status == 2 and missing in ran.err


def test_a_write_that_fails_leaves_the_earlier_file_whole(bucket):
    scratch = Scratch.under(bucket)
    scratch.save("file", "whole")
    with pytest.raises(ZeroDivisionError), scratch.create("file") as file:
        file.write(b"part")
        raise ZeroDivisionError
    del file
    assert scratch.load("file") == "whole"


@pytest.mark.parametrize("group_rows", [10_000, 600_000])
def test_a_pass_fetches_little_more_than_its_columns(ksieve, bucket, monkeypatch, group_rows):
    random, rows, sink = np.random.default_rng(0), 600_000, io.BytesIO()
    items = pa.ListArray.from_arrays(
        np.arange(rows + 1, dtype=np.int32) * 5, random.integers(10**9, size=5 * rows)
    )
    pq.write_table(
        pa.table({"x": random.random(rows), "items": items, "y": random.random(rows)}),
        sink,
        group_rows,
    )
    footer = pq.read_metadata(sink)
    needed = sum(
        footer.row_group(n).column(1).total_compressed_size for n in range(footer.num_row_groups)
    )
    fsspec.filesystem("s3").pipe_file(f"{bucket}/in/a.parquet", sink.getvalue())
    with Relay(int(os.environ["AWS_ENDPOINT_URL"].rpartition(":")[2])) as relay:
        monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": f"http://{relay.address}"})
        line = "select coverage --json --items items --budget 3 --algorithm quickstream"
        assert ksieve(line, f"{bucket}/in").json["elements"] == rows
    assert needed <= sum(relay.received) <= 1.1 * needed


def test_files_are_planned_side_by_side(ksieve, bucket, monkeypatch):
    together, opened = threading.Barrier(cases.FILES, timeout=30), ParquetPart.__init__
    monkeypatch.setattr(
        ParquetPart, "__init__", lambda *given: (together.wait(), opened(*given))[1]
    )
    assert ksieve(LINE, cases.write_sets(bucket)).json["elements"] == cases.ROWS
