"""One run of a peer, in the peers' own environment: `peers.py NAME FOLDER [MORE]`.

It prints the picks and the seconds of two calls. Putting the data into the form that the peer
takes is not timed; building its objective from that form is.
"""

import heapq
import json
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from measure import SEED, timed

Call = Callable[[], Iterable[int]]


def _both_ways(folder: Path) -> np.ndarray:
    edges = np.load(folder / "dblp.npy")
    return np.concatenate([edges, edges[:, ::-1]])


def submodlib(folder: Path) -> Call:
    from submodlib import SetCoverFunction

    edges = _both_ways(folder)
    sets: list[set[int]] = [set() for _ in range(edges.max() + 1)]
    for tail, head in edges.tolist():
        sets[tail].add(head)

    def call() -> list[int]:
        function = SetCoverFunction(len(sets), sets, len(sets))
        return [node for node, _ in function.maximize(1000, "LazyGreedy", show_progress=False)]

    return call


def apricot(folder: Path, rows: str) -> Call:
    from apricot import FacilityLocationSelection

    def call(vectors: np.ndarray, budget: int) -> list[int]:
        unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        similarities = unit @ unit.T
        np.maximum(similarities, 0, out=similarities)
        return FacilityLocationSelection(budget, "precomputed").fit(similarities).ranking

    letters = np.load(folder / "letters.npy")[: int(rows)]
    return lambda: call(letters, 100)


def faiss(folder: Path, name: str, budget: str) -> Call:
    """An inverted file of √n lists, of which each row searches 8 for 50 neighbours; then greedy."""
    import faiss
    import numba

    greedy = numba.njit(_lazy_greedy)

    def call(vectors: np.ndarray, budget: int) -> list[int]:
        unit, (rows, width) = vectors.copy(), vectors.shape
        faiss.normalize_L2(unit)
        lists, metric = int(rows**0.5), faiss.METRIC_INNER_PRODUCT
        index = faiss.IndexIVFFlat(faiss.IndexFlatIP(width), width, lists, metric)
        index.train(unit)
        index.add(unit)
        index.nprobe = 8
        similarities, neighbours = index.search(unit, 50)
        return greedy(neighbours, similarities, budget)

    vectors = np.load(folder / f"{name}.npy")
    return lambda: call(vectors, int(budget))


def _lazy_greedy(neighbours: np.ndarray, similarities: np.ndarray, budget: int) -> list[int]:
    """Every row starts at the similarity of its last neighbour."""
    rows, count = neighbours.shape
    best, starts = np.maximum(similarities[:, -1], 0), np.zeros(rows + 1, np.int64)
    for candidate in neighbours.ravel():
        starts[candidate + 1] += candidate >= 0
    starts = starts.cumsum()
    ends, served, offers = starts[:-1].copy(), np.empty(starts[-1], np.int32), np.empty(starts[-1])
    for row in range(rows):
        for place in range(count):
            candidate = neighbours[row, place]
            if candidate >= 0:
                served[ends[candidate]], offers[ends[candidate]] = row, similarities[row, place]
                ends[candidate] += 1
    heap, picks = [(-np.inf, candidate, -1) for candidate in range(rows)], [0][:0]
    while len(picks) < budget:
        _, candidate, asked_at = heapq.heappop(heap)
        gain = 0.0
        for entry in range(starts[candidate], ends[candidate]):
            rise = max(offers[entry] - best[served[entry]], 0.0)
            gain += rise
            best[served[entry]] += rise * (asked_at == len(picks))
        if asked_at == len(picks):
            picks.append(candidate)
        else:
            heapq.heappush(heap, (-gain, candidate, len(picks)))
    return picks


def pysensors(folder: Path, budget: str) -> Call:
    """Pivoted QR on as many modes as sensors."""
    from pysensors import SSPOR, basis

    def call() -> list[int]:
        model = SSPOR(basis.SVD(int(budget), random_state=SEED), n_sensors=int(budget))
        return model.fit(images, quiet=True).get_selected_sensors()

    images = np.load(folder / "pixels-train.npy")
    return call


def _cascade_graph(folder: Path) -> object:
    from pynetim import IMGraph

    edges = _both_ways(folder)
    weights = 1 / np.bincount(edges[:, 1])[edges[:, 1]]
    return IMGraph(list(map(tuple, edges.tolist())), weights.tolist(), renumber=False)


def imm(folder: Path) -> Call:
    from pynetim import IMMAlgorithm

    graph = _cascade_graph(folder)
    return lambda: IMMAlgorithm(graph, "IC", epsilon=0.1, random_seed=SEED).run(50)


def opim(folder: Path) -> Call:
    from pynetim import OPIMCAlgorithm

    graph = _cascade_graph(folder)
    return lambda: OPIMCAlgorithm(graph, "IC", random_seed=SEED).run(50, 0.1)


if __name__ == "__main__":
    prepared = globals()[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
    seconds, picks = timed(lambda: [int(pick) for pick in prepared()])
    print(json.dumps(seconds | {"picks": picks}))
