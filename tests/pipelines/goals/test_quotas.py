from collections import Counter

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from ksieve import InputError, select

SIZES = {"a": 60, "b": 30, "c": 7, "d": 3}


def table(seed=0):
    """Group a has by far the best rows."""
    random, labels = np.random.default_rng(seed), np.repeat(list(SIZES), list(SIZES.values()))
    items = [random.choice(900, 20 if each == "a" else 2, replace=False) for each in labels]
    return pa.table({"items": items, "label": labels, "cost": random.uniform(1, 2, len(labels))})


def counts(**options):
    result = select("coverage", table(), items="items", keep="label", **options)
    return Counter(result.to_arrow()["label"].to_pylist())


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"budget": 12, "quota": "label=even"}, (3, 3, 3, 3)),
        ({"budget": 30, "quota": "label=even"}, (10, 10, 7, 3)),
        ({"budget": "13%", "quota": "label=even"}, (4, 3, 3, 3)),
        ({"budget": 10, "quota": "label=proportional"}, (6, 3, 1, 0)),
        ({"quota": "label=4"}, (4, 4, 4, 3)),
        (
            {"budget": 6, "quota": {"label": {"a": 6, "b": 0, "c": 0, "d": {"least": 2}}}},
            (4, 0, 0, 2),
        ),
        ({"budget": 12, "quota": "label=even", "include": [0, 99], "exclude": [98]}, (4, 3, 3, 2)),
    ],
)
def test_each_group_gets_its_number(options, expected):
    found = counts(**options)
    if options["quota"] == "label=proportional":  # 0.7 and 0.3 of a pick round either way.
        found["c"], found["d"] = found["c"] + found["d"], 0
    assert tuple(found[name] for name in SIZES) == expected


def test_more_groups_than_picks_get_at_most_one_each():
    found = counts(budget=2, quota="label=even")
    assert (found["a"], sorted(found.values())) == (1, [1, 1])


@pytest.mark.parametrize(
    "text",
    [
        "label,limit,least\na,2,\nb,1,1\nc,0,0\nd,,3\n",
        "a,2,0\nb,1,1\nc,0,0\nd,9,3\n",
        "least;label;limit\n0;a;2\n1;b;1\n0;c;0\n3;d;3\n",
    ],
)
def test_a_file_gives_limits_and_least_numbers(text, tmp_path):
    (path := tmp_path / "quota.csv").write_text(text)
    assert counts(budget=6, quota=f"label={path}") == {"a": 2, "b": 1, "d": 3}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,1,0\nb,1,0\nc,1,0", {}, "quota.csv has no limit for label = 'd'"),
        ("a,1,0\nb,1,0\nc,1,0\nd,9,4", {}, "at least 4 with label = 'd', but only 3"),
        ("a,1,0\nb,1,0\nc,1,0\nd,1,0\ne,1,1", {}, "at least 1 with label = 'e', and there is none"),
        ("a,9,4\nb,9,3\nc,1,0\nd,1,0", {}, "add up to 7, but there is room for 6 .* label = 'a'"),
        ("a,0,0\nb,0,0\nc,9,6\nd,1,0", {"cost": "cost"}, "no selection holds .* label = 'c'"),
        ("a,1,2\nb,1,0", {}, "line 2, value 'a': its least number is above"),
        ("a,1,0\nb,1.5,0", {}, "line 3, value 'b': .* whole"),
        ("a,1,0\na,2,0", {}, "line 3, value 'a': it is listed twice"),
        ("a,1,0\nb,1,0\nc,1,0\nd,1,0", {"include": [0, 1]}, "1 too many .* label = 'a'"),
    ],
)
def test_an_impossible_quota_is_refused_with_its_group(text, options, message, tmp_path):
    (path := tmp_path / "quota.csv").write_text(f"label,limit,least\n{text}\n")
    with pytest.raises(InputError, match=message):
        counts(budget=6, quota={"label": path}, **options)


@pytest.mark.parametrize(
    ("algorithm", "rule"),
    [("dstream", 2), ("quickstream", 2), ("stochastic-greedy", 2), ("degree", "even")],
)
def test_an_algorithm_that_cannot_keep_a_quota_names_one_that_can(algorithm, rule):
    with pytest.raises(InputError, match=f"{algorithm} cannot honour .*; use auto or greedy"):
        counts(budget=4, quota={"label": rule}, algorithm=algorithm)


def test_a_changed_quota_file_is_a_new_job(tmp_path):
    path, options = tmp_path / "quota.csv", {"output": tmp_path / "out", "skip_existing": True}
    for most in (1, 22):
        path.write_text(f"label,limit\na,{most}\nb,0\nc,0\nd,0\n")
        result = select("coverage", table(), items="items", quota=f"label={path}", **options)
        assert len(result.picks) == most


def test_a_graph_takes_its_groups_from_a_side_file_or_its_nodes(tmp_path):
    graph = nx.karate_club_graph()
    rows = "".join(f"{node},{club}\n" for node, club in graph.nodes(data="club"))
    (path := tmp_path / "clubs.csv").write_text(f"member,club\n{rows}")
    for source, side in ((graph, None), (list(graph.edges), path)):
        for objective in ("neighbors", "influence"):
            result = select(
                objective,
                source,
                budget=4,
                quota={"club": {"Mr. Hi": 1, "Officer": {"least": 3}}},
                attributes=side,
                undirected=True,
            )
            assert Counter(graph.nodes[pick.id]["club"] for pick in result.picks)["Officer"] >= 3
    with pytest.raises(InputError, match="no column 'club'.*attributes="):
        select("neighbors", list(graph.edges), budget=4, quota="club=even")
    path.write_text("member,club\n0,x\n")
    with pytest.raises(InputError, match="clubs.csv has no row for id 1"):
        select("neighbors", graph, budget=4, quota="club=even", attributes=path)


def test_a_site_whose_rows_disagree_is_refused():
    rows = [{"site": 1, "t": t, "x": t, "zone": "ab"[t]} for t in range(2)]
    with pytest.raises(InputError, match="row 1, column 'zone': id 1 has 'b', but 'a' at .*row 0"):
        select("entropy", rows, site="site", time="t", measures="x:1", quota="zone=1")


def test_groups_within_groups():
    data = table().append_column("half", pa.array(np.arange(100) % 2))
    results = select("coverage", data, items="items", by="half", quota="label=1", keep="label")
    for result in results.values():
        assert sorted(result.to_arrow()["label"].to_pylist()) == list(SIZES)


@pytest.mark.parametrize("groups", [7, 10_000])
def test_a_large_input_is_as_good_as_greedy_on_all_of_it(groups, monkeypatch):
    monkeypatch.setattr("ksieve.algorithms.auto.shortlist.FIRST_TRIM_BYTES", 0)
    random = np.random.default_rng(groups)
    labels = np.sort(random.integers(groups, size=80_000))
    sizes = 1 + random.poisson(1 + 12 * labels / groups)
    items = np.split(random.integers(200_000, size=sizes.sum()), sizes.cumsum()[:-1])
    options = {"items": "items", "budget": 700, "quota": "label=even"}
    data = pa.table({"items": items, "label": labels})
    result, greedy = (select("coverage", data, algorithm=a, **options) for a in ("auto", "greedy"))
    rows = [pick.id for pick in result.picks]
    assert np.bincount(labels[rows]).max() == -(-700 // groups)
    assert result.value == len(np.unique(np.concatenate([items[row] for row in rows])))
    assert result.value - result.random_value >= 0.99 * (greedy.value - result.random_value)
    assert greedy.value <= result.upper_bound <= 1.02 * result.value
