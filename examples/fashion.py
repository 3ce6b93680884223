"""Writes fashion.parquet and fashion-test.parquet from Fashion-MNIST: fashion.py FOLDER

FOLDER has the four `-ubyte.gz` files that Zalando Research publishes. A vector is an image's
coordinates along the 128 directions in which the training images vary most.
"""

import gzip
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq


def last_bytes(name: str, count: int) -> np.ndarray:
    content = gzip.decompress(Path(sys.argv[1], f"{name}-ubyte.gz").read_bytes())
    return np.frombuffer(content[-count:], np.uint8)


SIZES = {"train": 60_000, "t10k": 10_000}
images = {
    part: last_bytes(f"{part}-images-idx3", 784 * size).reshape(size, 784) / 255
    for part, size in SIZES.items()
}
directions = np.linalg.eigh(np.cov(images["train"].T))[1][:, :-129:-1]
for part, path in zip(SIZES, ("fashion.parquet", "fashion-test.parquet"), strict=True):
    vectors = ((images[part] - images["train"].mean(0)) @ directions).astype(np.float32)
    labels = last_bytes(f"{part}-labels-idx1", SIZES[part])
    pq.write_table(
        pa.table({"vector": list(vectors), "label": labels}), path, row_group_size=10_000
    )
