"""Hunts for cliffs: runs `auto` on awkward inputs, at one size and at ten times that.

Each objective meets each shape at each budget, and the rules take turns. A case is marked if its
time or memory grows over twice as fast as its work, or if it falls under greedy.
"""

import argparse
import itertools
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapes


class Subject(NamedTuple):
    """is_dense: every pick changes every gain, so the work is elements times picks."""

    table: Callable[..., pa.Table]
    count: int
    options: dict[str, Any]
    types: tuple[str, ...] = ()
    is_dense: bool = False


_GRAPH, _READINGS = {"undirected": True}, {"site": "site", "time": "time", "measures": "a:1,b:1"}
SUBJECTS = {
    "coverage": Subject(shapes.sets, 10_000, {"items": "a,b"}, ("a", "b")),
    "neighbors": Subject(shapes.edges, 10_000, _GRAPH),
    "influence": Subject(shapes.edges, 1_000, _GRAPH | {"topics": 2}, ("0", "1")),
    "influence, 0.2": Subject(shapes.edges, 1_000, _GRAPH | {"probability": 0.2}),
    "revenue": Subject(shapes.edges, 2_000, _GRAPH),
    "facility": Subject(shapes.vectors, 1_000, {}, is_dense=True),
    "features": Subject(shapes.vectors, 500, {}, is_dense=True),
    "logdet": Subject(shapes.vectors, 300, {}, is_dense=True),
    "entropy": Subject(shapes.readings, 40, _READINGS, ("a", "b"), is_dense=True),
}
BUDGETS, RULES = ("10", "5%", "50%"), ("none", "costs", "limits", "quotas")
# Under these, a figure is mostly the fixed part of a job, and its growth says nothing.
_LEAST_SECONDS, _LEAST_MB = 1.0, 200
_LEAST_SHARE, _MOST_SECONDS = 0.99, 180
_UNITS_A_MB = 1e6 if sys.platform == "darwin" else 1e3


def _options(subject: Subject, count: int, budget: str, rule: str) -> dict[str, Any]:
    picks = 10 if budget == "10" else count * int(budget[:-1]) // 100
    ids, random = np.arange(count), np.random.default_rng(1)
    groups = pa.table({"id": ids, "group": (5 * random.random(count) ** 2).astype(int)})
    rules = {
        "costs": {"costs": pa.table({"id": ids, "cost": random.uniform(0.2, 1.8, count)})},
        "limits": {"limit": {subject.types[0]: picks // 4}} if subject.types else {},
        "quotas": {"attributes": groups, "quota": {"group": picks // 4 + 1}},
    }
    return subject.options | {"budget": picks} | rules.get(rule, {})


def measure(name: str, folder: Path, budget: str, rule: str) -> list[dict[str, float]]:
    """For both sizes. A first call loads the kernels, and greedy runs once memory is measured."""
    from ksieve import select

    subject, objective, figures = SUBJECTS[name], name.partition(",")[0], []
    calls = [
        partial(
            select, objective, folder / f"{count}.parquet", **_options(subject, count, budget, rule)
        )
        for count in (subject.count, 10 * subject.count)
    ]
    calls[0]()
    for call in calls:
        began, ours = time.perf_counter(), call()
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _UNITS_A_MB
        figures.append(({"time": time.perf_counter() - began, "memory": memory}, ours))
    for (own, ours), call in zip(figures, calls, strict=True):
        greedy = call(algorithm="greedy")
        # Estimates are compared by the ends of their intervals that are kindest to ours.
        value = ours.value_interval[1] if objective == "influence" else ours.value
        other = greedy.value_interval[0] if objective == "influence" else greedy.value
        lead = other - (ours.random_value or 0)
        own["behind"] = other - value > max((1 - _LEAST_SHARE) * lead, 1e-5 * other)
        own["share"] = ours.value / greedy.value
    return [own for own, _ in figures]


def _write(name: str, shape: str, folder: str) -> None:
    subject = SUBJECTS[name]
    for count in (subject.count, 10 * subject.count):
        table = subject.table(shape, count, np.random.default_rng(0))
        rows = len(table) if shape == "one row group" else len(table) // 8
        pq.write_table(table, Path(folder, f"{count}.parquet"), row_group_size=rows)


def _in_a_process(*case: Any) -> list[dict[str, float]] | str:
    command = [sys.executable, __file__, "--case", *map(str, case)]
    try:
        ran = subprocess.run(command, capture_output=True, text=True, timeout=_MOST_SECONDS)
    except subprocess.TimeoutExpired:
        return f"over {_MOST_SECONDS} s, with greedy"
    return ran.stderr.splitlines()[-1] if ran.returncode else json.loads(ran.stdout)


def _row(name: str, folder: str, budget: str, rule: str) -> tuple[list[str], list[str]]:
    """Its figures, and its marks."""
    subject, found = SUBJECTS[name], _in_a_process(name, folder, budget, rule)
    if isinstance(found, str):
        return [""] * 3, [found]
    small, large = found
    work = 100 if subject.is_dense and (budget != "10" or name == "facility") else 10
    marks = [
        figure
        for figure, least in (("time", _LEAST_SECONDS), ("memory", _LEAST_MB))
        if large[figure] > max(least, 2 * work * small[figure])
    ]
    forms = {"time": ".2f", "memory": ".0f", "share": ".4f"}
    figures = [f"{small[key]:{form}}, {large[key]:{form}}" for key, form in forms.items()]
    return figures, marks + ["under greedy"] * bool(small["behind"] or large["behind"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SUBJECTS, default=list(SUBJECTS))
    parser.add_argument("--shapes", nargs="+", choices=shapes.SHAPES, default=shapes.SHAPES)
    parser.add_argument("--all-rules", action="store_true", help="every rule in every case")
    parser.add_argument("--case", nargs=4, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.case:
        name, folder, budget, rule = given.case
        print(json.dumps(measure(name, Path(folder), budget, rule)))
        return
    print("| Objective | Shape | Budget | Rule | Seconds | MB | Share of greedy | Marks |")
    print("|---" * 8 + "|")
    marked = 0
    for name, shape in itertools.product(given.only, given.shapes):
        subject = SUBJECTS[name]
        rules = [rule for rule in RULES if subject.types or rule != "limits"]
        with tempfile.TemporaryDirectory() as folder:
            # A child's peak memory starts at its parent's, so this process holds no table.
            with ProcessPoolExecutor(1) as writer:
                writer.submit(_write, name, shape, folder).result()
            for turn, budget in enumerate(BUDGETS, shapes.SHAPES.index(shape)):
                for rule in rules if given.all_rules else [rules[turn % len(rules)]]:
                    figures, marks = _row(name, folder, budget, rule)
                    cells = name, shape, budget, rule, *figures, "; ".join(marks)
                    print("|", " | ".join(cells), "|", flush=True)
                    marked += bool(marks)
    print(f"\nMarked: {marked}.")


if __name__ == "__main__":
    main()
