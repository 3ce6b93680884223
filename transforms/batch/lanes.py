"""The three kinds of task of an ordered pass, for any runner.

A *scout* runs the whole machine on the first shard. Every other shard is then read once, in
parallel, and thinned to what each lane could accept after that. A lane takes its share of the
scout's machine, and goes on through what it is sent.

A shard that cannot be thinned, or was thinned too far, is read by the lane itself.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

from ...engine.loop import read_ahead
from ...engine.machines import Machine, Outcome, ScoredBlock, ThinnedTooFar
from ...engine.monitor import Monitor
from ...engine.stages import OrderedStage, TaskResult
from ...engine.state import JobState
from ...oracles.errors import InputError
from ...oracles.threads import using
from ..packets import Serializer, count

#: A cluster shares the guesses among so many.
CLUSTER_LANES = 8
_MOST_SURVIVOR_BYTES = 48 << 20


@dataclass
class LaneRun:
    """A machine that has had all shards before the one at `place`."""

    machine: Machine
    place: int = 0
    rows: int = 0
    error: str | None = None


@dataclass(frozen=True)
class _Delivery:
    """A shard's packet and, if it was thinned, its scored blocks."""

    shard: bytes
    thinned: TaskResult | None = None


@dataclass(frozen=True)
class Lanes:
    stage: OrderedStage
    serializer: Serializer
    count: int
    reads_ahead: bool

    def scout(self, job_state: JobState, first: bytes) -> LaneRun:
        """Without a filter there is no use for one, and each lane reads the first shard too."""
        step = self.stage.step
        run = LaneRun(step.machine(job_state.problem))
        if step.can_filter(job_state.problem) and (self.count > 1 or not step.has_dear_filter):
            self._feed(run, job_state, _Delivery(first), self.stage)
        return run

    def route(self, job_state: JobState, scout: LaneRun, shard: bytes) -> list[bytes]:
        """A packet for each lane."""
        with using(self.stage.monitor.threads):
            thins = scout.place and scout.error is None
            thinned = (
                self._thinned(job_state, scout.machine, shard) if thins else [None] * self.count
            )
        return [self.serializer.send(_Delivery(shard, each)) for each in thinned]

    def start(self, job_state: JobState, scout: LaneRun, lane: int) -> LaneRun:
        """`scout` must be a copy of the lane's own."""
        scout.machine.resume(job_state.problem)
        return replace(scout, machine=scout.machine.as_lane(lane, self.count))

    def feed(self, run: LaneRun, job_state: JobState, lane: int, packet: bytes) -> None:
        delivery: _Delivery = self.serializer.unpack(packet)
        is_told = lane == 0 and delivery.thinned is None
        self._feed(
            run,
            job_state,
            delivery,
            self.stage if is_told else replace(self.stage, monitor=Monitor()),
        )

    def outcome(self, run: LaneRun) -> TaskResult:
        if run.error is not None:
            return TaskResult(error=run.error)
        return replace(self.stage.attempt(run.machine.outcome), rows=run.rows)

    @staticmethod
    def best(results: list[TaskResult]) -> TaskResult:
        if errors := [result.error for result in results if result.error is not None]:
            return TaskResult(error=min(errors))
        return TaskResult(Outcome.best(result.value for result in results), results[0].rows)

    def _thinned(
        self, job_state: JobState, scout: Machine, shard: bytes
    ) -> list[TaskResult | None]:
        scout.resume(job_state.problem)
        reading = self.stage.reading(job_state, [self.serializer.unpack(shard)])
        held: list[list[ScoredBlock] | None] = [[] for _ in range(self.count)]
        try:
            for scored in reading.scored_blocks():
                if scored.costs:  # Few lanes will ever ask for them.
                    packet = self.serializer.pack(scored.costs.values)
                    load = partial(_load_costs, self.serializer, packet)
                    scored = replace(scored, costs=replace(scored.costs, load=load))
                for lane, part in enumerate(scout.thinned(scored, self.count)):
                    if (own := held[lane]) is not None:
                        own.append(part)
                        is_small = sum(each.block.nbytes for each in own) <= _MOST_SURVIVOR_BYTES
                        held[lane] = own if is_small else None
                if not any(held):
                    break
        except InputError as error:
            return [TaskResult(error=str(error))] * self.count
        finally:
            count("rows_read", reading.rows)
        for own in (each for each in held if each is not None):
            count("rows_dropped", reading.rows - sum(len(scored.block) for scored in own))
        return [None if own is None else TaskResult(own, reading.rows) for own in held]

    def _feed(
        self, run: LaneRun, job_state: JobState, delivery: _Delivery, stage: OrderedStage
    ) -> None:
        run.place += 1
        if run.error is not None:
            return
        try:
            with using(self.stage.monitor.threads):
                if delivery.thinned is None or not self._takes(run, job_state, delivery.thinned):
                    reading = stage.reading(job_state, [self.serializer.unpack(delivery.shard)])
                    blocks = reading.scored_blocks()
                    _feed_all(run.machine, read_ahead(blocks) if self.reads_ahead else blocks)
                    run.rows += reading.rows
                    count("rows_read", reading.rows)
        except InputError as error:
            run.error = str(error)

    @staticmethod
    def _takes(run: LaneRun, job_state: JobState, thinned: TaskResult) -> bool:
        """False, with the machine as it was, if it might have accepted a row that was dropped."""
        blocks: list[ScoredBlock] = thinned.value or []
        is_a_guess = any(each.dropped for each in blocks)
        before = Serializer().pack(run.machine) if is_a_guess else b""
        try:
            _feed_all(run.machine, blocks)
        except ThinnedTooFar:
            run.machine = Serializer().unpack(before)
            run.machine.resume(job_state.problem)
            return False
        run.error, run.rows = thinned.error, run.rows + thinned.rows
        return True


def _load_costs(serializer: Serializer, packet: bytes) -> object:
    costs = serializer.unpack(packet)
    count("bytes_shuffled", costs.nbytes)
    return costs


def _feed_all(machine: Machine, scored_blocks: Iterable[ScoredBlock]) -> None:
    for scored in scored_blocks:
        machine.feed(scored)
        count("rows_routed", len(scored.block))
