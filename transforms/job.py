"""All steps of a job as stages of one pipeline, each with the progress so far as side input."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsIter

from ..algorithms.meter import Meter
from ..algorithms.stages import Job, Stage
from ..algorithms.steps import OrderedPass, ParallelPass, PlannedPass, Shard
from .courier import Courier, count
from .ordered import RunOrderedPass
from .parallel import Placed, RunParallelPass, aside, in_order


@dataclass(frozen=True)
class Spread:
    """How a job uses the machines at hand. The picks do not depend on it."""

    lanes: int = 1
    reads_ahead: bool = False
    #: The runner's Reshuffle deals elements out in turn, which is more even than hashing keys.
    deals: bool = False


class RunJob(beam.PTransform):
    """The start of a pipeline -> one packet, which holds the job's last `Progress`."""

    def __init__(self, job: Job, meter: Meter, courier: Courier, spread: Spread) -> None:
        super().__init__()
        self._shards, self._courier, self._spread = job.shards, courier, spread
        self._steps = RunStages(job.stages(meter), courier.pack(job.start), courier, spread)
        self._steps.shards = len(job.shards)

    def expand(self, input_or_inputs: Any) -> Any:
        shards = input_or_inputs | "Shards" >> _Shards(self._shards, self._courier, self._spread)
        return shards | "Steps" >> self._steps


class RunStages(beam.PTransform):
    """(place, packed shard), with one at place 0 -> the packed last `Progress`."""

    #: The number of shards, where it is known before the job starts.
    shards: int | None = None

    def __init__(
        self, stages: Sequence[Stage], start: bytes, courier: Courier, spread: Spread
    ) -> None:
        super().__init__()
        self._stages, self._start, self._courier, self._spread = stages, start, courier, spread

    def expand(self, input_or_inputs: Any) -> Any:
        shards, courier, spread = input_or_inputs, self._courier, self._spread
        progress = shards.pipeline | beam.Impulse() | "Start" >> beam.Map(_constant, self._start)
        for stage in self._stages:
            name = f"{stage.number + 1} {stage.step.label}"
            if stage.own_tasks:
                listed = _Shards(stage.own_tasks, courier, spread)
                tasks = shards.pipeline | f"{name}: tasks" >> listed
                run = RunParallelPass(stage, courier, len(stage.own_tasks))
                progress = (progress, tasks) | name >> run
            elif isinstance(stage.step, PlannedPass):
                listed = progress | f"{name}: plan" >> beam.FlatMap(_plan, stage, courier)
                tasks = listed | f"{name}: tasks" >> _Scatter(spread)
                progress = (progress, tasks) | name >> RunParallelPass(stage, courier, None)
            elif isinstance(stage.step, ParallelPass):
                progress = (progress, shards) | name >> RunParallelPass(stage, courier, self.shards)
            elif isinstance(stage.step, OrderedPass):
                run = RunOrderedPass(stage, courier, spread.lanes, spread.reads_ahead)
                progress = (progress, shards) | name >> run
            else:
                every = AsIter(aside(shards, f"{name}: shards"))
                progress = progress | name >> beam.Map(_solo, every, stage, courier)
        return progress


class _Shards(beam.PTransform):
    """Spreads shards over the workers. Their list stays out of the job graph if it is long."""

    def __init__(self, shards: Sequence[Shard], courier: Courier, spread: Spread) -> None:
        super().__init__()
        self._packet, self._courier, self._spread = courier.pack(list(shards)), courier, spread

    def expand(self, input_or_inputs: Any) -> Any:
        listed = input_or_inputs | beam.Impulse() | beam.FlatMap(_list, self._packet, self._courier)
        return listed | _Scatter(self._spread)


class _Scatter(beam.PTransform):
    def __init__(self, spread: Spread) -> None:
        super().__init__()
        self._deals = spread.deals

    def expand(self, input_or_inputs: Any) -> Any:
        listed = input_or_inputs
        if self._deals:
            return listed | beam.Reshuffle()
        # A key each, where Reshuffle's random keys would leave some workers idle.
        return listed | beam.GroupByKey() | beam.Map(_only)


def _constant(_: bytes, packet: bytes) -> bytes:
    return packet


def _list(_: bytes, packet: bytes, courier: Courier) -> Iterator[Placed]:
    for place, shard in enumerate(courier.unpack(packet)):
        yield place, courier.pack(shard)


def _plan(so_far: bytes, stage: Stage, courier: Courier) -> Iterator[Placed]:
    progress = courier.unpack(so_far)
    if stage.is_due(progress):
        yield from enumerate(map(courier.pack, stage.tasks(progress, ())))


def _only(group: tuple[int, Iterable[bytes]]) -> Placed:
    return group[0], next(iter(group[1]))


def _solo(so_far: bytes, shards: Iterable[Placed], stage: Stage, courier: Courier) -> bytes:
    progress = courier.unpack(so_far)
    if not stage.is_due(progress):
        return so_far
    counted = [_Counted(courier.unpack(each)) for each in in_order(shards)]
    return courier.send(stage.solo(progress, counted))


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
