"""`influence`: the expected number of nodes that any topic reaches from the picks."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from ....oracles.errors import InputError
from ....oracles.hashing import Stream, codes, mix, mixes, pair_codes
from ....oracles.sets.cascades import Network
from ....oracles.sets.coverage import CoverageOracle
from ...options import Names, option, require
from ..base import Context, Elements
from ..gathered import has_cost_per_type
from ..limits import MOST_SAMPLES, MOST_TYPES, check_types
from .base import Graph, GraphObjective
from .sample_sizes import Pilot
from .sampling import DrawSamples, FreshScorer, node_shards, sample_tasks
from .saved_samples import SavedSamples, save_samples

logger = logging.getLogger("ksieve")


@dataclass(frozen=True, kw_only=True)
class Influence(GraphObjective):
    """Picks the nodes of a graph, and a topic for each, that reach the most nodes in expectation.

    Topics spread independently, by independent cascade (ic) or linear threshold (lt). Without
    --weights, the K weights of an edge into a node of in-degree d are a seeded shuffle of
    1/(K·d), ..., K/(K·d). The value is measured on fresh samples.

    \b
      ksieve select influence edges.txt --undirected --model lt --topics 3 --budget 50
    """

    model: Literal["ic", "lt"] = option("ic", "How a topic spreads.")
    weights: Names = option((), "Column of probabilities for each topic.", "COL[,COL...]")
    topics: int | None = option(None, "Without --weights: the number of topics. Default: 1.", "K")
    samples: int | None = option(None, "Samples to draw. Default: enough for about 1%.", "N")
    save_samples: str | None = option(None, "Write the samples to a Parquet file.", "FILE")
    load_samples: str | None = option(None, "Use saved samples of the same graph.", "FILE")

    name = "influence"

    def _check_options(self) -> None:
        for name, most in (("topics", MOST_TYPES), ("samples", MOST_SAMPLES)):
            value = getattr(self, name)
            require(value is None or 1 <= value <= most, name, f"from 1 to {most:,}", value)
        if self.weights and self.topics not in (None, len(self.weights)):
            raise InputError("--weights has a column for each topic; leave out --topics")
        if self.load_samples and (self.samples or self.save_samples):
            raise InputError("--load-samples goes with neither --samples nor --save-samples")

    @property
    def weight_columns(self) -> Names:
        return self.weights

    def prepare(self, source: Any, context: Context) -> Elements:
        graph = self.read_graph(source, context, "probability", incoming=True)
        types = graph.edges.weight_names or tuple(map(str, range(self.topics or 1)))
        check_types(types)
        nodes, seed, scratch = graph.nodes((), types, context), context.common.seed, context.scratch
        network = Network.build(graph.links, self._weights(graph, types, seed), self.model)
        keys = codes(graph.edges.nodes)
        if not network.nodes:
            return graph.elements(CoverageOracle(types), (), context)
        pilot = Pilot(network, keys, nodes, context)
        stored, stored_nodes = scratch.store((network, keys), True), scratch.store(nodes, True)
        fresh = pilot.fresh_samples(self.samples, is_all=context.goal is None)
        fresh_tasks = sample_tasks(mix(seed, Stream.FRESH_SAMPLES), fresh, pilot.set_size)
        before, after_job = [], None
        if context.goal is None:
            if self.save_samples or self.load_samples:
                raise InputError("evaluate always draws fresh samples; it saves and loads none")
            total, pieces = 0, DrawSamples(stored, [], pilot.cuts(0), scratch).pieces(len(types))
        elif self.load_samples:
            saved = SavedSamples(self.load_samples, network, keys, context)
            total, pieces = saved.total, saved.pieces
        else:
            total = self.samples or pilot.samples()
            tasks = sample_tasks(mix(seed, Stream.SAMPLES), total, pilot.set_size)
            before = [DrawSamples(stored, tasks, pilot.cuts(total), scratch)]
            pieces = before[0].pieces(len(types))
            if self.save_samples:
                saving = self.save_samples, pieces, total, network, graph.edges.nodes
                after_job = partial(save_samples, *saving)
        if total:
            logger.info("selecting on %s samples", f"{total:,}")
        scorer = FreshScorer(stored, fresh_tasks, network.nodes, total)
        shards = node_shards(pieces, stored_nodes)
        oracle = CoverageOracle(types, unit=network.nodes / max(1, total))
        steps = before, scorer, after_job
        return Elements(oracle, shards, has_cost_per_type(nodes), *steps, read=graph.what_is_read)

    def _weights(self, graph: Graph, types: tuple[str, ...], seed: int) -> np.ndarray:
        """`[topics, edges]`, in the order of the incoming links."""
        links, degrees = graph.links, np.diff(graph.links.offsets)
        if graph.edges.weights is None:
            shares = np.repeat(1 / np.maximum(degrees, 1) / len(types), degrees)
            if len(types) == 1:
                return shares[None]
            keys = codes(graph.edges.nodes)
            pairs = pair_codes(keys[links.others], keys[links.owners])
            chances = [
                mixes(pairs, seed, Stream.EDGE_WEIGHTS, topic) for topic in range(len(types))
            ]
            return (np.argsort(chances, axis=0) + 1) * shares
        weights = graph.edges.weights[links.edges].T
        for name, own in zip(types, weights if self.model == "lt" else (), strict=False):
            totals = np.bincount(links.owners, own, links.nodes)
            # Files round their weights, each by a little.
            for node in np.flatnonzero(totals > 1.001 + 1e-6 * degrees)[:1].tolist():
                raise InputError(
                    f"{graph.edges.label}, column {name!r}: the weights into node "
                    f"{graph.edges.nodes[node].as_py()!r} add up to {totals[node]:.6g}, but under "
                    "--model lt they may add up to at most 1"
                )
        return weights
