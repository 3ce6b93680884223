"""Writes made-up documents with a length and an embedding: embeddings.py FILE [TEST_FILE]

Each of six subjects has a hundred topics, of which a few are common and most are rare.
"""

import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

SUBJECTS, TOPICS, ROWS = np.array(["sport", "law", "music", "food", "travel", "chess"]), 600, 5000
random = np.random.default_rng(0)
centres = random.normal(0, 0.3, (6, 64))[np.arange(TOPICS) % 6] + random.normal(size=(TOPICS, 64))
shares = 1 / np.arange(1, TOPICS + 1)
for path in sys.argv[1:]:
    topics = random.choice(TOPICS, ROWS, p=shares / shares.sum())
    embeddings = centres[topics] + random.normal(0, 0.5, (ROWS, 64))
    table = {
        "doc": [f"doc-{number}" for number in range(ROWS)],
        "label": SUBJECTS[topics % 6],
        "tokens": random.integers(100, 900, ROWS),
        "vector": list(embeddings.astype(np.float32)),
    }
    pq.write_table(pa.table(table), path)
