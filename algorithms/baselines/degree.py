"""The Degree baseline of Ohsaka and Yoshida (2015): nodes by falling out-degree, as random types.

A set's degree is its number of items. It asks nothing of the objective. No guarantee.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...constraints.constraint import EVERYTHING, LEAST_NUMBERS
from ...engine.problem import Problem, Selection
from ...oracles.arrays import list_parts
from ...oracles.blocks import Block
from ...oracles.concave import ConcaveSum
from ...oracles.errors import InputError
from ...oracles.sets.coverage import CoverageOracle
from ..base import InMemory
from .random_picks import with_random_types


@dataclass(frozen=True)
class Degree(InMemory):
    name = "degree"
    honours = EVERYTHING - {LEAST_NUMBERS}
    randomised = True

    def solve(self, problem: Problem, block: Block) -> tuple[Selection, int]:
        order = np.argsort(-self.degrees(problem, block), kind="stable")
        return with_random_types(problem, block, order), 0

    def degrees(self, problem: Problem, block: Block) -> np.ndarray:
        oracle = getattr(problem.oracle, "truth", problem.oracle).plain
        is_dense = pa.types.is_fixed_size_list(block.payload[0].type)
        if is_dense or not isinstance(oracle, CoverageOracle | ConcaveSum):
            raise InputError("degree needs a graph or sets; for a blind baseline here, use random")
        lists = block.payload[: problem.types]
        return np.array([np.diff(list_parts(each)[0]) for each in lists], np.int64).sum(0)
