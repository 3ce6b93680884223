"""The three shapes of work that a job is made of. Every runner can run each of them.

A job is a list of steps, each of which turns the `JobState` so far into the next. A step that
is not `needed` reads nothing.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Generic, Protocol, TypeVar

from ..oracles.blocks import Block
from .machines import Machine, Outcome
from .problem import Problem
from .state import JobState

S = TypeVar("S")


class Shard(Protocol):
    """A stretch of the stream that one task reads. Shards and their blocks are in stream order."""

    @property
    def rows(self) -> int:
        """About how many elements it holds, for progress reports."""
        ...

    def read(self) -> Iterator[Any]: ...


class Step(ABC):  # noqa: B024
    #: Names the step in progress reports and in Beam's graph.
    label: str
    #: Whether it also reads the elements that may not be picked.
    sees_excluded: bool = False

    def needed(self, job_state: JobState) -> bool:
        return job_state.problem.constraint.allows_picks


class ParallelPass(Step, Generic[S]):
    """Every shard is summed up on its own; summaries merge in an order that the data fixes."""

    @abstractmethod
    def scan(self, job_state: JobState, blocks: Iterable[Any]) -> S: ...

    @abstractmethod
    def merge(self, job_state: JobState, summaries: Iterable[S]) -> S:
        """Joins the summaries of consecutive shards into one that is no larger."""

    @abstractmethod
    def decide(self, job_state: JobState, summary: S) -> JobState: ...


class TaskPass(ParallelPass[S]):
    """A pass over work of its own, such as samples to draw, in place of the input's shards."""

    tasks: Sequence[Shard]


class PlannedPass(ParallelPass[S]):
    """A pass over work that earlier steps have laid out. Its summaries merge all at once."""

    @abstractmethod
    def tasks_for(self, job_state: JobState) -> Sequence[Shard]:
        """At least one."""


class WritingPass(TaskPass[None]):
    """Its tasks write the files that the job's shards will read, and hand nothing on."""

    def needed(self, job_state: JobState) -> bool:
        return True

    def merge(self, job_state: JobState, summaries: Iterable[None]) -> None:
        return None

    def decide(self, job_state: JobState, summary: None) -> JobState:
        return job_state


class OrderedPass(Step):
    """State machines see the elements one after the other. Lanes share out the guesses."""

    #: False if one machine does all the work.
    has_lanes: bool = False
    #: Its filter takes more work than the machine, and pays only where it spares lanes a reading.
    has_dear_filter: bool = False

    @abstractmethod
    def machine(self, problem: Problem) -> Machine: ...

    def can_filter(self, problem: Problem) -> bool:
        """Whether its machine's `thinned` drops anything."""
        return False

    @abstractmethod
    def decide(self, job_state: JobState, outcome: Outcome) -> JobState: ...


class SoloStep(Step):
    """One task does it all, and may call `read` for as many passes over the blocks as it needs."""

    @abstractmethod
    def run(self, job_state: JobState, read: Callable[[], Iterator[Block]]) -> JobState: ...
