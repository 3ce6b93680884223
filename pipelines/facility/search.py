"""Finds each row's neighbours in its nearest cells, and says which parts go together."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...algorithms.neighbours.lists import Lists
from ...engine.state import JobState
from ...oracles.vectors.nearest import Neighbours, Records, Tile, tiles
from ...oracles.vectors.points import Points
from .deal import TURNS
from .run import GraphStep, Pace, Run

#: One task solves on this many entries of lists, which take 8 bytes each. Groups take half.
MOST_ENTRIES = 50_000_000
# There are so many landmarks that a list has about this many.
_LANDMARKS_A_LIST = 4

#: For a part: its nodes to meet, by cell and then by label; their labels; and each cell's range.
Offered = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def visits(
    run: Run, points: Points, probes: np.ndarray, offered: Callable[[int], Offered], pace: Pace
) -> Iterator[Tile]:
    """The products of points with what is offered in the cells that they probe.

    Home cells come first, so that most later similarities are too low to need a second look.
    """
    done = 0
    for some in (probes[:, :1], probes[:, 1:]):
        cells = some.ravel().astype(np.int16 if len(run.cells.centres) < 2**15 else np.int32)
        order = np.argsort(cells, kind="stable")
        ends = cells[order].searchsorted(np.arange(len(run.cells.centres) + 1))
        visitors = order // max(1, some.shape[1])
        for part, (low, high) in enumerate(pairwise(run.cells.cuts.tolist())):
            if ends[low] == ends[high]:
                continue
            others, (nodes, labels, starts, stops) = run.points(part), offered(part)
            for cell in np.flatnonzero((np.diff(ends[low : high + 1]) > 0) & (stops > starts)):
                rows = visitors[ends[low + cell] : ends[low + cell + 1]]
                own = slice(starts[cell], stops[cell])
                yield from tiles(points, rows, others.take(nodes[own]), labels[own])
                done += len(rows)
                pace.reach(done / probes.size)


class Search(GraphStep[tuple[int, np.ndarray]]):
    """Writes a part's `lists`. It gives their entries, and the parts that it read."""

    label = "finding neighbours"

    def work(self, job_state: JobState, run: Run, index: int, pace: Pace) -> tuple[int, np.ndarray]:
        points, probes = run.points(index), run.scratch.load(f"probes/{index}")
        count, everyone = run.method.neighbours, np.arange(len(points))
        near, far = Neighbours(len(points), count, 0), Records(np.zeros(len(points), np.float32))
        last = int(TURNS * min(1 / 4, _LANDMARKS_A_LIST / count)) << 32

        def candidates(part: int) -> Offered:
            nodes = run.nodes(part)
            own = np.arange(len(nodes.turns))
            return own, (nodes.turns << 32) + run.firsts[part] + own, nodes.starts, nodes.stops

        for tile in tiles(points, everyone, run.leaders, run.leader_ranks):
            far.see(*tile)
        for rows, tile, ranks in visits(run, points, probes, candidates, pace):
            near.see(rows, tile, ranks & 0xFFFFFFFF)
            far.see(rows, tile, ranks[: ranks.searchsorted(last)])
        lists = Lists.of(near, far, points.ceilings(), run.nodes(index).weights)
        run.save_lists(index, lists)
        is_read = np.bincount(probes.ravel() + 1)[1:] > 0
        return len(lists.offers), np.unique(run.cells.part_of(np.flatnonzero(is_read)))

    def decide(self, job_state: JobState, summary: list[tuple[int, np.ndarray]]) -> JobState:
        totals = np.cumsum([0, *(entries for entries, _ in summary)])
        count = 1 if totals[-1] <= MOST_ENTRIES else math.ceil(2 * totals[-1] / MOST_ENTRIES)
        goals = totals[-1] * np.arange(1, count) / count
        cuts = np.unique([0, *np.abs(totals - goals[:, None]).argmin(1), len(summary)]).tolist()
        groups = [
            (own, [part for part, (_, read) in enumerate(summary) if np.isin(read, own).any()])
            for own in (range(*ends) for ends in pairwise(cuts))
        ]
        return replace(job_state, carry=replace(job_state.carried(Run), groups=groups))
