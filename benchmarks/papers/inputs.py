"""The data sets, as objectives with their options, and the runs on them."""

# The `ksieve` namespace exists only once it is installed.
# pyright: reportMissingImports=false

import statistics
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from ksieve.formats.options import ReadOptions
from ksieve.pipelines.compare.bench import Bench
from ksieve.pipelines.launch import launcher_for
from ksieve.pipelines.objectives.base import Context
from ksieve.pipelines.objectives.choice import objective_class
from ksieve.pipelines.options import build
from ksieve.pipelines.settings import Common, Goal, Launch, Method

FACEBOOK, DBLP = "graphs/facebook_combined.txt", "graphs/dblp.csv.gz"
DIGG, BEIJING = "graphs/digg_graph_100.tsv", "sensors/beijing"
INTEL = {
    "temperature": "sensors/intel/intelTemperatureTrain.csv",
    "humidity": "sensors/intel/intelHumidityTrain.csv",
}
FILES = {
    FACEBOOK: ("4,039 nodes, 88,234 undirected edges", "SNAP"),
    DBLP: ("317,080 nodes, 1,049,866 undirected edges", "SNAP"),
    DIGG: ("3,523 nodes, 90,244 directed edges", "Lerman; Ohsaka and Yoshida"),
    BEIJING: ("a CSV file for each of 12 stations, 35,064 hours", "Chen, UCI"),
    **dict.fromkeys(INTEL.values(), ("50 sensors, 144 half hours", "Intel Berkeley, resampled")),
}


@dataclass(frozen=True)
class Mean:
    """Over the repeats of one run. Without noise, `noisy_value` is the value."""

    value: float
    noisy_value: float
    queries: float
    elements: int


@dataclass(frozen=True)
class Lab:
    bench: Bench

    def run(self, algorithm: str, budget: float | None, repeats: int = 1, **method: Any) -> Mean:
        """Each repeat has a seed of its own and, with `shuffle`, a stream order of its own."""
        chosen, size = Method(algorithm, **method), None if budget is None else float(budget)
        trials = [self.bench.run(chosen, size, seed) for seed in range(repeats)]
        return Mean(
            statistics.fmean(each.result.value for each in trials),
            statistics.fmean(each.noisy_value or each.result.value for each in trials),
            statistics.fmean(each.result.queries for each in trials),
            trials[0].result.elements,
        )

    def sweep(
        self, algorithm: str, budgets: Sequence[int], repeats: int = 1, **method: Any
    ) -> list[Mean]:
        return [self.run(algorithm, budget, repeats, **method) for budget in budgets]


@dataclass(frozen=True)
class Task:
    objective: str
    data: Any
    options: dict[str, Any]
    types: Sequence[str] = ()
    ids: Sequence[Any] = ()

    def given(self, **options: Any) -> "Task":
        return replace(self, options=self.options | options)

    def with_random_costs(self, per_type: bool) -> "Task":
        """Uniform from 1 to 2."""
        keys = [(e, name) for e in self.ids for name in self.types] if per_type else self.ids
        costs = np.random.default_rng(0).uniform(1, 2, len(keys)).tolist()
        return self.given(costs=dict(zip(keys, costs, strict=True)))

    @contextmanager
    def lab(self, **goal: Any) -> Iterator[Lab]:
        """Reads the input once, for budgets up to the goal's."""
        groups = objective_class(self.objective), Common, Goal
        objective, common, largest = build(groups, self.options | goal)
        with launcher_for(Launch(workers=1), ()) as engine:
            context = Context(common, ReadOptions(), engine.scratch, largest)
            bench = Bench(objective, self.data, context)
            bench.load(engine)
            yield Lab(bench)


@dataclass(frozen=True)
class Inputs:
    folder: Path

    def graph(self, objective: str, name: str) -> Task:
        return Task(objective, str(self.folder / name), {"undirected": True})

    def facebook(self) -> Task:
        nodes = len(self._facebook_degrees())
        task = self.graph("influence", FACEBOOK).given(model="lt", topics=3, samples=32 * nodes)
        return replace(task, types=("0", "1", "2"), ids=range(nodes))

    def facebook_with_costs_by_degree(self) -> Task:
        degrees = self._facebook_degrees()
        costs = 1 + (degrees - degrees.min()) / np.ptp(degrees)
        return self.facebook().given(costs=dict(enumerate(costs.tolist())))

    def digg(self, topics: int) -> Task:
        return Task("influence", str(self.folder / DIGG), {"topics": topics, "samples": 50_000})

    def sensors(self) -> dict[str, Task]:
        return {"Intel": self._intel(), "Beijing": self._beijing()}

    def _facebook_degrees(self) -> np.ndarray:
        return np.bincount(np.loadtxt(self.folder / FACEBOOK, np.int64).ravel())

    def _intel(self) -> Task:
        series = {name: np.loadtxt(self.folder / INTEL[name], delimiter=",") for name in INTEL}
        sites, times = np.indices(series["humidity"].shape)
        columns = {"site": sites, "time": times, **series}
        table = pa.table({name: each.ravel() for name, each in columns.items()})
        options = {"site": "site", "time": "time", "measures": "temperature:2,humidity:5"}
        return Task("entropy", table, options, list(INTEL), range(len(series["humidity"])))

    def _beijing(self) -> Task:
        folder, widths = self.folder / BEIJING, {"TEMP": 2, "PM2.5": 25, "O3": 20}
        stations = sorted(path.name.split("_")[2] for path in folder.glob("PRSA_Data_*.csv"))
        options = {"site": "station", "time": "year,month,day,hour", "measures": widths}
        return Task("entropy", str(folder), options, list(widths), stations)
