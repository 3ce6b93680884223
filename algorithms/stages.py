"""A job's steps as tasks that any engine can run, in any order and more than once.

A fault in the user's input travels as a value, so that it reaches the launcher whole from any
worker, and so that the earliest one in the stream is the one reported.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

from ..oracles.blocks import Block
from ..oracles.errors import InputError
from .meter import Meter
from .steps import PlannedPass, Progress, Shard, SoloStep, Step, TaskPass
from .stream import Parcel

#: Summaries merge this many at a time, in at most `MERGE_LEVELS` levels before the last merge.
FAN_IN, MERGE_LEVELS = 16, 2


@dataclass(frozen=True, eq=False)
class Tally:
    """What a task made of the `rows` that it read, or the error that stopped it."""

    value: Any = None
    rows: int = 0
    error: str | None = None


@dataclass(frozen=True, eq=False)
class Job:
    start: Progress
    steps: Sequence[Step]
    shards: Sequence[Shard]

    def stages(self, meter: Meter) -> list["Stage"]:
        stages = []
        for number, step in enumerate(self.steps):
            shards = step.tasks if isinstance(step, TaskPass) else self.shards
            stages.append(Stage(step, number, sum(shard.rows for shard in shards), meter))
        return stages


@dataclass(frozen=True, eq=False)
class Stage:
    """A step in its place in a job. A pass of it reads about `rows` rows."""

    step: Any
    number: int
    rows: int
    meter: Meter

    @property
    def own_tasks(self) -> Sequence[Shard] | None:
        return self.step.tasks if isinstance(self.step, TaskPass) else None

    @property
    def reads_input(self) -> bool:
        return not isinstance(self.step, TaskPass | PlannedPass)

    def tasks(self, progress: Progress, shards: Sequence[Shard]) -> Sequence[Shard]:
        if isinstance(self.step, PlannedPass):
            return self.step.tasks_for(progress)
        return self.own_tasks or shards

    def merge_levels(self, tasks: int | None) -> int:
        """How many levels of merges come before the last. One too many changes nothing."""
        levels = range(1, 0 if isinstance(self.step, PlannedPass) else MERGE_LEVELS + 1)
        return sum(tasks is None or tasks > FAN_IN**level for level in levels)

    def is_due(self, progress: Progress) -> bool:
        return progress.error is None and self.step.needed(progress)

    def reading(self, progress: Progress, shards: Iterable[Shard]) -> "Reading":
        return Reading(self, progress, shards)

    def scan(self, progress: Progress, shard: Shard) -> Tally:
        reading = self.reading(progress, [shard])
        try:
            return Tally(self.step.scan(progress, reading.blocks()), reading.rows)
        except InputError as error:
            return Tally(error=str(error))

    def merge(self, progress: Progress, tallies: Iterable[Tally]) -> Tally:
        """Joins the tallies of consecutive shards, without holding them all."""
        later, errors, rows = iter(tallies), [], []
        first = list(islice(later, 2))
        if len(first) == 1:
            return first[0]

        def values() -> Iterator[Any]:
            for tally in chain(first, later):
                rows.append(tally.rows)
                if tally.error is None:
                    yield tally.value
                else:
                    errors.append(tally)

        summaries = values()
        try:
            merged = Tally(self.step.merge(progress, summaries))
        except InputError as error:
            merged = Tally(error=str(error))
        for _ in summaries:  # Those that the step left unread still count.
            pass
        return errors[0] if errors else replace(merged, rows=sum(rows))

    def decide(self, progress: Progress, tally: Tally) -> Progress:
        if tally.error is not None:
            return replace(progress, error=tally.error)
        if self.reads_input and (tally.rows or progress.elements is None):  # It may read nothing.
            progress = replace(progress, elements=tally.rows)
        try:
            return self.step.decide(progress, tally.value)
        except InputError as error:
            return replace(progress, error=str(error))

    def solo(self, progress: Progress, shards: Sequence[Shard]) -> Progress:
        assert isinstance(self.step, SoloStep)
        readings: list[Reading] = []

        def read() -> Iterator[Block]:
            readings.append(self.reading(progress, shards))
            return readings[-1].blocks()

        try:
            progress = self.step.run(progress, read)
        except InputError as error:
            return replace(progress, error=str(error))
        counts = [reading.rows for reading in readings if reading.finished]
        return replace(progress, elements=counts[0]) if counts else progress


class Reading:
    """One reading of some shards, less the elements that may not be picked. Counts all rows."""

    def __init__(self, stage: Stage, progress: Progress, shards: Iterable[Shard]) -> None:
        self._stage, self._problem, self._shards = stage, progress.problem, shards
        self.rows, self.finished, self._total = 0, False, stage.rows
        if isinstance(stage.step, PlannedPass):
            self._total = sum(task.rows for task in stage.step.tasks_for(progress))

    def blocks(self) -> Iterator[Any]:
        stage = self._stage
        sees_all = not stage.reads_input or getattr(stage.step, "sees_excluded", False)
        for shard in self._shards:
            for block in shard.read():
                stage.meter.advance(stage.number, stage.step.label, len(block), self._total)
                self.rows += len(block)
                block = block if sees_all else self._problem.eligible(block)
                if len(block):
                    yield block
        self.finished = True

    def parcels(self) -> Iterator[Parcel]:
        return (Parcel.of(self._problem, block) for block in self.blocks())
