"""Runs a job step by step from this process: the twin of the Beam transforms."""

import queue
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import Any, TypeVar

from .machines import Outcome
from .monitor import Monitor
from .stages import FAN_IN, Job, OrderedStage, ParallelStage, SoloStage, TaskResult
from .state import JobState
from .steps import Shard

T = TypeVar("T")

#: Applies a function to each item, somewhere, and gives the results in order.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
#: Runs an ordered pass somewhere, and gives its outcome.
Streamer = Callable[[OrderedStage, JobState, Sequence[Shard]], TaskResult]

_BLOCKS_AHEAD = 2


def run_in_process(job: Job, monitor: Monitor, workers: int) -> JobState:
    mapper = partial(_map_on_threads, workers=workers)
    return run_steps(job, monitor, mapper, partial(_stream, ahead=workers > 1))


def run_steps(job: Job, monitor: Monitor, mapper: Mapper, streamer: Streamer) -> JobState:
    job_state = job.start
    for stage in job.stages(monitor):
        if not stage.is_due(job_state):
            continue
        if isinstance(stage, ParallelStage):
            result = _scan_and_merge(stage, job_state, stage.tasks(job_state, job.shards), mapper)
            job_state = stage.decide(job_state, result)
        elif isinstance(stage, OrderedStage):
            job_state = stage.decide(job_state, streamer(stage, job_state, job.shards))
        else:
            assert isinstance(stage, SoloStage)
            (job_state,) = mapper(partial(stage.run, job_state), [job.shards])
    return job_state


def _scan_and_merge(
    stage: ParallelStage, job_state: JobState, shards: Sequence[Shard], mapper: Mapper
) -> TaskResult:
    results = _until_an_error(mapper(partial(stage.scan, job_state), shards))
    for _ in range(stage.merge_levels(len(shards))):
        held = list(results)
        groups = [held[start : start + FAN_IN] for start in range(0, len(held), FAN_IN)]
        results = mapper(partial(stage.merge, job_state), groups)
    return stage.merge(job_state, results)


def _until_an_error(results: Iterable[TaskResult]) -> Iterator[TaskResult]:
    for result in results:
        yield result
        if result.error is not None:
            return


def _stream(
    stage: OrderedStage, job_state: JobState, shards: Sequence[Shard], ahead: bool
) -> TaskResult:
    machine, reading = stage.step.machine(job_state.problem), stage.reading(job_state, shards)

    def feed_all() -> Outcome:
        for scored in read_ahead(reading.scored_blocks()) if ahead else reading.scored_blocks():
            machine.feed(scored)
        return machine.outcome()

    return stage.attempt(feed_all, reading)


def _map_on_threads(
    function: Callable[[Any], T], items: Sequence[Any], workers: int
) -> Iterator[T]:
    if workers == 1 or len(items) == 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(function, items)
    except KeyboardInterrupt:  # A task may be minutes from its next block.
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    except BaseException:
        pool.shutdown(cancel_futures=True)
        raise
    pool.shutdown()


def read_ahead(items: Iterator[T]) -> Iterator[T]:
    """The same items, made by another thread while the caller works on the last."""
    made: queue.Queue[tuple[str, Any]] = queue.Queue(_BLOCKS_AHEAD)
    abandoned = threading.Event()

    def produce() -> None:
        try:
            for item in items:
                made.put(("item", item))
                if abandoned.is_set():
                    return
            made.put(("end", None))
        except BaseException as error:
            made.put(("error", error))

    threading.Thread(target=copy_context().run, args=[produce], daemon=True).start()
    try:
        while (message := made.get())[0] == "item":
            yield message[1]
        if message[0] == "error":
            raise message[1]
    finally:
        abandoned.set()
        while not made.empty():
            made.get()
