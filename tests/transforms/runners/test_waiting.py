"""Stand-ins for what Dataflow and a job server answer."""

import logging
import os
import signal
from types import SimpleNamespace

import pytest
from apache_beam.runners.portability.job_server import StopOnExitJobServer
from ksieve.oracles.errors import JobLost
from ksieve.pipelines.launch import launcher_for
from ksieve.pipelines.settings import Launch
from ksieve.transforms.runners import waiting
from ksieve.transforms.runners.config import RunnerConfig

from ksieve import InputError

ON_DATAFLOW = SimpleNamespace(
    is_a=lambda name: name == "DataflowRunner",
    is_dry_run=False,
    given={"region": "r", "project": "p"},
)
TOO_MANY = ConnectionError("429 Quota exceeded")


class DataflowJob:
    def __init__(self, *answers):
        self.answers = list(answers)
        said = [SimpleNamespace(message_text=text) for text in ("Traceback: boom", "it failed")]
        self._runner = SimpleNamespace(
            dataflow_client=SimpleNamespace(list_messages=lambda *_, **__: (said, None))
        )

    def run(self):
        return self

    def job_id(self):
        return "job-7"

    @property
    def state(self):
        if isinstance(answer := self.answers.pop(0), Exception):
            raise answer
        return answer

    def wait_until_finish(self):
        assert not self.answers


@pytest.fixture(autouse=True)
def no_sleep(monkeypatch):
    monkeypatch.setattr(waiting, "_POLL_SECONDS", 0)


def test_a_busy_service_is_asked_again_and_the_job_is_named(caplog):
    caplog.set_level(logging.INFO, "ksieve")
    job = DataflowJob("PENDING", TOO_MANY, TOO_MANY, "RUNNING", TOO_MANY, "DONE")
    assert waiting.run_to_its_end(job, ON_DATAFLOW) is job
    assert "job-7: https://console.cloud.google.com/dataflow/jobs/r/job-7?project=p" in caplog.text


def test_a_job_that_failed_says_why():
    with pytest.raises(RuntimeError, match="FAILED: Traceback: boom; submitted job job-7"):
        waiting.run_to_its_end(DataflowJob("RUNNING", "FAILED"), ON_DATAFLOW)


def test_a_job_that_may_still_run_keeps_its_folder(tmp_path):
    with (
        pytest.raises(JobLost, match="429.*may run on.*job-7"),
        launcher_for(Launch("DirectRunner"), [f"--temp_location={tmp_path}"]) as launcher,
    ):
        waiting.run_to_its_end(DataflowJob(*[TOO_MANY] * 30), ON_DATAFLOW)
    assert os.listdir(launcher.scratch.url)


def test_ctrl_c_cancels_the_job_while_its_server_is_still_up():
    events = []
    server = StopOnExitJobServer(
        SimpleNamespace(start=lambda: "here", stop=lambda: events.append("stop"))
    )
    job = SimpleNamespace(
        wait_until_finish=lambda: signal.raise_signal(signal.SIGINT),
        cancel=lambda: events.append("cancel"),
    )
    pipeline = SimpleNamespace(run=lambda: server.start() and job)
    with pytest.raises(KeyboardInterrupt):
        waiting.run_to_its_end(pipeline, RunnerConfig.of("FlinkRunner", []))
    server.stop()
    assert events == ["cancel", "stop"]


@pytest.mark.parametrize("runner", ["FlinkRunner", "SparkRunner", "PrismRunner"])
def test_a_job_server_elsewhere_needs_to_know_where_workers_run(runner):
    with pytest.raises(InputError, match="Say where they run"):
        RunnerConfig.of(runner, ["--job_endpoint=jobs:8099"])
    assert RunnerConfig.of(
        runner, ["--job_endpoint=jobs:8099", "--environment_type=DOCKER"]
    ).is_remote


def test_a_wheel_that_flink_could_not_fetch_is_refused():
    flags = ["--flink_master=flink:8081"]
    with pytest.raises(InputError, match="could not fetch ksieve.*artifacts_dir"):
        RunnerConfig.of("FlinkRunner", flags).check_staging()
    RunnerConfig.of("FlinkRunner", [*flags, "--artifacts_dir=/shared"]).check_staging()


def test_a_job_server_is_not_started_without_java(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("JAVA_HOME", raising=False)
    with pytest.raises(InputError, match="needs Java"):
        RunnerConfig.of("FlinkRunner", []).check_java()
