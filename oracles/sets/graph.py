"""A simple directed graph in compressed rows, built from raw edges."""

from dataclasses import dataclass

import numpy as np

from ..jit import kernel


@dataclass(frozen=True)
class Adjacency:
    """Node `v` has the neighbours `others[offsets[v] : offsets[v + 1]]`.

    In a weighted graph, `edges` gives the raw edge of each. `loops` and `repeats` count the
    raw edges that were dropped.
    """

    offsets: np.ndarray
    others: np.ndarray
    edges: np.ndarray
    loops: int
    repeats: int

    @property
    def nodes(self) -> int:
        return len(self.offsets) - 1

    @property
    def owners(self) -> np.ndarray:
        """For each entry of `others`, the node whose neighbour it is."""
        return np.repeat(np.arange(self.nodes), np.diff(self.offsets))


def adjacency(
    nodes: int, tails: np.ndarray, heads: np.ndarray, mirror: bool, weighted: bool
) -> Adjacency:
    """Groups edges by tail. Of repeated edges the first stands.

    With `mirror` every edge also runs backwards, unless that direction is listed itself, so the
    two directions can have weights of their own.
    """
    tails, heads = (np.require(each, np.int32, ["C", "W"]) for each in (tails, heads))
    others = np.empty(len(tails) * (1 + mirror), np.int32)
    edges, offsets = np.empty(len(others) * weighted, np.int32), np.zeros(nodes + 1, np.int64)
    loops, repeats = _group(tails, heads, mirror, offsets, others, edges)
    return Adjacency(offsets, others[: offsets[-1]], edges[: offsets[-1]], loops, repeats)


@kernel
def _group(
    tails: np.ndarray,
    heads: np.ndarray,
    mirror: bool,
    offsets: np.ndarray,
    others: np.ndarray,
    edges: np.ndarray,
) -> tuple[int, int]:
    nodes, loops = len(offsets) - 1, 0
    ends = np.zeros(nodes + 1, np.uint32)
    for edge in range(len(tails)):
        if tails[edge] == heads[edge]:
            loops += 1
        else:
            ends[np.uint32(tails[edge] + 1)] += 1
            ends[np.uint32(heads[edge] + 1)] += mirror
    for node in range(nodes):
        ends[node + 1] += ends[node]
    for backwards in range(1 + mirror):
        starts, stops = (heads, tails) if backwards else (tails, heads)
        for edge in range(len(tails)):
            tail, head = np.uint32(starts[edge]), stops[edge]
            if tail != head:
                others[ends[tail]] = ~head if backwards else head
                if len(edges):
                    edges[ends[tail]] = edge
                ends[tail] += 1
    seen_from = np.full(nodes, -1, np.int32)
    count = start = repeats = 0
    for node in range(nodes):
        for entry in range(np.uint64(start), np.uint64(ends[node])):
            other = np.uint32(max(others[entry], ~others[entry]))
            if seen_from[other] == node:
                repeats += others[entry] >= 0
            else:
                seen_from[other], others[np.uint64(count)] = node, other
                if len(edges):
                    edges[count] = edges[entry]
                count += 1
        start, offsets[node + 1] = ends[node], count
    return loops, repeats
