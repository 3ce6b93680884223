"""Writes the made-up inputs of docs/recipes.md into the current folder."""

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

random, ROWS = np.random.default_rng(0), 3000
topics = random.normal(size=(40, 16))[random.integers(40, size=ROWS)]
documents = {
    "language": random.choice(["en", "de", "sw"], ROWS, p=[0.8, 0.15, 0.05]),
    "quality": random.random(ROWS).round(2),
    "visits": random.zipf(2, ROWS),
    "vector": list((topics + random.normal(0, 0.4, topics.shape)).astype(np.float32)),
}
pq.write_table(pa.table(documents), "documents.parquet")

homes, masts = random.random((300, 2)), random.random((120, 2))
distances = np.linalg.norm(masts[:, None] - homes, axis=2)
reached = [np.flatnonzero(row < 0.17) for row in distances]
pq.write_table(pa.table({"homes": reached, "rent": random.integers(5, 15, 120)}), "masts.parquet")

site, kind, leak = np.nonzero(random.random((30, 2, 50)) < 0.1)
leaks = {"site": site, "sensor": np.array(["flow", "sound"])[kind], "leak": leak}
pa.csv.write_csv(pa.table(leaks | {"saved": random.integers(1, 100, len(site))}), "leaks.csv")

np.save("similarities.npy", np.exp(-distances))
np.save("fingerprints.npy", random.random((500, 256)) < 0.1)
waves = np.sin(np.arange(1, 9)[:, None] * np.linspace(0, np.pi, 200))
np.save("field.npy", random.normal(size=(400, 8)) @ waves + random.normal(0, 0.1, (400, 200)))
