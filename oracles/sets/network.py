"""A graph made ready for drawing cascades backwards."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import read_only
from ..jit import kernel
from .graph import Adjacency, node_ranges

# Above this probability it is quicker to toss a coin for every edge.
_MOST_FOR_THROWS = 0.5


@dataclass(frozen=True)
class Network:
    """Edges grouped by their head, with a row of weights for each topic.

    Under `lt` the weights are running sums per node. Under `ic` they are shares of `peaks`, the
    highest probability into each node, and have no columns if every share is 1.
    worth: what each node counts for, if not 1.
    """

    offsets: np.ndarray
    sources: np.ndarray
    weights: np.ndarray
    peaks: np.ndarray
    linear_threshold: bool
    worth: np.ndarray | None = None

    @classmethod
    def build(
        cls, incoming: Adjacency, topics: int, weights_of: Callable[[slice], np.ndarray], model: str
    ) -> "Network":
        """`weights_of` gives `[topics, edges]` for the edges into a range of nodes."""
        offsets, linear, are_alike = incoming.offsets, model == "lt", True
        scaled = np.empty((topics, offsets[-1]), np.float32)
        peaks = np.empty((topics, incoming.nodes), np.float32)
        for nodes in node_ranges(offsets):
            own, edges = offsets[nodes.start : nodes.stop + 1], incoming.entries(nodes)
            weights = np.ascontiguousarray(weights_of(nodes), np.float64)
            scaled[:, edges], peaks[:, nodes] = _scale(own - own[0], weights, linear)
            are_alike = are_alike and not linear and bool((scaled[:, edges] == 1).all())
        if are_alike and not linear:
            return cls.of_peaks(incoming, peaks)
        return cls(offsets, incoming.others, scaled, peaks, linear)

    @classmethod
    def of_peaks(cls, incoming: Adjacency, peaks: np.ndarray) -> "Network":
        """Independent cascades in which all edges into a node are equally likely."""
        peaks = np.where(np.diff(incoming.offsets) > 0, peaks, 0).astype(np.float32)
        shares = np.empty((len(peaks), 0), np.float32)
        return cls(incoming.offsets, incoming.others, shares, peaks, False)

    @property
    def nodes(self) -> int:
        return len(self.offsets) - 1

    @property
    def topics(self) -> int:
        return len(self.weights)

    @cached_property
    def running_worth(self) -> np.ndarray | None:
        return None if self.worth is None else self.worth.cumsum()

    @property
    def total_worth(self) -> float:
        return self.nodes if self.running_worth is None else float(self.running_worth[-1])

    @cached_property
    def throws(self) -> np.ndarray:
        """`[topics, nodes, 2]`: the mean number of throws at a node's edges, and the chance of any.

        A Poisson number of throws hits each edge independently, here with the peak probability.
        The mean is infinite where each edge has a coin instead, and 0 for a lone edge.
        """
        throws = np.zeros((*self.peaks.shape, 2), np.float32)
        for nodes in () if self.linear_threshold else node_ranges(self.offsets):
            degrees = np.diff(self.offsets[nodes.start : nodes.stop + 1])
            for own, peaks in zip(throws[:, nodes], self.peaks[:, nodes], strict=True):
                # In double precision, so that every processor rounds to the same number.
                means = -degrees * np.log1p(-np.minimum(peaks, _MOST_FOR_THROWS), dtype=np.float64)
                own[:, 1] = np.where(degrees == 1, peaks, -np.expm1(-means))
                means[peaks > _MOST_FOR_THROWS] = np.inf
                own[:, 0] = np.where(degrees == 1, 0, means)
        return throws

    def out_degrees(self) -> np.ndarray:
        degrees = np.zeros(self.nodes, np.int64)
        for some in np.array_split(
            self.sources, len(self.sources) // max(self.nodes // 2, 2**20) + 1
        ):
            degrees += np.bincount(some, minlength=self.nodes)
        return degrees

    def hops_from(self, nodes: np.ndarray, most: int) -> np.ndarray:
        """The fewest edges on a way from these nodes to each, counted up to `most`."""
        hops = np.full(self.nodes, most, np.uint8)
        hops[nodes] = 0
        for _ in range(most - 1):
            _shorten(read_only(self.offsets), read_only(self.sources), hops)
        return hops


@kernel
def _scale(offsets: np.ndarray, weights: np.ndarray, linear: bool) -> tuple[np.ndarray, np.ndarray]:
    scaled = np.empty(weights.shape, np.float32)
    peaks = np.empty((len(weights), len(offsets) - 1), np.float32)
    for topic in range(len(weights)):
        for node in range(len(offsets) - 1):
            total = peak = 0.0
            for edge in range(offsets[node], offsets[node + 1]):
                total, peak = total + weights[topic, edge], max(peak, weights[topic, edge])
                scaled[topic, edge] = total
            peaks[topic, node] = total if linear else peak
            if not linear:
                for edge in range(offsets[node], offsets[node + 1]):
                    scaled[topic, edge] = weights[topic, edge] / peak if peak > 0 else 1.0
    return scaled, peaks


@kernel
def _shorten(offsets: np.ndarray, sources: np.ndarray, hops: np.ndarray) -> None:
    for node in range(len(hops)):
        fewest = np.int64(hops[node]) - 1
        for edge in range(np.uint64(offsets[node]), np.uint64(offsets[node + 1])):
            fewest = min(fewest, np.int64(hops[np.uint32(sources[edge])]))
        hops[node] = fewest + 1
