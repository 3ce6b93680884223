"""An ordered pass: filter wide, then a stateful DoFn per lane of guesses, then the best of all.

Where the algorithm allows it, every worker drops the rows that fail against the state after the
first block, and only the survivors are routed. A shard that cannot be thinned is routed by name
and read by the lane itself, which is cheaper than shuffling all its rows.

A lane is told how many shards to expect, and ends at the last. A timer at the end of the window
would share its timestamp with grouped shards, and on Prism it can then fire more than once.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import apache_beam as beam
from apache_beam.coders import BytesCoder, TupleCoder, VarIntCoder
from apache_beam.pvalue import AsList, AsSingleton
from apache_beam.transforms.userstate import BagStateSpec, ReadModifyWriteStateSpec
from apache_beam.typehints.decorators import with_input_types, with_output_types

from ...engine.loop import read_ahead
from ...engine.machines import Machine, Outcome, ScoredBlock
from ...engine.monitor import Monitor
from ...engine.stages import OrderedStage, TaskResult
from ...engine.state import JobState
from ...oracles.errors import InputError
from ...oracles.threads import using
from ..packets import Serializer, SideInputFn, count
from .parallel import Placed, aside

# The state so far and the number of shards are delivered like a shard, ahead of the first, so
# that the stateful step needs no side input.
_OPENING = -1
_MOST_SURVIVOR_BYTES = 48 << 20


class RunOrderedPass(beam.PTransform):
    """(state, placed shards) -> the next state."""

    def __init__(
        self, stage: OrderedStage, serializer: Serializer, lanes: int, reads_ahead: bool
    ) -> None:
        super().__init__()
        self._stage, self._serializer, self._reads_ahead = stage, serializer, reads_ahead
        self._lanes = lanes if stage.step.has_lanes else 1

    def expand(self, input_or_inputs: Any) -> Any:
        job_state, shards = input_or_inputs
        stage, serializer, lanes = self._stage, self._serializer, self._lanes
        first = shards | "First" >> beam.Filter(_is_first)
        places = AsList(shards | "Places" >> beam.Map(_place))
        scouted = job_state | "Scout" >> beam.Map(_scout, AsList(first), places, stage, serializer)
        so_far = AsSingleton(aside(job_state))
        routed = shards | "Route" >> beam.ParDo(
            _Route(stage, serializer, lanes), AsSingleton(scouted), so_far
        )
        lane = Lane(stage, serializer, lanes, self._reads_ahead)
        best = routed | "Lanes" >> beam.ParDo(lane) | beam.CombineGlobally(_Best(serializer))
        return job_state | "Decide" >> beam.Map(_decide, AsSingleton(best), stage, serializer)


def _is_first(shard: Placed) -> bool:
    return shard[0] == 0


def _place(shard: Placed) -> int:
    return shard[0]


def _scout(
    so_far: bytes,
    first: list[Placed],
    places: list[int],
    stage: OrderedStage,
    serializer: Serializer,
) -> bytes:
    """The state, the places in use and, if it can filter, a machine fed the first block."""
    job_state, machine = serializer.unpack(so_far), None
    if first and stage.is_due(job_state) and stage.step.can_filter(job_state.problem):
        machine = stage.step.machine(job_state.problem)
        reading = replace(stage, monitor=Monitor()).reading(
            job_state, [serializer.unpack(first[0][1])]
        )
        try:
            for scored in islice(reading.scored_blocks(), 1):
                machine.feed(scored)
        except InputError:
            machine = None  # The lanes meet it again, and report it.
    return serializer.send((job_state, sorted(set(places)), machine))


class _Route(SideInputFn):
    def __init__(self, stage: OrderedStage, serializer: Serializer, lanes: int) -> None:
        super().__init__(serializer)
        self._stage, self._lanes = stage, lanes

    def process(  # pyright: ignore
        self, element: Placed, scouted: bytes, so_far: bytes
    ) -> Iterator[tuple[int, Placed]]:
        (place, packet), (job_state, places, scout) = element, self.side(scouted)
        if not self._stage.is_due(job_state):
            return
        with using(self._stage.monitor.threads):
            thinned = self._survivors(job_state, scout, place, packet) if scout else None
        if thinned:
            packet = self.serializer.send(thinned, self._lanes)
        for lane in range(self._lanes):
            if place == 0:
                yield lane, (_OPENING, self.serializer.pack((so_far, len(places))))
            # A user's collection may leave places empty.
            yield lane, (bisect_left(places, place), packet)

    def _survivors(
        self, job_state: JobState, scout: Machine, place: int, packet: bytes
    ) -> TaskResult | None:
        scout.resume(job_state.problem)
        reading = self._stage.reading(job_state, [self.serializer.unpack(packet)])
        scored_blocks: list[ScoredBlock] = []
        size = 0
        try:
            for scored in reading.scored_blocks():
                if place or scored_blocks:  # The scout's own block says nothing about itself.
                    scored = scored.keeping(scout.survivors(scored))
                scored_blocks.append(scored)
                size += scored.block.nbytes + (0 if scored.costs is None else scored.costs.nbytes)
                if size > _MOST_SURVIVOR_BYTES:
                    return None
        except InputError as error:
            return TaskResult(error=str(error))
        finally:
            count("rows_read", reading.rows)
        count("rows_dropped", reading.rows - sum(len(scored.block) for scored in scored_blocks))
        return TaskResult(scored_blocks, reading.rows)


@dataclass
class _Run:
    """A lane's machine, which has had all shards before the one at `place`, of `shards`."""

    so_far: bytes
    shards: int
    machine: Machine
    place: int = 0
    rows: int = 0
    error: str | None = None


class Lane(beam.DoFn):
    """Feeds (lane, (place, packet)) to the lane's machine in order of place, each place once.

    After the last place it emits the lane's outcome.
    """

    RUN = ReadModifyWriteStateSpec("run", BytesCoder())
    PLACE = ReadModifyWriteStateSpec("place", VarIntCoder())
    EARLY = BagStateSpec("early", TupleCoder([VarIntCoder(), BytesCoder()]))

    def __init__(
        self, stage: OrderedStage, serializer: Serializer, lanes: int, reads_ahead: bool
    ) -> None:
        super().__init__()
        self._stage, self._serializer = stage, serializer
        self._lanes, self._reads_ahead = lanes, reads_ahead
        # Spares rebuilding the oracle's states. A lane's machine at a place is always the same.
        self._warm: dict[tuple[int, int], tuple[_Run, JobState]] = {}

    def process(  # pyright: ignore
        self,
        element: tuple[int, Placed],
        run: Any = beam.DoFn.StateParam(RUN),  # noqa: B008
        place: Any = beam.DoFn.StateParam(PLACE),  # noqa: B008
        early: Any = beam.DoFn.StateParam(EARLY),  # noqa: B008
    ) -> Iterator[bytes]:
        lane, (arrived, packet) = element
        awaited = _OPENING if (stored := place.read()) is None else stored
        if arrived > awaited:
            early.add((arrived, packet))
        if arrived != awaited:
            return
        waiting = dict(early.read()) | {arrived: packet}
        current, job_state = self._resume(lane, awaited, run, waiting)
        with using(self._stage.monitor.threads):
            while current.place in waiting:
                self._feed(lane, current, job_state, waiting.pop(current.place))
        early.clear()
        for held in waiting.items():
            early.add(held)
        place.write(current.place)  # It stays after the end, to turn away late repeats.
        if current.place < current.shards:
            run.write(self._serializer.pack(current))
            self._warm = {(lane, current.place): (current, job_state)}
        else:
            run.clear()
            yield self._serializer.send(_outcome(current))

    def _resume(
        self, lane: int, place: int, run: Any, waiting: dict[int, bytes]
    ) -> tuple[_Run, JobState]:
        if (lane, place) in self._warm:
            return self._warm.pop((lane, place))
        if place == _OPENING:
            so_far, shards = self._serializer.unpack(waiting.pop(_OPENING))
            job_state = self._serializer.unpack(so_far)
            machine = self._stage.step.machine(job_state.problem, lane, self._lanes)
            return _Run(so_far, shards, machine), job_state
        current = self._serializer.unpack(run.read())
        job_state = self._serializer.unpack(current.so_far)
        current.machine.resume(job_state.problem)
        return current, job_state

    def _feed(self, lane: int, run: _Run, job_state: JobState, packet: bytes) -> None:
        run.place += 1
        if run.error is not None:
            return
        delivery = self._serializer.unpack(packet)
        try:
            if isinstance(delivery, TaskResult):
                run.error, run.rows = delivery.error, run.rows + delivery.rows
                _feed_all(run.machine, delivery.value or ())
                return
            stage = replace(self._stage, monitor=Monitor()) if lane else self._stage
            reading = stage.reading(job_state, [delivery])
            scored_blocks = reading.scored_blocks()
            _feed_all(
                run.machine, read_ahead(scored_blocks) if self._reads_ahead else scored_blocks
            )
            run.rows += reading.rows
            count("rows_read", reading.rows)
        except InputError as error:
            run.error = str(error)


def _outcome(run: _Run) -> TaskResult:
    try:
        return TaskResult(None if run.error else run.machine.outcome(), run.rows, run.error)
    except InputError as error:
        return TaskResult(error=str(error))


def _feed_all(machine: Machine, scored_blocks: Iterable[ScoredBlock]) -> None:
    for scored in scored_blocks:
        machine.feed(scored)
        count("rows_routed", len(scored.block))


@with_input_types(bytes)
@with_output_types(bytes)
class _Best(beam.CombineFn):
    """The best candidate of all lanes. An accumulator is a packet, or empty."""

    def __init__(self, serializer: Serializer) -> None:
        super().__init__()
        self._serializer = serializer

    def create_accumulator(self) -> bytes:  # pyright: ignore
        return b""

    def add_input(self, accumulator: bytes, element: bytes) -> bytes:  # pyright: ignore
        return self.merge_accumulators([accumulator, element])

    def merge_accumulators(self, accumulators: Iterable[bytes]) -> bytes:  # pyright: ignore
        packets = [packet for packet in accumulators if packet]
        if len(packets) < 2:
            return b"".join(packets)
        results: list[TaskResult] = [self._serializer.unpack(packet) for packet in packets]
        if errors := [result.error for result in results if result.error is not None]:
            return self._serializer.pack(TaskResult(error=min(errors)))
        best = Outcome.best(result.value for result in results)
        return self._serializer.pack(TaskResult(best, results[0].rows))

    def extract_output(self, accumulator: bytes) -> bytes:  # pyright: ignore
        return accumulator


def _decide(so_far: bytes, best: bytes, stage: OrderedStage, serializer: Serializer) -> bytes:
    job_state = serializer.unpack(so_far)
    if not stage.is_due(job_state):
        return so_far
    assert best, "the runner did not deliver every shard to the lanes"
    return serializer.send(stage.decide(job_state, serializer.unpack(best)))
