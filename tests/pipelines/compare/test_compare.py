import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest
from ksieve.formats import tables
from ksieve.pipelines import select

SETS = "compare coverage sets.txt"


@pytest.fixture(autouse=True)
def files(tmp_path):
    # Greedy covers 4, then 5 and then 6 items; the best two sets cover all 6.
    (tmp_path / "sets.txt").write_text("1 2 4 5\n1 2 3\n4 5 6\n")
    nx.write_edgelist(nx.gnp_random_graph(60, 0.1, seed=0), tmp_path / "edges.txt", data=False)
    np.save(tmp_path / "vectors.npy", np.random.default_rng(0).normal(size=(40, 3)))


def test_it_writes_a_row_for_each_algorithm_budget_and_repeat(ksieve, tmp_path):
    line = f"{SETS} --algorithm greedy --algorithm auto --budgets 2,1,3 --repeats 2"
    ran = ksieve(f"{line} --output out")
    assert ran.status == 0, ran.err
    names = sorted(each.name for each in (tmp_path / "out").iterdir())
    assert names == ["_SUCCESS", "compare.parquet", "report.html"]
    table = pq.read_table(tmp_path / "out/compare.parquet")
    assert table.schema.metadata[b"ksieve.format"] == b"1"
    rows = table.to_pylist()
    assert {(row["algorithm"], row["budget"], row["repeat"]): row["value"] for row in rows} == {
        (name, budget, repeat): value
        for name, values in (("greedy", [4, 5, 6]), ("auto", [4, 6, 6]))
        for budget, value in enumerate(values, 1)
        for repeat in (0, 1)
    }
    assert all(row["seconds"] > 0 and bool(row["memory_bytes"]) != row["repeat"] for row in rows)
    page = (tmp_path / "out/report.html").read_text()
    assert all(f"<figcaption>{each}" in page for each in ("Value", "Queries", "Seconds", "Memory"))
    assert ran.out.splitlines()[3].split()[:5] == ["2", "greedy", "5", "0", "0.833"]
    assert ksieve(line).out == ran.out


@pytest.mark.parametrize(
    ("objective", "data", "options", "shuffle"),
    [
        ("influence", "edges.txt", {"topics": 2, "samples": 500}, True),
        ("facility", "vectors.npy", {"reference": 15}, False),
    ],
)
def test_each_run_is_what_select_gives(ksieve, objective, data, options, shuffle):
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    line = (
        f"compare {objective} {data} {flags} --budgets 4 --seed 3 --json" + " --shuffle" * shuffle
    )
    runs = ksieve(f"{line} --algorithm rstream --algorithm quickstream+boost").json["runs"]
    for run, algorithm, boost in zip(runs, ["rstream", "quickstream"], [False, True], strict=True):
        method = {"algorithm": algorithm, "boost": boost, "shuffle": shuffle}
        result = select(objective, data, budget=4, seed=3, **method, **options)
        assert (run["value"], run["queries"]) == (result.value, result.queries)


def test_repeats_move_the_algorithms_and_not_the_samples(ksieve):
    line = "compare influence edges.txt --samples 500 --budgets 3 --repeats 3 --json"
    runs = ksieve(f"{line} --algorithm greedy --algorithm single-type --algorithm random").json
    values = [run["value"] for run in runs["runs"]]
    assert len({*values[0::3], *values[1::3]}) == 1
    assert len(set(values[2::3])) == 3


def test_the_input_is_read_once(ksieve, monkeypatch):
    opened, splits = [], tables.Table.splits

    class Counted:
        def __init__(self, split):
            self.split = split

        def __getattr__(self, name):
            opened.extend([name] * (name == "read"))
            return getattr(self.split, name)

    monkeypatch.setattr(tables.Table, "splits", lambda *given: [*map(Counted, splits(*given))])
    line = "compare facility vectors.npy --budgets 1,2 --repeats 2 --shuffle"
    assert ksieve(f"{line} --algorithm auto --algorithm dstream").status == 0
    assert opened == ["read"]


def test_under_noise_it_gives_both_values(ksieve):
    line = f"{SETS} --algorithm greedy:noisy=false --budgets 0,2 --noise adversarial-value:0.5"
    runs = ksieve(f"{line} --json").json["runs"]
    assert [(run["value"], run["noisy_value"]) for run in runs] == [(0, 0), (5, 7.5)]


def test_limits_may_stand_in_for_budgets_and_given_picks_count(ksieve, tmp_path):
    (tmp_path / "made.txt").write_text("1\n")
    line = f"{SETS} --algorithm greedy --limit items=2 --include made.txt --output out --json"
    (run,) = ksieve(line).json["runs"]
    assert (run["budget"], run["value"], run["picks"]) == (None, 6, 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--budgets 1", "give an --algorithm"),
        ("--algorithm auto", "give --budgets"),
        ("--algorithm auto --budgets 1,x", "--budgets must be finite numbers from 0"),
        ("--algorithm auto --budgets 1.5,2", "cannot be 1.5"),
        ("--algorithm auto --budgets 1 --repeats 0", "--repeats must be at least 1"),
        ("--algorithm auto --algorithm swap --limit items=1", "swap cannot honour limits"),
        ("--algorithm best --budgets 1", "unknown algorithm 'best'"),
        ("--algorithm auto --budgets 1 -- --project p", "takes no Beam options"),
    ],
)
def test_wrong_options_are_refused_before_any_run(ksieve, tmp_path, flags, message):
    ran = ksieve(f"{SETS} --output out {flags}")
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert "run 1" not in ran.err
    assert not (tmp_path / "out").exists()
