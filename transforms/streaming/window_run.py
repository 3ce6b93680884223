"""One window's single pass: it takes messages in order of arrival, and pickles to little."""

import pickle
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np
import pyarrow as pa

from ...algorithms.auto.shortlist import Shortlist
from ...engine.machines import RunCosts, ScoredBlock
from ...engine.problem import Problem
from ...engine.state import JobState
from ...engine.steps import OrderedPass, ParallelPass
from ...oracles.blocks import EMPTY, Block
from .messages import Arrival, DeadLetter, Fault, cause_of

#: An algorithm that is one ordered pass, or the first pass of `auto`.
OnlyPass = OrderedPass | ParallelPass[Shortlist]


class WindowRun:
    """Call `resume` after unpickling, as for a machine."""

    def __init__(self, step: OnlyPass, problem: Problem) -> None:
        self._step, self._problem = step, problem
        ordered = isinstance(step, OrderedPass)
        self._machine: Any = step.machine(problem) if ordered else _Shortlisting(step, problem)
        self._sample = EMPTY  # One row, with the column types that all others must fit.
        self._places = self._elements = 0
        self.bad_rows = self.bad_messages = 0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_problem": None}

    def resume(self, problem: Problem) -> None:
        self._problem = problem
        self._machine.resume(problem)

    def job_state(self) -> JobState:
        start = JobState(self._problem, elements=self._elements)
        return self._step.decide(start, self._machine.outcome())

    def take(self, arrivals: Sequence[Arrival]) -> list[DeadLetter]:
        """Feeds the rows, and gives back those that do not go with the window's others."""
        placed: list[tuple[int, ScoredBlock]] = []
        starts = self._places + np.cumsum([0, *(arrival.rows for arrival in arrivals)])
        self._places = int(starts[-1])
        for index, arrival in enumerate(arrivals):
            self._elements += arrival.rows - arrival.bad_rows
            self.bad_rows += arrival.bad_rows
            self.bad_messages += arrival.is_malformed
            for scored in arrival.scored_blocks:
                block = replace(scored.block, positions=scored.block.positions + starts[index])
                placed.append((index, replace(scored, block=block)))

        causes = self._misfits([scored.block for _, scored in placed])
        by_message: dict[int, list[int]] = {}
        for number, (index, _) in enumerate(placed):
            if causes[number] is None:
                by_message.setdefault(index, []).append(number)
        if self._try([placed[number][1] for each in by_message.values() for number in each]):
            for numbers in by_message.values():
                cause = self._try([placed[number][1] for number in numbers])
                for number in numbers:
                    causes[number] = cause

        faults: dict[int, list[Fault]] = {}
        for (index, scored), cause in zip(placed, causes, strict=True):
            if cause is not None:
                rows = (scored.block.positions - starts[index]).tolist()
                faults.setdefault(index, []).extend((row, cause) for row in rows)
                self.bad_rows += len(rows)
                self._elements -= len(rows)
        return [DeadLetter(arrivals[index].message, sorted(each)) for index, each in faults.items()]

    def _misfits(self, blocks: Sequence[Block]) -> list[str | None]:
        """Why each block cannot join the others, if so. The commonest types are tried first."""
        schemas, rows, examples = [_types(block) for block in blocks], Counter(), {}
        for schema, block in zip(schemas, blocks, strict=True):
            rows[schema] += len(block)
            examples.setdefault(schema, block)
        causes = {schema: self._widen(examples[schema]) for schema, _ in rows.most_common()}
        return [causes[schema] for schema in schemas]

    def _widen(self, block: Block) -> str | None:
        if self._sample and _form(block) != _form(self._sample):
            return f"the vector {_form(block)}, but in this window each {_form(self._sample)}"
        first = np.zeros(1, np.int64)
        try:
            self._sample = Block.concat([self._sample, block.take(first)]).take(first)
        except pa.ArrowException as error:
            return f"its columns' types do not go with those of this window's other rows: {error}"
        return None

    def _try(self, scored_blocks: Sequence[ScoredBlock]) -> str | None:
        """Feeds all of the blocks, or none of them and says why."""
        if not scored_blocks:
            return None
        before = cloudpickle.dumps(self._machine)
        try:
            block = Block.concat([self._sample, *(scored.block for scored in scored_blocks)])
            order = np.argsort(block.positions[1:])
            block = block.take(order + 1)
            singles = np.concatenate([scored.singles for scored in scored_blocks])[order]
            costs = RunCosts.of(block.costs) if scored_blocks[0].costs else None
            self._machine.feed(ScoredBlock(block, singles, len(block), costs))
        except Exception as error:  # A user's own objective may raise anything.
            self._machine = pickle.loads(before)
            self._machine.resume(self._problem)
            return cause_of(error)
        return None


def _types(block: Block) -> tuple[pa.DataType, ...]:
    return tuple(each.type for each in (*block.payload, block.kept) if each is not None)


def _form(block: Block) -> str:
    """Arrow would join vectors of any lengths, and the kernels would misread them."""
    first = block.payload[0].type
    return f"has {first.list_size} values" if pa.types.is_fixed_size_list(first) else "is sparse"


class _Shortlisting:
    """Drives the first pass of `auto` like a machine. Its outcome is the shortlist so far."""

    def __init__(self, step: ParallelPass[Shortlist], problem: Problem) -> None:
        self._step, self._problem = step, problem
        self._held = step.scan(JobState(problem), [])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_problem": None}

    def resume(self, problem: Problem) -> None:
        self._problem = problem

    def feed(self, scored: ScoredBlock) -> None:
        keys = scored.block.keys
        # Greedy takes two rows for two elements, so the shortlist may hold an id only once.
        rows = np.sort(np.unique(keys, return_index=True)[1])
        rows = rows[~np.isin(keys[rows], self._held.block.keys)]
        new = Shortlist.of(
            self._problem, scored.block.take(rows), scored.singles[rows], scored.count
        )
        self._held = self._step.merge(JobState(self._problem), [self._held, new])

    def outcome(self) -> Shortlist:
        return self._held
