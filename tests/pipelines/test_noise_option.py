import math

import numpy as np
import pytest
from support import instances

MODELS = [f"{how}-{what}" for what in ("value", "gains") for how in ("adversarial", "max", "mean")]
LIMITS = {"limit": {"t0": 1, "t1": 1}}
E, A = 0.1, 0.9 / 1.1


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("algorithm", ["greedy", "dstream:noise=0.6", "stochastic-greedy", "auto"])
def test_the_value_and_gains_are_the_true_functions(model, algorithm):
    instance = instances.weighted_coverage(np.random.default_rng(0), 14, items=60)
    options = {"algorithm": algorithm, "budget": 4, "noise": f"{model}:0.6", "include": [(2, "t1")]}
    result = instance.select(**options)
    picks = instance.picks_of(result)
    values = [instance.value(picks[:count]) for count in range(len(picks) + 1)]
    assert picks[0] == (2, 1)
    assert 1 < len(picks) == len(dict(picks)) <= 4
    assert [pick.gain for pick in result.picks] == pytest.approx(np.diff(values))
    assert result.value == pytest.approx(values[-1])
    assert result == instance.select(**options)


@pytest.mark.parametrize("model", MODELS)
def test_noise_misleads_greedy_unless_it_runs_on_the_true_function(model):
    instance = instances.weighted_coverage(np.random.default_rng(1), 40, items=200)
    exact, options = instance.select(algorithm="greedy", budget=8), {"noise": f"{model}:0.9"}
    clear = instance.select(algorithm="greedy:noisy=false", budget=8, **options)
    assert (clear.picks, clear.queries, clear.passes) == (exact.picks, exact.queries, 1)
    misled = [instance.select(algorithm="greedy", budget=8, seed=s, **options) for s in range(4)]
    # That model raises each of greedy's own gains, so greedy follows them.
    assert all(each.picks == exact.picks for each in misled) == (model == "adversarial-gains")
    # No gain is trusted twice, and a pick that looks like a loss does not end the run.
    assert misled[0].queries == sum(2 * (40 - count) for count in range(8))


@pytest.mark.parametrize(
    ("types", "goal", "on_value", "on_truth", "on_gains"),
    [
        (1, {"budget": 2}, 0.446733, A * (1 - 1 / math.e), 1 - math.exp(-A)),
        (2, {"budget": 2}, 0.81 / (2 * 1.1 * 1.1), A / 2, 0.9 / 2),
        (2, LIMITS, 0.81 / (3.1 * 1.1), A / 3, 0.9 / 3.1),
    ],
)
@pytest.mark.parametrize("model", MODELS)
def test_greedy_states_and_reaches_the_ratios_of_table_1(
    model, types, goal, on_value, on_truth, on_gains
):
    instance = instances.worthless_first(np.random.default_rng(2), 7, types, first=2)
    optimum = instance.optimum(lambda picks: len(picks) <= 2)
    on_noise = on_value if model.endswith("value") else on_gains
    for algorithm, ratio in (("greedy", on_noise), ("greedy:noisy=false", on_truth)):
        result = instance.select(algorithm=algorithm, noise=f"{model}:{E}", **goal)
        assert result.guarantee == pytest.approx(ratio, abs=1e-5)
        assert result.value >= ratio * optimum


@pytest.mark.parametrize(
    ("options", "is_proven"),
    [
        ({"algorithm": "dstream:noise=0.2"}, True),
        ({"algorithm": "dstream:noise=0.1"}, False),
        ({"algorithm": "greedy", "boost": True}, False),
        ({"algorithm": "auto"}, False),
        ({"algorithm": "swap"}, False),
    ],
)
def test_only_what_is_proven_under_noise_has_a_guarantee(options, is_proven):
    instance = instances.coverage(np.random.default_rng(0), types=1)
    result = instance.select(budget=2, noise="mean-value:0.2", **options)
    assert (result.guarantee is not None, result.upper_bound) == (is_proven, None)


def test_it_wraps_an_oracle_that_a_pass_makes_and_certifies_the_true_one():
    instance = instances.facility(np.random.default_rng(0))
    result = instance.select(budget=2, noise="max-gains:0.5", certify=True, shuffle=True)
    assert result.value == pytest.approx(instance.value(instance.picks_of(result)), abs=1e-4)
    assert result.upper_bound >= instance.optimum(lambda picks: len(picks) <= 2) - 1e-4


def test_beam_gives_the_same_result(ksieve, tmp_path):
    sets = np.random.default_rng(0).integers(90, size=(50, 6))
    np.savetxt(tmp_path / "sets.txt", sets, "%d")
    line = "select coverage sets.txt --budget 5 --algorithm rstream:noise=0.4 --json --noise"
    local = ksieve(line, "adversarial-value:0.4", "--runner", "inprocess").json
    assert local["picks"]
    assert ksieve(line, "adversarial-value:0.4").json == local


@pytest.mark.parametrize("noise", ["0.3", "max-value", "max:0.3", "max-value:2", "max-value:nan"])
def test_a_wrong_model_or_size_is_refused(ksieve, noise):
    ran = ksieve("select coverage sets.txt --budget 1 --noise", noise)
    assert ran.status == 2
    assert "--noise must be MODEL:X, with X from 0 to 1" in ran.err
