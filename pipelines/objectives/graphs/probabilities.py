"""The probabilities of influence's edges: given, the same for all, or by the head's degree."""

from collections.abc import Sequence

import numpy as np

from ....oracles.errors import InputError
from ....oracles.hashing import Stream, codes, mixes, pair_codes
from ....oracles.sets.network import Network
from .base import Graph


def network_of(
    graph: Graph, types: Sequence[str], model: str, probabilities: Sequence[float], seed: int
) -> Network:
    links, given, topics = graph.links, graph.edges.weights, len(types)
    degrees, keys = np.diff(links.offsets), codes(graph.edges.nodes)
    everywhere = np.broadcast_to(probabilities or 0.0, topics)[:, None]
    if model == "ic" and given is None and (probabilities or topics == 1):
        peaks = everywhere if probabilities else 1 / np.maximum(degrees, 1)[None]
        return Network.of_peaks(links, peaks)

    def weights_of(nodes: slice) -> np.ndarray:
        edges, own = links.entries(nodes), degrees[nodes]
        heads = np.repeat(np.arange(nodes.start, nodes.stop), own)
        if given is None and not probabilities:
            shares = np.repeat(1 / np.maximum(own, 1) / topics, own)
            if topics == 1:
                return shares[None]
            pairs = pair_codes(keys[links.others[edges]], keys[heads])
            chances = [mixes(pairs, seed, Stream.EDGE_WEIGHTS, topic) for topic in range(topics)]
            return (np.argsort(chances, axis=0) + 1) * shares
        weights = everywhere.repeat(len(heads), 1) if given is None else given[links.edges[edges]].T
        for name, each in zip(types, weights if model == "lt" else (), strict=False):
            totals = np.bincount(heads - nodes.start, each, len(own))
            # Files round their weights, each by a little.
            for node in np.flatnonzero(totals > 1.001 + 1e-6 * own)[:1].tolist():
                origin = "with this --probability" if given is None else f"column {name!r}"
                raise InputError(
                    f"{graph.edges.label}, {origin}: the weights into node "
                    f"{graph.edges.nodes[nodes.start + node].as_py()!r} add up to "
                    f"{totals[node]:.6g}, but under --model lt they may add up to at most 1"
                )
        return weights

    return Network.build(links, topics, weights_of, model)
