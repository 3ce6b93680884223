"""Runs a job on Beam's DaskRunner, as one small Beam job for each round of tasks.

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

from ...engine.loop import Mapper, run_steps
from ...engine.monitor import Monitor
from ...engine.stages import Job, OrderedStage, TaskResult
from ...engine.state import JobState
from ...engine.steps import Shard
from ...formats.scratch import Scratch
from ..batch.lanes import CLUSTER_LANES, LaneRun, Lanes
from ..batch.parallel import Placed
from ..packets import Serializer
from .config import RunnerConfig
from .reach import CheckedSerializer


def run_on_dask(
    job: Job, monitor: Monitor, scratch: Scratch, config: RunnerConfig, workers: int
) -> JobState:
    flags = []
    if not config.given["npartitions"] and not config.given["partition_size"]:
        flags.append("--dask_partition_size=1")  # Beam would put 128 shards in one task.
    with ExitStack() as stack:
        if not config.is_remote:  # Beam would start a cluster for each of the small jobs.
            address = stack.enter_context(_local_cluster(workers)).scheduler_address
            flags.append(f"--dask_client_address={address}")
        mapper = partial(_map, config, flags, scratch)
        return run_steps(
            job, monitor, mapper, partial(_in_rounds, mapper, CheckedSerializer(scratch))
        )


def _in_rounds(
    mapper: Mapper,
    serializer: Serializer,
    stage: OrderedStage,
    job_state: JobState,
    shards: Sequence[Shard],
) -> TaskResult:
    """The scout, then the routing of all shards, and then each lane folds what it was sent."""
    lanes = Lanes(stage, serializer, CLUSTER_LANES if stage.step.has_lanes else 1, True)
    packets = list(map(serializer.pack, shards))
    (scout,) = mapper(partial(lanes.scout, job_state), packets[:1])
    later = packets[scout.place :]
    routed = list(mapper(partial(lanes.route, job_state, scout), later)) if later else []
    sent = [(lane, scout, [each[lane] for each in routed]) for lane in range(lanes.count)]
    return lanes.best(list(mapper(partial(_fold, lanes, job_state), sent)))


def _fold(lanes: Lanes, job_state: JobState, sent: tuple[int, LaneRun, list[bytes]]) -> TaskResult:
    lane, scout, packets = sent
    run = lanes.start(job_state, scout, lane)
    for packet in packets:
        lanes.feed(run, job_state, lane, packet)
    return lanes.outcome(run)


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
