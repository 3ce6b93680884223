import numpy as np

from ksieve import select


def test_one_pass_bounds_baskets_of_popular_items_tightly():
    """On their own the baskets are worth several times what they add."""
    random = np.random.default_rng(0)
    baskets = [
        np.unique(random.zipf(1.2, size) % 20_000).tolist()
        for size in random.geometric(0.08, 30_000)
    ]
    result = select("coverage", baskets, budget=300, algorithm="auto:passes=1")
    alone = sum(sorted(map(len, baskets))[-300:])
    best = select("coverage", baskets, budget=300).value
    assert result.passes == 1
    assert best <= result.upper_bound <= min(1.15 * best, 0.7 * alone)
