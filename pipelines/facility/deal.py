"""Lays out the cells, deals the rows into parts through the scratch folder, and packs each part."""

import math
import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...algorithms.auto.baseline import first_drawn, random_rows
from ...algorithms.neighbours.cells import cells_to_search, homes_of, k_means, parts_of
from ...engine.problem import Problem
from ...engine.state import JobState
from ...engine.steps import ParallelPass
from ...formats.scratch import Scratch
from ...oracles.arrays import to_arrow, to_numpy
from ...oracles.blocks import EMPTY, Block
from ...oracles.errors import InputError
from ...oracles.hashing import Stream, draws, mixes
from ...oracles.vectors.nearest import nearest
from ...oracles.vectors.points import Points
from .method import MANY_ROWS_A_PICK, Method, may_pick
from .run import Cells, GraphStep, Nodes, Pace, Run
from .survey import sampled

CELL_ROWS, _SAMPLED_ROWS_A_CELL, _MOST_SAMPLE_BYTES = 160, 32, 128 << 20
#: A row meets all of this many candidates.
ALL_MET = 9_000
#: Of more, those that hold nearly all of its neighbours, within a limit that grows with its list.
MOST_MET, _MORE_MET, _NEARLY_ALL = 4_000, 24, 0.995
#: A share of the neighbours, and the multiply-adds for which a search goes past that limit to
#: find it. Rows without clusters have their neighbours anywhere.
EFFORTS = (_NEARLY_ALL, 1e11), (0.95, 1e12)
_FEWEST_CELLS_SEARCHED, _MET_FOR_A_NEIGHBOUR, _PILOTS = 4, 8, 256
PART_ROWS, _PART_BYTES, _PART_ENTRIES, _FEWEST_PARTS = 2**17, 64 << 20, 8_000_000, 4
#: A part reads only the others that its rows want most, so that reading stays linear.
MOST_PARTS_READ = 32
_DEALT_BYTES = 8 << 20
#: Turns run from 0 to this. Those of included picks are below 0.
TURNS = 2**30
_MOST_NODES = 2**31 - 1


def is_candidate(problem: Problem, block: Block) -> np.ndarray:
    """Included picks stand in the lists too, so that rows know what they already have."""
    return may_pick(problem, block) | np.isin(block.keys, problem.included.block.keys)


@dataclass(frozen=True)
class LayOutCells(ParallelPass[list[tuple[np.ndarray, Points]]]):
    """It reads the input only if the survey's sample has too few candidates."""

    scratch: Scratch

    label = "laying out cells"

    def needed(self, job_state: JobState) -> bool:
        method = super().needed(job_state) and Method.of(job_state.problem, True)
        return bool(method and method.neighbours)

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> list[tuple[np.ndarray, Points]]:
        problem, found = job_state.problem, []
        oracle, (_, _, share) = sampled(problem), self._sizes(problem)
        for block in blocks if share * oracle.survey.rows > oracle.size else ():
            chances = draws(block.positions, problem.seed, Stream.CELLS)
            rows = np.flatnonzero((chances < share) & may_pick(problem, block))
            found.append((chances[rows], oracle.space.points(block.payload, rows)))
        return found

    def merge(self, job_state: JobState, summaries: Iterable[list]) -> list:
        return [each for summary in summaries for each in summary]

    def decide(self, job_state: JobState, summary: list[tuple[np.ndarray, Points]]) -> JobState:
        problem = job_state.problem
        oracle, (method, count, _) = sampled(problem), self._sizes(problem)
        survey = oracle.survey
        order = survey.first(len(survey.sample))
        pilots, others = order[: min(_PILOTS, len(order) // 4 + 1)], order[::-1]
        others = others[is_candidate(problem, survey.sample)[others]]
        sample = survey.points.take(others[: count * _SAMPLED_ROWS_A_CELL])
        if sum(len(points) for _, points in summary) > len(sample):
            chances = np.concatenate([chances for chances, _ in summary])
            sample = sample.concat([points for _, points in summary]).take(np.argsort(chances))
        centres = k_means(sample, count)
        searched = _cells_searched(method, survey.points.take(pilots), sample, centres)
        centres, cuts = _in_parts(method, survey.points, centres, searched)
        # A folder for each run, since `compare` makes many.
        scratch = self.scratch.child(f"graph-{uuid.uuid4().hex}")
        run = Run(method, oracle.space, scratch, Cells(centres, cuts, searched))
        return replace(job_state, carry=run, elements=survey.rows)

    @staticmethod
    def _sizes(problem: Problem) -> tuple[Method, int, float]:
        """With it the number of cells, and the share of the candidates that finds them."""
        method, points = Method.of(problem, True), sampled(problem).survey.points
        assert method is not None
        count = min(method.candidates / CELL_ROWS, 2 * math.sqrt(method.candidates))
        most = _MOST_SAMPLE_BYTES * len(points) / points.nbytes
        count = math.ceil(min(count, most / 8))
        candidates = method.candidates * method.rows / method.served
        return method, count, min(most, count * _SAMPLED_ROWS_A_CELL) / candidates


def _cells_searched(method: Method, pilots: Points, sample: Points, centres: Points) -> int:
    if method.candidates <= ALL_MET:
        return len(centres)
    # The nearest pick is about as far as this neighbour in the sample.
    neighbours = math.ceil(min(len(sample) / method.picks, 256)) + 1
    needed, size = (
        cells_to_search(pilots, sample, centres, neighbours),
        method.candidates / len(centres),
    )
    usual = MOST_MET + _MORE_MET * min(method.neighbours, MANY_ROWS_A_PICK * 1.25)
    limits = [(share, work / method.served / sample.work) for share, work in EFFORTS]
    wanted = max(
        min(np.quantile(needed, share), met / size)
        for share, met in [(_NEARLY_ALL, usual), *limits]
    )
    wanted = max(wanted, _MET_FOR_A_NEIGHBOUR * method.neighbours / size, _FEWEST_CELLS_SEARCHED)
    # To search all cells makes the bound sure, and spares the audit.
    return len(centres) if wanted > 0.6 * len(centres) else math.ceil(wanted)


def _in_parts(
    method: Method, sample: Points, centres: Points, searched: int
) -> tuple[Points, np.ndarray]:
    count = max(
        method.served / PART_ROWS,
        method.served * sample.nbytes / len(sample) / _PART_BYTES,
        method.served * max(method.neighbours, searched) / _PART_ENTRIES,
        min(_FEWEST_PARTS, method.served / 2_000),
    )
    sizes = np.bincount(homes_of(sample, centres), minlength=len(centres)) + 0.1
    parts = parts_of(centres, sizes, math.ceil(count))
    return centres.take(np.concatenate(parts)), np.cumsum([0, *map(len, parts)])


class _Dealt(NamedTuple):
    """Distinct points, their nearest cells, and rows whose payload is their point and weight."""

    points: Points
    codes: np.ndarray
    probes: np.ndarray
    rows: Block


class Deal(ParallelPass[Block]):
    """Its summary is the rows that random picks would come from."""

    label = "dealing rows to cells"
    sees_excluded = True

    def needed(self, job_state: JobState) -> bool:
        return isinstance(job_state.carry, Run)

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> Block:
        return self.merge(job_state, (self._deal(job_state, each) for each in _batches(blocks)))

    @staticmethod
    def _deal(job_state: JobState, block: Block) -> Block:
        run = job_state.carried(Run)
        points, bare = run.space.points(block.payload), replace(block, payload=())
        problem = job_state.problem
        weights = sampled(problem).survey.weights(block)
        if not run.method.serves_all:
            chances = run.method.chances(problem, block, points)
            rows = np.flatnonzero(draws(block.positions, problem.seed, Stream.SERVED) < chances)
            points, bare, weights = points.take(rows), bare.take(rows), (weights / chances)[rows]
        codes = points.codes() ^ _differences(problem, bare)
        codes, first, same = np.unique(codes, return_index=True, return_inverse=True)
        probes = nearest(points, run.cells.centres, run.cells.searched, first)
        parts = run.cells.part_of(probes[:, 0])
        for part in np.unique(parts).tolist():
            own, rows = np.flatnonzero(parts == part), np.flatnonzero(parts[same] == part)
            payload = to_arrow(own.searchsorted(same[rows])), to_arrow(weights[rows])
            members = replace(bare.take(rows), payload=payload)
            dealt = _Dealt(points.take(first[own]), codes[own], probes[own], members)
            run.scratch.save(f"dealt/{part}/{block.positions[0]}", dealt)
        return problem.eligible(bare if run.method.serves_all else block)

    def merge(self, job_state: JobState, summaries: Iterable[Block]) -> Block:
        drawn = EMPTY
        for block in summaries:
            drawn = first_drawn(job_state.problem, [drawn, block])
        return drawn

    def decide(self, job_state: JobState, summary: Block) -> JobState:
        drawn = summary.take(random_rows(job_state.problem, summary)[0])
        return job_state.after_pass(carry=replace(job_state.carried(Run), drawn=drawn))


def _differences(problem: Problem, block: Block) -> np.ndarray:
    """A code that is the same for exact copies only if one can stand for the others as a pick."""
    codes = np.zeros(len(block), np.uint64)
    for quota in problem.constraint.quotas:
        codes = mixes(codes) ^ quota.groups(block).astype(np.uint64)
    is_apart = np.isin(block.positions, problem.fallback.block.positions)
    is_apart |= problem.oracle.bonuses(block) > 0
    return np.where(is_apart, mixes(block.positions), codes)


def _batches(blocks: Iterable[Block]) -> Iterator[Block]:
    """Small blocks would make many small files."""
    held: list[Block] = []
    for block in blocks:
        held.append(replace(block, kept=None))
        if sum(each.nbytes for each in held) >= _DEALT_BYTES:
            yield Block.concat(held)
            held = []
    if held:
        yield Block.concat(held)


class _Packed(NamedTuple):
    """The number of nodes; the included rows and their nodes; and the first landmarks."""

    size: int
    positions: np.ndarray
    included: np.ndarray
    landmarks: np.ndarray
    turns: np.ndarray
    points: Points


class Pack(GraphStep[_Packed]):
    """Writes a part's `points`, `nodes`, `probes`, and its `rows` with the node of each."""

    label = "packing cells"

    def sizes(self, run: Run) -> Sequence[int]:
        return [run.method.served // run.cells.parts] * run.cells.parts

    def work(self, job_state: JobState, run: Run, index: int, pace: Pace) -> _Packed:
        problem, (points, probes, rows, nodes) = job_state.problem, _distinct(run, index)
        count, costs = len(points), problem.constraint.costs(rows)[:, 0]
        is_open = may_pick(problem, rows)
        included = np.flatnonzero(np.isin(rows.positions, problem.included.block.positions))
        # Of exact copies, the cheapest and then the earliest that may be picked stands for all.
        order = np.lexsort((rows.positions, costs, ~is_open, nodes))
        standing = order[nodes[order].searchsorted(np.arange(count))]
        usual = problem.constraint.costs(sampled(problem).survey.sample).mean()
        chances = draws(rows.positions[standing], problem.seed, Stream.LANDMARKS)
        turns = (np.minimum(chances * costs[standing] / usual, 1) * (TURNS - 1)).astype(np.int64)
        turns[~is_open[standing]] = TURNS
        turns[nodes[included]] = (chances[nodes[included]] * TURNS).astype(np.int64) - TURNS

        places = probes[:, 0].astype(np.int64) * 4 * TURNS + turns
        order = np.lexsort((rows.positions[standing], places))
        points, turns, standing = points.take(order), turns[order], standing[order]
        nodes, cells = np.argsort(order)[nodes], np.arange(*run.cells.cuts[index : index + 2])
        starts, stops = (
            places[order].searchsorted((4 * cells + shift) * TURNS) for shift in (-1, 1)
        )
        about = Block(rows.positions, (), to_arrow(rows.keys), costs[:, None], None, rows.traits)
        about = about.take(standing)
        weights = np.bincount(nodes, to_numpy(rows.payload[1]), count).astype(np.float64)
        packed = Nodes(starts, stops, about, weights, (turns >= 0) & (turns < TURNS), turns)
        run.scratch.save(f"nodes/{index}", packed)
        run.save(f"points/{index}", points.payload)
        run.scratch.save(f"probes/{index}", _affordable(run.cells, probes[order]))
        run.scratch.save(f"rows/{index}", replace(rows, payload=(to_arrow(nodes),), costs=None))
        first = _first_landmarks(run, turns)
        found = rows.positions[included], nodes[included]
        return _Packed(count, *found, first, turns[first], points.take(first))

    def decide(self, job_state: JobState, summary: list[_Packed]) -> JobState:
        run = job_state.carried(Run)
        firsts = np.cumsum([0, *(part.size for part in summary)])
        if firsts[-1] > _MOST_NODES:
            raise InputError(f"{firsts[-1]:,} distinct rows are over the limit of {_MOST_NODES:,}")
        numbered = list(zip(firsts, summary, strict=False))
        positions = np.concatenate([part.positions for part in summary])
        order = np.argsort(positions)
        order = order[positions[order].searchsorted(job_state.problem.included.block.positions)]
        included = np.concatenate([first + part.included for first, part in numbered])[order]
        landmarks = np.concatenate([first + part.landmarks for first, part in numbered])
        turns = np.concatenate([part.turns for part in summary])
        first = _first_landmarks(run, turns)
        leaders = run.joined([part.points for part in summary]).take(first)
        ranks = (turns[first] << 32) + landmarks[first]
        run.scratch.child("dealt").remove()
        changes = {"firsts": firsts, "included": included, "leader_ranks": ranks}
        return replace(job_state, carry=replace(run, leaders=leaders, **changes))


def _distinct(run: Run, part: int) -> tuple[Points, np.ndarray, Block, np.ndarray]:
    """The part's distinct points and their probes; its rows, and the point of each."""
    files: list[_Dealt] = [*map(run.scratch.load, run.scratch.names(f"dealt/{part}"))]
    if not files:
        none = EMPTY.positions
        rows = Block(none, (to_arrow(none), to_arrow(np.empty(0))))
        return run.joined([]), np.empty((0, run.cells.searched), np.int32), rows, none
    codes = np.concatenate([each.codes for each in files])
    _, first, same = np.unique(codes, return_index=True, return_inverse=True)
    starts = np.cumsum([0, *(len(each.codes) for each in files)])
    owners = [to_numpy(each.rows.payload[0]) + at for each, at in zip(files, starts, strict=False)]
    rows = Block.concat(each.rows for each in files)
    order = np.argsort(rows.positions)
    probes = np.concatenate([each.probes for each in files])[first]
    points = run.joined([each.points for each in files])
    del files
    return points.take(first), probes, rows.take(order), same[np.concatenate(owners)][order]


def _affordable(cells: Cells, probes: np.ndarray) -> np.ndarray:
    """-1 for the cells of parts that few rows want."""
    if cells.parts <= MOST_PARTS_READ or cells.are_all_searched:
        return probes
    parts = cells.part_of(probes)
    wanted = np.bincount(parts.ravel(), minlength=cells.parts)
    wanted[parts[:1, 0]] = parts.size + 1
    is_read = np.argsort(np.argsort(-wanted, kind="stable")) < MOST_PARTS_READ
    return np.where(is_read[parts], probes, -1)


def _first_landmarks(run: Run, turns: np.ndarray) -> np.ndarray:
    """Enough that a cluster too large for a row's own cells has one; included picks apart."""
    count = int(np.clip(4 * len(run.cells.centres) / run.cells.searched, 64, 4096))
    order = np.argsort(turns, kind="stable")
    included, candidates = turns[order].searchsorted([0, TURNS])
    return np.append(order[:included][:count], order[included:candidates][:count])
