"""Long tables and long lists of edges, which the launcher does not hold."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from ksieve import InputError, evaluate, select


@pytest.fixture
def as_if_long(monkeypatch):
    def lower_the_limits():
        monkeypatch.setattr("ksieve.formats.limits.MOST_GATHERED_ROWS", 10)
        monkeypatch.setattr("ksieve.pipelines.regrouping._BUCKET_ENTRIES", 700)
        monkeypatch.setattr("ksieve.pipelines.regrouping._DEALT_BYTES", 5000)
        monkeypatch.setattr("ksieve.oracles.sets.graph._RANGE_ENTRIES", 100)

    return lower_the_limits


def written(frame, folder, kind):
    path = folder / f"input.{kind}"
    frame.to_csv(path, index=False) if kind == "csv" else frame.to_parquet(path, row_group_size=400)
    return path


def purchases(seed):
    random = np.random.default_rng(seed)
    users = (300 * random.random(3000) ** 2).astype(int)
    columns = {"user": [f"u{each}" for each in users], "item": random.integers(0, 900, 3000)}
    columns |= {"way": random.choice(["mail", "sms"], 3000), "price": 1 + users % 3}
    return pd.DataFrame(columns | {"shop": users % 4})


@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "dstream", "keep": "shop"},
        {"algorithm": "greedy", "type": "way", "cost": "price", "quota": {"shop": 2}},
        {"algorithm": "quickstream", "shuffle": True, "runner": "DirectRunner"},
        {"algorithm": "greedy", "item_weights": {n: n % 5 for n in range(890)}},
        {"algorithm": "greedy", "costs": {f"u{n}": 1 + n % 2 for n in range(5, 300)}},
    ],
    ids=lambda options: "-".join(options),
)
def test_workers_put_together_the_stream_that_the_launcher_would(
    kind, options, tmp_path, as_if_long
):
    path = written(purchases(0), tmp_path, kind)
    options = options | {"id": "user", "item": "item", "budget": 9, "skip_bad_rows": True}
    held = select("coverage", path, output=tmp_path / "held", **options)
    as_if_long()
    dealt = select("coverage", path, output=tmp_path / "dealt", **options)
    assert (dealt.picks, dealt.elements) == (held.picks, held.elements)
    assert dealt.to_arrow().equals(held.to_arrow()) and dealt.bad_rows == held.bad_rows


def test_the_value_is_a_recount_and_a_fault_names_its_lines(tmp_path, as_if_long):
    as_if_long()
    frame, options = purchases(1), {"id": "user", "item": "item", "budget": "5%"}
    result = select("coverage", written(frame, tmp_path, "csv"), **options)
    assert len(result.picks) == round(frame.user.nunique() / 20)
    assert result.value == frame[frame.user.isin([p.id for p in result.picks])].item.nunique()
    frame.loc[[10, 2500], "user"], frame.loc[[10, 2500], "price"] = "odd", [1, 2]
    with pytest.raises(InputError, match=r"line 2502, .*'odd' costs 2, but 1 at .*line 12\b"):
        select("coverage", written(frame, tmp_path, "csv"), cost="price", **options)


def links(names):
    random = np.random.default_rng(2)
    ends = np.array([names.format(n) for n in range(250)])[
        (250 * random.random((2, 2000)) ** 2).astype(int)
    ]
    ends = ends.astype(int) if names == "{}" else ends
    return pd.DataFrame({"source": ends[0], "target": ends[1], "p": random.random(2000) / 300})


@pytest.mark.parametrize(("names", "kind"), [("{}", "parquet"), ("n{}", "csv")])
@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize(
    ("objective", "options"),
    [
        ("neighbors", {"algorithm": "dstream"}),
        ("influence", {"samples": 2000, "weights": "p", "model": "lt"}),
        ("influence", {"samples": 2000, "topics": 2}),
        ("revenue", {"weights": "p"}),
    ],
)
def test_a_long_list_of_edges_is_the_same_graph(
    names, kind, undirected, objective, options, tmp_path, as_if_long
):
    path = written(links(names), tmp_path, kind)
    held = select(objective, path, budget=5, undirected=undirected, **options)
    as_if_long()
    long = select(objective, path, budget=5, undirected=undirected, **options)
    assert (long.picks, long.notes, long.elements) == (held.picks, held.notes, held.elements)


def test_weighted_neighbours_are_those_of_networkx(tmp_path, as_if_long):
    as_if_long()
    frame, worth = links("n{}"), {f"n{n}": n % 7 for n in range(250)}
    path, graph = written(frame, tmp_path, "parquet"), nx.from_pandas_edgelist(frame)
    result = select("neighbors", path, budget=4, undirected=True, node_weights=worth)
    reached = {other for pick in result.picks for other in graph[pick.id] if other != pick.id}
    assert result.value == sum(map(worth.get, reached))
    assert evaluate("neighbors", path, result, undirected=True).value == len(reached)
    del worth["n3"]
    with pytest.raises(InputError, match="no weight for node 'n3'"):
        select("neighbors", path, budget=4, node_weights=worth)


@pytest.mark.parametrize(("first", "nodes"), [("200 200", 200), ("300 500", 202)])
def test_a_first_line_that_may_count_is_judged_as_in_a_short_file(
    first, nodes, tmp_path, as_if_long
):
    as_if_long()
    lines = [first, *(f"{n} {(n + 1) % 200}" for n in range(200))]
    (tmp_path / "edges.txt").write_text("\n".join(lines))
    assert select("neighbors", tmp_path / "edges.txt", budget=1).elements == nodes
