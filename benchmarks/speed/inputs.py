"""The benchmarks' inputs: public data as plain arrays, and seeded generated data."""

import gzip
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

SET_COUNTS = (1_000, 1_000_000, 10_000_000)
VECTOR_COUNTS = (100_000, 1_000_000, 5_000_000)
_ROW_GROUP = 125_000


def prepare(data: Path, folder: Path) -> None:
    """Writes what is not there yet."""
    makers = {
        "dblp.npy": lambda path: np.save(path, _numbered_edges(data / "graphs/dblp.csv.gz")),
        "letters.npy": lambda path: np.save(path, _letters(data)),
    } | {f"sets-{n}.parquet": lambda path, n=n: _write_sets(path, n) for n in SET_COUNTS}
    makers |= {f"vectors-{n}.npy": lambda path, n=n: _write_vectors(path, n) for n in VECTOR_COUNTS}
    for name in ("fashion", "wordnet"):
        source = data / f"vectors/{name}.parquet"
        makers[f"{name}.npy"] = lambda path, source=source: np.save(path, _embeddings(source))
    for part in ("train", "t10k"):
        source = data / f"images/{part}-images-idx3-ubyte.gz"
        makers[f"pixels-{part}.npy"] = lambda path, source=source: np.save(path, _pixels(source))
    folder.mkdir(parents=True, exist_ok=True)
    for name, make in makers.items():
        if not (folder / name).exists():
            make(folder / f"partial-{name}")
            (folder / f"partial-{name}").rename(folder / name)


def _numbered_edges(path: Path) -> np.ndarray:
    """The peers need nodes numbered from 0."""
    edges = np.loadtxt(path, np.int64)
    return np.unique(edges, return_inverse=True)[1].reshape(edges.shape)


def _letters(data: Path) -> np.ndarray:
    path = data / "vectors/letter-recognition.data"
    letters = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 17))
    return letters - letters.mean(0)


def _embeddings(path: Path) -> np.ndarray:
    column = pq.read_table(path, columns=["vector"])["vector"].combine_chunks()
    return column.flatten().to_numpy().reshape(len(column), -1)


def _pixels(path: Path) -> np.ndarray:
    images = np.frombuffer(gzip.decompress(path.read_bytes()), np.uint8, offset=16)
    return images.reshape(-1, 784)[:10_000] / 255


def _write_vectors(path: Path, count: int) -> None:
    """Points around 5,000 centres of unequal popularity."""
    random = np.random.default_rng(0)
    centres = random.standard_normal((5000, 128), np.float32)
    vectors = np.lib.format.open_memmap(path, "w+", np.float32, (count, 128))
    for some in np.array_split(vectors, -(-count // 1_000_000)):
        some[:] = centres[(5000 * random.random(len(some)) ** 2).astype(int)]
        some += random.standard_normal(some.shape, np.float32)
    vectors.flush()


def _write_sets(path: Path, count: int) -> None:
    """Log-normal sizes with a mean of 20, over 5 million items of unequal popularity."""
    random = np.random.default_rng(0)
    with pq.ParquetWriter(path, pa.schema([("items", pa.list_(pa.int32()))])) as writer:
        for start in range(0, count, _ROW_GROUP):
            sizes = 1 + random.lognormal(2.5, 1, min(_ROW_GROUP, count - start)).astype(np.int32)
            offsets = np.append(0, np.minimum(sizes, 2000).cumsum()).astype(np.int32)
            items = (5e6 * random.random(offsets[-1]) ** 2).astype(np.int32)
            writer.write_table(pa.table({"items": pa.ListArray.from_arrays(offsets, items)}))
