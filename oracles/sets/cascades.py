"""Reverse-reachable sets (Borgs et al. 2014), which turn influence into coverage.

A sample is a root node and, for each topic, the nodes from which one random spread of that topic
reaches the root. The expected spread of a selection is the number of nodes times the share of
samples that it covers. A sample depends only on the stream's key and its own number.
"""

from dataclasses import dataclass

import numpy as np

from ..jit import kernel
from .graph import Adjacency


@dataclass(frozen=True)
class Network:
    """Edges grouped by their head, with a row of weights for each topic.

    Under `lt` the weights are running sums per node. Under `ic` they are shares of `peaks`, the
    highest probability into each node, and have no columns if every share is 1.
    """

    offsets: np.ndarray
    sources: np.ndarray
    weights: np.ndarray
    peaks: np.ndarray
    linear_threshold: bool

    @classmethod
    def build(cls, incoming: Adjacency, weights: np.ndarray, model: str) -> "Network":
        """`weights` is `[topics, edges]`, in the order of `incoming`."""
        linear = model == "lt"
        scaled, peaks = _scale(incoming.offsets, np.ascontiguousarray(weights, np.float64), linear)
        if not linear and (scaled == 1).all():
            scaled = np.empty((len(weights), 0), np.float32)
        return cls(incoming.offsets, incoming.others, scaled, peaks, linear)

    @property
    def nodes(self) -> int:
        return len(self.offsets) - 1

    @property
    def topics(self) -> int:
        return len(self.weights)


@dataclass(frozen=True)
class Samples:
    """The samples `start` to `stop` of the `total` that the stream `key` has."""

    key: int
    start: int
    stop: int
    total: int

    def __len__(self) -> int:
        return self.stop - self.start

    def sets(self, network: Network, topic: int) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's set of nodes for one topic, as offsets and values."""
        # Roots go round the nodes in whole turns: still uniform overall, with less variance.
        in_turn = self.total - self.total % network.nodes
        edges = _read_only(network.offsets), _read_only(network.sources)
        weights = _read_only(network.weights[topic]), _read_only(network.peaks[topic])
        stream = np.uint64(self.key), topic, self.start, self.stop, in_turn
        return _sample(*edges, *weights, network.linear_threshold, *stream)

    def by_node(self, network: Network, topic: int) -> tuple[np.ndarray, np.ndarray]:
        """The samples that each node reaches with one topic, as offsets and values."""
        return _invert(*self.sets(network, topic), network.nodes, self.start)

    def first_hits(self, network: Network, nodes: np.ndarray, topics: np.ndarray) -> np.ndarray:
        """For each pick, how many samples it covers that no earlier pick does."""
        first = np.full(self.stop - self.start, len(nodes), np.int32)
        for topic in np.unique(topics).tolist():
            ranks = np.full(network.nodes, len(nodes), np.int32)
            ranks[nodes[topics == topic]] = np.flatnonzero(topics == topic)
            offsets, members = self.sets(network, topic)
            np.minimum(first, np.minimum.reduceat(ranks[members], offsets[:-1]), out=first)
        return np.bincount(first, minlength=len(nodes) + 1)[:-1]


def join_lists(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Joins several list arrays of the same rows, row by row."""
    offsets = np.sum([starts - starts[0] for starts, _ in parts], axis=0)
    values, ends = np.empty(offsets[-1], np.int32), offsets[:-1].copy()
    for starts, part in parts:
        _append(_read_only(starts), _read_only(part), ends, values)
    return offsets, values


def _read_only(array: np.ndarray) -> np.ndarray:
    """numba compiles read-only and writable arrays apart; this way it compiles once."""
    view = array.view()
    view.flags.writeable = False
    return view


@kernel
def _scale(offsets: np.ndarray, weights: np.ndarray, linear: bool) -> tuple[np.ndarray, np.ndarray]:
    scaled = np.empty(weights.shape, np.float32)
    peaks = np.zeros((len(weights), len(offsets) - 1), np.float32)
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
def _scramble(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _uniform(state: np.uint64) -> tuple[np.uint64, float]:
    state += np.uint64(0x9E3779B97F4A7C15)
    return state, (np.int64(_scramble(state) >> np.uint64(12)) + 0.5) / 2**52


@kernel
def _sample(
    offsets: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    peaks: np.ndarray,
    linear: bool,
    key: np.uint64,
    topic: int,
    start: int,
    stop: int,
    in_turn: int,
) -> tuple[np.ndarray, np.ndarray]:
    nodes = len(offsets) - 1
    ends, visited = np.zeros(stop - start + 1, np.int64), np.zeros(nodes, np.bool_)
    members = np.empty(4 * (stop - start) + nodes, np.int32)
    sample = start
    while sample < stop:
        graph, output = (offsets, sources, weights, peaks), (ends[sample - start :], members)
        sample = _fill(*graph, linear, key, topic, sample, stop, in_turn, visited, *output)
        if sample < stop:
            grown = np.empty(2 * len(members), np.int32)
            for place in range(ends[sample - start]):
                grown[place] = members[place]
            members = grown
    return ends, members[: ends[-1]]


@kernel
def _fill(
    offsets: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    peaks: np.ndarray,
    linear: bool,
    key: np.uint64,
    topic: int,
    start: int,
    stop: int,
    in_turn: int,
    visited: np.ndarray,
    ends: np.ndarray,
    members: np.ndarray,
) -> int:
    """Draws samples while `members` is sure to have room, and returns the first not drawn."""
    nodes, count = len(visited), ends[0]
    for sample in range(start, stop):
        if count + nodes > len(members):
            return sample
        state, chance = _uniform(_scramble(key + np.uint64(sample)))
        root = sample % nodes if sample < in_turn else int(chance * nodes)
        state = _scramble(state + np.uint64(topic + 1))
        first = head = count
        members[count], visited[root] = root, True
        count += 1
        while head < count:
            node = members[head]
            head += 1
            edge, last, peak = offsets[node], offsets[node + 1], np.float64(peaks[node])
            scale = 0.0 if linear or peak >= 1 else 1 / np.log1p(-peak)
            while edge < last and peak > 0:
                state, chance = _uniform(state)
                if linear:  # At most one edge into a node is live.
                    if chance >= peak:
                        break
                    low, edge = edge, last - 1
                    while low < edge:
                        middle = (low + edge) // 2
                        low, edge = (
                            (low, middle) if weights[middle] > chance else (middle + 1, edge)
                        )
                    live, following = True, last
                else:  # Jump to the next edge that the peak probability would make live.
                    jump = np.log(chance) * scale
                    if jump >= last - edge:
                        break
                    edge += int(jump)
                    live, following = True, edge + 1
                    if len(weights):
                        state, chance = _uniform(state)
                        live = chance < weights[edge]
                if live and not visited[sources[edge]]:
                    members[count], visited[sources[edge]] = sources[edge], True
                    count += 1
                edge = following
        for place in range(first, count):
            visited[members[place]] = False
        ends[sample - start + 1] = count
    return stop


@kernel
def _invert(
    offsets: np.ndarray, members: np.ndarray, nodes: int, first: int
) -> tuple[np.ndarray, np.ndarray]:
    starts = np.zeros(nodes + 2, np.int64)
    for node in members:
        starts[node + 2] += 1
    for node in range(nodes):
        starts[node + 2] += starts[node + 1]
    samples = np.empty(len(members), np.int32)
    for sample in range(len(offsets) - 1):
        for place in range(offsets[sample], offsets[sample + 1]):
            samples[starts[members[place] + 1]] = first + sample
            starts[members[place] + 1] += 1
    return starts[:-1], samples


@kernel
def _append(offsets: np.ndarray, values: np.ndarray, ends: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(ends)):
        for entry in range(offsets[row] - offsets[0], offsets[row + 1] - offsets[0]):
            out[ends[row]] = values[entry]
            ends[row] += 1
