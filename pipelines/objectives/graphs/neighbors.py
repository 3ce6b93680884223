"""`neighbors`: coverage in which a node's items are the nodes that it points to."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....formats.graphs.edges import Edges, in_turn
from ....formats.splits import Rows
from ....oracles.arrays import list_parts, make_lists, to_arrow, to_numpy
from ....oracles.blocks import Block
from ....oracles.hashing import codes
from ....oracles.sets.coverage import CoverageOracle, item_sets
from ...options import option
from ...regrouping import Assembly, Regrouping
from ..base import Context, Elements
from ..gathered import SideTables, first_rows, grouped_lists
from ..lookup import Lookup
from .base import (
    NODE_WEIGHTS,
    GraphObjective,
    in_words,
    node_weights,
    side_tables,
    worth_of,
)


@dataclass(frozen=True, kw_only=True)
class Neighbors(GraphObjective):
    """Picks the nodes of a graph whose edges point to the most nodes between them.

    \b
      ksieve select neighbors edges.txt --undirected --budget 100
    """

    node_weights: Any = option(None, NODE_WEIGHTS, "FILE")

    name = "neighbors"

    def prepare(self, source: Any, context: Context) -> Elements:
        edges, weights = self.open_edges(source, context), node_weights(self.node_weights, context)
        oracle = CoverageOracle(("node",), weighted=weights is not None)
        if edges.splits:
            return self._by_workers(edges, oracle, weights, context)
        graph = self.linked(edges, source)
        offsets, others = graph.links.offsets, graph.links.others
        worth = [worth_of(graph.edges.nodes, weights)[others]] if weights else []
        payload = [make_lists(offsets, each) for each in (others, *worth)]
        return graph.elements(oracle, payload, context)

    def _by_workers(
        self, edges: Edges, oracle: CoverageOracle, weights: Lookup | None, context: Context
    ) -> Elements:
        undirected = self.undirected or edges.symmetric
        sides = side_tables(None, edges, oracle.types, context)
        regrouping = Regrouping(edges.splits, _Nodes(undirected, weights, sides), context.scratch)

        def read() -> str:
            counts = regrouping.counts()
            names = "nodes", "links", "loops", "repeats"
            return in_words(edges, undirected, *(counts[name] for name in names))

        return Elements(oracle, regrouping.shards, sides.cost_per_type, regrouping.steps, read=read)


@dataclass(frozen=True)
class _Nodes(Assembly):
    """An edge gives an entry for each end, since a node that points nowhere is an element too."""

    undirected: bool
    weights: Lookup | None
    sides: SideTables

    entries_a_row = 2

    def entries(self, rows: Rows) -> Block:
        ids = in_turn(*rows.arrays[:2])
        others = codes(ids).reshape(-1, 2)[:, ::-1].ravel()
        return Block((2 * rows.numbers[:, None] + [0, 1]).ravel(), (to_arrow(others),), ids)

    def assembled(self, entries: Block, counts: Counter[Any]) -> Block:
        encoded = entries.id_array.dictionary_encode()
        ids, owners, others = encoded.dictionary, to_numpy(encoded.indices), entries.payload[0]
        if self.weights:
            worth_of(ids, self.weights)
        is_listed, is_link = entries.positions & 1 == 0, to_numpy(others) != entries.keys

        def sets(is_kept: np.ndarray) -> Any:
            return item_sets(grouped_lists(others, owners, np.flatnonzero(is_kept), len(ids)))

        listed = sets(is_listed & is_link)
        links = sets(is_link) if self.undirected else listed
        counts.update(nodes=len(ids), links=len(links.values))
        counts.update(loops=int((is_listed & ~is_link).sum()))
        counts.update(repeats=int((is_listed & is_link).sum()) - len(listed.values))
        block = Block(entries.positions[first_rows(owners)], (links,), ids)
        if self.weights:
            offsets, items = list_parts(links)
            weights = make_lists(offsets, self.weights.find(items)[:, 0])
            return replace(block, payload=(links, weights))
        return block

    def finished(self, block: Block) -> Block:
        return self.sides.joined(block)
