"""One scorer for every contestant's picks. It shares no code with ksieve or its peers."""

import numba
import numpy as np

_SIMULATIONS, _FEW_SIMULATIONS = 20_000, 1_000


def neighbors(edges: np.ndarray, picks: list[int]) -> float:
    edges = np.concatenate([edges, edges[:, ::-1]])
    return len(np.unique(edges[np.isin(edges[:, 0], picks), 1]))


def facility(vectors: np.ndarray, picks: list[int]) -> float:
    unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    chosen = unit[picks].T.copy()
    batches = np.array_split(unit, len(unit) * len(picks) // 20_000_000 + 1)
    return float(
        np.concatenate([(rows @ chosen).max(1, initial=0) for rows in batches]).mean(dtype=float)
    )


def spread(edges: np.ndarray, picks: list[int], probability: float | None = None) -> float:
    """Independent cascades, simulated forwards; by default the weighted cascade."""
    edges = np.concatenate([edges, edges[:, ::-1]])
    degrees = np.bincount(edges[:, 0])
    heads = edges[np.argsort(edges[:, 0], kind="stable"), 1]
    chances = np.full(len(heads), probability) if probability else 1 / degrees[heads]
    runs = _FEW_SIMULATIONS if probability else _SIMULATIONS  # Large cascades vary little.
    return _simulate(np.append(0, degrees.cumsum()), heads, chances, np.array(picks), runs)


@numba.njit
def _simulate(
    starts: np.ndarray, heads: np.ndarray, chances: np.ndarray, picks: np.ndarray, runs: int
) -> float:
    np.random.seed(0)
    reached_in, queue = np.full(len(starts), -1, np.int32), np.empty(len(starts), np.int64)
    total = 0
    for run in range(runs):
        reached_in[picks], queue[: len(picks)] = run, picks
        done, count = 0, len(picks)
        while done < count:
            for edge in range(starts[queue[done]], starts[queue[done] + 1]):
                if np.random.random() < chances[edge] and reached_in[heads[edge]] != run:
                    reached_in[heads[edge]], queue[count] = run, heads[edge]
                    count += 1
            done += 1
        total += count
    return total / runs


def rebuilding_error(train: np.ndarray, test: np.ndarray, picks: list[int]) -> float:
    """The root mean square error of all columns, regressed on the picked ones."""
    known, seen = (np.column_stack([each[:, picks], np.ones(len(each))]) for each in (train, test))
    return float(np.sqrt(np.square(seen @ np.linalg.lstsq(known, train)[0] - test).mean()))
