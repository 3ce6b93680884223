"""`neighbors`: coverage in which a node's items are the nodes that it points to."""

from dataclasses import dataclass
from typing import Any

from ....oracles.arrays import make_lists
from ....oracles.sets.coverage import CoverageOracle
from ..base import Context, Elements
from .base import GraphObjective


@dataclass(frozen=True, kw_only=True)
class Neighbors(GraphObjective):
    """Picks the nodes of a graph whose edges point to the most nodes between them.

    \b
      ksieve select neighbors edges.txt --undirected --budget 100
    """

    name = "neighbors"

    def prepare(self, source: Any, context: Context) -> Elements:
        graph = self.read_graph(source, context)
        payload = [make_lists(graph.links.offsets, graph.links.others)]
        return graph.elements(CoverageOracle(("node",)), payload, context)
