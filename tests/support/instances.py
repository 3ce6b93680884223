"""Small random inputs for every objective, each with a slow and obvious value function.

A pick is `(element, type index)`, and elements are numbered in stream order.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import networkx as nx
import numpy as np
from ksieve.pipelines import select


@dataclass
class Instance:
    objective: object
    data: object
    options: dict
    size: int
    types: list
    value: Callable
    tolerance: float = 1e-9
    monotone: bool = True
    pairs: list = field(init=False)

    def __post_init__(self):
        self.pairs = list(itertools.product(range(self.size), range(len(self.types))))

    def select(self, **options):
        return select(self.objective, self.data, **self.options, **options)

    def picks_of(self, result):
        return [(pick.id, self.types.index(pick.type)) for pick in result.picks]

    def costs_option(self, costs):
        """`[elements, 1 or types]` as the `costs` option."""
        if costs.shape[1] == 1:
            return {element: float(cost) for element, (cost,) in enumerate(costs)}
        return {(e, self.types[type_id]): float(costs[e, type_id]) for e, type_id in self.pairs}

    def optimum(self, feasible):
        """By brute force. `feasible(picks)` must hold for every subset of a feasible selection."""

        def best_from(picks, start):
            options = [[*picks, pair] for pair in self.pairs if pair[0] >= start]
            values = [best_from(each, each[-1][0] + 1) for each in options if feasible(each)]
            return max([self.value(picks), *values])

        return best_from([], 0)


def total_cost(picks, costs):
    return math.fsum(costs[element, type_id % costs.shape[1]] for element, type_id in picks)


def random_costs(random, size, types=1):
    return random.uniform(0.5, 2, (size, types)).round(2)


def coverage(random, size=8, types=2, items=20, weighted=False, most=6):
    names = [f"t{type_id}" for type_id in range(types)]
    rows = [
        {name: random.integers(items, size=random.integers(most + 1)).tolist() for name in names}
        for _ in range(size)
    ]
    weights = random.uniform(0.1, 3, items) if weighted else np.ones(items)
    options = {"items": names} | ({"item_weights": dict(enumerate(weights))} if weighted else {})

    def value(picks):
        covered = {item for element, type_id in picks for item in rows[element][names[type_id]]}
        return math.fsum(weights[item] for item in covered)

    return Instance("coverage", rows, options, size, names, value)


def weighted_coverage(random, size=8, types=2, **options):
    return coverage(random, size, types, weighted=True, **options)


def worthless_first(random, size=8, types=2, first=3):
    """Weighted coverage that no rule passes by taking what comes: its first rows add a trifle."""
    names = [f"t{type_id}" for type_id in range(types)]
    rows = [{name: [100 + row] for name in names} for row in range(first)]
    rows += [
        {name: random.integers(20, size=random.integers(2, 7)).tolist() for name in names}
        for _ in range(first, size)
    ]
    weights = dict(enumerate(random.uniform(0.5, 3, 20))) | {
        100 + row: 0.01 for row in range(first)
    }

    def value(picks):
        covered = {item for element, type_id in picks for item in rows[element][names[type_id]]}
        return math.fsum(weights[item] for item in covered)

    return Instance("coverage", rows, {"items": names, "item_weights": weights}, size, names, value)


def first_rows_value(instance, feasible):
    """The most that taking rows as they come is worth, even with the best choice of types."""

    def best_from(picks, element):
        if element == instance.size or not any(
            feasible([*picks, (element, type_id)]) for type_id in range(len(instance.types))
        ):
            return instance.value(picks)
        options = [[*picks, pair] for pair in instance.pairs if pair[0] == element]
        return max(best_from(each, element + 1) for each in options if feasible(each))

    return best_from([], 0)


def _graph(random, size):
    graph = nx.gnp_random_graph(size, 0.35, seed=int(random.integers(2**31)), directed=True)
    for edge in graph.edges:
        graph.edges[edge]["w"] = random.uniform(0.05, 1)
    return graph


def neighbors(random, size=8):
    graph = _graph(random, size)

    def value(picks):
        return len({other for node, _ in picks for other in graph[node]})

    return Instance("neighbors", graph, {}, size, ["node"], value)


def revenue(random, size=8, monotone=True):
    graph, exponent = _graph(random, size), float(random.choice([0.3, 0.5, 0.9]))

    def value(picks):
        picked = {node for node, _ in picks}
        paying = [node for node in graph if monotone or node not in picked]
        totals = [sum(graph[v][u]["w"] for v in picked if u in graph[v]) for u in paying]
        return math.fsum(total**exponent for total in totals)

    options = {"weights": "w", "exponent": exponent, "non_monotone": not monotone}
    return Instance("revenue", graph, options, size, ["node"], value, monotone=monotone)


def entropy(random, size=5, types=2, times=40):
    names = [f"m{type_id}" for type_id in range(types)]
    spreads = random.uniform(0.2, 1.5, (size, types, 1))
    readings = random.normal(size=(size, types, times)) * spreads
    rows = [
        {"site": site, "time": time, **dict(zip(names, readings[site, :, time], strict=True))}
        for site in range(size)
        for time in range(times)
    ]

    def value(picks):
        series = [np.floor(readings[site, type_id] / 2) for site, type_id in picks]
        counts = Counter(zip(*series, strict=True)).values()
        return -math.fsum(count / times * math.log2(count / times) for count in counts)

    options = {"site": "site", "time": "time", "measures": dict.fromkeys(names, 2)}
    return Instance("entropy", rows, options, size, names, value)


def facility(random, size=9, metric="cosine", width=3):
    vectors = random.normal(size=(size, width)) + (5 if metric == "euclidean" else 0)
    if metric == "cosine":
        unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        similarity = unit @ unit.T
    else:
        distances = ((vectors[:, None] - vectors) ** 2).sum(2)
        similarity = ((vectors - vectors.mean(0)) ** 2).sum(1) - distances

    def value(picks):
        return similarity[[element for element, _ in picks]].max(0, initial=0).mean()

    return Instance("facility", vectors, {"metric": metric}, size, ["row"], value, 2e-5)


def euclidean_facility(random, size=9):
    return facility(random, size, "euclidean")


def weighted_facility(random, size=9, metric="cosine"):
    vectors, weights = random.normal(size=(size, 3)) + 1, random.pareto(1, size).round(1)
    weights[0] += 1
    if metric == "cosine":
        unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        similarity = unit @ unit.T
    else:
        centre = np.average(vectors, 0, weights)
        similarity = ((vectors - centre) ** 2).sum(1) - ((vectors[:, None] - vectors) ** 2).sum(2)

    def value(picks):
        return np.average(similarity[[e for e, _ in picks]].max(0, initial=0), weights=weights)

    data, options = {"vector": vectors, "w": weights}, {"metric": metric, "weight": "w"}
    return Instance("facility", data, options, size, ["row"], value, 2e-5)


def weighted_euclidean_facility(random, size=9):
    return weighted_facility(random, size, "euclidean")


def tanimoto(random, size=9):
    bits = random.random((size, 12)) < 0.3
    sets = [set(np.flatnonzero(row)) for row in bits]

    def value(picks):
        def similarity(one, other):
            return len(one & other) / max(1, len(one | other))

        return np.mean([max([0, *(similarity(own, sets[e]) for e, _ in picks)]) for own in sets])

    return Instance("facility", bits, {"metric": "tanimoto"}, size, ["row"], value, 2e-5)


def precomputed(random, size=9, sparse=False):
    import scipy.sparse

    matrix = random.uniform(-0.3, 1, (size, 14)) * (random.random((size, 14)) < 0.6)
    matrix[:, -1] = 0

    def value(picks):
        return matrix[[element for element, _ in picks]].max(0, initial=0).mean()

    data = scipy.sparse.csr_array(matrix) if sparse else matrix
    return Instance("facility", data, {"metric": "precomputed"}, size, ["row"], value)


def sparse_precomputed(random, size=9):
    return precomputed(random, size, sparse=True)


def scenarios(random, size=7, types=2):
    """What a sensor of some type saves at a site, in scenarios of different likelihood."""
    names, chances = [f"s{type_id}" for type_id in range(types)], random.uniform(0.1, 1, 10)
    saved = random.uniform(0, 5, (size, types, 10)) * (random.random((size, types, 10)) < 0.4)
    rows = [
        {
            "site": site,
            "kind": names[kind],
            "event": f"e{event}",
            "saved": amount,
            "p": chances[event],
        }
        for (site, kind, event), amount in np.ndenumerate(saved)
        if amount or not (site and event)
    ]

    def value(picks):
        return np.average(
            np.max([0 * chances, *(saved[pick] for pick in picks)], 0), weights=chances
        )

    options = {"id": "site", "type": "kind", "item": "event", "similarity": "saved", "weight": "p"}
    return Instance("facility", rows, options | {"metric": "precomputed"}, size, names, value)


def _half_log_det(kernel, rows):
    return np.linalg.slogdet(np.eye(len(rows)) + kernel[np.ix_(rows, rows)])[1] / math.log(4)


def diverse_vectors(random, size=9):
    vectors = random.normal(size=(size, 3)) + 0.5
    unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    def value(picks):
        return _half_log_det(unit @ unit.T, [element for element, _ in picks])

    return Instance("logdet", vectors, {}, size, ["row"], value)


def sensor_kernel(series, modes):
    """Of `[times, series]`, by the singular value decomposition."""
    _, sizes, axes = np.linalg.svd(series - series.mean(0), full_matrices=False)
    signal = (axes[:modes].T * sizes[:modes] ** 2) @ axes[:modes]
    noise = np.sqrt(((axes[modes:].T * sizes[modes:]) ** 2).sum(1))
    return signal / noise / noise[:, None]


def sensors(random, size=6, types=2, times=30):
    names = [f"m{type_id}" for type_id in range(types)]
    readings = (random.normal(size=(times, 4)) @ random.normal(size=(4, size * types))).reshape(
        times, size, types
    )
    readings = (readings + random.normal(size=readings.shape)) * 100.0 ** np.arange(types)
    rows = [
        {"site": site, "time": time, **dict(zip(names, readings[time, site], strict=True))}
        for site in range(size)
        for time in range(times)
    ]
    spreads = np.sqrt(readings.var(0).mean(0))
    kernel = sensor_kernel((readings / spreads).reshape(times, -1), 3)

    def value(picks):
        return _half_log_det(kernel, [site * types + type_id for site, type_id in picks])

    options = {"site": "site", "time": "time", "measures": names, "modes": 3}
    return Instance("logdet", rows, options, size, names, value, 1e-8)


def features(random, size=9, concave="sqrt", sparse=False):
    import scipy.sparse

    matrix = random.exponential(size=(size, 6)) * (random.random((size, 6)) < 0.5)
    function = np.sqrt if concave == "sqrt" else np.log1p

    def value(picks):
        return function(matrix[[element for element, _ in picks]].sum(0)).sum()

    data = scipy.sparse.csr_array(matrix) if sparse else matrix
    return Instance("features", data, {"concave": concave}, size, ["row"], value)


def sparse_log_features(random, size=9):
    return features(random, size, "log", sparse=True)


def non_monotone(random, size=7, types=2, first=0):
    """Weighted coverage plus a bonus per pair: k-submodular, as no two bonuses sum to under 0.

    One type of an element may lose a little, and the others then gain as much or more.
    """
    inner = (
        worthless_first(random, size, types, first)
        if first
        else weighted_coverage(random, size, types)
    )
    scales = np.where(np.arange(size) < first, 0.001, 1)
    losses = random.uniform(0, 1.5, size) * scales
    bonuses = losses[:, None] + random.uniform(0, 0.3, (size, types)) * scales[:, None]
    bonuses[np.arange(size), random.integers(types, size=size)] = -losses

    def value(picks):
        return inner.value(picks) + math.fsum(bonuses[pair] for pair in picks)

    def objective(picks):
        return value([(row["id"], inner.types.index(name)) for row, name in picks])

    objective.types, objective.monotone = inner.types, False
    rows = [{"id": element} for element in range(size)]
    return Instance(objective, rows, {}, size, inner.types, value, monotone=False)


MONOTONE = [
    coverage,
    weighted_coverage,
    neighbors,
    revenue,
    entropy,
    facility,
    euclidean_facility,
    features,
    sparse_log_features,
    weighted_facility,
    weighted_euclidean_facility,
    tanimoto,
    precomputed,
    sparse_precomputed,
    scenarios,
    diverse_vectors,
    sensors,
]
