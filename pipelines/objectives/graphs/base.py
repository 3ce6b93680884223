"""What the objectives on graphs share: reading the graph, and its nodes as elements."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ....formats.columns import Column
from ....formats.graphs.edges import Edges
from ....formats.graphs.reading import read_edges
from ....formats.notes import note
from ....formats.side.lookups import read_node_weights
from ....formats.tables import Table
from ....oracles.base import BlockOracle
from ....oracles.blocks import Block
from ....oracles.errors import InputError
from ....oracles.hashing import codes
from ....oracles.sets.graph import Adjacency, adjacency, number_small_ids
from ...options import option
from ...output.words import counted
from ..base import Context, Elements, Objective
from ..gathered import SideTables, elements_of
from ..lookup import Lookup, check_cost_columns, label_of
from .large import numbered

NODE_WEIGHTS = "What every node is worth, as id,weight. Default: 1."


@dataclass(frozen=True)
class Graph:
    """`links` are grouped by their tail or, if read as incoming, by their head."""

    edges: Edges
    links: Adjacency
    undirected: bool
    source: Any

    def nodes(self, payload: Sequence[pa.Array], types: Sequence[str], context: Context) -> Block:
        block = Block(np.arange(self.links.nodes), tuple(payload), self.edges.nodes)
        return side_tables(self.source, self.edges, types, context).joined(block)

    def elements(
        self, oracle: BlockOracle, payload: Sequence[pa.Array], context: Context
    ) -> Elements:
        block = self.nodes(payload, oracle.types, context)
        return replace(elements_of(oracle, block, context), read=self.what_is_read)

    @property
    def what_is_read(self) -> str:
        links = self.links
        counts = links.nodes, len(links.others), links.loops, links.repeats
        return in_words(self.edges, self.undirected, *counts)


def in_words(
    edges: Edges, undirected: bool, nodes: int, links: int, loops: int, repeats: int
) -> str:
    noun, names = f"{'un' * undirected}directed edge", edges.weight_names
    counts = {"self-loop": loops, "repeated edge": repeats}
    dropped = " and ".join(counted(n, what) for what, n in counts.items() if n)
    weights = f", weighted by {', '.join(map(repr, names))}" * bool(names)
    kept = counted(links // (1 + undirected), noun)
    said = f"Read {counted(nodes, 'node')} and {kept}{edges.origin}{weights}"
    return f"{said}; dropped {dropped}." if dropped else f"{said}."


def side_tables(source: Any, edges: Edges, types: Sequence[str], context: Context) -> SideTables:
    """The nodes of a networkx graph may bring their own costs and traits."""
    common, is_networkx = context.common, hasattr(source, "is_directed")
    if common.keep or common.keep_all:
        raise InputError("--keep needs a table of elements; a graph's nodes have no columns")
    costs, attributes = common.costs, common.attributes
    if common.cost:
        if not is_networkx:
            raise InputError("a graph file has no column of costs for its nodes; use --costs FILE")
        check_cost_columns(common.cost, types)
        labels = [(each,) for each in types] if len(common.cost) > 1 else [()]
        costs = [
            (node, *label, own.get(name))
            for node, own in zip(edges.nodes.to_pylist(), source.nodes.values(), strict=True)
            for label, name in zip(labels, common.cost, strict=True)
        ]
    if attributes is None and context.traits and is_networkx:
        nodes, attributes = source.nodes.values(), {"id": edges.nodes}
        for name in (column.name for column in context.traits.values()):
            if not any(name in each for each in nodes):
                raise InputError(f"no node of the graph has an attribute {name!r}")
            attributes[name] = [each.get(name) for each in nodes]
    return SideTables.read(costs, attributes, types, context, edges.label)


def node_weights(source: Any, context: Context) -> Lookup | None:
    if source is None:
        return None
    table = read_node_weights(source, context.reading, context.scratch)
    return Lookup.of(table["id"], table["weight"], label_of(source, "the node weights"))


def worth_of(nodes: pa.Array, weights: Lookup) -> np.ndarray:
    worth = weights.find(codes(nodes))[:, 0]
    for node in np.flatnonzero(np.isnan(worth))[:1].tolist():
        raise InputError(
            f"{weights.label} has no weight for node {nodes[node].as_py()!r}. Give 0 for a node "
            "that is worth nothing"
        )
    return worth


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
        self, source: Any, context: Context, check: str, incoming: bool = False
    ) -> Graph:
        return self.linked(self.open_edges(source, context, check), source, incoming)

    def open_edges(self, source: Any, context: Context, check: str = "finite") -> Edges:
        edges = read_edges(
            source,
            context.reading,
            context.scratch,
            source_column=self.source,
            target_column=self.target,
            weights=self.weight_columns,
            weight_check=check,
            quickly=number_small_ids,
        )
        if edges.unused:
            note(f"{edges.label}: weights left unused: {', '.join(map(repr, edges.unused))}.")
        return edges

    def linked(self, edges: Edges, source: Any, incoming: bool = False) -> Graph:
        undirected = self.undirected or edges.symmetric
        ends = (edges.targets, edges.sources) if incoming else (edges.sources, edges.targets)
        reading = numbered(edges, incoming) if edges.splits else nullcontext((edges, [ends]))
        with reading as (edges, batches):
            links = adjacency(len(edges.nodes), batches, undirected, edges.weights is not None)
        graph = Graph(edges, links, undirected, source)
        logging.getLogger("ksieve").info("%s: %s", edges.label, graph.what_is_read)
        return graph
