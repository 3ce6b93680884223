"""One run of ksieve's Python call, or of a baseline: `ours.py NAME FOLDER [MORE]`.

It prints the picks and the seconds of two calls. The first loads the kernels from disk.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from measure import SEED, timed


def _select(objective: str, data: Any, **options: Any) -> dict[str, Any]:
    from ksieve.pipelines import select

    seconds, result = timed(lambda: select(objective, data, seed=SEED, **options))
    figures = ("value", "value_interval", "random_value", "certified_ratio")
    picks = [pick.id for pick in result.picks]
    return seconds | {"picks": picks} | {name: getattr(result, name) for name in figures}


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


def influence(folder: Path, name: str, *options: str) -> dict[str, Any]:
    given: Any = dict(each.split("=") for each in options)
    edges = np.load(folder / f"{name}.npy")
    return _select("influence", edges, undirected=True, budget=50, **given)


def embeddings(folder: Path, name: str, budget: str) -> dict[str, Any]:
    return _select("facility", np.load(folder / f"{name}.npy"), budget=budget)


def labelled(folder: Path, path: str, quota: str | None = None) -> dict[str, Any]:
    return _select("facility", path, vector="vector", budget=6000, quota=quota)


def pixels(folder: Path, budget: str) -> dict[str, Any]:
    return _select("logdet", np.load(folder / "pixels-train.npy"), snapshots=True, budget=budget)


def decode(folder: Path, name: str) -> dict[str, Any]:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(folder / name)
    return timed(lambda: sum(map(len, file.iter_batches(use_threads=False))))[0]


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])))
