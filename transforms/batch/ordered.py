"""An ordered pass on a runner with state: the tasks of `lanes.py`, with a stateful DoFn for a lane.

A lane is told how many shards to expect, and ends at the last. A timer at the end of the window
would share its timestamp with grouped shards, and on Prism it can then fire more than once.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.coders import BytesCoder, TupleCoder, VarIntCoder
from apache_beam.pvalue import AsList, AsSingleton
from apache_beam.transforms.userstate import BagStateSpec, ReadModifyWriteStateSpec
from apache_beam.typehints.decorators import with_input_types, with_output_types

from ...engine.stages import OrderedStage
from ...engine.state import JobState
from ..packets import Serializer, SideInputFn
from .lanes import LaneRun, Lanes
from .parallel import Placed

# The state so far and the scout are delivered like a shard, ahead of the first, so
# that the stateful step needs no side input.
_OPENING = -1


class RunOrderedPass(beam.PTransform):
    """(state, placed shards) -> the next state."""

    def __init__(
        self, stage: OrderedStage, serializer: Serializer, lanes: int, reads_ahead: bool
    ) -> None:
        super().__init__()
        self._lanes = Lanes(stage, serializer, lanes if stage.step.has_lanes else 1, reads_ahead)

    def expand(self, input_or_inputs: Any) -> Any:
        (job_state, shards), lanes = input_or_inputs, self._lanes
        stage, serializer = lanes.stage, lanes.serializer
        first = shards | "First" >> beam.Filter(_is_first)
        places = AsList(shards | "Places" >> beam.Map(_place))
        scouted = job_state | "Scout" >> beam.Map(_scout, AsList(first), places, lanes)
        routed = shards | "Route" >> beam.ParDo(_Route(lanes), AsSingleton(scouted))
        best = routed | "Lanes" >> beam.ParDo(Lane(lanes)) | beam.CombineGlobally(_Best(serializer))
        return job_state | "Decide" >> beam.Map(_decide, AsSingleton(best), stage, serializer)


def _is_first(shard: Placed) -> bool:
    return shard[0] == 0


def _place(shard: Placed) -> int:
    return shard[0]


def _scout(so_far: bytes, first: list[Placed], places: list[int], lanes: Lanes) -> bytes:
    """The state, the scout and the places in use."""
    job_state = lanes.serializer.unpack(so_far)
    is_due = first and lanes.stage.is_due(job_state)
    scout = lanes.scout(job_state, first[0][1]) if is_due else None
    return lanes.serializer.send((job_state, scout, sorted(set(places))))


class _Route(SideInputFn):
    def __init__(self, lanes: Lanes) -> None:
        super().__init__(lanes.serializer)
        self._lanes = lanes

    def process(self, element: Placed, scouted: bytes) -> Iterator[tuple[int, Placed]]:  # pyright: ignore
        (place, shard), (job_state, scout, places) = element, self.side(scouted)
        if scout is None:
            return
        if place == 0:
            yield from ((lane, (_OPENING, scouted)) for lane in range(self._lanes.count))
        place = bisect_left(places, place)  # A user's collection may leave places empty.
        if place >= scout.place:
            for lane, packet in enumerate(self._lanes.route(job_state, scout, shard)):
                yield lane, (place, packet)


class _Going(NamedTuple):
    """A lane's run, and what it needs of `opening`."""

    opening: bytes
    run: LaneRun
    job_state: JobState
    shards: int


class Lane(beam.DoFn):
    """Feeds (lane, (place, packet)) to the lane's machine in order of place, each place once.

    After the last place it emits the lane's outcome.
    """

    RUN = ReadModifyWriteStateSpec("run", BytesCoder())
    PLACE = ReadModifyWriteStateSpec("place", VarIntCoder())
    EARLY = BagStateSpec("early", TupleCoder([VarIntCoder(), BytesCoder()]))

    def __init__(self, lanes: Lanes) -> None:
        super().__init__()
        self._lanes, self._serializer = lanes, lanes.serializer
        # Spares rebuilding the oracle's states. A lane's machine at a place is always the same.
        self._warm: dict[tuple[int, int], _Going] = {}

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
        going = self._resume(lane, awaited, run, waiting)
        while going.run.place in waiting:
            self._lanes.feed(going.run, going.job_state, lane, waiting.pop(going.run.place))
        early.clear()
        for held in waiting.items():
            early.add(held)
        place.write(going.run.place)  # It stays after the end, to turn away late repeats.
        if going.run.place < going.shards:
            run.write(self._serializer.pack((going.opening, going.run)))
            self._warm = {(lane, going.run.place): going}
        else:
            run.clear()
            yield self._serializer.send(self._lanes.outcome(going.run))

    def _resume(self, lane: int, place: int, run: Any, waiting: dict[int, bytes]) -> _Going:
        if (lane, place) in self._warm:
            return self._warm.pop((lane, place))
        is_new = place == _OPENING
        opening, own = (
            (waiting.pop(_OPENING), None) if is_new else self._serializer.unpack(run.read())
        )
        job_state, scout, places = self._serializer.unpack(opening)
        own = own or self._lanes.start(job_state, scout, lane)
        own.machine.resume(job_state.problem)
        return _Going(opening, own, job_state, len(places))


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
        return self._serializer.pack(Lanes.best([*map(self._serializer.unpack, packets)]))

    def extract_output(self, accumulator: bytes) -> bytes:  # pyright: ignore
        return accumulator


def _decide(so_far: bytes, best: bytes, stage: OrderedStage, serializer: Serializer) -> bytes:
    job_state = serializer.unpack(so_far)
    if not stage.is_due(job_state):
        return so_far
    assert best, "the runner did not deliver every shard to the lanes"
    return serializer.send(stage.decide(job_state, serializer.unpack(best)))
