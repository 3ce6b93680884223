"""Trains on a subset and on as many random rows: classify.py ALL_FILE PICKS_FILE TEST_FILE

Each is Parquet with a `vector` and a `label`. The picks have a `weight` too.
"""

import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq


def unit_vectors(table: pa.Table) -> np.ndarray:
    vectors = table["vector"].combine_chunks().flatten().to_numpy().reshape(len(table), -1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def accuracies(train: pa.Table, weights: np.ndarray, test: pa.Table) -> tuple[float, float]:
    """Of the nearest row's label, and of weighted least squares on the labels."""
    rows, asked = unit_vectors(train), unit_vectors(test)
    names, labels = np.unique(train["label"].to_numpy(), return_inverse=True)
    nearest = np.concatenate([(some @ rows.T).argmax(1) for some in np.array_split(asked, 50)])
    rows, asked = (np.column_stack([each, np.ones(len(each))]) for each in (rows, asked))
    scale = np.sqrt(weights)[:, None]
    slopes = np.linalg.lstsq(scale * rows, scale * np.eye(len(names))[labels])[0]
    right = test["label"].to_numpy()
    return np.mean(names[labels[nearest]] == right), np.mean(
        names[(asked @ slopes).argmax(1)] == right
    )


everything, picks, test = map(pq.read_table, sys.argv[1:])
draws = [
    np.random.default_rng(seed).permutation(len(everything))[: len(picks)] for seed in range(5)
]
at_random = [accuracies(everything.take(rows), np.ones(len(rows)), test) for rows in draws]
print(f"{'trained on':<22}{'rows':>7}{'nearest row':>13}{'linear':>8}")
for name, rows, (nearest, linear) in (
    ("all rows", everything, accuracies(everything, np.ones(len(everything)), test)),
    ("the weighted picks", picks, accuracies(picks, picks["weight"].to_numpy(), test)),
    ("random rows, 5 draws", picks, np.mean(at_random, 0)),
):
    print(f"{name:<22}{len(rows):>7,}{nearest:>13.1%}{linear:>8.1%}")
