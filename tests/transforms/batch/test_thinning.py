"""Scout, routing and lanes against one machine that sees every row, on streams of many shapes."""

import pickle
from collections import Counter

import cloudpickle
import numpy as np
import pyarrow as pa
import pytest
from ksieve.algorithms.streaming import guess_machine
from ksieve.engine.loop import run_steps
from ksieve.engine.monitor import Monitor
from ksieve.pipelines.launch import Launcher
from ksieve.transforms.batch import lanes
from ksieve.transforms.packets import Serializer
from ksieve.transforms.runners.on_dask import _in_rounds
from support.blocks import shrink

from ksieve import select

ROWS = 24_000
ALGORITHMS = "dstream", "dstream:noise=0.2", "budgeted", "budgeted-random", "rstream", "online"


def stream(shape, seed=0):
    random = np.random.default_rng(seed)
    sizes = {
        "heavy": np.minimum(1 + 3 * random.pareto(1.5, ROWS), 300),
        "rising": np.sort(random.lognormal(1.5, 0.8, ROWS)) + 1,
        "falling": np.sort(random.lognormal(1.5, 0.8, ROWS))[::-1] + 1,
        "ties": np.full(ROWS, 5),
        "overlapping": random.geometric(0.1, ROWS),
    }[shape].astype(int)
    items = random.integers(400 if shape == "overlapping" else 10**6, size=sizes.sum())
    lists = pa.ListArray.from_arrays(np.append(0, sizes.cumsum()).astype(np.int32), items)
    costs = random.uniform(0.3, 2, ROWS)
    return pa.table(
        {"id": random.integers(10**5, size=ROWS), "a": lists, "b": lists[::-1], "c": costs}
    )


def copied(function, items):
    return [
        pickle.loads(cloudpickle.dumps(function(pickle.loads(cloudpickle.dumps(each)))))
        for each in items
    ]


@pytest.fixture
def both_ways(monkeypatch):
    shrink(monkeypatch, 1500)
    monkeypatch.setattr("ksieve.formats.limits.BATCH_BYTES", 1 << 30)

    def in_rounds(launcher, job):
        return run_steps(job, Monitor(), map, lambda *more: _in_rounds(copied, Serializer(), *more))

    def run(data, **options):
        counters = Counter()
        with monkeypatch.context() as patch:
            patch.setattr(guess_machine, "_DENSE", -1)
            plain = select("coverage", data, **options)
        with monkeypatch.context() as patch:
            patch.setattr(Launcher, "run", in_rounds)
            patch.setattr(lanes, "count", lambda name, amount: counters.update({name: amount}))
            assert select("coverage", data, **options) == plain
        return counters["rows_read"] / ROWS, counters["rows_routed"] / ROWS

    return run


@pytest.mark.parametrize("shape", ["heavy", "rising", "falling", "ties", "overlapping"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_picks_and_queries_do_not_change(both_ways, algorithm, shape):
    options = {"items": "a", "budget": 60}
    if algorithm.startswith("budgeted"):
        options |= {"items": "a,b", "cost": "c"}
    if shape in ("heavy", "ties"):
        options |= {"id": "id"}
    both_ways(stream(shape), algorithm=algorithm, **options)


@pytest.mark.parametrize("algorithm", ["dstream", "budgeted"])
def test_a_stream_in_random_order_is_read_about_once(both_ways, algorithm):
    read, routed = both_ways(stream("heavy", 1), algorithm=algorithm, items="a", budget=20)
    assert 1 <= read <= 1.2
    assert routed < 1


@pytest.mark.parametrize("algorithm", ["dstream", "budgeted"])
def test_a_lane_that_was_sent_too_little_reads_the_shard_itself(both_ways, algorithm, monkeypatch):
    monkeypatch.setattr(
        "ksieve.algorithms.streaming.guess_filter.likely", lambda values, _: values > 0
    )
    read, _ = both_ways(stream("heavy"), algorithm=algorithm, items="a", budget=60)
    assert read > 1.2
