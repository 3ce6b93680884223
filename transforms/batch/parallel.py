"""A parallel pass: scan every shard, merge the summaries in shard order, decide."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsList, AsSingleton

from ...engine.stages import FAN_IN, ParallelStage, TaskResult
from ...engine.state import JobState
from ..packets import Serializer, SideInputFn, count

#: A packet, and the place in the stream of the shard or shards that it stands for.
Placed = tuple[int, bytes]


def aside(collection: Any, label: str = "Aside") -> Any:
    """A copy to use as a side input.

    If a collection is a main input too, FnApiRunner may take the stage that reads it for the one
    that makes it, and then gives an empty side input on some runs.
    """
    return collection | label >> beam.Map(_same).with_output_types(collection.element_type)


def _same(element: Any) -> Any:
    return element


class RunParallelPass(beam.PTransform):
    """(state, placed shards) -> the next state. `shards` is their number, if known."""

    def __init__(self, stage: ParallelStage, serializer: Serializer, shards: int | None) -> None:
        super().__init__()
        self._stage, self._serializer, self._shards = stage, serializer, shards

    def expand(self, input_or_inputs: Any) -> Any:
        job_state, shards = input_or_inputs
        stage, serializer, so_far = self._stage, self._serializer, AsSingleton(aside(job_state))
        results = shards | "Scan" >> beam.ParDo(_Scan(stage, serializer), so_far)
        for level in range(stage.merge_levels(self._shards)):
            groups = results | f"Key{level}" >> beam.Map(_by_group)
            groups |= f"Group{level}" >> beam.GroupByKey()
            results = groups | f"Merge{level}" >> beam.ParDo(_Merge(stage, serializer), so_far)
        return job_state | "Decide" >> beam.Map(_decide, AsList(results), stage, serializer)


class _Scan(SideInputFn):
    def __init__(self, stage: ParallelStage, serializer: Serializer) -> None:
        super().__init__(serializer)
        self._stage = stage

    def process(self, element: Placed, so_far: bytes) -> Iterator[Placed]:  # pyright: ignore
        job_state = self.side(so_far)
        if self._stage.is_due(job_state):
            result = self._stage.scan(job_state, self.serializer.unpack(element[1]))
            count("rows_read" if self._stage.reads_input else "task_rows", result.rows)
            yield element[0], self.serializer.send(result)


class _Merge(_Scan):
    def process(  # pyright: ignore
        self, element: tuple[int, Iterable[Placed]], so_far: bytes
    ) -> Iterator[Placed]:
        merged = _merged(self._stage, self.serializer, self.side(so_far), element[1])
        yield element[0], self.serializer.send(merged)


def _by_group(result: Placed) -> tuple[int, Placed]:
    return result[0] // FAN_IN, result


def in_order(packets: Iterable[Placed]) -> list[bytes]:
    """Each place once, however often it was delivered."""
    return [packet for _, packet in sorted(dict(packets).items())]


def _merged(
    stage: ParallelStage, serializer: Serializer, job_state: JobState, results: Iterable[Placed]
) -> TaskResult:
    return stage.merge(job_state, map(serializer.unpack, in_order(results)))


def _decide(
    so_far: bytes, results: list[Placed], stage: ParallelStage, serializer: Serializer
) -> bytes:
    if not results:  # The pass was not due.
        return so_far
    job_state = serializer.unpack(so_far)
    stage.release_memory()
    return serializer.send(stage.decide(job_state, _merged(stage, serializer, job_state, results)))
