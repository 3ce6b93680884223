"""One run of ksieve's Python call, or of a baseline: `ours.py NAME FOLDER [MORE]`.

It prints the picks and the seconds of the call. An earlier call loads the kernels.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np


def _timed(call: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def _select(objective: str, data: Any, **options: Any) -> dict[str, Any]:
    from ksieve.pipelines import select

    # The smaller inputs run whole, so that every kernel which the call needs is loaded.
    if objective == "facility" and (isinstance(data, Path) or len(data) > 20_000):
        some = np.array((np.load(data, "r") if isinstance(data, Path) else data)[:12_000])
        select(objective, some, budget=3000)
    else:
        select(objective, data, **options)
    seconds, result = _timed(lambda: select(objective, data, **options))
    figures = ("value", "value_interval", "random_value", "certified_ratio")
    picks = [pick.id for pick in result.picks]
    return {"call": seconds, "picks": picks} | {name: getattr(result, name) for name in figures}


def neighbors(folder: Path) -> dict[str, Any]:
    return _select("neighbors", np.load(folder / "dblp.npy"), undirected=True, budget=1000)


def neighbor_sets(folder: Path) -> dict[str, Any]:
    """The same work from each node's list of neighbours, which is what submodlib is given."""
    import pyarrow as pa

    edges = np.load(folder / "dblp.npy").astype(np.int32)
    tails, heads = np.concatenate([edges, edges[:, ::-1]]).T
    offsets = np.append(0, np.bincount(tails).cumsum()).astype(np.int32)
    sets = pa.ListArray.from_arrays(offsets, heads[np.argsort(tails, kind="stable")])
    return _select("coverage", pa.table({"items": sets}), budget=1000)


def letters(folder: Path) -> dict[str, Any]:
    return _select("facility", np.load(folder / "letters.npy"), budget=100)


def influence(folder: Path, samples: str | None = None) -> dict[str, Any]:
    return _select(
        "influence", np.load(folder / "dblp.npy"), undirected=True, budget=50, samples=samples
    )


def embeddings(folder: Path, name: str, budget: str) -> dict[str, Any]:
    return _select("facility", np.load(folder / f"{name}.npy"), budget=budget)


def labelled(folder: Path, path: str, quota: str | None = None) -> dict[str, Any]:
    return _select("facility", path, vector="vector", budget=6000, quota=quota)


def pixels(folder: Path, budget: str) -> dict[str, Any]:
    return _select("logdet", np.load(folder / "pixels-train.npy"), snapshots=True, budget=budget)


def vectors(folder: Path, rows: str, budget: str) -> dict[str, Any]:
    return _select("facility", folder / f"vectors-{rows}.npy", budget=budget)


def decode(folder: Path) -> dict[str, Any]:
    import pyarrow.parquet as pq

    batches = pq.ParquetFile(folder / "sets-10000000.parquet").iter_batches(use_threads=False)
    return {"call": _timed(lambda: sum(map(len, batches)))[0]}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])))
