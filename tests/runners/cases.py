"""The inputs and commands that every runner must answer alike."""

import io

import fsspec
import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

# Enough rows that auto cannot hold them all, and needs several passes.
FILES, GROUPS, GROUP_ROWS = 3, 6, 400
SPLITS = FILES * GROUPS
ROWS = SPLITS * GROUP_ROWS

ONE_TYPE = "--id id --items a --budget 8"
TWO_TYPES = "--id id --items a,b --budget 8"
STREAMING = {
    "dstream": f"{TWO_TYPES} --algorithm dstream",
    "rstream": f"{TWO_TYPES} --algorithm rstream --seed 3",
    "budgeted": f"{ONE_TYPE} --cost cost_a --algorithm budgeted",
    "budgeted-random": f"{TWO_TYPES} --cost cost_a,cost_b --algorithm budgeted-random",
    "quickstream": f"{ONE_TYPE} --algorithm quickstream",
    "quickstream++": f"{ONE_TYPE} --algorithm quickstream++",
    "online": "--id id --items a,b --limit a=3 --limit b=4 --algorithm online",
    "boost": f"{ONE_TYPE} --algorithm quickstream --boost",
}
AUTO = TWO_TYPES
RULES = {
    "quota": f"{ONE_TYPE} --quota group=even --score cost_a",
    "until": "--id id --items a --until 60 --budget 4",
}
FACILITY = "--id id --budget 20% --assign"
INFLUENCE = "--undirected --topics 2 --budget 4 --samples 5000"


def sets(part, seed=0):
    """Sizes have a long tail, so that later rows keep opening new guesses."""
    random, rows = np.random.default_rng([seed, part]), GROUPS * GROUP_ROWS

    def lists():
        sizes = np.minimum(1 + (3 * random.pareto(2, rows)).astype(int), 60)
        return [random.choice(300, size, replace=False).tolist() for size in sizes]

    ids = [f"row{part}-{row}" for row in range(rows)]
    costs = {name: random.uniform(0.5, 2, rows) for name in ("cost_a", "cost_b")}
    return pa.table({"id": ids, "a": lists(), "b": lists(), **costs, "group": np.arange(rows) % 3})


def write(url, table):
    sink = io.BytesIO()
    pq.write_table(table, sink, row_group_size=GROUP_ROWS)
    with fsspec.open(url, "wb") as file:
        file.write(sink.getvalue())
    return url


def write_sets(folder):
    for part in range(FILES):
        write(f"{folder}/part-{part}.parquet", sets(part))
    return str(folder)


def write_graph(folder):
    sources, targets = zip(*nx.les_miserables_graph().edges, strict=True)
    return write(f"{folder}/edges.parquet", pa.table({"source": sources, "target": targets}))


def write_vectors(folder):
    """Enough that the neighbour search is approximate, and sorted by cluster."""
    random, rows = np.random.default_rng(0), 12_000
    vectors = random.normal(size=(40, 12))[np.sort(random.integers(40, size=rows))]
    vectors = (vectors + random.normal(0, 0.3, vectors.shape)).astype(np.float32)
    table = pa.table({"id": [f"row{row}" for row in range(rows)], "vector": list(vectors)})
    return write(f"{folder}/vectors.parquet", table)


def cut_small(monkeypatch):
    """A shard for each row group: more than one merge can take. The launcher plans the cuts."""
    monkeypatch.setattr("ksieve.pipelines.objectives.shards.FEWEST_SHARD_ROWS", GROUP_ROWS)
