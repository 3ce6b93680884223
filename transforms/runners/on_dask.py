"""Runs a job on Beam's DaskRunner, as one small Beam job for each scan and each level of merges.

That runner has no state, runs only a pipeline's last sink, and may compute a side input's whole
lineage again. So the launcher keeps the state, and tasks hand their results back by file.
"""

import logging
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import apache_beam as beam

from ...engine.loop import run_steps
from ...engine.monitor import Monitor
from ...engine.stages import Job
from ...engine.state import JobState
from ...engine.steps import OrderedPass
from ...formats.scratch import Scratch
from ...oracles.errors import InputError
from ..batch.parallel import Placed
from ..packets import Serializer
from .config import STATEFUL_RUNNERS, RunnerConfig
from .reach import CheckedSerializer


def run_on_dask(
    job: Job, monitor: Monitor, scratch: Scratch, config: RunnerConfig, workers: int
) -> JobState:
    for step in job.steps:
        if isinstance(step, OrderedPass):
            raise InputError(
                f"{getattr(step, 'name', step.label)} needs state, which DaskRunner lacks. For one "
                f"pass there, use --algorithm auto:passes=1; or run it on {STATEFUL_RUNNERS}"
            )
    flags = []
    if not config.given["npartitions"] and not config.given["partition_size"]:
        flags.append("--dask_partition_size=1")  # Beam would put 128 shards in one task.
    with ExitStack() as stack:
        if not config.is_remote:  # Beam would start a cluster for each of the small jobs.
            address = stack.enter_context(_local_cluster(workers)).scheduler_address
            flags.append(f"--dask_client_address={address}")
        return run_steps(job, monitor, partial(_map, config, flags, scratch))


def _local_cluster(threads: int) -> Any:
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=1,
        threads_per_worker=threads,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.ERROR,
    )


def _map(
    config: RunnerConfig,
    flags: list[str],
    scratch: Scratch,
    function: Callable[[Any], Any],
    items: Sequence[Any],
) -> Iterator[Any]:
    serializer, results = CheckedSerializer(scratch), scratch.child(f"results/{uuid.uuid4().hex}")
    pipeline = config.pipeline(flags)
    tasks = pipeline | beam.Create(list(enumerate(map(serializer.pack, items))))
    _ = tasks | beam.Map(_call, serializer.pack(function), serializer, results)
    running: Any = pipeline.run()
    with running.client:  # Closing it also cancels whatever an interruption leaves behind.
        running.wait_until_finish()
    return (results.load(str(place)) for place in range(len(items)))


def _call(task: Placed, function: bytes, serializer: Serializer, results: Scratch) -> None:
    place, item = task[0], serializer.unpack(task[1])
    # Dask repeats the finished tasks of a lost worker too, but their files are still there.
    if not results.has(str(place)):
        results.save(str(place), serializer.unpack(function)(item))
