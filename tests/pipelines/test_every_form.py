"""However the data is written, it gives the same picks and value, or is refused."""

import math
from collections import Counter

import numpy as np
import pytest
from support import forms, instances, vectors

from ksieve import InputError, evaluate, select


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def greedy(value, elements, budget):
    """None if two picks tie, since forms number their elements in different orders."""
    picks = []
    for _ in range(budget):
        ranked = sorted((value([*picks, each]), each) for each in elements if each not in picks)
        if ranked[-1][0] - ranked[-2][0] < 1e-4:
            return None
        picks.append(ranked[-1][1])
    return picks


def without_ties(seed, draw, value, elements):
    random = np.random.default_rng(seed)
    while True:
        data = draw(random)
        if data is not None and (picks := greedy(lambda p, d=data: value(d, p), elements, 2)):
            return data, picks, value(data, picks)


def check(objective, written, picks, value, number=lambda form, id: id):
    outcomes, refused = {}, {}
    for name, data, options in written:
        try:
            result = select(objective, data, budget=2, algorithm="greedy", **options)
            outcomes[name] = [number(name, pick.id) for pick in result.picks], result.value
        except InputError as error:
            refused[name] = str(error)
    right = picks, pytest.approx(value, rel=1e-5)
    assert {name: outcome for name, outcome in outcomes.items() if outcome != right} == {}
    assert refused == {}  # Each of these forms has only one plausible reading.
    assert len(outcomes) > 25


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("objective", ["facility", "features"])
def test_vectors(objective, seed):
    def value(rows, picks):
        if objective == "facility":
            return vectors.value(rows.astype(float), picks)
        return np.sqrt(rows[picks].sum(0)).sum()

    def draw(random):
        return random.integers(128, size=(9, 4 + 20 * seed))

    rows, picks, best = without_ties(seed, draw, value, range(9))
    check(objective, forms.of_vectors(rows), picks, best)


@pytest.mark.parametrize("seed", range(3))
def test_sets(seed):
    def draw(random):
        matrix = random.random((8, 12)) < 0.35
        return matrix if matrix.any(0).all() and matrix.any(1).all() else None

    matrix, picks, best = without_ties(seed, draw, lambda m, p: m[p].any(0).sum(), range(8))
    check("coverage", forms.of_sets(matrix), picks, best)


@pytest.mark.parametrize("seed", range(3))
def test_a_graph(seed):
    size = 7 + 3 * seed

    def draw(random):
        matrix = np.triu(random.random((size, size)) < 0.3, 1)
        return matrix | matrix.T if (matrix | matrix.T).any(0).all() else None

    matrix, picks, best = without_ties(seed, draw, lambda m, p: m[p].any(0).sum(), range(size))

    def number(form, id):  # Matrix Market counts from 1.
        return int(str(id).removeprefix("n")) - form.endswith(".mtx")

    check("neighbors", forms.of_graph(matrix), picks, best, number)


@pytest.mark.parametrize("seed", range(3))
def test_readings(seed):
    def entropy(tenths, picks):
        counts = Counter(map(tuple, tenths[:, picks].tolist())).values()
        return -math.fsum(count / 30 * math.log2(count / 30) for count in counts)

    tenths, picks, best = without_ties(
        seed, lambda r: r.integers(-3, 8, (30, 4)), entropy, range(4)
    )
    check("entropy", forms.of_readings(tenths), [f"s{pick}" for pick in picks], best)


ALGORITHMS = "auto greedy dstream rstream quickstream++ budgeted-random stochastic-greedy random"


@pytest.mark.parametrize("seed", range(40))
def test_any_result_is_worth_its_value_when_it_is_evaluated(seed):
    random = np.random.default_rng(seed)
    instance = instances.MONOTONE[seed % len(instances.MONOTONE)](random)
    data, options = instance.data, instance.options
    if instance.objective in ("coverage", "facility") and isinstance(data, list | np.ndarray):
        rows = data if isinstance(data, list) else [{"v": row} for row in data]
        data = [row | {"id": f"e{random.integers(4)}"} for row in rows]
        options = options | {"id": "id"}
    how = {"algorithm": random.choice(ALGORITHMS.split()), "shuffle": seed % 2 == 0, "seed": seed}
    result = select(instance.objective, data, budget=3, output="out", **how, **options)
    for picks in (result, result.picks, "out", "out/result.json", result.to_pandas()):
        again = evaluate(instance.objective, data, picks, seed=seed, **options)
        assert again.value == pytest.approx(result.value, rel=1e-6)
    more = select(instance.objective, data, budget=4, include="out", **how, **options)
    assert more.picks[: len(result.picks)] == again.picks
