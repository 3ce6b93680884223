"""A parallel pass: scan every shard, merge the summaries in shard order, decide."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.pvalue import AsList, AsSingleton

from ..algorithms.stages import FAN_IN, Stage, Tally
from ..algorithms.steps import Progress
from .courier import Courier, SideInputFn, count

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
    """(progress, placed shards) -> the next progress. `shards` is their number, if known."""

    def __init__(self, stage: Stage, courier: Courier, shards: int | None) -> None:
        super().__init__()
        self._stage, self._courier, self._shards = stage, courier, shards

    def expand(self, input_or_inputs: Any) -> Any:
        progress, shards = input_or_inputs
        stage, courier, so_far = self._stage, self._courier, AsSingleton(aside(progress))
        tallies = shards | "Scan" >> beam.ParDo(_Scan(stage, courier), so_far)
        for level in range(stage.merge_levels(self._shards)):
            groups = tallies | f"Key{level}" >> beam.Map(_by_group)
            groups |= f"Group{level}" >> beam.GroupByKey()
            tallies = groups | f"Merge{level}" >> beam.ParDo(_Merge(stage, courier), so_far)
        return progress | "Decide" >> beam.Map(_decide, AsList(tallies), stage, courier)


class _Scan(SideInputFn):
    def __init__(self, stage: Stage, courier: Courier) -> None:
        super().__init__(courier)
        self._stage = stage

    def process(self, element: Placed, so_far: bytes) -> Iterator[Placed]:  # pyright: ignore
        progress = self.side(so_far)
        if self._stage.is_due(progress):
            tally = self._stage.scan(progress, self.courier.unpack(element[1]))
            count("rows_read" if self._stage.reads_input else "task_rows", tally.rows)
            yield element[0], self.courier.send(tally)


class _Merge(_Scan):
    def process(  # pyright: ignore
        self, element: tuple[int, Iterable[Placed]], so_far: bytes
    ) -> Iterator[Placed]:
        merged = _merged(self._stage, self.courier, self.side(so_far), element[1])
        yield element[0], self.courier.send(merged)


def _by_group(tally: Placed) -> tuple[int, Placed]:
    return tally[0] // FAN_IN, tally


def in_order(packets: Iterable[Placed]) -> list[bytes]:
    """Each place once, however often it was delivered."""
    return [packet for _, packet in sorted(dict(packets).items())]


def _merged(stage: Stage, courier: Courier, progress: Progress, tallies: Iterable[Placed]) -> Tally:
    return stage.merge(progress, map(courier.unpack, in_order(tallies)))


def _decide(so_far: bytes, tallies: list[Placed], stage: Stage, courier: Courier) -> bytes:
    if not tallies:  # The pass was not due.
        return so_far
    progress = courier.unpack(so_far)
    _release_memory()
    return courier.send(stage.decide(progress, _merged(stage, courier, progress, tallies)))


def _release_memory() -> None:
    """What the scans freed stays with their threads, where the next step could not reuse it."""
    for pool in (pa.default_memory_pool(), pa.system_memory_pool()):  # The latter trims malloc.
        pool.release_unused()
