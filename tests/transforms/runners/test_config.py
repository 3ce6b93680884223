"""Runner names, Beam's options and the scratch folder: all settled before a job starts."""

import os

import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from ksieve.formats.scratch import Scratch
from ksieve.transforms.packets import Serializer
from ksieve.transforms.runners.config import RunnerConfig
from ksieve.transforms.runners.reach import _beside, scratch_for
from runners import cases

SERVER = "PortableRunner -- --job_endpoint=127.0.0.1:1 --job_server_timeout=1"


@pytest.mark.parametrize(
    "name",
    [
        "DirectRunner",
        "direct",
        "SWITCHINGDIRECTRUNNER",
        "BundleBasedDirectRunner",
        "apache_beam.runners.direct.direct_runner.DirectRunner",
    ],
)
def test_no_spelling_of_the_direct_runner_can_download_prism(name):
    assert type(RunnerConfig.of(name, []).runner) is FnApiRunner


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("Flnk", "unknown runner 'Flnk'; choose from inprocess, "),
        ("no.such.Runner", "cannot be loaded"),
        ("builtins.dict", "unknown runner"),
        ("InProcess -- --job_name=x", "takes no Beam options"),
        ("direct -- --direct_num_worker 2", "did you mean --direct_num_workers?"),
        ("direct -- --budget 2", "ksieve's own options go before the --"),
        ("direct -- --direct_num_workers two", "invalid int value: 'two'"),
        ("direct -- more.parquet", "'more.parquet' is neither an option nor the value of one"),
        ("direct -- --runner FlinkRunner", "give --runner before the --"),
        ("direct -- --dry_run", "only DataflowRunner"),
        ("direct -- --template_location=x", "no template"),
        ("direct -- --temp_location=in/part-0.parquet", "cannot write temporary files"),
        ("portable", "needs a job server"),
        ("portable -- --job_endpont=x", "did you mean --job_endpoint?"),
        (f"{SERVER} --environment_type=external", "one of DOCKER, EXTERNAL"),
        (f"{SERVER} --environment_type=EXTERNAL", "give --output, or -- --temp_location"),
        (f"{SERVER} --temp_location=tmp", "workers in containers cannot see tmp"),
    ],
)
def test_a_mistake_is_refused_in_one_line(ksieve, words, message):
    ran = ksieve(f"select coverage {cases.write_sets('in')} {cases.AUTO} --runner {words}")
    assert ran.status == 2
    assert message in ran.err.splitlines()[-1]


def test_an_option_that_only_flink_knows_is_left_to_its_job_server():
    target = RunnerConfig.of("flinkrunner", ["--execution_mode_for_batch", "BATCH_FORCED"])
    assert target.unknown == ("--execution_mode_for_batch",)


@pytest.mark.parametrize(
    ("runner", "options", "environment"),
    [
        ("flink", [], "LOOPBACK"),
        ("flink", ["--flink_master=127.0.0.1:1"], "DOCKER"),
        ("spark", [], "LOOPBACK"),
        ("spark", ["--spark_master_url=spark://127.0.0.1:1"], "DOCKER"),
        ("prism", ["--environment_type=PROCESS"], "PROCESS"),
    ],
)
def test_workers_are_where_beam_would_put_them(runner, options, environment):
    target = RunnerConfig.of(runner, options)
    assert (target.environment, target.is_remote) == (environment, environment != "LOOPBACK")


def test_scratch_goes_under_the_temp_location_or_else_beside_the_output(tmp_path):
    remote, output = ["--environment_type=EXTERNAL"], str(tmp_path / "results/out")
    for more, parent in ([f"--temp_location={tmp_path}/tmp"], "tmp"), ([], "results"):
        scratch = scratch_for(RunnerConfig.of("flink", remote + more), output)
        assert scratch.url.startswith(f"{tmp_path}/{parent}/_ksieve-")
    assert _beside("s3://bucket/day/out/") == "s3://bucket/day"
    assert _beside("s3://bucket") == "s3://bucket"


def test_an_element_stays_small_however_large_its_value(tmp_path):
    serializer, value = Serializer(Scratch.under(str(tmp_path))), os.urandom(1 << 20)
    packet = serializer.pack(value)
    assert len(packet) < 100 and serializer.unpack(packet) == value
