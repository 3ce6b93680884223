"""`revenue`: the sum over nodes u of (the weight of the picks' edges into u) ** a(u)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....oracles.arrays import make_lists, to_arrow
from ....oracles.concave import ConcaveSum
from ....oracles.hashing import Stream, codes, draws, pair_codes
from ...options import option, require
from ..base import Context, Elements
from .base import Graph, GraphObjective


@dataclass(frozen=True, kw_only=True)
class Revenue(GraphObjective):
    """Picks the nodes of a graph that bring the most revenue from the nodes they point to.

    A node pays the total weight of its edges from picks, raised to its exponent. Weights and
    exponents that are not given are drawn from (0, 1) by --seed.

    \b
      ksieve select revenue edges.csv --weights strength --exponent 0.5 --budget 20
    """

    weights: str | None = option(None, "Column of the edges' weights.", "COL")
    exponent: float | None = option(None, "The exponent of all nodes, above 0 and up to 1.", "X")
    non_monotone: bool = option(False, "Picked nodes pay nothing, so a pick can lower the value.")

    name = "revenue"

    def _check_options(self) -> None:
        valid = self.exponent is None or 0 < self.exponent <= 1
        require(valid, "exponent", "above 0 and at most 1", self.exponent)

    @property
    def weight_columns(self) -> list[str]:
        return [self.weights] if self.weights else []

    def prepare(self, source: Any, context: Context) -> Elements:
        graph = self.read_graph(source, context, "nonnegative")
        links, keys, seed = graph.links, codes(graph.edges.nodes), context.common.seed
        exponents = np.array([self.exponent or 1.0])
        if self.exponent is None and links.nodes:
            exponents = draws(keys, seed, Stream.EXPONENTS)
        payload = [
            make_lists(links.offsets, each) for each in (links.others, _weights(graph, seed))
        ]
        payload += [to_arrow(np.arange(links.nodes))] * self.non_monotone
        return graph.elements(ConcaveSum("node", exponents, self.non_monotone), payload, context)


def _weights(graph: Graph, seed: int) -> np.ndarray:
    if graph.edges.weights is not None:
        return graph.edges.weights[graph.links.edges, 0]
    keys = codes(graph.edges.nodes)
    tails, heads = keys[graph.links.owners], keys[graph.links.others]
    if graph.undirected:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    return draws(pair_codes(tails, heads), seed, Stream.EDGE_WEIGHTS)
