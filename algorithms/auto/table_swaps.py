"""Swaps on a gain table, where the best two offers per column give every swap's worth at once."""

from typing import Any

import numpy as np

from ...constraints.residual import Residual, Rules
from ...oracles.jit import inlined_kernel, kernel, prefetch
from ...oracles.table import GainTable

# A sweep is the last if it swaps no more than this share of the picks, or adds this of the value.
_MOST_SWEEPS, _SETTLED, _LEAST_RISE = 12, 0.04, 1e-6
# Work is counted in entries and links read: a fixed amount, and so much for each entry.
_FREE_WORK, _WORK_AN_ENTRY = 4 * 10**7, 4
# Of the picks that a newcomer does not overlap, this many of the weakest are tried.
_WEAKEST = 64
# A column's ranking is fetched this many entries before it is needed.
_AHEAD = 32
_NONE = -1

Arrays = tuple[np.ndarray, ...]


def swap_on_table(
    table: GainTable, residual: Residual, pairs: np.ndarray
) -> tuple[np.ndarray, int]:
    """Sweeps all pairs until few improve the selection. Returns it and the pairs tried."""
    count, width = len(residual.costs), len(table.labels)
    # Each column's best and second-best offer, and the pairs that make them.
    offers, makers = np.zeros((width, 2)), np.full((width, 2), _NONE, np.int32)
    picked, losses = np.zeros(count, bool), np.zeros(count)
    ranking = offers, makers, picked, losses
    # Only pairs that were ever picked are chained to their columns, so most links stay untouched.
    links = np.empty((len(table.values) + 1, 3), np.int32)
    chains = np.zeros(width, np.int32), links, np.zeros(count, bool)
    residual.take_all(pairs)
    linked = _enter(table.arrays, ranking, chains, 0, pairs)
    owners, spare = residual.owners, residual.spare
    value, work = offers[:, 0].sum(), _FREE_WORK + _WORK_AN_ENTRY * len(table.values)
    tolerance = 1e-9 * value / max(1, len(pairs))
    holding = np.full(len(owners), _NONE, np.int64)
    holding[owners[pairs // residual.types]] = pairs
    sweeps = swapped = 0
    while sweeps < _MOST_SWEEPS and work > 0:
        sweeps += 1
        current = np.flatnonzero(picked)
        weakest = current[np.argsort(losses[current], kind="stable")]
        swaps, spare, linked, work = _sweep(
            table.arrays,
            ranking,
            chains,
            linked,
            (weakest, _weakest_alike(residual, weakest)),
            residual.rules,
            holding,
            spare,
            tolerance,
            work,
        )
        swapped, before, value = swapped + swaps, value, offers[:, 0].sum()
        if swaps <= _SETTLED * len(pairs) or value - before <= _LEAST_RISE * before:
            break
    return (np.flatnonzero(picked) if swapped else pairs), sweeps * count


def _weakest_alike(residual: Residual, weakest: np.ndarray) -> np.ndarray:
    """For each pair, the weakest pick that frees its counter in the last layer."""
    if not residual.counters.size:
        return np.empty(0, np.int64)
    counters, found = residual.counters[:, -1], np.full(len(residual.left), _NONE)
    used, first = np.unique(counters[weakest], return_index=True)
    found[used] = weakest[first]
    return found[counters]


@inlined_kernel
def _ask_ahead(columns: np.ndarray, offers: np.ndarray, makers: np.ndarray, entry: Any) -> None:
    """A wide table misses the cache at every entry, and branches keep those waits apart."""
    column = np.int64(columns[min(np.int64(entry) + _AHEAD, len(columns) - 1)])
    prefetch(np.int64(offers.ctypes.data) + column * offers.strides[0])  # pyright: ignore
    prefetch(np.int64(makers.ctypes.data) + column * makers.strides[0])  # pyright: ignore


@kernel
def _offer(
    offers: np.ndarray, makers: np.ndarray, losses: np.ndarray, column: Any, pair: Any, value: float
) -> None:
    """Ranks one more offer. A pick's loss is what the value would fall by without it."""
    if value > offers[column, 1]:
        if makers[column, 0] != _NONE:
            losses[makers[column, 0]] -= offers[column, 0] - offers[column, 1]
        offers[column, 1], makers[column, 1] = value, pair
        if value > offers[column, 0]:
            offers[column, 1], makers[column, 1] = offers[column, 0], makers[column, 0]
            offers[column, 0], makers[column, 0] = value, pair
        losses[makers[column, 0]] += offers[column, 0] - offers[column, 1]


@kernel
def _enter(table: Arrays, ranking: Arrays, chains: Arrays, linked: int, pairs: np.ndarray) -> int:
    """Picks `pairs`, and returns the number of links in use.

    A link holds the column's next older link or 0, a pair, and the column's place in its list.
    """
    offsets, columns, values = table
    offers, makers, picked, losses = ranking
    newest, links, chained = chains
    for pair in pairs:
        for entry in range(offsets[pair], offsets[pair + 1]):
            _ask_ahead(columns, offers, makers, entry)
            column = np.int64(columns[entry])
            _offer(offers, makers, losses, column, pair, values[entry])
            if not chained[pair]:
                linked += 1
                links[linked, 0], newest[column] = newest[column], linked
                links[linked, 1], links[linked, 2] = pair, entry - offsets[pair]
        picked[pair] = chained[pair] = True
    return linked


@kernel
def _leave(table: Arrays, ranking: Arrays, chains: Arrays, pair: Any) -> Any:
    """Drops a pick, and finds a new second wherever it was among the best two. Returns the work."""
    offsets, columns, values = table
    offers, makers, picked, losses = ranking
    newest, links, _ = chains
    picked[pair], work = False, offsets[pair + 1] - offsets[pair]
    for entry in range(offsets[pair], offsets[pair + 1]):
        _ask_ahead(columns, offers, makers, entry)
        column = np.int64(columns[entry])
        if makers[column, 0] == pair or makers[column, 1] == pair:
            second, stays = offers[column, 1], int(makers[column, 0] == pair)
            losses[makers[column, 0]] -= offers[column, 0] - second
            offers[column, 0], makers[column, 0] = offers[column, stays], makers[column, stays]
            offers[column, 1], makers[column, 1] = 0.0, _NONE
            if makers[column, 0] != _NONE:
                losses[makers[column, 0]] += offers[column, 0]
            link = newest[column]
            while link and offers[column, 1] < second:  # No other offers more than the second did.
                other = np.int64(links[link, 1])
                if picked[other] and other != makers[column, 0]:
                    value = values[np.int64(offsets[other] + links[link, 2])]
                    _offer(offers, makers, losses, column, other, value)
                link, work = links[link, 0], work + 1
    losses[pair] = 0.0
    return work


@inlined_kernel
def _overlaps(
    table: Arrays, ranking: Arrays, pair: int, regained: np.ndarray, rivals: np.ndarray
) -> tuple[float, int]:
    """A newcomer's gain, and how many picks it overlaps.

    Those go to the front of `rivals`, and what it would win back of their losses to `regained`.
    """
    offsets, columns, values = table
    offers, makers, _, _ = ranking
    gain, count = 0.0, 0
    for entry in range(np.uint64(offsets[pair]), np.uint64(offsets[pair + 1])):
        _ask_ahead(columns, offers, makers, entry)
        column, value = columns[entry], values[entry]
        best, second = offers[column, 0], offers[column, 1]
        gain += max(value - best, 0.0)
        if min(value, best) > second:
            rivals[count] = makers[column, 0]
            count += regained[makers[column, 0]] == 0
            regained[makers[column, 0]] += min(value, best) - second
    return gain, count


@inlined_kernel
def _fits(rules: Rules, spare: float, pair: int, leaver: Any) -> Any:
    costs, _, _, counters, left, owed = rules
    fits = costs[pair] <= spare + (0 if leaver == _NONE else costs[leaver])
    for layer in range(counters.shape[1]):
        is_freed = leaver != _NONE and counters[leaver, layer] == counters[pair, layer]
        fits = fits and left[counters[pair, layer]] + is_freed > 0
        fits = fits and (leaver == _NONE or is_freed or owed[counters[leaver, layer]] < 0)
    return fits


@kernel
def _book(rules: Rules, holding: np.ndarray, pair: Any, sign: Any) -> float:
    """Counts a pair in, with a sign of 1, or out. Returns what that takes of the budget."""
    costs, owners, types, counters, left, owed = rules
    holding[owners[pair // types]] = pair if sign > 0 else _NONE
    for layer in range(counters.shape[1]):
        left[counters[pair, layer]] -= sign
        owed[counters[pair, layer]] -= sign
    return sign * costs[pair]


@kernel
def _sweep(
    table: Arrays,
    ranking: Arrays,
    chains: Arrays,
    linked: int,
    weak_picks: Arrays,
    rules: Rules,
    holding: np.ndarray,
    spare: float,
    tolerance: float,
    work: int,
) -> tuple[int, float, int, int]:
    """Tries each pair in place of the picks that it overlaps, of none, and of the weakest."""
    (_, _, picked, losses), (costs, owners, types, _, _, _) = ranking, rules
    weakest, alike = weak_picks
    regained, rivals = np.zeros(len(costs)), np.empty(len(costs) + _WEAKEST + 2, np.int64)
    swaps = first_weak = 0
    for pair in range(len(costs)):
        if picked[pair] or work <= 0:
            continue
        work -= table[0][pair + 1] - table[0][pair]
        gain, overlapped = _overlaps(table, ranking, pair, regained, rivals)
        rivals[overlapped], count = _NONE, overlapped + 1
        while first_weak < len(weakest) and not picked[weakest[first_weak]]:
            first_weak += 1
        for weak in weakest[first_weak : first_weak + _WEAKEST]:
            if picked[weak] and losses[weak] >= gain:
                break
            rivals[count] = weak
            count += picked[weak]
        if len(alike) and alike[pair] != _NONE and picked[alike[pair]]:
            rivals[count], count = alike[pair], count + 1
        twin = holding[owners[pair // types]]  # A pick of the same element must be the one to go.
        best_change, leaver = tolerance, pair
        for index in range(count if twin == _NONE else 1):
            rival = rivals[index] if twin == _NONE else twin
            change = gain if rival == _NONE else gain - losses[rival] + regained[rival]
            if change > best_change and _fits(rules, spare, pair, rival):
                best_change, leaver = change, rival
        for index in range(overlapped):
            regained[rivals[index]] = 0
        if leaver == pair:
            continue
        if leaver != _NONE:
            spare -= _book(rules, holding, leaver, np.int64(-1))
            work -= _leave(table, ranking, chains, leaver)
        spare -= _book(rules, holding, pair, np.int64(1))
        rivals[0] = pair
        linked, swaps = _enter(table, ranking, chains, linked, rivals[:1]), swaps + 1
    return swaps, spare, linked, work
