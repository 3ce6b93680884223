import pickle
from itertools import product

import numpy as np
import pyarrow as pa
import pytest
from ksieve.oracles.blocks import Block
from ksieve.oracles.noise import Noise, NoisyOracle
from ksieve.oracles.sets.coverage import CoverageOracle, item_sets

MODELS = list(product(["adversarial", "max", "mean"], [False, True]))
ROWS, EPSILON = 30, 0.3
FAVOURED = [(4, 1), (9, 0), (2, 1)]

_random = np.random.default_rng(0)
SETS = [[_random.integers(200, size=9).tolist() for _ in range(ROWS)] for _ in range(2)]
BLOCK = Block(np.arange(ROWS), tuple(item_sets(pa.array(each)) for each in SETS))


def f(picks):
    return len({item for row, type_id in picks for item in SETS[type_id][row]})


def noisy(generation, on_gains, epsilon=EPSILON, seed=0):
    noise = Noise(generation, on_gains, epsilon, seed).favouring(*np.array(FAVOURED).T)
    return NoisyOracle(CoverageOracle(("a", "b")), noise)


def gains_along(oracle, picks):
    state, gains = oracle.empty(), []
    for row, type_id in picks:
        gains.append(oracle.all_gains(state, BLOCK)[row, type_id])
        oracle.add(state, BLOCK, row, type_id)
    return np.array(gains)


def selections():
    random = np.random.default_rng(1)
    orders = (random.permutation(ROWS)[:8].tolist() for _ in range(15))
    return [FAVOURED, *([(row, int(random.integers(2))) for row in rows] for rows in orders)]


@pytest.mark.parametrize(("generation", "on_gains"), MODELS)
@pytest.mark.parametrize("epsilon", [0, EPSILON, 1])
def test_it_stays_within_its_band(generation, on_gains, epsilon):
    oracle, errors = noisy(generation, on_gains, epsilon), []
    for picks in selections():
        gains = gains_along(oracle, picks)
        values = np.array([f(picks[: count + 1]) for count in range(len(picks))])
        errors += [*(gains.cumsum() / values - 1)]
        errors += [*(gains / np.diff(values, prepend=0) - 1)] if on_gains else []
    assert epsilon / 2 <= np.abs(errors).max() <= epsilon + 1e-12


@pytest.mark.parametrize(("generation", "on_gains"), MODELS)
def test_only_the_seed_moves_it(generation, on_gains):
    oracle, picks = noisy(generation, on_gains), selections()[1]
    gains = gains_along(oracle, picks)
    assert (gains_along(oracle, picks) == gains).all()
    assert (gains_along(pickle.loads(pickle.dumps(oracle)), picks) == gains).all()
    assert (gains_along(noisy(generation, on_gains, seed=1), picks) != gains).any()
    alone = oracle.all_gains(oracle.empty(), BLOCK.take(np.array([17, 5])))
    assert (alone == oracle.all_gains(oracle.empty(), BLOCK)[[17, 5]]).all()


@pytest.mark.parametrize("generation", ["adversarial", "max", "mean"])
def test_noise_on_the_value_is_the_same_in_any_order(generation):
    oracle = noisy(generation, False)
    for picks in selections():
        backwards = gains_along(oracle, picks[::-1]).sum()
        assert gains_along(oracle, picks).sum() == pytest.approx(backwards)


@pytest.mark.parametrize(("generation", "combine"), [("max", max), ("mean", np.mean)])
@pytest.mark.parametrize("on_gains", [False, True])
def test_the_factor_combines_those_of_the_picks_alone(generation, combine, on_gains):
    oracle, picks = noisy(generation, on_gains), selections()[1]
    # An element's factor is the same for every type.
    own = [gains_along(oracle, [(row, 0)])[0] / f([(row, 0)]) for row, _ in picks]
    factors = np.array([combine(own[: count + 1]) for count in range(len(picks))])
    values = np.array([f(picks[:count]) for count in range(len(picks) + 1)])
    expected = (factors * np.diff(values)).cumsum() if on_gains else factors * values[1:]
    assert gains_along(oracle, picks).cumsum() == pytest.approx(expected)


@pytest.mark.parametrize("on_gains", [False, True])
def test_the_adversary_raises_the_favoured_selection_and_no_other(on_gains):
    oracle = noisy("adversarial", on_gains)
    assert gains_along(oracle, FAVOURED).sum() == pytest.approx((1 + EPSILON) * f(FAVOURED))
    for picks in [[(4, 0), *FAVOURED[1:]], *selections()[1:]]:
        assert gains_along(oracle, picks).sum() <= f(picks)
