"""`degree` on `influence`, whose elements carry the samples that they reach and not their edges."""

from dataclasses import dataclass

import numpy as np

from ....algorithms.base import Algorithm
from ....algorithms.baselines.degree import Degree
from ....engine.problem import Problem
from ....oracles.blocks import Block
from ..base import Elements
from .fresh_scores import FreshScorer
from .sampling import StoredGraph, nodes_of


def with_degrees(algorithm: Algorithm, elements: Elements) -> Algorithm:
    if isinstance(algorithm, Degree) and isinstance(elements.scorer, FreshScorer):
        return _DegreeInGraph(elements.scorer.graph)
    return algorithm


@dataclass(frozen=True)
class _DegreeInGraph(Degree):
    graph: StoredGraph

    def degrees(self, problem: Problem, block: Block) -> np.ndarray:
        network, keys = self.graph.get()
        return network.out_degrees()[nodes_of(keys, block.keys)]
