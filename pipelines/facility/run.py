"""What the steps on the graph of neighbours hand to each other, and the files that they share.

Rows are dealt into *parts*, each a run of nearby cells that one task can hold. Exact copies
become one *node*. Nodes are numbered part by part, and within a part cell by cell.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from ...algorithms.neighbours.lists import Lists
from ...engine.state import JobState
from ...engine.steps import PlannedPass
from ...formats.scratch import Scratch
from ...oracles.arrays import list_parts, make_lists, to_arrow, to_numpy
from ...oracles.blocks import EMPTY, Block
from ...oracles.vectors.points import Points
from ...oracles.vectors.space import Space
from .method import Method

S = TypeVar("S")

_TICKS = 50


def _nothing() -> np.ndarray:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Nodes:
    """A part's nodes. In each cell the candidates come first, in the order of their `turns`.

    starts, stops: for each of the part's cells, the range of its candidates.
    rows: of each node, the position, key and cost of the row that would be picked.
    weights: the rows that it stands for. is_open: whether it may be picked.
    """

    starts: np.ndarray
    stops: np.ndarray
    rows: Block
    weights: np.ndarray
    is_open: np.ndarray
    turns: np.ndarray


@dataclass(frozen=True, eq=False)
class Cells:
    """cuts: the first cell of each part, and the end.

    searched: how many of its nearest cells a row searches.
    """

    centres: Points
    cuts: np.ndarray
    searched: int

    @property
    def parts(self) -> int:
        return len(self.cuts) - 1

    @property
    def are_all_searched(self) -> bool:
        return self.searched == len(self.centres)

    def part_of(self, cells: np.ndarray) -> np.ndarray:
        return self.cuts.searchsorted(cells, "right") - 1


@dataclass(frozen=True, eq=False)
class Run:
    """Each step fills in some more.

    drawn: the random picks; with their vectors only if rows are sampled.
    firsts: the first node of each part, and the end.
    included: the node of each included pick.
    leaders, leader_ranks: the landmarks, and later the picks, that every row meets.
    groups: the parts that are solved together, and the parts whose rows may list their nodes.
    picks, positions: the nodes picked, in order, and where their rows are in the stream.
    scores: the best total of the candidates' scores at the prices.
    """

    method: Method
    space: Space
    scratch: Scratch
    cells: Cells
    drawn: Block = EMPTY
    firsts: np.ndarray = field(default_factory=_nothing)
    included: np.ndarray = field(default_factory=_nothing)
    leaders: Any = None
    leader_ranks: np.ndarray = field(default_factory=_nothing)
    groups: Sequence[tuple[range, Sequence[int]]] = ()
    picks: np.ndarray = field(default_factory=_nothing)
    positions: np.ndarray = field(default_factory=_nothing)
    scores: float = 0.0
    measured: Any = None

    @property
    def size(self) -> int:
        return int(self.firsts[-1])

    def marks(self, *nodes: np.ndarray) -> np.ndarray:
        marked = np.zeros(self.size, bool)
        marked[np.concatenate(nodes)] = True
        return marked

    def nodes(self, part: int) -> Nodes:
        return self.scratch.load(f"nodes/{part}")

    def points(self, part: int) -> Points:
        return self.space.restored(self.block(f"points/{part}").payload)

    def points_of(self, nodes: np.ndarray) -> Points:
        parts = self.firsts.searchsorted(nodes, "right") - 1
        found = [
            self.points(part).take(nodes[parts == part] - self.firsts[part])
            for part in np.unique(parts).tolist()
        ]
        places = np.argsort(np.argsort(parts, kind="stable"))
        return self.joined(found).take(places)

    def joined(self, points: Sequence[Points]) -> Points:
        centres = self.cells.centres
        return centres.concat(points) if points else centres.take(_nothing())

    def save_lists(self, part: int, lists: Lists) -> None:
        entries = (make_lists(lists.offsets, each) for each in (lists.candidates, lists.offers))
        self.save(f"lists/{part}", (*entries, to_arrow(lists.bases), to_arrow(lists.floors)))

    def lists(self, part: int) -> Lists:
        candidates, offers, *levels = self.block(f"lists/{part}").payload
        return Lists(*list_parts(candidates), list_parts(offers)[1], *map(to_numpy, levels))

    def save(self, name: str, columns: tuple[pa.Array, ...]) -> None:
        """In Arrow's format, which a local reader maps and need not copy."""
        with self.scratch.create(name) as file:
            Block(np.arange(len(columns[0])), columns).write_ipc(file)

    def block(self, name: str) -> Block:
        return Block.from_ipc(self.scratch.read(name))


@dataclass(frozen=True)
class Task:
    """It reads nothing but ticks, which stand for its rows in progress reports."""

    index: int
    rows: int

    def __len__(self) -> int:
        return self.rows

    def read(self) -> Iterator["Task"]:
        ends = np.linspace(0, max(self.rows, _TICKS), _TICKS + 1).astype(int)
        return (Task(self.index, rows) for rows in np.diff(ends).tolist())


class Pace:
    """Reports a task's progress, which is also when it learns of an interrupt."""

    def __init__(self, ticks: Iterator[Task]) -> None:
        self._ticks, self._taken = ticks, 1

    def reach(self, share: float) -> None:
        while self._taken <= share * _TICKS:
            next(self._ticks, None)
            self._taken += 1


class GraphStep(PlannedPass[list[S]]):
    """A task for each part, unless `sizes` says otherwise. Their results arrive in order."""

    def needed(self, job_state: JobState) -> bool:
        return isinstance(job_state.carry, Run)

    def sizes(self, run: Run) -> Sequence[int]:
        return np.diff(run.firsts).tolist()

    def tasks_for(self, job_state: JobState) -> Sequence[Task]:
        return [Task(*each) for each in enumerate(self.sizes(job_state.carried(Run)))]

    @abstractmethod
    def work(self, job_state: JobState, run: Run, index: int, pace: Pace) -> S: ...

    def scan(self, job_state: JobState, blocks: Iterable[Task]) -> list[S]:
        ticks = iter(blocks)
        index, pace = next(ticks).index, Pace(ticks)
        result = self.work(job_state, job_state.carried(Run), index, pace)
        pace.reach(1)
        return [result]

    def merge(self, job_state: JobState, summaries: Iterable[list[S]]) -> list[S]:
        return list(chain.from_iterable(summaries))
