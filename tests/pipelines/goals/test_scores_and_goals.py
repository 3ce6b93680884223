import networkx as nx
import numpy as np
import pytest

from ksieve import InputError, Result, evaluate, select

STARS = [set(range(10 * row, 10 * row + 10 - row)) for row in range(10)]


def test_the_default_weight_balances_the_two_leads(tmp_path):
    data = {"items": [sorted(each) for each in STARS], "s": np.arange(10.0) * 1000}
    alone = select("coverage", data, items="items", budget=2)
    result = select("coverage", data, items="items", budget=2, score="s", output=tmp_path)
    assert result.score_weight == pytest.approx(
        (19 - alone.random_value) / (17_000 - 9_000), rel=0.005
    )
    assert "for the objective, and" in str(result)
    assert Result.load(tmp_path) == result
    for picks in (result, tmp_path, tmp_path / "result.json", result.to_arrow()):
        assert evaluate("coverage", data, picks, items="items", score="s").value == result.value
    with pytest.raises(InputError, match="needs score_weight="):
        evaluate("coverage", data, [0], items="items", score="s")


@pytest.mark.parametrize("algorithm", ["auto", "dstream", "quickstream", "stochastic-greedy"])
def test_every_algorithm_counts_the_scores(algorithm):
    data = {"items": [sorted(each) for each in STARS], "s": [0] * 9 + [100]}
    options = {"score": "s", "score_weight": 2, "algorithm": algorithm}
    result = select("coverage", data, items="items", budget=1, **options)
    assert (result.picks[0].id, result.objective_value, result.score_value) == (9, 1, 200)


def test_a_negative_score_names_its_row():
    with pytest.raises(InputError, match="row 1, column 's'"):
        select("coverage", {"items": [[1], [2]], "s": [1, -1]}, items="items", budget=1, score="s")


def test_influence_adds_scores_in_nodes():
    graph = nx.DiGraph([(0, leaf) for leaf in range(1, 6)])
    nx.set_node_attributes(graph, {node: 9.0 * (node == 5) for node in graph}, "s")
    result = select("influence", graph, budget=1, score="s", score_weight=1)
    assert (result.picks[0].id, result.score_value) == (5, 9)
    assert result.value_interval[0] <= 10 <= result.upper_bound < 10.5


@pytest.mark.parametrize(("until", "picks"), [("100%", 10), ("20%", 2), (19, 2), (19.5, 3), (0, 0)])
def test_the_fewest_picks_that_reach_a_goal(until, picks):
    result = select("coverage", STARS, until=until)
    assert (len(result.picks), result.least_cost, result.optimal) == (picks, picks, True)
    assert not any("unused" in note for note in result.notes)


def test_a_goal_out_of_reach_says_what_can_be_reached():
    with pytest.raises(InputError, match="goal of 56 is out of reach: all elements .* worth 55"):
        select("coverage", STARS, until=56)
    with pytest.raises(InputError, match="out of reach: .* worth 19, with 2 picks; none .* 19"):
        select("coverage", STARS, until="50%", budget=2)


@pytest.mark.parametrize("costed", [False, True])
def test_a_large_goal_needs_no_more_than_greedy_and_is_nearly_proven(costed):
    random = np.random.default_rng(1)
    sets = [
        set((9_000 * random.random(random.integers(1, 30)) ** 2).astype(int).tolist())
        for _ in range(12_000)
    ]
    costs = random.uniform(1, 3, len(sets)) if costed else np.ones(len(sets))
    options = {"costs": dict(enumerate(costs))} if costed else {}
    result = select("coverage", sets, until="40%", **options)
    rows = [pick.id for pick in result.picks]
    goal = 0.4 * len(set().union(*sets))
    assert len(set().union(*(sets[row] for row in rows))) == result.value >= goal
    covered, spent = set(), 0
    while len(covered) < goal:
        row = max(range(len(sets)), key=lambda row: len(sets[row] - covered) / costs[row])
        covered, spent = covered | sets[row], spent + costs[row]
    assert 0.85 * spent <= result.least_cost <= costs[rows].sum() <= spent


def test_a_sampled_value_reaches_the_goal_with_its_whole_interval():
    result = select("influence", nx.les_miserables_graph(), until="50%")
    assert result.value_interval[0] >= 38.5 == result.goal
    assert len(result.picks) - 2 <= result.least_cost <= len(result.picks)
    assert "With 95% confidence, no selection that has fewer than" in str(result)
