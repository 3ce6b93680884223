"""Runs every objective on a little data, so that numba's cache holds the kernels workers need."""

import networkx as nx
import numpy as np
import pyarrow as pa
from ksieve.pipelines import select

ROWS = 300

random = np.random.default_rng(0)
graph = nx.les_miserables_graph()
table = pa.table(
    {
        "a": [random.choice(500, 5).tolist() for _ in range(ROWS)],
        "b": [random.choice(500, 5).tolist() for _ in range(ROWS)],
        "vector": random.random((ROWS, 8), np.float32).tolist(),
        "site": np.arange(ROWS) % 10,
        "time": np.arange(ROWS) // 10,
        "cost": random.uniform(0.5, 2, ROWS),
    }
)
JOBS = [
    ("coverage", table, {"items": "a"}),
    ("coverage", table, {"items": "a,b"}),
    ("facility", table, {"vector": "vector", "metric": "cosine"}),
    ("facility", table, {"vector": "vector", "metric": "euclidean"}),
    ("features", table, {"vector": "vector"}),
    ("entropy", table, {"site": "site", "time": "time", "measures": "cost:0.5"}),
    ("influence", graph, {"topics": 2, "model": "ic", "samples": 2000}),
    ("influence", graph, {"topics": 2, "model": "lt", "samples": 2000}),
    ("influence", nx.gnm_random_graph(ROWS, 5 * ROWS, 0), {"probability": 0.3, "samples": 2000}),
    ("neighbors", graph, {}),
    ("revenue", graph, {}),
]

for objective, data, options in JOBS:
    for algorithm in ("auto", "dstream", "rstream"):
        select(objective, data, budget=4, algorithm=algorithm, **options)
for metric in ("cosine", "euclidean"):
    for kind in (np.float32, np.float64):
        select("facility", random.random((12_000, 8), kind), budget=3000, metric=metric)
select("coverage", table, items="a", budget=4, cost="cost")
select("coverage", table, items="a", budget=4, algorithm="quickstream", boost=True)
