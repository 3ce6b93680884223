"""Passes that find given picks in the stream, or only count it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ..oracles.blocks import Block
from ..oracles.errors import InputError
from ..oracles.hashing import codes
from .problem import Selection
from .steps import ParallelPass, Progress


@dataclass(frozen=True, eq=False)
class Wanted:
    """Picks by id and index of type. `origin` names their file in errors."""

    ids: pa.Array
    kinds: np.ndarray
    origin: str


class Include(ParallelPass[Block]):
    """Makes the `Wanted` in `carry` the problem's included picks. An id means its first row."""

    label = "finding the given picks"
    sees_excluded = True

    def needed(self, progress: Progress) -> bool:
        return True

    def scan(self, progress: Progress, blocks: Iterable[Block]) -> Block:
        keys = codes(progress.carry.ids)
        return self.merge(progress, [block.where(np.isin(block.keys, keys)) for block in blocks])

    def merge(self, progress: Progress, summaries: Iterable[Block]) -> Block:
        found = Block.concat(summaries)
        return found.take(np.sort(np.unique(found.keys, return_index=True)[1]))

    def decide(self, progress: Progress, summary: Block) -> Progress:
        wanted, problem = progress.carry, progress.problem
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
        left = problem.constraint.after(block, wanted.kinds)
        if left.budget < 0:
            budget = problem.constraint.budget
            raise InputError(
                f"{wanted.origin}: these picks take {budget - left.budget:g} "
                f"of a budget of only {budget:g}"
            )
        for limit in left.limits:
            if limit.most < 0:
                names = "+".join(problem.oracle.types[kind] for kind in sorted(limit.kinds))
                raise InputError(
                    f"{wanted.origin}: {-limit.most} too many for the limit on {names}"
                )
        gains = problem.oracle.gains_in_turn(problem.start(), block, wanted.kinds)
        included = Selection(block, wanted.kinds, gains)
        excluded = np.union1d(problem.excluded, keys)
        problem = replace(problem, constraint=left, included=included, excluded=excluded)
        return replace(progress, problem=problem, carry=None)


class Count(ParallelPass[None]):
    """Reads the input when there is nothing to pick, so that it is still checked and counted."""

    label = "counting"

    def needed(self, progress: Progress) -> bool:
        return True

    def scan(self, progress: Progress, blocks: Iterable[Block]) -> None:
        for _ in blocks:
            pass

    def merge(self, progress: Progress, summaries: Iterable[None]) -> None:
        return None

    def decide(self, progress: Progress, summary: None) -> Progress:
        return progress.after_pass()
