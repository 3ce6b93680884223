from pathlib import Path

import numpy as np
import pytest
from ksieve.algorithms.registry import ALGORITHMS
from ksieve.oracles import Oracle, find_violation
from ksieve.pipelines import InputError, select

RANDOM = np.random.default_rng(0)
ROWS = [{name: RANDOM.integers(40, size=6).tolist() for name in "ab"} for _ in range(25)]


def covered(picks):
    return len({item for row, name in picks for item in row[name]})


class Covered(Oracle):
    types, submodular = ("a", "b"), True

    def empty(self):
        return set()

    def gains(self, state, rows):
        return [[len(set(row[name]) - state) for name in self.types] for row in rows.to_pylist()]

    def add(self, state, row, type):
        return state | set(row[type])


class CoveredByA(Covered):
    types = ("a",)


@pytest.mark.parametrize("algorithm", sorted(set(ALGORITHMS) - {"degree"}))  # It needs sets.
def test_a_function_and_an_oracle_pick_as_the_built_in_objective_does(algorithm):
    options = {"budget": 4, "algorithm": algorithm, "boost": True}
    built_in = select("coverage", ROWS, items="a", **options)
    for own in select(covered, ROWS, types="a", **options), select(CoveredByA, ROWS, **options):
        assert own.value == covered([(ROWS[pick.id], "a") for pick in own.picks])
        assert algorithm == "auto" or own.picks == built_in.picks


@pytest.mark.parametrize("algorithm", ["auto", "rstream", "quickstream++", "greedy"])
def test_on_beam_as_in_process(algorithm):
    options = {"budget": 4, "algorithm": algorithm, "runner": "DirectRunner"}
    local = select(Covered(), ROWS, budget=4, algorithm=algorithm)
    assert select(Covered(), ROWS, **options) == local
    assert select(lambda picks: covered(picks), ROWS, types="a,b", **options).value == local.value


def test_only_an_objective_that_declares_itself_submodular_gets_a_bound():
    assert select(covered, ROWS, types="a,b", budget=3).upper_bound is None
    assert select(Covered, ROWS, budget=3).upper_bound >= 18


def test_from_the_command_line(ksieve):
    Path("rows.csv").write_text("name,size\nx,4\ny,9\nz,1\n")
    Path("my_goal.py").write_text(
        "def root(picks):\n    print('noise')\n    return sum(r['size'] for r, _ in picks) ** 0.5\n"
    )
    result = ksieve("select my_goal:root rows.csv --id name --budget 1 --json").json
    assert (result["objective"], result["value"], result["picks"][0]["id"]) == (
        "my_goal:root",
        3,
        "y",
    )


def test_a_value_that_is_no_number_is_refused():
    with pytest.raises(InputError, match="gave nan, not a finite number"):
        select(lambda picks: float("nan") if picks else 0, ROWS, budget=1)


def test_a_sound_objective_shows_no_violation():
    assert find_violation(Covered(), ROWS) is None


def falling(picks):
    return sum(1 if name == "a" else -2 for _, name in picks)


def declared_falling(picks):
    return falling(picks)


declared_falling.monotone = False


@pytest.mark.parametrize(
    ("objective", "rule", "picks"),
    [
        (lambda picks: len(picks) ** 2, "diminishing returns", 1),
        (falling, "monotonicity", 0),
        (declared_falling, "pairwise monotonicity", 0),
    ],
)
def test_a_violation_comes_with_a_smallest_counterexample(objective, rule, picks):
    violation = find_violation(objective, ROWS, types=["a", "b"])
    assert (violation.rule, len(violation.picks)) == (rule, picks)
    assert f"row {violation.row} adds" in str(violation)
