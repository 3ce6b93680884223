"""Lazy greedy's priority queue of pairs, and the same loop compiled whole for a gain table."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...constraints.residual import Residual, Rules
from ...oracles.jit import kernel
from ...oracles.table import Offers


class PairQueue:
    """Pairs by their last known gain per cost, highest first, and then by number."""

    def __init__(self, capacity: int) -> None:
        self._keys, self._pairs = np.empty(capacity), np.empty(capacity, np.int64)
        self._size = 0

    def push(self, pairs: np.ndarray, keys: np.ndarray) -> None:
        """Pairs that gain nothing are dropped: their gains only fall."""
        self._size = _push(self._keys, self._pairs, self._size, keys, pairs)

    def refresh_top(
        self, gains_of: Callable[[np.ndarray], np.ndarray], residual: Residual, count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Takes out pairs until the best is among them; returns them, new gains and old keys."""
        parts, best = [(np.empty(0, np.int64), np.empty(0), np.empty(0))], (0.0, 0)
        while self._size and (self._keys[0], -self._pairs[0]) > best:
            keys, pairs = _pop(self._keys, self._pairs, self._size, min(count, self._size))
            self._size -= len(pairs)
            allowed = residual.allows(pairs)
            keys, pairs, count = keys[allowed], pairs[allowed], 2 * count
            if len(pairs):
                gains = gains_of(pairs)
                parts.append((pairs, gains, keys))
                densities = gains / residual.costs[pairs]
                top = densities.max()
                best = max(best, (top, -pairs[densities == top].min()))
        pairs, gains, keys = (np.concatenate(part) for part in zip(*parts, strict=True))
        return pairs, gains, keys


def greedy_on_table(
    offers: Offers, residual: Residual, best: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, int]:
    """Lazy greedy: the pairs picked, their gains, and the number of queries.

    best: each column's best offer so far. It is kept up to date, so that a later call can go on.
    """
    offsets, columns, values, width, scale = offers
    stale = -int(best is not None)
    best = np.zeros(width, values.dtype) if best is None else best
    table = offsets, columns, values
    pairs, gains, queries = _greedy(
        *table, best, residual.rules, residual.spare, residual.taken, stale
    )
    return pairs, gains / scale, queries


@kernel
def _sink(keys: np.ndarray, pairs: np.ndarray, size: int, key: Any, pair: int) -> None:
    """Replaces the top of the heap."""
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and (keys[child + 1], pairs[child]) > (keys[child], pairs[child + 1]):
            child += 1
        if (key, pairs[child]) > (keys[child], pair):
            break
        keys[place], pairs[place] = keys[child], pairs[child]
        place = child
    keys[place], pairs[place] = key, pair


@kernel
def _push(
    keys: np.ndarray, pairs: np.ndarray, size: Any, new_keys: np.ndarray, new_pairs: np.ndarray
) -> int:
    for index in range(len(new_keys)):
        key, pair, place = new_keys[index], new_pairs[index], size
        if key > 0:
            while place and (key, pairs[(place - 1) // 2]) > (keys[(place - 1) // 2], pair):
                keys[place], pairs[place] = keys[(place - 1) // 2], pairs[(place - 1) // 2]
                place = (place - 1) // 2
            keys[place], pairs[place] = key, pair
            size += 1
    return size


@kernel
def _pop(
    keys: np.ndarray, pairs: np.ndarray, size: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    top_keys, top_pairs = np.empty(count), np.empty(count, np.int64)
    for index in range(count):
        top_keys[index], top_pairs[index] = keys[0], pairs[0]
        size -= 1
        _sink(keys, pairs, size, keys[size], pairs[size])
    return top_keys, top_pairs


@kernel
def _greedy(
    offsets: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    best: np.ndarray,
    rules: Rules,
    spare: float,
    taken: np.ndarray,
    first_asked: int,
) -> tuple[np.ndarray, np.ndarray, int]:
    costs, owners, types, counters, left, _ = rules
    count = len(costs)
    gains, densities = np.zeros(count), np.zeros(count)
    asked_at, numbers = np.full(count, first_asked), np.empty(count, np.int64)
    queries, cheapest = 0, np.inf
    for pair in range(count):
        numbers[pair] = pair
        allowed = costs[pair] <= spare and not taken[owners[pair // types]]
        for layer in range(counters.shape[1]):
            allowed = allowed and left[counters[pair, layer]] > 0
        if allowed:
            for entry in range(offsets[pair], offsets[pair + 1]):
                gains[pair] += values[entry]
            densities[pair], cheapest = gains[pair] / costs[pair], min(cheapest, costs[pair])
            queries += 1
    keys, pairs = np.empty(count), np.empty(count, np.int64)
    size = _push(keys, pairs, np.int64(0), densities, numbers)
    picks, spent = 0, 0.0
    while size and cheapest <= spare - spent:
        pair = pairs[0]
        allowed = costs[pair] <= spare - spent and not taken[owners[pair // types]]
        for layer in range(counters.shape[1]):
            allowed = allowed and left[counters[pair, layer]] > 0
        if allowed and asked_at[pair] < picks:
            gain = np.uint64(0)  # Stays an integer for bytes, which adds faster.
            for entry in range(np.uint64(offsets[pair]), np.uint64(offsets[pair + 1])):
                held = best[columns[entry]]
                gain += max(values[entry], held) - held
            gains[pair], asked_at[pair] = gain, picks
            queries += 1
            if gain > 0:
                _sink(keys, pairs, size, gain / costs[pair], pair)
                continue
        elif allowed:
            for entry in range(offsets[pair], offsets[pair + 1]):
                best[columns[entry]] = max(best[columns[entry]], values[entry])
            for layer in range(counters.shape[1]):
                left[counters[pair, layer]] -= 1
            taken[owners[pair // types]] = True
            numbers[picks], densities[picks] = pair, gains[pair]
            picks, spent = picks + 1, spent + costs[pair]
        size -= 1
        _sink(keys, pairs, size, keys[size], pairs[size])
    return numbers[:picks], densities[:picks], queries
