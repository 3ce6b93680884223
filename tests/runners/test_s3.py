"""Inputs, outputs and temporary files on an S3 server."""

import json

import fsspec
import pytest
from ksieve.engine.stages import ParallelStage
from ksieve.formats.scratch import Scratch
from runners import cases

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
