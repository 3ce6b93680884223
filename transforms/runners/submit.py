"""Runs a job on a Beam runner, and reads its result back from the scratch folder."""

import logging
import tempfile
from collections import Counter
from contextlib import suppress
from typing import Any

import apache_beam as beam
import grpc
from apache_beam.metrics.metric import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability.api import beam_job_api_pb2
from apache_beam.runners.portability import stager
from apache_beam.runners.portability.fn_api_runner.fn_runner import FnApiRunner

from ...engine.log_filters import muted
from ...engine.monitor import Monitor
from ...engine.stages import Job
from ...engine.state import JobState
from ...formats.scratch import Scratch
from ...oracles.errors import InputError, JobLost
from ..batch.job import Parallelism, RunJob
from ..batch.lanes import CLUSTER_LANES
from .config import RunnerConfig, refuse_option
from .on_dask import run_on_dask
from .reach import CheckedSerializer, input_urls, plain_failures, refuse_private, unreachable
from .shipping import build_wheel
from .waiting import run_to_its_end

logger = logging.getLogger("ksieve")

_RESULT = "result"


def _is_needless(record: logging.LogRecord) -> bool:
    """Beam warns of threads and of wheels, but our kernels free the GIL and our wheel is pure."""
    text = record.getMessage()
    is_our_wheel = text.startswith("The .whl package") and "ksieve-" in text
    return is_our_wheel or text.startswith("If direct_num_workers is not equal to 1")


def run_on_beam(
    job: Job, monitor: Monitor, scratch: Scratch, config: RunnerConfig, workers: int
) -> JobState | None:
    """None after a dry run. `scratch` must come from `scratch_for`."""
    with (
        muted(_is_needless, FnApiRunner.__module__, stager.__name__),
        plain_failures(scratch),
        tempfile.TemporaryDirectory(prefix="ksieve-") as staging,
    ):
        if config.is_a("DaskRunner"):
            return run_on_dask(job, monitor, scratch, config, workers)
        pipeline = config.pipeline(_own_flags(job, scratch, config, workers, staging))
        serializer = CheckedSerializer(scratch)
        last = pipeline | "ksieve" >> RunJob(
            job, monitor, serializer, _parallelism(config, workers)
        )
        _ = last | "Hand back" >> beam.Map(_hand_back, scratch)
        result = _run(pipeline, config)
    if config.is_dry_run:
        log_dry_run(result)
        return None
    if not scratch.has(_RESULT):
        raise InputError(unreachable(scratch))
    _log_counters(result, logging.DEBUG if config.is_direct else logging.INFO)
    return serializer.unpack(scratch.load(_RESULT))


def _parallelism(config: RunnerConfig, workers: int) -> Parallelism:
    if config.is_direct:  # It runs all keys of a stateful stage in one thread.
        return Parallelism(1, reads_ahead=workers > 1)
    return Parallelism(
        CLUSTER_LANES, reads_ahead=True, deals=config.is_a("FlinkRunner", "SparkRunner")
    )


def _own_flags(
    job: Job, scratch: Scratch, config: RunnerConfig, workers: int, staging: str
) -> list[str]:
    if config.is_direct:
        return [f"--direct_num_workers={workers}"]
    flags = []
    if config.is_a("DataflowRunner") and not config.given["temp_location"]:
        flags.append(f"--temp_location={scratch.child('beam').url}")
    if config.in_containers:
        urls = input_urls(job, scratch)
        refuse_private(urls, config)
        if config.lacks_ksieve:
            config.check_staging()
            urls += [scratch.url, config.given["temp_location"] or ""]
            flags.append(f"--extra_package={build_wheel(staging, urls)}")
    return flags


def log_dry_run(result: Any) -> None:
    size = result.job.proto_pipeline.ByteSize()
    logger.info("dry run: the job graph has %s bytes; nothing was submitted", f"{size:,}")


def _run(pipeline: beam.Pipeline, config: RunnerConfig) -> Any:
    config.check_java()
    if config.unknown:
        _ask_job_server_about_options(config)
    try:
        return run_to_its_end(pipeline, config)
    except grpc.FutureTimeoutError:
        where = config.given["job_endpoint"] or "this machine"
        raise ConnectionError(f"no job server answers at {where}") from None
    except Exception as error:
        if config.is_direct or isinstance(error, InputError | JobLost):
            raise
        raise ChildProcessError(f"the job failed on {config.name}: {error}") from error


def _ask_job_server_about_options(config: RunnerConfig) -> None:
    """Flink's and Spark's own options are known only to their job servers, once those run."""
    if config.given["flink_submit_uber_jar"] or config.given["spark_submit_uber_jar"]:
        return  # There is no job server, and Beam passes every option on.
    runner: Any = config.runner

    def checked_handle(service: Any, options: PipelineOptions) -> Any:
        request = beam_job_api_pb2.DescribePipelineOptionsRequest()
        seconds = config.given["job_server_timeout"]
        described = service.DescribePipelineOptions(request, timeout=seconds).options
        names = [f"--{option.name}" for option in described]
        for option in config.unknown:
            if option not in names:
                refuse_option(option, [*names, *(f"--{name}" for name in config.given)])
        return type(runner).create_job_service_handle(runner, service, options)

    runner.create_job_service_handle = checked_handle


def _hand_back(packet: bytes, scratch: Scratch) -> None:
    scratch.save(_RESULT, packet)


def _log_counters(result: Any, level: int) -> None:
    if not logger.isEnabledFor(level):
        return
    totals: Counter[str] = Counter()
    with suppress(Exception):  # Not every runner reports them, and the result is safe by now.
        for each in result.metrics().query(MetricsFilter().with_namespace("ksieve"))["counters"]:
            totals[each.key.metric.name] += each.result
    if totals:
        listed = ", ".join(f"{name} {total:,}" for name, total in sorted(totals.items()))
        logger.log(level, "counters: %s", listed, extra={"counters": totals})
