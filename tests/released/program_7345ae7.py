"""A user's program, written against release 7345ae7. It must keep running, and never change.

It uses every public name and every flag of that release, in the folder that it is started in.
"""

import json
import subprocess
import sys
from pathlib import Path

import apache_beam as beam
from apache_beam.testing.util import assert_that, equal_to
from ksieve.oracles import Oracle, Violation, find_violation
from ksieve.pipelines import InputError, Pick, Result, Select, SelectPerKey, evaluate, select

ROWS = [
    {"id": 1, "items": [1, 2, 3], "shop": "n"},
    {"id": 2, "items": [3, 4], "shop": "n"},
    {"id": 3, "items": [5, 6], "shop": "s"},
]
OPTIONS = {"id": "id", "items": "items", "budget": 2}


class Words(Oracle):
    types, columns, monotone, exact, submodular = ("row",), ("items",), True, True, True

    def empty(self):
        return frozenset()

    def gains(self, state, rows):
        return [len(set(items) - state) for items in rows["items"].to_pylist()]

    def add(self, state, row, type):
        return state | set(row["items"])


def python_calls():
    result = select("coverage", ROWS, **OPTIONS, output="out", seed=None, beam_options=[])
    assert result.picks == (Pick(1, "items", 3, 1), Pick(id=3, type="items", gain=2, cost=1))
    figures = [
        "value",
        "cost",
        "upper_bound",
        "certified_ratio",
        "elements",
        "bad_rows",
        "seed",
        "passes",
    ]
    assert [getattr(result, name) for name in figures] == [5, 2, 5, 1, 3, 0, 0, 1]
    assert (result.objective, result.algorithm, result.types) == ("coverage", "auto", ("items",))
    assert (result.value_interval, result.confidence, result.scored_on) == (None, None, None)
    assert result.queries > 0 and result.guarantee > 0.6
    assert Result.load("out") == result and "Value 5 from 2 picks" in str(result)
    assert json.loads(result.to_json())["format"] == 1
    assert result.to_arrow().column_names[:4] == ["id", "type", "gain", "cost"]
    zeros = dict.fromkeys(["seed", "value", "cost", "elements", "queries", "passes"], 0)
    assert Result(objective="x", algorithm=None, types=(), picks=(), **zeros).value == 0
    assert evaluate("coverage", ROWS, picks=[1, 2], id="id", items="items").value == 4
    assert evaluate("coverage", ROWS, result, id="id", items="items").value == 5
    groups = select("coverage", ROWS, **OPTIONS, by="shop")
    assert {shop: each.value for shop, each in groups.items()} == {"n": 4, "s": 2}
    assert len(groups.to_arrow()) == 3 and json.loads(groups.to_json())["by"] == groups.by
    assert select(Words(), ROWS, id="id", budget=2).value == select(Words, ROWS, budget="2").value
    assert find_violation(Words(), ROWS) is None
    assert isinstance(find_violation(lambda picks: len(picks) ** 2, ROWS), Violation)
    try:
        select("coverage", ROWS, budget=-1)
    except InputError as error:
        assert isinstance(error, ValueError) and "budget" in str(error)
    else:
        raise AssertionError
    with beam.Pipeline("FnApiRunner") as pipeline:
        rows = pipeline | beam.Create(ROWS)
        values = rows | Select("coverage", **OPTIONS) | "value" >> beam.Map(lambda each: each.value)
        keyed = (
            rows | beam.Map(lambda row: (row["shop"], row)) | SelectPerKey("coverage", **OPTIONS)
        )
        assert_that(values, equal_to([5]))
        by_shop = keyed | beam.MapTuple(lambda shop, each: (shop, each.value))
        assert_that(by_shop, equal_to([("n", 4), ("s", 2)]), label="by shop")


FILES = {
    "sets.csv": "title\n1;a/b/c;a;1,5;n\n2;c/d;e/f;1;n\n3;e;g;oops;s\n",
    "long.csv": "doc,word,how\nx,a,p\nx,b,p\ny,c,q\n",
    "weights.csv": "item,weight\na,1\nb,2\nc,4\n",
    "costs.csv": "id,cost\nx,1\ny,2\n",
    "x.csv": "id,type\nx,p\n",
    "y.csv": "id\ny\n",
    "edges.csv": "a,b,w\n0,1,1\n0,2,1\n3,0,1\n",
    "vectors.csv": "id,p,q,v\n1,1,0,1 0\n2,0,4,0 4\n",
    "air.csv": "at,day,t\ns,01/02/2024,1\ns,02/02/2024,3\n",
    "mine.py": "def count(picks):\n    return len(picks)\n",
    "job.toml": 'objective = "neighbors"\ninput = "edges.csv"\nbudget = 1\noutput = "on-{date}"\n',
}
READ = (
    "sets.csv --names id,a,b,price,shop --header no --skip-rows 1 --delimiter ; --list-separator / "
    "--encoding cp1252 --decimal , --skip-bad-rows --id id --items a,b --cost price --keep shop"
)
LONG = "long.csv --id doc --item word --type how --item-weights weights.csv --costs costs.csv"
GRAPH = "edges.csv --source a --target b"
#: Each command, and the value that it gives.
COMMANDS = {
    f"select coverage {READ} --budget 3 --limit a=1 --seed 3 --workers 1 --output sets": 5,
    f"select coverage {READ} --budget 3 --output sets --skip-existing --limit a=1 --seed 3": 5,
    f"evaluate coverage {READ} --picks sets --seed 1 --workers 1 --output scored": 5,
    f"select coverage {LONG} --budget 3 --include x.csv --exclude y.csv": 3,
    f"select neighbors {GRAPH} --undirected --budget 1 --algorithm quickstream:c=1 --boost "
    "--boost-epsilon 0.2 --certify --shuffle": 3,
    f"select neighbors {GRAPH} --budget 1 --algorithm greedy --noise max-gains:0.1": 2,
    f"select influence {GRAPH} --model lt --weights w --budget 1 --samples 99 --save-samples s": 4,
    f"select influence {GRAPH} --model lt --weights w --topics 1 --budget 1 --load-samples s": 4,
    f"select revenue {GRAPH} --weights w --exponent 0.5 --non-monotone --budget 1": 2,
    "select entropy air.csv --site at --time day --time-format %d/%m/%Y "
    "--measures t:1 --budget 1": 1,
    "select facility vectors.csv --id id --vector v --metric cosine --reference 2 --budget 1": 0.5,
    "select features vectors.csv --columns p,q --concave sqrt --budget 2": 3,
    "select mine:count vectors.csv --types a,b --budget 2": 2,
    "select --config job.toml --date 2025-01-31": 2,
}
WATCH = (
    "watch coverage --subscription projects/my-project/subscriptions/s --window 1m --lateness 5s "
    "--early 10s --id id --items a --budget 2 --limit a=1 --exclude y.csv --cost c --keep k "
    "--seed 1 --algorithm auto:passes=1 --output gs://b/o --topic projects/my-project/topics/t "
    "--dead-letters gs://b/d --json --runner DataflowRunner -- --dry_run"
)


def commands():
    for name, text in FILES.items():
        Path(name).write_text(text)
    command = [Path(sys.executable).with_name("ksieve")]

    def printed(line):
        return json.loads(subprocess.check_output([*command, *line.split(), "--json"]))

    for line, value in COMMANDS.items():
        assert printed(f"{line} --runner inprocess")["value"] == value, line
    assert Path("on-2025-01-31/_SUCCESS").exists()
    assert len(printed(f"select coverage {READ} --budget 3 --by shop")["groups"]) == 1
    runs = printed(
        f"compare coverage {LONG} --budgets 1,3 --algorithm auto --algorithm greedy --repeats 2 "
        "--limit p=1 --include x.csv --exclude y.csv --boost-epsilon 0.2 --shuffle "
        "--noise max-gains:0.1 --seed 1 --workers 1 --output compared"
    )["runs"]
    assert [run["value"] for run in runs] == [3] * 8
    # It takes every flag, and stops at the last thing that it lacks, before it contacts anything.
    watched = subprocess.run([*command, *WATCH.split()], capture_output=True, text=True)
    assert watched.returncode == 2, watched.stderr
    assert "--temp_location gs://" in watched.stderr or "ksieve[gcp]" in watched.stderr


python_calls()
commands()
