"""Integer codes for ids and items, and random draws that depend on nothing but their labels."""

from enum import IntEnum

import numpy as np
import pyarrow as pa

from .arrays import to_numpy
from .jit import kernel

_MASK = 2**64 - 1
_GOLDEN = 0x9E3779B97F4A7C15


class Stream(IntEnum):
    """Labels that keep the draws for one purpose apart from those for another."""

    EDGE_WEIGHTS, EXPONENTS, REFERENCE, SHUFFLE, PILOT, SAMPLES, FRESH_SAMPLES = range(-7, 0)
    PAIR_CODES, SELECTION_NOISE, ELEMENT_NOISE, STREAMING_GREEDY = range(-107, -103)
    RANDOM_TYPES, RANDOM_ORDER, STOCHASTIC_GREEDY = range(-103, -100)
    CELLS, SERVED, LANDMARKS, AUDIT = range(-204, -200)


def codes(values: pa.Array) -> np.ndarray:
    """One int64 for each id or item. Integers stand for themselves, also when written as text.

    Other text gets a 64-bit hash, so that workers agree on codes without sharing a dictionary.
    """
    if pa.types.is_integer(values.type):
        numbers = to_numpy(values)
        return numbers.view(np.int64) if numbers.itemsize == 8 else numbers.astype(np.int64)
    text = values.cast(pa.large_string())
    if not len(text):
        return np.empty(0, np.int64)
    _, offsets, data = text.buffers()
    ends = np.frombuffer(offsets, np.int64, len(text) + 1, 8 * text.offset)
    letters = np.frombuffer(data or b"", np.uint8)
    ends.flags.writeable = letters.flags.writeable = False
    return _text_codes(ends, letters).view(np.int64)


@kernel
def _text_codes(offsets: np.ndarray, letters: np.ndarray) -> np.ndarray:
    result = np.empty(len(offsets) - 1, np.uint64)
    for row in range(len(result)):
        start, stop = offsets[row], offsets[row + 1]
        negative = stop - start > 1 and letters[start] == 45
        first = start + 1 if negative else start
        integer = stop > first and (letters[first] != 48 or stop - start == 1)
        largest = np.uint64(2**63) if negative else np.uint64(_MASK)
        number = np.uint64(0)
        for place in range(first, stop):
            digit = np.uint64(letters[place]) - np.uint64(48)
            if digit > np.uint64(9) or number > (largest - digit) // np.uint64(10):
                integer = False
            if not integer:
                break
            number = number * np.uint64(10) + digit
        if integer:
            result[row] = np.uint64(0) - number if negative else number
            continue
        state = np.uint64(_GOLDEN) * np.uint64(stop - start + 1)
        for place in range(start, stop):
            state = (state ^ np.uint64(letters[place])) * np.uint64(0xBF58476D1CE4E5B9)
            state ^= state >> np.uint64(29)
        result[row] = state
    return result


@kernel
def list_codes(offsets: np.ndarray, words: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each list of 32-bit words."""
    result = np.empty(len(offsets) - 1, np.uint64)
    for row in range(len(result)):
        state = np.uint64(_GOLDEN)
        for place in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            state = (state ^ np.uint64(words[place])) * np.uint64(0xBF58476D1CE4E5B9)
            state ^= state >> np.uint64(29)
        result[row] = state
    return result


def mix(*labels: int) -> int:
    """A well-spread 64-bit function of some integers (SplitMix64, chained)."""
    state = 0
    for label in labels:
        state = ((state ^ (int(label) & _MASK)) + _GOLDEN) & _MASK
        state = ((state ^ (state >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
        state = ((state ^ (state >> 27)) * 0x94D049BB133111EB) & _MASK
        state ^= state >> 31
    return state


def draw(*labels: int) -> float:
    """A uniform draw from (0, 1) that its labels fix, on any worker and after any retry."""
    return ((mix(*labels) >> 12) + 0.5) / 2**52


def mixes(keys: np.ndarray, *labels: int) -> np.ndarray:
    """`mix(*labels, key)` for every key."""
    state = (keys.astype(np.uint64) ^ np.uint64(mix(*labels))) + np.uint64(_GOLDEN)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def draws(keys: np.ndarray, *labels: int) -> np.ndarray:
    """`draw(*labels, key)` for every key."""
    return ((mixes(keys, *labels) >> np.uint64(12)) + 0.5) / 2**52


def pair_codes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One code for each ordered pair of codes."""
    return mixes(first).view(np.int64) ^ second
