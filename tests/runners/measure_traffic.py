"""Prints the table of traffic in docs/clusters.md. It runs a cluster's lanes on DirectRunner."""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from ksieve.pipelines import select
from ksieve.transforms.batch.job import Parallelism
from ksieve.transforms.runners import submit as runners

FILES, FILE_ROWS, MEAN_SIZE, ITEMS, BUDGET = 16, 2**17, 20, 100_000, 100
JOBS = {
    "auto": {},
    "auto:passes=1": {},
    "dstream": {},
    "rstream": {},
    "budgeted": {"cost": "cost"},
    "budgeted-random": {"cost": "cost"},
    "online": {},
    "quickstream": {},
    "quickstream --boost": {"boost": True},
}


def write_sets(folder):
    """Set sizes are geometric, and low-numbered items are the most common."""
    random = np.random.default_rng(0)
    for part in range(FILES):
        ends = np.append(0, random.geometric(1 / MEAN_SIZE, FILE_ROWS).cumsum())
        items = (ITEMS * random.random(ends[-1]) ** 3).astype(np.int32)
        lists = pa.ListArray.from_arrays(ends.astype(np.int32), items)
        costs = random.uniform(0.5, 2, FILE_ROWS).round(2)
        pq.write_table(pa.table({"items": lists, "cost": costs}), f"{folder}/{part:02}.parquet")
    return sum(path.stat().st_size for path in Path(folder).iterdir())


def main():
    counters, rows, logger = [], FILES * FILE_ROWS, logging.getLogger("ksieve")
    logger.setLevel(logging.DEBUG)
    logger.addFilter(lambda record: counters.append(getattr(record, "counters", None)))
    runners._parallelism = lambda *_: Parallelism(runners.CLUSTER_LANES)
    with tempfile.TemporaryDirectory() as folder:
        size = write_sets(folder)
        print(f"{rows:,} rows, {size:,} bytes")
        for name, options in JOBS.items():
            options |= {"algorithm": name.split()[0], "items": "items", "budget": BUDGET}
            result = select("coverage", folder, **options, runner="DirectRunner")
            assert result.to_json() == select("coverage", folder, **options).to_json()
            last = [each for each in counters if each][-1]
            cells = [f"`{name}`", result.passes, f"{last['rows_read'] / rows:.3g}"]
            cells += [f"{last['rows_routed'] / rows:.1%}", f"{last['bytes_shuffled']:,}"]
            print(*cells, f"{last['bytes_shuffled'] / size:.2g}", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
