"""What a sample says of a total, by bounds of Chernoff's kind.

Each term is drawn on its own with a known chance, and counts for its value over that chance. No
term that could have been left out counts for more than `step`.
"""

import math

import numpy as np

CONFIDENCE = 0.99
# A result rests on at most three such claims.
_SURPRISE = math.log(3 / (1 - CONFIDENCE))
# A high stake suits a total near 0, and a low one a large total.
_STAKES = 0.9, 0.3


def most_total(drawn: np.ndarray, step: float) -> float:
    """`drawn` are the terms that were left to chance, as they count.

    For a stake t under 1 / step, exp(t · total) · Π (1 - t · term) has a mean of at most 1.
    """
    if step <= 0:
        return 0.0
    steps, surprise = np.minimum(drawn / step, 1), _SURPRISE + math.log(len(_STAKES))
    return step * min((surprise - float(np.log1p(-t * steps).sum())) / t for t in _STAKES)


def least_total(estimate: float, step: float) -> float:
    """The sum passes the total no further than a Poisson count of steps would pass its mean.

    That also holds for a uniform sample of a fixed size.
    """
    if step <= 0 or estimate <= 0:
        return max(estimate, 0.0)
    count = estimate / step
    low, high = 0.0, count
    for _ in range(60):
        mean = (low + high) / 2
        is_plausible = mean - count + count * math.log(count / mean) < _SURPRISE
        low, high = (low, mean) if is_plausible else (mean, high)
    return step * low
