"""Joint entropy, in bits, of the picked series of binned readings."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import list_parts
from .base import BlockOracle
from .blocks import Block
from .jit import kernel


@dataclass
class Partition:
    """Times that the picks cannot tell apart, group by group. Lone times are left out."""

    times: np.ndarray
    starts: np.ndarray


def _series(block: Block) -> list[tuple[np.ndarray, np.ndarray]]:
    return [list_parts(column) for column in block.payload]


class EntropyOracle(BlockOracle):
    """The payload has a list per type: a bin under `times` for every time, or no readings."""

    lookahead = 1

    def __init__(self, types: tuple[str, ...], times: int) -> None:
        self.types, self.times, self.ceiling = types, times, math.log2(max(times, 1))
        counts = np.arange(times + 1)
        self._bits = counts * np.log2(np.maximum(counts, 1)) / max(times, 1)

    def empty(self) -> Partition:
        return Partition(np.arange(self.times), np.array([0, self.times]))

    def gains(self, state: Partition, block: Block, rows: np.ndarray) -> np.ndarray:
        gains = [
            _conditional_entropies(offsets, bins, rows, state.times, state.starts, self._bits)
            for offsets, bins in block.view(_series)
        ]
        return np.stack(gains, 1)

    def add(self, state: Partition, block: Block, row: int, type_id: int) -> None:
        offsets, bins = block.view(_series)[type_id]
        series = bins[offsets[row] : offsets[row + 1]]
        if not len(series):
            return
        state.times, state.starts = _refined(series, state.times, state.starts)


@kernel
def _refined(
    series: np.ndarray, times: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Splits each group by the series' bins."""
    counts, seen = np.zeros(len(series), np.int64), np.empty(len(series), np.int64)
    places, kept = np.empty(len(series), np.int64), np.empty(len(times), np.int64)
    ends, groups = np.zeros(len(times) // 2 + 1, np.int64), 0
    for group in range(len(starts) - 1):
        own, distinct = times[starts[group] : starts[group + 1]], 0
        for time in own:
            seen[distinct] = series[time]
            distinct += counts[series[time]] == 0
            counts[series[time]] += 1
        for found in seen[:distinct]:
            places[found] = ends[groups] if counts[found] > 1 else -1
            if counts[found] > 1:
                ends[groups + 1], groups = ends[groups] + counts[found], groups + 1
            counts[found] = 0
        for time in own:
            if places[series[time]] >= 0:
                kept[places[series[time]]] = time
                places[series[time]] += 1
    return kept[: ends[groups]], ends[: groups + 1]


@kernel
def _conditional_entropies(
    offsets: np.ndarray,
    bins: np.ndarray,
    rows: np.ndarray,
    times: np.ndarray,
    starts: np.ndarray,
    bits: np.ndarray,
) -> np.ndarray:
    entropies = np.zeros(len(rows))
    counts, seen = np.zeros(len(bits), np.int64), np.empty(len(bits), np.int64)
    for index in range(len(rows)):
        first = offsets[rows[index]]
        if first == offsets[rows[index] + 1]:
            continue
        for group in range(len(starts) - 1):
            distinct = 0
            for place in range(starts[group], starts[group + 1]):
                found = bins[first + times[place]]
                seen[distinct] = found
                distinct += counts[found] == 0
                counts[found] += 1
            entropy = bits[starts[group + 1] - starts[group]]
            for place in range(distinct):
                entropy -= bits[counts[seen[place]]]
                counts[seen[place]] = 0
            entropies[index] += entropy
    return entropies
