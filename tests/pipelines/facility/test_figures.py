"""What `facility` prints is true of all rows, however the picks were chosen."""

import numpy as np
import pytest
from ksieve.pipelines import evaluate, select
from ksieve.pipelines.facility import measure
from support import vectors
from support.blocks import shrink

METRICS = ["cosine", "euclidean"]


def ids(result):
    return [pick.id for pick in result.picks]


def check_value(result, rows, metric):
    true = vectors.value(rows, ids(result), metric)
    low, high = result.value_interval or (result.value, result.value)
    assert low * (1 - 1e-5) <= true <= high * (1 + 1e-5)
    assert sum(pick.gain for pick in result.picks) == pytest.approx(result.value)
    assert result.scored_on == f"all {len(rows):,} rows"
    return true


def small_problem(seed, rule):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(70, 8)) * random.lognormal(0, 0.5, (70, 1))
    rows[:6] = rows[6:12]
    if rule == "count":
        return rows, {"budget": 12}, {}
    costs = random.uniform(0.5, 2, len(rows))
    options = {"budget": 12, "costs": dict(enumerate(costs)), "include": [7, 30], "exclude": [0, 9]}
    return rows, options, {"costs": costs, "included": [7, 30], "excluded": [0, 9]}


@pytest.mark.parametrize("parts", [1, 4])
@pytest.mark.parametrize("rule", ["count", "everything"])
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_holds_the_optimum_when_the_search_misses(seed, metric, rule, parts, monkeypatch):
    rows, options, given = small_problem(seed, rule)
    vectors.search_few_cells(monkeypatch, 5, 1)
    if parts > 1:
        vectors.solve_in_parts(monkeypatch, len(rows), parts)
        monkeypatch.setattr(measure, "AUDITED_ROWS", 40)
    result = select("facility", rows, metric=metric, seed=seed, **options)
    best = vectors.optimum(vectors.similarities(rows, metric), 12, **given)
    true = check_value(result, rows, metric)
    assert result.upper_bound >= best >= true * (1 - 1e-6)
    assert result.certified_ratio <= true / best
    assert (result.confidence, result.cost <= 12) == (0.99, True)
    assert ids(result)[: len(given.get("included", ()))] == given.get("included", [])
    assert not set(ids(result)) & set(given.get("excluded", ()))


def test_without_the_audit_that_bound_would_be_false(monkeypatch):
    rows, options, _ = small_problem(0, "count")
    vectors.search_few_cells(monkeypatch, 5, 1)
    monkeypatch.setattr(measure._Audited, "most_missed", lambda *_: 0.0)
    bound = select("facility", rows, **options).upper_bound
    assert bound < vectors.optimum(vectors.similarities(rows), 12)


@pytest.mark.parametrize("parts", [1, 4])
@pytest.mark.parametrize("rule", ["count", "everything"])
@pytest.mark.parametrize("metric", METRICS)
def test_a_search_of_all_cells_gives_a_sure_and_tight_bound(metric, rule, parts, monkeypatch):
    rows, options, given = small_problem(5, rule)
    vectors.search_few_cells(monkeypatch, 5, 99)
    if parts > 1:
        vectors.solve_in_parts(monkeypatch, len(rows), parts)
    result = select("facility", rows, metric=metric, **options)
    best = vectors.optimum(vectors.similarities(rows, metric), 12, **given)
    assert (result.confidence, result.value_interval) == (None, None)
    assert best <= result.upper_bound <= best * (1.03 if parts == 1 else 1.3)
    served = np.maximum.accumulate(vectors.similarities(rows, metric, ids(result))).mean(1)
    gains = [pick.gain for pick in result.picks]
    assert gains == pytest.approx(np.diff(served, prepend=0), abs=1e-5 * best)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("way", ["reference", "pool", "lists"])
@pytest.mark.parametrize("seed", range(3))
def test_a_bound_from_a_sample_holds_what_greedy_reaches_on_all_rows(
    seed, way, metric, monkeypatch
):
    rows, _ = vectors.clusters(2500, 30, seed=seed)
    rows *= np.random.default_rng(seed).lognormal(0, 0.4, (len(rows), 1))
    if way != "reference":
        vectors.choose_on_a_sample(monkeypatch, 600, 10 if way == "pool" else 40)
    options = {"reference": 600} if way == "reference" else {}
    result = select("facility", rows, budget=25, metric=metric, seed=seed, **options)
    matrix = vectors.similarities(rows, metric)
    best, true = matrix[vectors.greedy(matrix, 25)].max(0).mean(), check_value(result, rows, metric)
    assert max(best, true) < result.upper_bound <= matrix.diagonal().mean() * (1 + 2e-5)
    assert (result.confidence, result.guarantee, len(result.picks)) == (0.99, None, 25)
    random = vectors.random_value(rows, 25, metric)
    assert way == "reference" or true - random > 0.97 * (best - random)


@pytest.mark.parametrize("algorithm", ["auto", "greedy", "dstream", "quickstream++"])
def test_picks_that_fit_a_sample_are_scored_on_all_rows(algorithm):
    rows = np.random.default_rng(0).normal(size=(1500, 8))
    result = select("facility", rows, budget=80, reference=50, algorithm=algorithm, certify=True)
    assert check_value(result, rows, "cosine") < 0.9  # On the sample, 50 picks are worth 1.
    assert result.upper_bound > vectors.value(rows, vectors.greedy(vectors.similarities(rows), 80))
    assert result.guarantee is None
    assert "chosen on a sample of 50 rows" in result.notes[1]
    assert evaluate("facility", rows, result, reference=50).value == pytest.approx(result.value)


def test_a_small_lead_over_random_picks_is_not_lost_in_the_estimate():
    rows, _ = vectors.clusters(12_000, 20, width=64)
    options = {"budget": 5020, "include": list(range(0, 10_000, 2))}
    drawn = ids(select("facility", rows, algorithm="random", **options))
    result, expected = select("facility", rows, **options), vectors.value(rows, drawn)
    assert abs(result.random_value - expected) < 0.3 * (result.value - expected)


@pytest.mark.parametrize("budget", [4, 150])
@pytest.mark.parametrize(
    "options",
    [
        {"shuffle": True},
        {"shuffle": True, "include": [5], "exclude": [6], "assign": True},
        {"shuffle": True, "algorithm": "quickstream", "boost": True, "certify": True},
        {"shuffle": True, "reference": 300},
        {"algorithm": "greedy", "noise": "max-gains:0.1", "certify": True},
        {"limit": {"row": 3}},
    ],
    ids=str,
)
def test_the_figures_are_true_beside_other_options(options, budget):
    rows, _ = vectors.clusters(1500, 20)
    result = select("facility", rows, budget=budget, **options)
    assert result.upper_bound >= check_value(result, rows, "cosine") > result.random_value
    assert result.elements == len(rows)


def test_compare_scores_on_all_rows(ksieve):
    rows = np.random.default_rng(0).normal(size=(1500, 8))
    np.save("rows.npy", rows)
    for flag, options in (("", {}), ("--reference 50", {"reference": 50})):
        line = f"compare facility rows.npy --budgets 80 --algorithm auto --algorithm dstream {flag}"
        for run in ksieve(f"{line} --json").json["runs"]:
            result = select("facility", rows, budget=80, algorithm=run["algorithm"], **options)
            assert run["value"] == pytest.approx(vectors.value(rows, ids(result)))


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("budget", [5, 400])
def test_the_random_value_is_that_of_the_random_algorithm(budget, metric, monkeypatch):
    shrink(monkeypatch, 700)
    rows, _ = vectors.clusters(2000, 20)
    options = {"budget": budget, "metric": metric, "include": [3], "seed": 4}
    drawn = ids(select("facility", rows, algorithm="random", **options))
    expected = vectors.value(rows, drawn, metric)
    assert select("facility", rows, **options).random_value == pytest.approx(expected, rel=1e-5)
