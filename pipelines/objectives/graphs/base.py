"""What the objectives on graphs share: reading the graph, and its nodes as elements."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ....formats.columns import Column
from ....formats.graphs.edges import Edges
from ....formats.graphs.reading import read_edges
from ....formats.notes import note
from ....formats.tables import Table
from ....oracles.base import BlockOracle
from ....oracles.blocks import Block
from ....oracles.errors import InputError
from ....oracles.sets.graph import Adjacency, adjacency
from ...options import option
from ...output.words import counted
from ..base import Context, Elements, Objective
from ..gathered import elements_of, with_costs, with_traits
from ..lookup import check_cost_columns


@dataclass(frozen=True)
class Graph:
    """`links` are grouped by their tail or, if read as incoming, by their head."""

    edges: Edges
    links: Adjacency
    undirected: bool
    source: Any

    def nodes(self, payload: Sequence[pa.Array], types: Sequence[str], context: Context) -> Block:
        if context.common.keep or context.common.keep_all:
            raise InputError("--keep needs a table of elements; a graph's nodes have no columns")
        block = Block(np.arange(self.links.nodes), tuple(payload), self.edges.nodes)
        common = context.common
        costs = self._cost_attributes(types, common.cost) if common.cost else common.costs
        block, attributes = (
            with_costs(block, costs, types, context, self.edges.label),
            common.attributes,
        )
        if attributes is None and context.traits and hasattr(self.source, "is_directed"):
            attributes = self._attributes([column.name for column in context.traits.values()])
        return with_traits(block, attributes, context, self.edges.label)

    def _attributes(self, names: Sequence[str]) -> dict[str, Any]:
        """Of a networkx graph's nodes."""
        nodes = self.source.nodes.values()
        if lacking := [name for name in names if not any(name in each for each in nodes)]:
            raise InputError(f"no node of the graph has an attribute {lacking[0]!r}")
        return {"id": self.edges.nodes} | {
            name: [each.get(name) for each in nodes] for name in names
        }

    def elements(
        self, oracle: BlockOracle, payload: Sequence[pa.Array], context: Context
    ) -> Elements:
        block = self.nodes(payload, oracle.types, context)
        return replace(elements_of(oracle, block, context), read=self.what_is_read)

    @property
    def what_is_read(self) -> str:
        edges, links = self.edges, self.links
        count = len(links.others) // (1 + self.undirected)
        nodes, noun = counted(links.nodes, "node"), f"{'un' * self.undirected}directed edge"
        counts = {"self-loop": links.loops, "repeated edge": links.repeats}
        dropped = " and ".join(counted(n, what) for what, n in counts.items() if n)
        weights = f", weighted by {', '.join(map(repr, edges.weight_names))}" * bool(
            edges.weight_names
        )
        said = f"Read {nodes} and {counted(count, noun)}{edges.origin}{weights}"
        return f"{said}; dropped {dropped}." if dropped else f"{said}."

    def _cost_attributes(self, types: Sequence[str], names: Sequence[str]) -> list[tuple]:
        if not hasattr(self.source, "is_directed"):
            raise InputError("a graph file has no column of costs for its nodes; use --costs FILE")
        check_cost_columns(names, types)
        labels = [(each,) for each in types] if len(names) > 1 else [()]
        nodes = zip(self.edges.nodes.to_pylist(), self.source.nodes.values(), strict=True)
        return [
            (node, *label, attributes.get(name))
            for node, attributes in nodes
            for label, name in zip(labels, names, strict=True)
        ]


@dataclass(frozen=True, kw_only=True)
class GraphObjective(Objective):
    undirected: bool = option(False, "Every edge runs both ways.")
    source: str | None = option(None, "Column of the edges' tails. Default: detected.", "COL")
    target: str | None = option(None, "Column of the edges' heads. Default: detected.", "COL")

    layouts = "edges", "matrix"

    @property
    def weight_columns(self) -> Sequence[str]:
        return ()

    def table_columns(self, table: Table, context: Context) -> list[Column]:
        weights = [table.resolve(name) for name in self.weight_columns]
        return [Column(name, "number" if name in weights else "any") for name in table.columns]

    def read_graph(
        self,
        source: Any,
        context: Context,
        check: str = "finite",
        incoming: bool = False,
    ) -> Graph:
        edges = read_edges(
            source,
            context.reading,
            context.scratch,
            source_column=self.source,
            target_column=self.target,
            weights=self.weight_columns,
            weight_check=check,
        )
        undirected = self.undirected or edges.symmetric
        ends = (edges.targets, edges.sources) if incoming else (edges.sources, edges.targets)
        links = adjacency(len(edges.nodes), *ends, undirected, edges.weights is not None)
        if edges.unused:
            note(f"{edges.label}: weights left unused: {', '.join(map(repr, edges.unused))}.")
        graph = Graph(edges, links, undirected, source)
        logging.getLogger("ksieve").info("%s: %s", edges.label, graph.what_is_read)
        return graph
