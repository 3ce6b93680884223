"""Vectors of several shapes, and facility location on them in plain NumPy and SciPy."""

import heapq

import numpy as np
import scipy.optimize
import scipy.sparse
from ksieve.pipelines.facility import deal, method, prices, search, survey


def clusters(rows, count, noise=0.3, offset=0.0, width=16, seed=0):
    """Sorted by cluster, with sizes that have a long tail. Also gives each row's cluster."""
    random, shares = np.random.default_rng(seed), 1 / np.arange(1, count + 1) ** 1.3
    labels = np.sort(
        np.append(
            np.arange(count).repeat(4),
            random.choice(count, rows - 4 * count, p=shares / shares.sum()),
        )
    )
    spreads = np.broadcast_to(noise, count)[labels, None]
    centres = random.normal(size=(count, width))[labels]
    return centres + spreads * random.normal(size=(rows, width)) + offset, labels


def similarities(vectors, metric="cosine", picks=slice(None)):
    """`[picks, rows]`, floored at 0."""
    if metric == "cosine":
        unit = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
        return (unit[picks] @ unit.T).clip(0)
    centred = vectors - vectors.mean(0)
    return (2 * centred[picks] @ centred.T - (centred[picks] ** 2).sum(1)[:, None]).clip(0)


def value(vectors, picks, metric="cosine"):
    return similarities(vectors, metric, list(picks)).max(0, initial=0).mean()


def greedy(matrix, budget, costs=None, picks=(), barred=()):
    """By gain for each unit of cost, going on from `picks`."""
    costs, picks = np.ones(len(matrix)) if costs is None else costs, list(picks)
    best, left = matrix[picks].max(0, initial=0), budget - costs[picks].sum()
    heap = [(-np.inf, row, -1) for row in sorted(set(range(len(matrix))) - {*picks, *barred})]
    while heap and left >= costs.min():
        _, row, asked_at = heapq.heappop(heap)
        if costs[row] <= left and asked_at == len(picks):
            picks.append(row)
            best, left = np.maximum(best, matrix[row]), left - costs[row]
        elif costs[row] <= left:
            gain = (matrix[row] - best).clip(0).sum()
            heapq.heappush(heap, (-gain / costs[row], row, len(picks)))
    return picks


def random_value(vectors, budget, metric="cosine"):
    randoms = map(np.random.default_rng, range(5))
    return np.mean(
        [value(vectors, each.permutation(len(vectors))[:budget], metric) for each in randoms]
    )


def optimum(matrix, budget, costs=None, included=(), excluded=()):
    """By an integer program: each row is served by at most one pick."""
    size, (picks, rows) = len(matrix), np.nonzero(matrix)
    pairs, ones = np.arange(len(picks)), np.ones(len(picks))
    by_pick, by_row = (
        scipy.sparse.csr_array((ones, (each, pairs)), (size, len(pairs))) for each in (picks, rows)
    )
    spending = np.append(np.ones(size) if costs is None else costs, 0 * ones)
    low, high = np.zeros(len(spending)), np.ones(len(spending))
    low[list(included)], high[list(excluded)] = 1, 0
    program = scipy.optimize.milp(
        np.append(np.zeros(size), -matrix[picks, rows]),
        integrality=spending > 0,
        bounds=scipy.optimize.Bounds(low, high),
        constraints=[
            scipy.optimize.LinearConstraint(
                scipy.sparse.hstack([-by_pick.T, scipy.sparse.eye(len(pairs))]), ub=0
            ),
            scipy.optimize.LinearConstraint(
                scipy.sparse.hstack([scipy.sparse.csr_array((size, size)), by_row]), ub=1
            ),
            scipy.optimize.LinearConstraint(spending, ub=budget),
        ],
        options={"mip_rel_gap": 1e-7},
    )
    return -program.fun / size


def search_few_cells(monkeypatch, cell_rows, cells):
    """Small inputs go on lists, which miss, and most picks are met only in those cells."""
    monkeypatch.setattr(method, "FEW_CANDIDATES", 0)
    monkeypatch.setattr(deal, "CELL_ROWS", cell_rows)
    monkeypatch.setattr(deal, "_cells_searched", lambda *given: min(cells, len(given[-1])))
    monkeypatch.setattr(prices, "FEW_PICKS", 0)
    monkeypatch.setattr(prices, "LEADER_WORK", 0)
    monkeypatch.setattr(prices, "LEADERS", 2)


def solve_in_parts(monkeypatch, rows, parts):
    monkeypatch.setattr(deal, "PART_ROWS", rows / parts)
    monkeypatch.setattr(search, "MOST_ENTRIES", 100)


def choose_on_a_sample(monkeypatch, rows, rows_a_pick):
    """As for a large input with few picks. More `rows_a_pick` than `rows` hold lead to lists."""
    monkeypatch.setattr(survey, "USUAL_ROWS", rows)
    for name in (
        "FEW_CANDIDATES",
        "MANY_ROWS_A_PICK",
        "USUAL_ENTRIES",
        "USUAL_PASS",
        "_SAMPLED_ENTRIES",
    ):
        monkeypatch.setattr(method, name, 0)
    monkeypatch.setattr(method, "SAMPLED_ROWS_A_PICK", rows_a_pick)
