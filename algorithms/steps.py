"""The three shapes of work that a job is made of. Every engine can run each of them.

A job is a list of steps, each of which turns the `Progress` so far into the next. A step that
is not `needed` reads nothing.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from ..oracles.blocks import Block
from .problem import Baseline, Problem, Selection

if TYPE_CHECKING:
    from .stream import Machine, Outcome

S = TypeVar("S")


class Shard(Protocol):
    """A stretch of the stream that one task reads. Shards and their blocks are in stream order."""

    @property
    def rows(self) -> int:
        """About how many elements it holds, for progress reports."""
        ...

    def read(self) -> Iterator[Any]: ...


@dataclass(frozen=True, eq=False)
class Progress:
    """All that a step hands to the next. It is small: nothing in it grows with the input.

    bound: the most that any feasible selection adds to the included picks.
    carry: what the passes of one algorithm tell each other.
    error: a fault in the user's input, after which no step runs.
    """

    problem: Problem
    selection: Selection = field(default_factory=Selection)
    elements: int | None = None
    queries: int = 0
    passes: int = 0
    guarantee: float | None = None
    bound: float | None = None
    baseline: Baseline | None = None
    carry: Any = None
    error: str | None = None

    @property
    def picks(self) -> Selection:
        return self.problem.included.then(self.selection)

    def after_pass(self, queries: int = 0, passes: int = 1, **changes: Any) -> "Progress":
        return replace(self, queries=self.queries + queries, passes=self.passes + passes, **changes)


class Step(ABC):  # noqa: B024
    #: Names the step in progress reports and in Beam's graph.
    label: str

    def needed(self, progress: Progress) -> bool:
        return progress.problem.constraint.has_room


class ParallelPass(Step, Generic[S]):
    """Every shard is summed up on its own; summaries merge in an order that the data fixes."""

    #: Whether `scan` also sees the elements that may not be picked.
    sees_excluded: bool = False

    @abstractmethod
    def scan(self, progress: Progress, blocks: Iterable[Any]) -> S: ...

    @abstractmethod
    def merge(self, progress: Progress, summaries: Iterable[S]) -> S:
        """Joins the summaries of consecutive shards into one that is no larger."""

    @abstractmethod
    def decide(self, progress: Progress, summary: S) -> Progress: ...


class TaskPass(ParallelPass[S]):
    """A pass over work of its own, such as samples to draw, in place of the input's shards."""

    tasks: Sequence[Shard]


class PlannedPass(ParallelPass[S]):
    """A pass over work that earlier steps have laid out. Its summaries merge all at once."""

    @abstractmethod
    def tasks_for(self, progress: Progress) -> Sequence[Shard]:
        """At least one."""


class WritingPass(TaskPass[None]):
    """Its tasks write the files that the job's shards will read, and hand nothing on."""

    def needed(self, progress: Progress) -> bool:
        return True

    def merge(self, progress: Progress, summaries: Iterable[None]) -> None:
        return None

    def decide(self, progress: Progress, summary: None) -> Progress:
        return progress


class OrderedPass(Step):
    """State machines see the elements one after the other. Lanes share out the guesses."""

    #: False if one machine does all the work.
    has_lanes: bool = False

    @abstractmethod
    def machine(self, problem: Problem, lane: int = 0, lanes: int = 1) -> "Machine": ...

    @abstractmethod
    def decide(self, progress: Progress, outcome: "Outcome") -> Progress: ...


class SoloStep(Step):
    """One task does it all, and may call `read` for as many passes over the blocks as it needs."""

    @abstractmethod
    def run(self, progress: Progress, read: Callable[[], Iterator[Block]]) -> Progress: ...
