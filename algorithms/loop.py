"""Runs a job step by step from this process: the twin of the Beam transforms."""

import queue
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from ..oracles.errors import InputError
from .meter import Meter
from .stages import FAN_IN, Job, Stage, Tally
from .steps import OrderedPass, ParallelPass, Progress, Shard

T = TypeVar("T")

#: Applies a function to each item, somewhere, and gives the results in order.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

_BLOCKS_AHEAD = 2


def run_in_process(job: Job, meter: Meter, workers: int) -> Progress:
    return run_steps(job, meter, partial(_map_on_threads, workers=workers), workers > 1)


def run_steps(job: Job, meter: Meter, mapper: Mapper, reads_ahead: bool = False) -> Progress:
    progress = job.start
    for stage in job.stages(meter):
        if not stage.is_due(progress):
            continue
        if isinstance(stage.step, ParallelPass):
            tally = _scan_and_merge(stage, progress, stage.tasks(progress, job.shards), mapper)
            progress = stage.decide(progress, tally)
        elif isinstance(stage.step, OrderedPass):
            progress = stage.decide(progress, _stream(stage, progress, job.shards, reads_ahead))
        else:
            (progress,) = mapper(partial(stage.solo, progress), [job.shards])
    return progress


def _scan_and_merge(
    stage: Stage, progress: Progress, shards: Sequence[Shard], mapper: Mapper
) -> Tally:
    tallies = []
    for tally in mapper(partial(stage.scan, progress), shards):
        if tally.error is not None:
            return tally
        tallies.append(tally)
    for _ in range(stage.merge_levels(len(tallies))):
        groups = [tallies[start : start + FAN_IN] for start in range(0, len(tallies), FAN_IN)]
        tallies = list(mapper(partial(stage.merge, progress), groups))
    return stage.merge(progress, tallies)


def _stream(stage: Stage, progress: Progress, shards: Sequence[Shard], ahead: bool) -> Tally:
    machine, reading = stage.step.machine(progress.problem), stage.reading(progress, shards)
    try:
        for parcel in read_ahead(reading.parcels()) if ahead else reading.parcels():
            machine.feed(parcel)
        return Tally(machine.outcome(), reading.rows)
    except InputError as error:
        return Tally(error=str(error))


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

    threading.Thread(target=produce, daemon=True).start()
    try:
        while (message := made.get())[0] == "item":
            yield message[1]
        if message[0] == "error":
            raise message[1]
    finally:
        abandoned.set()
        while not made.empty():
            made.get()
