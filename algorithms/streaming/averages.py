"""Rules that accept an element if the picks stay worth a *rate* for each unit of cost, on average.

A pair's *surplus* is its gain less the rate times its cost, and a guess's *slack* is the total of
its picks' surpluses. It accepts a pair whose surplus the slack makes up for. So after a very good
element it takes poor ones for a while, and no filter that looks at a row alone can be right.
"""

import numpy as np

from ...oracles.jit import kernel

# The share of rows that are taken to be sure of acceptance, once there is slack to spend.
_FEWEST_SURE, _MOST_SURE = 0.004, 0.1


def likely(surpluses: np.ndarray, opening: float) -> np.ndarray:
    """The rows that a guess is likely to need: the best, and all until a windfall is spent.

    surpluses: the most that each can have, or -inf. opening: the slack to allow for at the start.
    """
    finite = surpluses[surpluses > -np.inf]
    if not len(finite):
        return surpluses > -np.inf
    share = float(np.clip(np.sqrt((finite > 0).mean()), _FEWEST_SURE, _MOST_SURE))
    cutoff, sure = np.quantile(finite, [1 - 3 * share, 1 - share])
    if cutoff == finite.min() or cutoff >= 0:
        return surpluses > -np.inf
    return _while_spending(surpluses, cutoff, sure, opening) & (surpluses > -np.inf)


@kernel
def _while_spending(surpluses: np.ndarray, cutoff: float, sure: float, spare: float) -> np.ndarray:
    """`spare` is the most slack that there can be beyond what a row at the cutoff takes."""
    kept = np.empty(len(surpluses), np.bool_)
    for row, surplus in enumerate(surpluses):
        kept[row] = spare > 0 or surplus >= cutoff
        if surplus >= sure or surplus > 0:
            spare = max(spare + surplus, 0.0)
    return kept


@kernel
def accept_in_turn(
    table: tuple[np.ndarray, np.ndarray, np.ndarray],
    best: np.ndarray,
    costs: np.ndarray,
    rule: tuple[float, float, float, bool],
    value: float,
    spent: float,
    last: float,
) -> tuple[np.ndarray, np.ndarray, int]:
    """The pairs that are accepted, their gains, and how many rows were seen.

    rule: the scale of the table, and what `Guessing.average_test` gives. It stops once more than
    `last` is spent.
    """
    (offsets, columns, values), (scale, rate, divisor, is_by_count) = table, rule
    rows, types = costs.shape
    pairs, gains, count = np.empty(rows, np.int64), np.empty(rows), 0
    for row in range(rows):
        if spent > last:
            return pairs[:count], gains[:count], row
        gains[count] = 0.0
        for pair in range(row * types, (row + 1) * types):
            gain, cost = 0.0, costs[row, pair % types]
            for entry in range(offsets[pair], offsets[pair + 1]):
                gain += max(values[entry], best[columns[entry]]) - best[columns[entry]]
            gain /= scale
            if is_by_count:
                passes = (value + gain) / divisor >= (spent + cost) * rate
            else:
                passes = (value + gain) / (spent + cost) >= rate
            if passes and gain > gains[count]:
                pairs[count], gains[count] = pair, gain
        if gains[count] > 0:
            for entry in range(offsets[pairs[count]], offsets[pairs[count] + 1]):
                best[columns[entry]] = max(best[columns[entry]], values[entry])
            value, spent = value + gains[count], spent + costs[row, pairs[count] % types]
            count += 1
    return pairs[:count], gains[:count], rows
