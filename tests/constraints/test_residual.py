"""The counters that compiled searches use, against counting picks by hand."""

import numpy as np
import pytest
from ksieve.constraints.constraint import Constraint, Limit
from ksieve.constraints.residual import Residual
from ksieve.oracles.blocks import Block


@pytest.mark.parametrize("seed", range(30))
def test_a_pair_is_allowed_exactly_if_the_picks_stay_feasible(seed):
    random, types, rows = np.random.default_rng(seed), 5, 12
    groups = [random.choice(types, random.integers(1, 4), False).tolist() for _ in range(seed % 5)]
    limits = tuple(Limit(frozenset(group), int(random.integers(0, 5))) for group in groups)
    costs = random.integers(1, 4, (rows, types)).astype(float)
    block = Block(np.arange(rows), (), costs=costs)
    residual, picks = Residual(Constraint(types, 14, True, True, limits), block), []

    def is_feasible(pairs):
        counts = [sum(pair % types in each.type_ids for pair in pairs) for each in limits]
        is_within = all(count <= each.most for count, each in zip(counts, limits, strict=True))
        is_distinct = len({pair // types for pair in pairs}) == len(pairs)
        return is_within and is_distinct and costs.ravel()[pairs].sum() <= 14

    while allowed := [pair for pair in range(rows * types) if is_feasible([*picks, pair])]:
        assert residual.feasible(np.arange(rows * types)).tolist() == allowed
        picks.append(int(random.choice(allowed)))
        residual.take(picks[-1]) if seed % 2 else residual.take_all(np.array(picks[-1:]))
    assert not residual.allows(np.arange(rows * types)).any()
