"""`--until` on a small table: the cheapest selection that reaches a value, as one program."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...constraints.program import Program
from ...constraints.residual import Residual
from ...engine.state import JobState
from ...engine.steps import SoloStep
from ...oracles.blocks import Block
from ...oracles.table import TableOracle
from ..greedy.classic import greedy_or_single, in_greedy_order
from .effort import Effort
from .table_program import Levels

_SCALE = 1e4


@dataclass(frozen=True)
class Cheapest(SoloStep):
    """It picks nothing if the table is too large, or no selection is found."""

    value: float
    effort: Effort

    label = "solving for the least cost"

    def run(self, job_state: JobState, read: Callable[[], Iterator[Block]]) -> JobState:
        problem, block = job_state.problem, Block.concat(read())
        oracle, job_state = problem.oracle, job_state.after_pass()
        wanted = self.value - problem.included.value
        if not (isinstance(oracle, TableOracle) and len(block) and wanted > 0):
            return job_state
        residual = Residual(problem.constraint, block)
        is_open = residual.allows(np.arange(len(residual.costs)))
        levels = Levels.of(oracle.lasting_table(problem.base, block), is_open)
        if levels.entries > self.effort.entries:
            return job_state
        program, start = Program(residual), greedy_or_single(problem, block)
        variables = levels.add_to(program, counts=False)
        row = program.add_rows(np.array([_SCALE]), np.inf)
        worths = np.append(levels.own, levels.steps)
        variables = np.append(np.arange(len(levels.own)), variables)
        program.put(row, variables[worths > 0], worths[worths > 0] * _SCALE / wanted)
        enough = start.pairs[: start.gains.cumsum().searchsorted(wanted) + 1]
        costs = np.where(is_open, residual.costs, 0)
        found = program.maximize(-costs, self.effort.nodes(levels.entries), enough)
        if found.pairs is None:
            return job_state
        picked = in_greedy_order(problem, block, found.pairs)
        least = costs[found.pairs].sum() if found.is_proven else -found.bound * (1 - 1e-7)
        selection = problem.selection(block, picked.pairs, picked.gains)
        return replace(job_state, selection=selection, queries=start.queries, least_cost=least)
