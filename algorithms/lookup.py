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
    """Picks by id and index of type. `origin` names their file in errors."""

    ids: pa.Array
    type_ids: np.ndarray
    origin: str


class Include(ParallelPass[Block]):
    """Makes the `Wanted` in `carry` the problem's included picks. An id means its first row."""

    label = "finding the given picks"
    sees_excluded = True

    def needed(self, job_state: JobState) -> bool:
        return True

    def scan(self, job_state: JobState, blocks: Iterable[Block]) -> Block:
        keys = codes(job_state.carried(Wanted).ids)
        return self.merge(job_state, [block.where(np.isin(block.keys, keys)) for block in blocks])

    def merge(self, job_state: JobState, summaries: Iterable[Block]) -> Block:
        found = Block.concat(summaries)
        return found.take(np.sort(np.unique(found.keys, return_index=True)[1]))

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
        order = np.argsort(summary.keys)
        block = summary.take(order[summary.keys[order].searchsorted(keys)])
        left = problem.constraint.after(block, wanted.type_ids)
        if excess := problem.constraint.excess(left, problem.oracle.types):
            raise InputError(f"{wanted.origin}: {excess}")
        gains = problem.oracle.gains_in_turn(problem.start(), block, wanted.type_ids)
        included = Selection(block, wanted.type_ids, gains)
        excluded = np.union1d(problem.excluded, keys)
        problem = replace(problem, constraint=left, included=included, excluded=excluded)
        return replace(job_state, problem=problem, carry=None)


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
