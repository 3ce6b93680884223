"""All steps of a job as stages of one pipeline, each with the state so far as side input."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsIter

from ...engine.monitor import Monitor
from ...engine.stages import Job, OrderedStage, ParallelStage, SoloStage, Stage
from ...engine.steps import PlannedPass, Shard
from ..packets import Serializer, count
from .ordered import RunOrderedPass
from .parallel import Placed, RunParallelPass, aside, in_order


@dataclass(frozen=True)
class Parallelism:
    """How a job uses the machines at hand. The picks do not depend on it."""

    lanes: int = 1
    reads_ahead: bool = False
    #: The runner's Reshuffle deals elements out in turn, which is more even than hashing keys.
    deals: bool = False


class RunJob(beam.PTransform):
    """The start of a pipeline -> one packet, which holds the job's last `JobState`."""

    def __init__(
        self, job: Job, monitor: Monitor, serializer: Serializer, parallelism: Parallelism
    ) -> None:
        super().__init__()
        self._shards, self._serializer, self._parallelism = job.shards, serializer, parallelism
        self._steps = RunStages(
            job.stages(monitor), serializer.pack(job.start), serializer, parallelism
        )
        self._steps.shards = len(job.shards)

    def expand(self, input_or_inputs: Any) -> Any:
        shards = input_or_inputs | "Shards" >> _Shards(
            self._shards, self._serializer, self._parallelism
        )
        return shards | "Steps" >> self._steps


class RunStages(beam.PTransform):
    """(place, packed shard), with one at place 0 -> the packed last `JobState`."""

    #: The number of shards, where it is known before the job starts.
    shards: int | None = None

    def __init__(
        self,
        stages: Sequence[Stage],
        start: bytes,
        serializer: Serializer,
        parallelism: Parallelism,
    ) -> None:
        super().__init__()
        self._stages, self._start, self._serializer, self._parallelism = (
            stages,
            start,
            serializer,
            parallelism,
        )

    def expand(self, input_or_inputs: Any) -> Any:
        shards, serializer, parallelism = input_or_inputs, self._serializer, self._parallelism
        job_state = shards.pipeline | beam.Impulse() | "Start" >> beam.Map(_constant, self._start)
        for stage in self._stages:
            name = f"{stage.number + 1} {stage.step.label}"
            if isinstance(stage, ParallelStage) and stage.own_tasks:
                listed = _Shards(stage.own_tasks, serializer, parallelism)
                tasks = shards.pipeline | f"{name}: tasks" >> listed
                run = RunParallelPass(stage, serializer, len(stage.own_tasks))
                job_state = (job_state, tasks) | name >> run
            elif isinstance(stage, ParallelStage) and isinstance(stage.step, PlannedPass):
                listed = job_state | f"{name}: plan" >> beam.FlatMap(_plan, stage, serializer)
                tasks = listed | f"{name}: tasks" >> _Scatter(parallelism)
                job_state = (job_state, tasks) | name >> RunParallelPass(stage, serializer, None)
            elif isinstance(stage, ParallelStage):
                job_state = (job_state, shards) | name >> RunParallelPass(
                    stage, serializer, self.shards
                )
            elif isinstance(stage, OrderedStage):
                run = RunOrderedPass(stage, serializer, parallelism.lanes, parallelism.reads_ahead)
                job_state = (job_state, shards) | name >> run
            else:
                every = AsIter(aside(shards, f"{name}: shards"))
                job_state = job_state | name >> beam.Map(_solo, every, stage, serializer)
        return job_state


class _Shards(beam.PTransform):
    """Spreads shards over the workers. Their list stays out of the job graph if it is long."""

    def __init__(
        self, shards: Sequence[Shard], serializer: Serializer, parallelism: Parallelism
    ) -> None:
        super().__init__()
        self._packet, self._serializer, self._parallelism = (
            serializer.pack(list(shards)),
            serializer,
            parallelism,
        )

    def expand(self, input_or_inputs: Any) -> Any:
        listed = (
            input_or_inputs | beam.Impulse() | beam.FlatMap(_list, self._packet, self._serializer)
        )
        return listed | _Scatter(self._parallelism)


class _Scatter(beam.PTransform):
    def __init__(self, parallelism: Parallelism) -> None:
        super().__init__()
        self._deals = parallelism.deals

    def expand(self, input_or_inputs: Any) -> Any:
        listed = input_or_inputs
        if self._deals:
            return listed | beam.Reshuffle()
        # A key each, where Reshuffle's random keys would leave some workers idle.
        return listed | beam.GroupByKey() | beam.Map(_only)


def _constant(_: bytes, packet: bytes) -> bytes:
    return packet


def _list(_: bytes, packet: bytes, serializer: Serializer) -> Iterator[Placed]:
    for place, shard in enumerate(serializer.unpack(packet)):
        yield place, serializer.pack(shard)


def _plan(so_far: bytes, stage: ParallelStage, serializer: Serializer) -> Iterator[Placed]:
    job_state = serializer.unpack(so_far)
    if stage.is_due(job_state):
        yield from enumerate(map(serializer.pack, stage.tasks(job_state, ())))


def _only(group: tuple[int, Iterable[bytes]]) -> Placed:
    return group[0], next(iter(group[1]))


def _solo(
    so_far: bytes, shards: Iterable[Placed], stage: SoloStage, serializer: Serializer
) -> bytes:
    job_state = serializer.unpack(so_far)
    if not stage.is_due(job_state):
        return so_far
    counted = [_Counted(serializer.unpack(each)) for each in in_order(shards)]
    return serializer.send(stage.run(job_state, counted))


@dataclass(frozen=True)
class _Counted:
    """A solo step decides for itself how often it reads a shard, and how far."""

    shard: Shard

    @property
    def rows(self) -> int:
        return self.shard.rows

    def read(self) -> Iterator[Any]:
        for block in self.shard.read():
            count("rows_read", len(block))
            yield block
