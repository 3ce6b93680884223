"""Reverse-reachable sets (Borgs et al. 2014), which turn influence into coverage.

A sample is a root node and, for each topic, the nodes from which one random spread of that topic
reaches the root. The expected spread of a selection is the nodes' total worth times the share of
samples that it covers. A sample depends only on the stream's key and its own number, and not on
the order in which it is explored.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..arrays import read_only
from ..hashing import draws, mixes
from ..jit import inlined_kernel, kernel, prefetch
from .network import Network

# So many samples are walked side by side, each with a bit of a node's mark. The bits above say
# how near it is to a target: from 0, for so many hops or more, to as many for a target itself.
_LANES, _NEAREST = 60, 4
_ROOM, _THROWS_A_TURN, _THROWS_IF_GUIDED, _NEVER = 2**21, 512, 16, 2**62
# Up to this mean, the first throws need no loop. Beyond the other, the chance of none underflows.
_FEW_THROWS, _THROWS_A_ROUND = 2.5, 256
_GOLDEN, _NODE_STEP = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD1342543DE82EF95)

#: Each node's samples: offsets and values.
Lists = tuple[np.ndarray, np.ndarray]
#: Nodes, and for each the index of a sample whose set has it.
Entries = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Targets:
    """Nodes with their topics, by rank, at which a walk may end.

    hops: for each topic, how far the nodes are from them. It only makes long walks shorter.
    """

    nodes: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    topics: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    hops: dict[int, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def used_topics(self) -> list[int]:
        """By their first target."""
        return list(dict.fromkeys(self.topics.tolist()))

    def guiding(self, network: Network) -> "Targets":
        hops = {
            topic: network.hops_from(self.nodes[self.topics == topic], _NEAREST)
            for topic in self.used_topics
        }
        return Targets(self.nodes, self.topics, hops)

    def marks(self, nodes: int, topic: int) -> tuple[np.ndarray, np.ndarray]:
        """Each node's mark, and its rank where that is a target's."""
        marks, ranks = np.zeros(nodes, np.uint64), np.empty(nodes, np.int32)
        own = np.flatnonzero(self.topics == topic)
        if topic in self.hops:
            marks[:] = _NEAREST - self.hops[topic]
            marks <<= _LANES
        marks[self.nodes[own]], ranks[self.nodes[own]] = _NEAREST << _LANES, own
        return marks, ranks


class Walked(NamedTuple):
    """For each sample: the best rank met, or the number of targets; and the nodes visited."""

    met: np.ndarray
    visits: np.ndarray
    sets: list[Entries]


@dataclass(frozen=True)
class Samples:
    """The samples `start` to `stop` of the `total` that the stream `key` has."""

    key: int
    start: int
    stop: int
    total: int
    #: Whether a root's samples follow each other, which is quicker but loads tasks unevenly.
    in_runs: bool = False

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def numbers(self) -> np.ndarray:
        return np.arange(self.start, self.stop)

    def draw(self, network: Network, sentinels: Targets) -> Walked:
        """With the sets of all topics. One that meets a sentinel holds that node alone."""
        walk = _Walk(self, self.numbers, network, sentinels)
        topics = dict.fromkeys([*sentinels.used_topics, *range(network.topics)])
        sets = {topic: walk.along(topic, len(sentinels), 0, keeps=True) for topic in topics}
        return Walked(walk.met, walk.visits, [sets[topic] for topic in range(network.topics)])

    def meet(
        self, network: Network, picks: Targets, numbers: np.ndarray, patience: int = _NEVER
    ) -> Walked:
        """A walk that has met a pick seeks an earlier one until it has `patience` nodes."""
        walk = _Walk(self, numbers, network, picks)
        for topic in picks.used_topics:
            walk.along(topic, 1, patience, keeps=False)
        return Walked(walk.met, walk.visits, [])

    def roots(self, network: Network, numbers: np.ndarray) -> np.ndarray:
        if (running := network.running_worth) is not None:
            return running.searchsorted(draws(numbers, self.key) * running[-1])
        # Roots go round the nodes in whole turns: still uniform overall, with less variance.
        turns = self.total // network.nodes
        roots = numbers // max(1, turns) if self.in_runs else numbers % network.nodes
        is_free = numbers >= turns * network.nodes
        roots[is_free] = draws(numbers[is_free], self.key) * network.nodes
        return roots


class _Walk:
    def __init__(
        self, samples: Samples, numbers: np.ndarray, network: Network, targets: Targets
    ) -> None:
        self._key, self._numbers = samples.key, numbers
        self._network, self._targets = network, targets
        self._roots = samples.roots(network, numbers).astype(np.int32)
        self.met = np.full(len(numbers), len(targets), np.int32)
        self.visits = np.zeros(len(numbers), np.int64)

    def along(self, topic: int, enough: int, patience: int, keeps: bool) -> Entries:
        network, targets, count = self._network, self._targets, len(self._numbers)
        own = network.weights[topic], network.peaks[topic], network.throws[topic]
        graph = tuple(map(read_only, (network.offsets, network.sources, *own)))
        starts = mixes(self._numbers, self._key, topic + 1), self._roots
        marks, before = targets.marks(network.nodes, topic), (self.met.copy(), self.visits.copy())
        rules = (
            network.linear_threshold,
            len(targets),
            enough,
            patience,
            keeps,
            topic in targets.hops,
        )
        tried, room = (
            np.empty((2, 2 * network.nodes + 4 * _THROWS_A_TURN), np.int64),
            _ROOM + 3 * network.nodes,
        )
        entries, lanes, done, kept = np.empty((3, room + 6 * count * keeps), np.int32), _LANES, 0, 0
        while True:
            found = self.met, self.visits, *entries, *tried, np.empty(_NEAREST + 1, np.int32)
            given: Any = *graph, *starts, *marks, *rules, *found, lanes, done, kept
            done, kept = _walk(*given)
            if done == count:
                break
            self.met[done:], self.visits[done:] = (each[done:] for each in before)
            if entries.shape[1] - kept >= room:
                lanes = max(1, lanes // 4)
            else:
                entries, old = np.empty((3, 2 * kept + room), np.int32), entries
                entries[:2, :kept] = old[:2, :kept]
        nodes, owners = entries[:2, :kept]
        if not (keeps and len(ended := np.flatnonzero(self.met < before[0]).astype(np.int32))):
            return nodes, owners
        met = targets.nodes[self.met[ended]].astype(np.int32)
        return np.append(nodes, met), np.append(owners, ended)


def by_node(entries: Entries, nodes: int, first_sample: int) -> Lists:
    starts, samples = np.zeros(nodes + 2, np.int64), np.empty(len(entries[0]), np.int32)
    _invert(*entries, first_sample, starts, samples)
    return starts[:-1], samples


def join_lists(parts: list[Lists]) -> Lists:
    """Joins several list arrays of the same rows, row by row."""
    offsets = np.sum([starts - starts[0] for starts, _ in parts], axis=0)
    values, ends = np.empty(offsets[-1], np.int32), offsets[:-1].copy()
    for starts, part in parts:
        _append(read_only(starts), read_only(part), ends, values)
    return offsets, values


@inlined_kernel
def _scramble(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined_kernel
def _chance(state: np.uint64) -> float:
    return np.int64(_scramble(state) >> np.uint64(11)) / 2**53


@kernel
def _walk(
    offsets: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    peaks: np.ndarray,
    throws: np.ndarray,
    keys: np.ndarray,
    roots: np.ndarray,
    marks: np.ndarray,
    ranks: np.ndarray,
    linear: bool,
    none: int,
    enough: int,
    patience: int,
    keeps: bool,
    is_guided: bool,
    met: np.ndarray,
    visits: np.ndarray,
    nodes: np.ndarray,
    owners: np.ndarray,
    below: np.ndarray,
    tried: np.ndarray,
    tried_for: np.ndarray,
    tops: np.ndarray,
    lanes: int,
    start: int,
    kept: Any,
) -> tuple[int, int]:
    """Walks until `nodes` is too short. Returns the first sample not walked, and the entries kept.

    One walk alone would wait for memory at every step. So several share a queue, and each turn
    first throws at the edges of many nodes, and then follows all those. If guided, the queue is a
    stack for each nearness instead, linked by `below`.
    """
    one, half, low_bits = np.uint64(1), np.uint64(32), np.uint64(2**32 - 1)
    room, eight = np.uint64(len(nodes)), np.uint64(8)
    turn, shift = np.uint64(_THROWS_IF_GUIDED if is_guided else _THROWS_A_TURN), np.uint64(_LANES)
    tables = marks.ctypes.data, offsets.ctypes.data, throws.ctypes.data
    for first in range(start, len(roots), lanes):
        head = count = np.uint64(kept)
        waiting = np.uint64(0)
        for near in range(len(tops)):
            tops[near] = -1
        for sample in range(first, min(first + lanes, len(roots))):
            tried[waiting], tried_for[waiting] = roots[sample], sample
            waiting += np.uint64(met[sample] >= enough)
        while (waiting or head < count) and count + waiting < room:
            for place in range(waiting):
                node, owner = np.uint64(tried[place]), np.uint64(tried_for[place])
                mark, bit = marks[node], one << (owner - np.uint64(first))
                marks[node], nodes[count], owners[count] = mark | bit, node, owner
                if is_guided and mark & bit == 0:
                    below[count], tops[mark >> shift] = tops[mark >> shift], count
                count += np.uint64(mark & bit == 0)
                if mark >> shift == _NEAREST and ranks[node] < met[owner]:
                    met[owner] = ranks[node]
            waiting = np.uint64(0)
            while head < count and waiting < turn:
                place, head, near = head, head + one, _NEAREST
                if is_guided:
                    while tops[near] < 0:
                        near -= 1
                    place = np.uint64(tops[near])
                    tops[near] = below[place]
                node, owner = np.uint32(nodes[place]), np.uint32(owners[place])
                if met[owner] < none and (met[owner] < enough or visits[owner] >= patience):
                    continue
                visits[owner] += 1
                offset, last = np.uint64(offsets[node]), np.uint64(offsets[node + one])
                state, degree = keys[owner] + np.uint64(node) * _NODE_STEP, last - offset
                prefetch(sources.ctypes.data + np.uint64(4) * offset)  # pyright: ignore
                chance, mean = _chance(state), np.float64(throws[node, 0])
                if linear:  # At most one edge into a node is live.
                    if chance < peaks[node]:
                        while offset + one < last:
                            middle = (offset + last - one) >> one
                            if weights[middle] > chance:
                                last = middle + one
                            else:
                                offset = middle + one
                        tried[waiting], tried_for[waiting], waiting = offset, owner, waiting + one
                    continue
                # The chances of more than 0, 1, 2 and 3 throws.
                more_0 = np.float64(throws[node, 1])
                term = (1 - more_0) * mean
                more_1 = more_0 - term
                more_2 = more_1 - term * mean / 2
                more_3 = more_2 - term * mean * mean * (1 / 6)
                if mean <= _FEW_THROWS and (chance >= more_3 or not mean):
                    bits, later = _scramble(state + _GOLDEN), _scramble(state - _GOLDEN)
                    tried[waiting] = offset + ((bits >> half) * degree >> half)
                    tried[waiting + one] = offset + ((bits & low_bits) * degree >> half)
                    tried[waiting + one + one] = offset + ((later >> half) * degree >> half)
                    tried_for[waiting] = tried_for[waiting + one] = owner
                    tried_for[waiting + one + one] = owner
                    further = np.uint64(chance < more_1) + np.uint64(chance < more_2)
                    waiting += np.uint64(chance < more_0) + (further if mean else np.uint64(0))
                elif mean == np.inf:
                    for edge in range(offset, last):
                        state += _GOLDEN
                        tried[waiting], tried_for[waiting] = edge, owner
                        waiting += np.uint64(_chance(state) < peaks[node])
                else:
                    rounds = int(mean / _THROWS_A_ROUND) + 1
                    for _ in range(rounds):
                        term, number = np.exp(-mean / rounds), 0
                        more = 1 - term
                        while chance < more and (term > 1e-18 or number * rounds < mean):
                            state, number = state + _GOLDEN, number + 1
                            tried[waiting] = offset + ((_scramble(state) >> half) * degree >> half)
                            tried_for[waiting], waiting = owner, waiting + one
                            term *= mean / (rounds * number)
                            more -= term
                        state += _GOLDEN
                        chance = _chance(state)
            live = np.uint64(0)
            for place in range(waiting):
                edge, owner = np.uint64(tried[place]), np.uint64(tried_for[place])
                tried[live], tried_for[live] = (source := np.uint64(sources[edge])), owner
                for table in tables:
                    prefetch(table + eight * source)  # pyright: ignore
                is_sure = linear or not len(weights)
                live += np.uint64(is_sure or _chance(~keys[owner] + edge * _GOLDEN) < weights[edge])
            waiting = live
        end = np.uint64(kept)
        for place in range(end, count):
            marks[np.uint32(nodes[place])] &= ~((one << shift) - one)
            nodes[end], owners[end] = nodes[place], owners[place]
            end += np.uint64(keeps and met[np.uint32(owners[place])] == none)
        if waiting or head < count:
            return first, kept
        kept = np.int64(end)
    return len(roots), kept


@kernel
def _invert(
    nodes: np.ndarray, owners: np.ndarray, first: int, starts: np.ndarray, samples: np.ndarray
) -> None:
    for node in nodes:
        starts[np.uint32(node + 2)] += 1
    for node in range(2, len(starts)):
        starts[node] += starts[node - 1]
    for place in range(len(nodes)):
        following = np.uint32(nodes[place] + 1)
        samples[np.uint64(starts[following])] = first + owners[place]
        starts[following] += 1


@kernel
def _append(offsets: np.ndarray, values: np.ndarray, ends: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(ends)):
        for entry in range(offsets[row] - offsets[0], offsets[row + 1] - offsets[0]):
            out[ends[row]] = values[entry]
            ends[row] += 1
