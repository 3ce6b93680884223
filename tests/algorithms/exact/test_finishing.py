import numpy as np
import pytest
from ksieve.algorithms.exact import finish
from scipy.optimize import Bounds, LinearConstraint, milp
from support import instances
from support.rules import Ruled

from ksieve import select


def set_cover(seed, sets=1000, items=200):
    random = np.random.default_rng(seed)
    matrix = random.random((sets, items)) < 0.02
    matrix[random.integers(sets, size=items), np.arange(items)] = True
    costs = random.integers(1, 101, sets)
    return matrix, costs, [np.flatnonzero(row).tolist() for row in matrix], dict(enumerate(costs))


@pytest.mark.parametrize("algorithm", ["auto", "auto:target=1"])
@pytest.mark.parametrize("seed", range(3))
def test_covering_under_costs_matches_a_program_written_apart(seed, algorithm):
    matrix, costs, sets, by_id = set_cover(seed)
    rows = np.block([[matrix.T, -np.eye(200)], [-costs, np.zeros(200)]])
    limits = LinearConstraint(rows, [0] * 200 + [-200], np.inf)
    best = -milp(
        [0] * 1000 + [-1] * 200, constraints=limits, integrality=1, bounds=Bounds(0, 1)
    ).fun
    result = select("coverage", sets, costs=by_id, budget=200, algorithm=algorithm)
    rows = [pick.id for pick in result.picks]
    assert matrix[rows].any(0).sum() == result.value == result.upper_bound == round(best)
    assert costs[rows].sum() <= 200
    assert "proven optimal" in str(result)


def test_the_cheapest_cover_matches_a_program_written_apart():
    matrix, costs, sets, by_id = set_cover(5, 400, 100)
    best = milp(
        costs, constraints=LinearConstraint(matrix.T, 1), integrality=1, bounds=Bounds(0, 1)
    ).fun
    result = select("coverage", sets, costs=by_id, until="100%")
    assert matrix[[pick.id for pick in result.picks]].any(0).all()
    assert result.cost == result.least_cost == round(best)


@pytest.mark.parametrize(
    "make", [instances.weighted_coverage, instances.facility, instances.scenarios]
)
def test_the_program_alone_finds_the_optimum_under_every_rule(make, monkeypatch):
    monkeypatch.setattr(finish, "_TRIFLE", 0)
    monkeypatch.setattr(finish, "_LEVELS_A_COLUMN", 0)
    monkeypatch.setattr(finish, "Branching", None)
    finished = 0
    for seed in range(25):
        random = np.random.default_rng(seed)
        kinds = {
            kind for kind in ("most", "least", "costs", "limits", "score") if random.random() < 0.5
        }
        ruled = Ruled(make(random, size=9), random, kinds)
        if optimum := max(map(ruled.value, ruled.selections(3)), default=0):
            result = ruled.select(budget=3)
            assert ruled.allows(ruled.instance.picks_of(result))
            assert result.optimal
            assert result.value == pytest.approx(optimum, rel=ruled.instance.tolerance)
            finished += result.passes > 1
    assert finished >= 3


def test_among_many_elements_the_prices_leave_few():
    """Greedy takes the bait, and 30,000 trifles are too many for the default to finish."""
    sets = [{1, 2, 3, 4}, {5, 6, 7, 8}, {1, 2, 5, 6, 9}, *({row} for row in range(30_000))]
    result = select("coverage", sets, budget=2, algorithm="auto:target=1")
    assert (result.value, result.optimal) == (8, True)


def test_a_search_that_is_cut_short_claims_nothing(monkeypatch):
    monkeypatch.setattr("ksieve.algorithms.exact.branching._STEP_WORK", 1e12)
    instance = instances.entropy(np.random.default_rng(0), size=7, times=400)
    result = instance.select(budget=3, algorithm="auto:target=1")
    assert not result.optimal
    assert result.upper_bound > result.value
    assert any("not proven" in note for note in result.notes)


def test_a_function_of_ones_own_is_enumerated():
    def pairs_pay(picks):
        ids = {row["id"] for row, _ in picks}
        return len(ids) + 0.5 * (0 in ids) + 10 * ({3, 4} <= ids)

    result = select(pairs_pay, [{"id": each} for each in range(5)], budget=2)
    assert (result.value, result.optimal, result.upper_bound) == (12, True, None)
