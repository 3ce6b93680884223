"""Passes that find given picks in the stream, or only count it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ..engine.problem import Selection
from ..engine.state import JobState
from ..engine.steps import ParallelPass
from ..oracles.blocks import Block
from ..oracles.errors import InputError
from ..oracles.hashing import codes


@dataclass(frozen=True, eq=False)
class Wanted:
    """Picks by id and index of type. `origin` names their file in errors.

    positions: where in the stream each says that its row is, or -1.
    """

    ids: pa.Array
    type_ids: np.ndarray
    origin: str
    positions: np.ndarray


class Include(ParallelPass[Block]):
    """Makes the `Wanted` in `carry` the problem's included picks."""

    label = "finding the given picks"
    sees_excluded = True

    def needed(self, job_state: JobState) -> bool:
        return True

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> Block:
        keys = codes(job_state.carried(Wanted).ids)
        return self.merge(job_state, [block.where(np.isin(block.keys, keys)) for block in blocks])

    def merge(self, job_state: JobState, summaries: Iterable[Block]) -> Block:
        return Block.concat(summaries)

    def decide(self, job_state: JobState, summary: Block) -> JobState:
        wanted, problem = job_state.carried(Wanted), job_state.problem
        keys = codes(wanted.ids)
        missing = np.flatnonzero(~np.isin(keys, summary.keys))
        if len(missing):
            others = f", nor are {len(missing) - 1} more" if len(missing) > 1 else ""
            raise InputError(
                f"{wanted.origin}, pick {missing[0] + 1}: "
                f"id {wanted.ids[int(missing[0])].as_py()!r} is not in the input{others}"
            )
        block = summary.take(_rows_of(wanted, keys, summary))
        if excess := problem.constraint.excess(block, wanted.type_ids, problem.oracle.types):
            raise InputError(f"{wanted.origin}: {excess}")
        left = problem.constraint.after(block, wanted.type_ids)
        gains = problem.oracle.gains_in_turn(problem.start(), block, wanted.type_ids)
        included = Selection(block, wanted.type_ids, gains)
        excluded = np.union1d(problem.excluded, keys)
        problem = replace(problem, constraint=left, included=included, excluded=excluded)
        return replace(job_state, problem=problem, carry=None)


def _rows_of(wanted: Wanted, keys: np.ndarray, found: Block) -> np.ndarray:
    """Of several rows with a pick's id, the one that it names. Copies need no telling apart."""
    order = np.argsort(found.keys, kind="stable")
    starts, stops = (found.keys[order].searchsorted(keys, side) for side in ("left", "right"))
    rows = order[starts]
    for pick in np.flatnonzero(stops - starts > 1).tolist():
        rivals = order[starts[pick] : stops[pick]]
        if len(named := rivals[found.positions[rivals] == wanted.positions[pick]]):
            rows[pick] = named[0]
        elif not _are_copies(found, rivals):
            raise InputError(
                f"{wanted.origin}, pick {pick + 1}: id {wanted.ids[pick].as_py()!r} names "
                f"{len(rivals):,} different rows of the input. Say which in a column 'row', by its "
                "number from 0, as a result of this input does"
            )
    return rows


def _are_copies(block: Block, rows: np.ndarray) -> bool:
    these, firsts = block.take(rows), block.take(np.full(len(rows), rows[0]))
    same_costs = these.costs is None or np.array_equal(these.costs, firsts.costs)  # pyright: ignore
    return same_costs and (these.payload, these.traits) == (firsts.payload, firsts.traits)


class Count(ParallelPass[None]):
    """Reads the input when there is nothing to pick, so that it is still checked and counted."""

    label = "counting"

    def needed(self, job_state: JobState) -> bool:
        return True

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> None:
        for _ in blocks:
            pass

    def merge(self, job_state: JobState, summaries: Iterable[None]) -> None:
        return None

    def decide(self, job_state: JobState, summary: None) -> JobState:
        return job_state.after_pass()
