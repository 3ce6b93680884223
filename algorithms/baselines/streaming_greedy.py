"""The Streaming Greedy baseline, SGr, of Nguyen and Thai (2020), section 5.1.

While there is room, it takes each element with probability budget / n, as its best type. It needs
n beforehand, so it holds the elements. No guarantee.
"""

from dataclasses import dataclass

import numpy as np

from ...engine.candidate import Candidate
from ...engine.problem import Problem, Selection
from ...oracles.blocks import Block
from ...oracles.hashing import Stream, draws
from ..base import InMemory


@dataclass(frozen=True)
class StreamingGreedy(InMemory):
    name = "streaming-greedy"
    randomised = True

    def solve(self, problem: Problem, block: Block) -> tuple[Selection, int]:
        candidate, queries = Candidate(problem), 0
        drawn = draws(
            block.keys, problem.seed, Stream.STREAMING_GREEDY
        ) < problem.constraint.budget / len(block)
        for row in np.flatnonzero(drawn).tolist():
            if candidate.is_full:
                break
            if block.keys[row] not in candidate.keys:
                (gains,) = candidate.gains(block, np.array([row]))
                queries += problem.types
                if gains.max() > 0 or not problem.oracle.exact:
                    candidate.add(block, row, int(gains.argmax()), float(gains.max()))
        return candidate.selection(), queries
