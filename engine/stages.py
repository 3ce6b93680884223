"""A job's steps as tasks that any engine can run, in any order and more than once.

A fault in the user's input travels as a value, so that it reaches the launcher whole from any
worker, and so that the earliest one in the stream is the one reported.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import Any

from ..oracles.arrays import release_memory
from ..oracles.blocks import Block
from ..oracles.errors import InputError
from ..oracles.threads import using
from .machines import ScoredBlock
from .monitor import Monitor
from .state import JobState
from .steps import OrderedPass, ParallelPass, PlannedPass, Shard, SoloStep, Step, TaskPass

#: Summaries merge this many at a time, in at most `MERGE_LEVELS` levels before the last merge.
FAN_IN, MERGE_LEVELS = 16, 2
_MANY_ROWS = 2**19


@dataclass(frozen=True, eq=False)
class TaskResult:
    """What a task made of the `rows` that it read, or the error that stopped it."""

    value: Any = None
    rows: int = 0
    error: str | None = None


@dataclass(frozen=True, eq=False)
class Job:
    start: JobState
    steps: Sequence[Step]
    shards: Sequence[Shard]

    def stages(self, monitor: Monitor) -> list["Stage"]:
        stages: list[Stage] = []
        for number, step in enumerate(self.steps):
            shards = step.tasks if isinstance(step, TaskPass) else self.shards
            place = number, sum(shard.rows for shard in shards), monitor
            if isinstance(step, ParallelPass):
                stages.append(ParallelStage(step, *place))
            elif isinstance(step, OrderedPass):
                stages.append(OrderedStage(step, *place))
            else:
                assert isinstance(step, SoloStep)
                stages.append(SoloStage(step, *place))
        return stages


@dataclass(frozen=True, eq=False)
class Stage:
    """A step in its place in a job. A pass of it reads about `rows` rows."""

    step: Step
    number: int
    rows: int
    monitor: Monitor

    @property
    def reads_input(self) -> bool:
        return not isinstance(self.step, TaskPass | PlannedPass)

    def is_due(self, job_state: JobState) -> bool:
        return job_state.error is None and self.step.needed(job_state)

    def reading(self, job_state: JobState, shards: Iterable[Shard]) -> "Reading":
        return Reading(self, job_state, shards)

    def attempt(self, work: Callable[[], Any], reading: "Reading | None" = None) -> TaskResult:
        """Runs a step's code, with the job's threads."""
        try:
            with using(self.monitor.threads):
                return TaskResult(work(), reading.rows if reading else 0)
        except InputError as error:
            return TaskResult(error=str(error))

    def release_memory(self) -> None:
        if self.rows >= _MANY_ROWS:
            release_memory()

    def _next_state(self, job_state: JobState, work: Callable[[], JobState]) -> JobState:
        result = self.attempt(work)
        return result.value if result.error is None else replace(job_state, error=result.error)


@dataclass(frozen=True, eq=False)
class _PassStage(Stage):
    step: ParallelPass[Any] | OrderedPass

    def decide(self, job_state: JobState, result: TaskResult) -> JobState:
        if result.error is not None:
            return replace(job_state, error=result.error)
        # A pass may choose to read nothing.
        if self.reads_input and (result.rows or job_state.elements is None):
            job_state = replace(job_state, elements=result.rows)
        self.release_memory()
        job_state = self._next_state(job_state, partial(self.step.decide, job_state, result.value))
        self.release_memory()
        return job_state


@dataclass(frozen=True, eq=False)
class ParallelStage(_PassStage):
    step: ParallelPass[Any]

    @property
    def own_tasks(self) -> Sequence[Shard] | None:
        return self.step.tasks if isinstance(self.step, TaskPass) else None

    def tasks(self, job_state: JobState, shards: Sequence[Shard]) -> Sequence[Shard]:
        if isinstance(self.step, PlannedPass):
            return self.step.tasks_for(job_state)
        return self.own_tasks or shards

    def merge_levels(self, tasks: int | None) -> int:
        """How many levels of merges come before the last. One too many changes nothing."""
        levels = range(1, 0 if isinstance(self.step, PlannedPass) else MERGE_LEVELS + 1)
        return sum(tasks is None or tasks > FAN_IN**level for level in levels)

    def scan(self, job_state: JobState, shard: Shard) -> TaskResult:
        reading = self.reading(job_state, [shard])
        return self.attempt(partial(self.step.scan, job_state, reading.blocks()), reading)

    def merge(self, job_state: JobState, results: Iterable[TaskResult]) -> TaskResult:
        """Joins the results of consecutive shards, without holding them all."""
        later, errors, rows = iter(results), [], []
        first = list(islice(later, 2))
        if len(first) == 1:
            return first[0]

        def values() -> Iterator[Any]:
            for result in chain(first, later):
                rows.append(result.rows)
                if result.error is None:
                    yield result.value
                else:
                    errors.append(result)

        summaries = values()
        merged = self.attempt(partial(self.step.merge, job_state, summaries))
        for _ in summaries:  # Those that the step left unread still count.
            pass
        return errors[0] if errors else replace(merged, rows=sum(rows))


@dataclass(frozen=True, eq=False)
class OrderedStage(_PassStage):
    step: OrderedPass


@dataclass(frozen=True, eq=False)
class SoloStage(Stage):
    step: SoloStep

    def run(self, job_state: JobState, shards: Sequence[Shard]) -> JobState:
        readings: list[Reading] = []

        def read() -> Iterator[Block]:
            readings.append(self.reading(job_state, shards))
            return readings[-1].blocks()

        after = self._next_state(job_state, partial(self.step.run, job_state, read))
        counts = [reading.rows for reading in readings if reading.finished]
        return replace(after, elements=counts[0]) if counts else after


class Reading:
    """One reading of some shards, less the elements that may not be picked. Counts all rows."""

    def __init__(self, stage: Stage, job_state: JobState, shards: Iterable[Shard]) -> None:
        self._stage, self._problem, self._shards = stage, job_state.problem, shards
        self.rows, self.finished, self._total = 0, False, stage.rows
        if isinstance(stage.step, PlannedPass):
            self._total = sum(task.rows for task in stage.step.tasks_for(job_state))

    def blocks(self) -> Iterator[Any]:
        stage = self._stage
        sees_all = not stage.reads_input or stage.step.sees_excluded
        for shard in self._shards:
            for block in shard.read():
                stage.monitor.advance(stage.number, stage.step.label, len(block), self._total)
                self.rows += len(block)
                block = block if sees_all else self._problem.eligible(block)
                if len(block):
                    yield block
        self.finished = True

    def scored_blocks(self) -> Iterator[ScoredBlock]:
        return (ScoredBlock.of(self._problem, block) for block in self.blocks())
