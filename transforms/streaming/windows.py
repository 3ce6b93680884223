"""A selection for each fixed window of an endless stream of messages.

Messages are decoded and scored on all workers, and then meet at one key. Its state is in the
global window and keeps the windows apart itself: with Beam's own windows, a late message would be
dropped unseen on one runner, and would open its window a second time on another.
"""

import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import apache_beam as beam
import cloudpickle
from apache_beam.coders import BytesCoder
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import (
    BagStateSpec,
    ReadModifyWriteStateSpec,
    TimerSpec,
    on_timer,
)
from apache_beam.utils.timestamp import Timestamp

from ...engine.problem import Problem
from ...engine.state import JobState
from ..packets import count
from .messages import Arrival, DeadLetter, Message
from .window_run import OnlyPass, WindowRun

EARLY, FINAL, PARTIAL = "early", "final", "partial"
#: In place of a message: the job is about to end, so the open windows are reported as they are.
STOP = None

_DEAD = "dead"
_STATE_FORMAT = 1
# Loading a machine costs as much as feeding it many rows, so messages wait until it pays.
_MOST_WAITING_ROWS, _MOST_WAITING_BYTES = 8192, 4 << 20


@dataclass(frozen=True)
class Windowing:
    """All in microseconds."""

    length: int
    lateness: int = 0
    early: int | None = None

    def start(self, moment: int) -> int:
        return moment - moment % self.length

    def deadline(self, moment: int) -> int:
        """The watermark at which the window of this moment closes."""
        return self.start(moment) + self.length + self.lateness


@dataclass(frozen=True)
class Watched:
    """What to do with messages. `report` takes a window's state and its number of bad rows."""

    decode: Callable[[Message], Arrival]
    problem: Problem
    step: OnlyPass
    report: Callable[[JobState, int], Any]
    windowing: Windowing


class Handle(Protocol):
    """Pickles small: Dataflow limits a job's graph, and the local runner copies DoFns often."""

    def get(self) -> Watched: ...


@dataclass(frozen=True)
class WindowResult:
    """`late_rows` came too late for earlier windows, since the last result that was not early."""

    start: int
    end: int
    status: str
    result: Any
    bad_messages: int
    late_rows: int


class SelectInWindows(beam.PTransform):
    """`Message`s -> (`WindowResult`s, `DeadLetter`s)."""

    def __init__(self, watched: Handle) -> None:
        super().__init__()
        self._watched = watched

    def expand(self, input_or_inputs: Any) -> Any:
        decode = beam.ParDo(_Decode(), self._watched).with_outputs(_DEAD, main="main")
        decoded = input_or_inputs | "Decode" >> decode
        arrivals = decoded.main | "Key" >> beam.Map(_keyed)
        windows = beam.ParDo(Windows(self._watched)).with_outputs(_DEAD, main="main")
        selected = arrivals | "Select" >> windows
        return selected.main, (decoded[_DEAD], selected[_DEAD]) | beam.Flatten()


class _Decode(beam.DoFn):
    def process(self, element: Any, watched: Any) -> Iterator[Any]:  # pyright: ignore
        if element is STOP:
            yield b""
            return
        arrival = watched.get().decode(element)
        count("messages_read", 1)
        count("rows_read", arrival.rows)
        if arrival.faults:
            count("bad_messages", arrival.is_malformed)
            count("bad_rows", arrival.bad_rows)
            yield TaggedOutput(_DEAD, DeadLetter(element, arrival.faults))
        yield pickle.dumps(arrival)


def _keyed(packet: bytes) -> tuple[int, bytes]:
    return 0, packet


@dataclass
class _Open:
    """An open window: when its next early result is due, and whether that would say anything."""

    next_early: int | None
    has_news: bool = True


@dataclass
class _Ledger:
    """All that outlives a window is `closed`: the start of the latest one that has ended."""

    format: int
    open: dict[int, _Open] = field(default_factory=dict)
    closed: int | None = None
    late_rows: int = 0
    waiting_rows: int = 0
    waiting_bytes: int = 0


class Windows(beam.DoFn):
    """(0, pickled `Arrival`) -> a `WindowResult` whenever the watermark makes one due."""

    LEDGER = ReadModifyWriteStateSpec("ledger", BytesCoder())
    WAITING = BagStateSpec("waiting", BytesCoder())
    RUNS = ReadModifyWriteStateSpec("runs", BytesCoder())
    DUE = TimerSpec("due", TimeDomain.WATERMARK)

    def __init__(self, watched: Handle) -> None:
        super().__init__()
        self._watched = watched

    def process(  # pyright: ignore
        self,
        element: tuple[int, bytes],
        ledger: Any = beam.DoFn.StateParam(LEDGER),  # noqa: B008
        waiting: Any = beam.DoFn.StateParam(WAITING),  # noqa: B008
        runs: Any = beam.DoFn.StateParam(RUNS),  # noqa: B008
        due: Any = beam.DoFn.TimerParam(DUE),  # noqa: B008
    ) -> Iterator[Any]:
        key_state = _KeyState(self._watched.get(), ledger, waiting, runs, due)
        yield from key_state.receive(element[1]) if element[1] else key_state.stop()
        key_state.save()

    @on_timer(DUE)
    def on_due(
        self,
        now: Any = beam.DoFn.TimestampParam,
        ledger: Any = beam.DoFn.StateParam(LEDGER),  # noqa: B008
        waiting: Any = beam.DoFn.StateParam(WAITING),  # noqa: B008
        runs: Any = beam.DoFn.StateParam(RUNS),  # noqa: B008
        due: Any = beam.DoFn.TimerParam(DUE),  # noqa: B008
    ) -> Iterator[Any]:
        key_state = _KeyState(self._watched.get(), ledger, waiting, runs, due)
        yield from key_state.advance(now.micros)
        key_state.save()


class _KeyState:
    """The key's state for the length of one call. Runs are loaded only if they are needed."""

    def __init__(self, watched: Watched, ledger: Any, waiting: Any, runs: Any, due: Any) -> None:
        self._watched, self._windowing = watched, watched.windowing
        self._ledger_state, self._waiting, self._runs_state, self._due = ledger, waiting, runs, due
        stored = ledger.read()
        self._ledger: _Ledger = pickle.loads(stored) if stored else _Ledger(_STATE_FORMAT)
        if self._ledger.format != _STATE_FORMAT:
            raise RuntimeError("this job's state is of another ksieve; drain it and start anew")
        self._runs: dict[int, bytes] | None = None

    def receive(self, packet: bytes) -> Iterator[Any]:
        arrival, ledger, early = pickle.loads(packet), self._ledger, self._windowing.early
        published = arrival.message.published
        start = self._windowing.start(published)
        has_closed = (
            start not in ledger.open and ledger.closed is not None and start <= ledger.closed
        )
        if has_closed or arrival.message.is_late:
            if rows := arrival.rows - arrival.bad_rows:
                ledger.late_rows += rows
                count("late_rows", rows)
                fault = None, "late: it arrived after its window had closed"
                yield TaggedOutput(_DEAD, DeadLetter(arrival.message, [fault]))
            return
        first_early = early and published + early - (published - start) % early
        ledger.open.setdefault(start, _Open(first_early)).has_news = True
        self._waiting.add(packet)
        ledger.waiting_rows += arrival.rows
        ledger.waiting_bytes += len(packet)
        if ledger.waiting_rows >= _MOST_WAITING_ROWS or ledger.waiting_bytes >= _MOST_WAITING_BYTES:
            yield from self._feed()

    def advance(self, now: int) -> Iterator[Any]:
        """Safe to repeat, since the local runner may fire a timer twice."""
        yield from self._feed()
        for start, window in sorted(self._ledger.open.items()):
            if self._windowing.deadline(start) <= now:
                yield self._close(start, FINAL)
            elif window.next_early is not None and window.next_early <= now:
                if window.has_news:
                    yield self._result(start, EARLY)
                window.next_early += self._windowing.early or 0
                window.has_news = False

    def stop(self) -> Iterator[Any]:
        yield from self._feed()
        for start in sorted(self._ledger.open):
            yield self._close(start, PARTIAL)

    def save(self) -> None:
        windows = self._ledger.open
        self._ledger_state.write(pickle.dumps(self._ledger))
        if not windows:
            self._runs_state.clear()
            return
        if self._runs is not None:
            self._runs_state.write(pickle.dumps(self._runs))
        earlies = (each.next_early for each in windows.values() if each.next_early is not None)
        self._due.set(Timestamp(micros=min([self._windowing.deadline(min(windows)), *earlies])))

    def _stored_runs(self) -> dict[int, bytes]:
        if self._runs is None:
            stored = self._runs_state.read()
            self._runs = dict(pickle.loads(stored)) if stored else {}
        return self._runs

    def _run(self, start: int) -> WindowRun:
        if start not in self._stored_runs():
            return WindowRun(self._watched.step, self._watched.problem)
        run = pickle.loads(self._stored_runs()[start])
        run.resume(self._watched.problem)
        return run

    def _feed(self) -> Iterator[Any]:
        by_window: dict[int, list[Arrival]] = {}
        for arrival in map(pickle.loads, self._waiting.read()):
            start = self._windowing.start(arrival.message.published)
            by_window.setdefault(start, []).append(arrival)
        for start, arrivals in by_window.items():
            run = self._run(start)
            for letter in run.take(arrivals):
                count("bad_rows", len(letter.faults))
                yield TaggedOutput(_DEAD, letter)
            self._stored_runs()[start] = cloudpickle.dumps(run)
        self._waiting.clear()
        self._ledger.waiting_rows = self._ledger.waiting_bytes = 0

    def _result(self, start: int, status: str) -> WindowResult:
        run, end = self._run(start), start + self._windowing.length
        result = self._watched.report(run.job_state(), run.bad_rows)
        return WindowResult(start, end, status, result, run.bad_messages, self._ledger.late_rows)

    def _close(self, start: int, status: str) -> WindowResult:
        result, ledger = self._result(start, status), self._ledger
        del ledger.open[start], self._stored_runs()[start]
        ledger.closed = start if ledger.closed is None else max(start, ledger.closed)
        ledger.late_rows = 0
        return result
