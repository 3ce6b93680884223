import math

import numpy as np
import pytest
from support.instances import sensor_kernel

from ksieve import InputError, LogDet, evaluate, select


def field(times, sensors, seed=0):
    random = np.random.default_rng(seed)
    signal = random.normal(size=(times, 6)) @ random.normal(size=(6, sensors))
    return 1e6 + signal + random.normal(0, 0.3, signal.shape)


def bits(kernel, rows):
    return np.linalg.slogdet(np.eye(len(rows)) + kernel[np.ix_(rows, rows)])[1] / math.log(4)


@pytest.mark.parametrize(
    ("times", "sensors", "most_squared"), [(80, 30, 3000), (20, 50, 3000), (80, 30, 5)]
)
def test_snapshots_of_any_shape_match_the_definition(times, sensors, most_squared, monkeypatch):
    monkeypatch.setattr("ksieve.pipelines.objectives.sensors.modes._MOST_SQUARED", most_squared)
    series = field(times, sensors)
    result = select(LogDet(snapshots=True), series, budget=5)
    assert result.modes == 5
    assert result.value == pytest.approx(
        bits(sensor_kernel(series, 5), [p.id for p in result.picks])
    )


def test_long_and_wide_tables_and_snapshots_agree_and_fill_gaps_alike():
    series = field(40, 9)
    gapped = series.copy()
    gapped[0, 2] = gapped[7, 3] = np.nan
    series[0, 2], series[7, 3] = series[1, 2], series[6, 3]
    wide = {f"s{sensor}": gapped[:, sensor] for sensor in range(9)}
    long = [{"site": f"s{s}", "t": t, "x": x} for (t, s), x in np.ndenumerate(gapped)]
    plain = select("logdet", series, snapshots=True, budget=3)
    for result in (
        select("logdet", wide, snapshots=True, budget=3),
        select("logdet", wide | {"t": range(40)}, time="t", budget=3),
        select("logdet", long, site="site", time="t", budget=3),
    ):
        assert {pick.id for pick in result.picks} == {f"s{pick.id}" for pick in plain.picks}
        assert result.value == pytest.approx(plain.value)


def test_evaluate_scores_the_function_that_was_chosen_on(tmp_path):
    series = field(60, 12)
    result = select("logdet", series, modes=2, budget=5, output=tmp_path)
    for picks in (result, tmp_path):
        again = evaluate("logdet", series, picks, snapshots=True)
        assert (again.modes, again.value) == (2, pytest.approx(result.value))


def test_dead_sensors_are_never_picked():
    series = field(60, 8)
    series[:, :3] = 0.1
    result = select("logdet", series, snapshots=True, budget=8)
    assert {pick.id for pick in result.picks} == {3, 4, 5, 6, 7}


@pytest.mark.parametrize(("width", "budget"), [(4, 40), (60, 10)])
def test_many_vectors_match_a_slow_greedy(width, budget):
    vectors = (
        np.random.default_rng(0).normal(size=(2500, width)) * np.geomspace(1, 0.05, width) + 0.3
    )
    unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    rows = []
    for _ in range(budget):
        spread = np.einsum(
            "ij,ij->i", unit @ np.linalg.inv(np.eye(width) + unit[rows].T @ unit[rows]), unit
        )
        spread[rows] = 0
        rows.append(int(spread.argmax()))
    result, kernel = select("logdet", vectors, budget=budget), unit @ unit.T
    assert result.value == pytest.approx(bits(kernel, [pick.id for pick in result.picks]))
    assert result.upper_bound >= bits(kernel, rows)
    assert result.value - result.random_value >= 0.97 * (bits(kernel, rows) - result.random_value)


def test_too_few_times_are_refused():
    with pytest.raises(InputError, match="2 times; a covariance needs 3"):
        select("logdet", field(2, 5), snapshots=True, budget=1)
