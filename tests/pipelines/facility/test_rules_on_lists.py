"""Quotas, scores, weights and Tanimoto on inputs large enough for each of facility's methods."""

import numpy as np
import pytest
from ksieve.pipelines.facility import method, search

from ksieve import select

ROWS = 3000


def data(seed=0):
    random = np.random.default_rng(seed)
    clusters = np.sort((12 * random.random(ROWS) ** 2).astype(int))
    vectors = random.normal(size=(12, 10))[clusters] + random.normal(0, 0.4, (ROWS, 10))
    vectors[-200:] = vectors[-1]
    labels = np.where(np.arange(ROWS) >= ROWS - 150, 4, clusters % 4)
    return {
        "vector": vectors,
        "label": labels,
        "other": random.integers(3, size=ROWS),
        "s": random.random(ROWS),
        "w": random.pareto(1.5, ROWS),
    }


def cosines(vectors):
    unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.maximum(unit @ unit.T, 0)


def plain_greedy(similarities, budget, weights, bonuses, labels, most):
    best, rows = np.zeros(len(weights)), []
    for _ in range(budget):
        gains = np.maximum(similarities - best, 0) @ weights / weights.sum() + bonuses
        gains[rows], gains[np.bincount(labels[rows], minlength=5)[labels] >= most] = -1, -1
        rows.append(int(gains.argmax()))
        best = np.maximum(best, similarities[rows[-1]])
    return np.average(best, weights=weights) + bonuses[rows].sum()


@pytest.fixture(params=["lists", "parts", "sampled lists", "sampled pool"])
def way(request, monkeypatch):
    if request.param == "parts":
        monkeypatch.setattr(search, "MOST_ENTRIES", 100_000)
    if request.param.startswith("sampled"):
        monkeypatch.setattr("ksieve.pipelines.facility.survey.USUAL_ROWS", 1500)
        for name in ("MANY_ROWS_A_PICK", "USUAL_ENTRIES", "USUAL_PASS", "_SAMPLED_ENTRIES"):
            monkeypatch.setattr(method, name, 1)
        monkeypatch.setattr(method, "SAMPLED_ROWS_A_PICK", 20 if "pool" in request.param else 32)
    return request.param


@pytest.mark.parametrize("rules", ["quota", "score", "weight", "quota score weight"])
def test_figures_are_true_and_the_lead_is_greedys(way, rules):
    columns, options = data(), {}
    options |= {"quota": "label=even"} if "quota" in rules else {}
    options |= {"score": "s", "score_weight": 0.001} if "score" in rules else {}
    options |= {"weight": "w"} if "weight" in rules else {}
    result = select("facility", columns, vector="vector", budget=60, **options)
    weights = columns["w"] if "weight" in rules else np.ones(ROWS)
    bonuses, rows = columns["s"] * 0.001 * ("score" in rules), [pick.id for pick in result.picks]
    similarities, most = cosines(columns["vector"]), 12 if "quota" in rules else 60
    value = np.average(similarities[rows].max(0), weights=weights) + bonuses[rows].sum()
    greedy = plain_greedy(similarities, 60, weights, bonuses, columns["label"], most)
    assert result.value == pytest.approx(value, abs=2e-5)
    assert "quota" not in rules or np.bincount(columns["label"][rows]).tolist() == [12] * 5
    assert result.upper_bound >= greedy
    assert value - result.random_value >= 0.9 * (greedy - result.random_value) > 0


def test_two_quotas_with_least_numbers_both_hold(way):
    columns = data(1)
    result = select(
        "facility", columns, vector="vector", budget=60, quota=["label=even", "other=even"]
    )
    rows = [pick.id for pick in result.picks]
    assert np.bincount(columns["label"][rows]).tolist() == [12] * 5
    assert np.bincount(columns["other"][rows]).tolist() == [20] * 3


def test_tanimoto_on_all_rows(way):
    random = np.random.default_rng(0)
    bits = (random.random((30, 200)) < 0.15)[random.integers(30, size=ROWS)] ^ (
        random.random((ROWS, 200)) < 0.04
    )
    shared = bits.astype(float) @ bits.T
    similarities = shared / (bits.sum(1) + bits.sum(1)[:, None] - shared)
    result = select("facility", bits, metric="tanimoto", budget=60)
    value = similarities[[pick.id for pick in result.picks]].max(0).mean()
    greedy = plain_greedy(similarities, 60, np.ones(ROWS), np.zeros(ROWS), np.zeros(ROWS, int), 60)
    assert result.value == pytest.approx(value, abs=2e-5)
    assert result.upper_bound >= greedy
    # Picks chosen on a sample are not refined on all rows, as sums of bits are no points.
    share = 0.85 if "sampled" in way else 0.97
    assert value - result.random_value >= share * (greedy - result.random_value)


def test_a_goal_is_met_on_all_rows_and_rows_are_assigned_to_the_picks_that_stay():
    columns = data()
    result = select("facility", columns, vector="vector", until=0.97, assign=True, include=[5])
    rows = [pick.id for pick in result.picks]
    similarities = cosines(columns["vector"])
    assert (
        similarities[rows].max(0).mean()
        >= 0.97 - 1e-6
        > similarities[rows[:-1]].max(0).mean() - 1e-6
    )
    assert (rows[0], sum(pick.weight for pick in result.picks)) == (5, ROWS)
    assert 0.7 * len(rows) <= result.least_cost <= len(rows)
