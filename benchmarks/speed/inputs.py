"""The benchmarks' inputs: public data as plain arrays, and seeded generated data."""

import gzip
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

SET_COUNTS = (1_000, 1_000_000, 10_000_000)
VECTOR_COUNTS = (100_000, 1_000_000)
_ROW_GROUP = 125_000


def prepare(data: Path, folder: Path) -> None:
    """Writes what is not there yet."""
    makers = {
        "dblp.npy": lambda path: np.save(path, _numbered_edges(data / "graphs/dblp.csv.gz")),
        "facebook.npy": lambda path: np.save(
            path, _numbered_edges(data / "graphs/facebook_combined.txt")
        ),
        "letters.npy": lambda path: np.save(path, _letters(data)),
    } | {f"sets-{n}.parquet": lambda path, n=n: _write_sets(path, n) for n in SET_COUNTS}
    makers["tied.parquet"] = lambda path: _write_sets(path, SET_COUNTS[-1], _heavy_tailed)
    makers |= {"edges.parquet": _write_edges, "edges.csv": lambda path: _write_edges(path, True)}
    makers["tied-common.parquet"] = _write_tied_sets_of_common_items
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


def _log_normal(random: np.random.Generator, count: int) -> np.ndarray:
    """With a mean of 20."""
    return random.lognormal(2.5, 1, count)


def _heavy_tailed(random: np.random.Generator, count: int) -> np.ndarray:
    """One in 1,500 has the largest size."""
    return 4.5 * random.pareto(1.2, count)


def _write_sets(path: Path, count: int, draw: Callable[..., np.ndarray] = _log_normal) -> None:
    """Of up to 2,000 out of 5 million items, of unequal popularity."""
    random = np.random.default_rng(0)
    with pq.ParquetWriter(path, pa.schema([("items", pa.list_(pa.int32()))])) as writer:
        for start in range(0, count, _ROW_GROUP):
            sizes = np.minimum(1 + draw(random, min(_ROW_GROUP, count - start)), 2000)
            offsets = np.append(0, sizes.astype(np.int32).cumsum()).astype(np.int32)
            items = (5e6 * random.random(offsets[-1]) ** 2).astype(np.int32)
            writer.write_table(pa.table({"items": pa.ListArray.from_arrays(offsets, items)}))


def _write_tied_sets_of_common_items(path: Path) -> None:
    """Sizes and items both follow Zipf's law, so the largest sets overlap heavily."""
    random = np.random.default_rng(1)
    with pq.ParquetWriter(path, pa.schema([("items", pa.list_(pa.int32()))])) as writer:
        for _ in range(SET_COUNTS[-1] // _ROW_GROUP):
            sizes = np.minimum(random.zipf(1.9, _ROW_GROUP), 2000)
            offsets = np.append(0, sizes.cumsum()).astype(np.int32)
            items = (1e6 ** random.random(offsets[-1])).astype(np.int32)
            writer.write_table(pa.table({"items": pa.ListArray.from_arrays(offsets, items)}))


def _write_edges(path: Path, as_text: bool = False) -> None:
    """50 million, among 4 million nodes of unequal popularity."""
    random = np.random.default_rng(0)
    schema = pa.schema([("source", pa.int64()), ("target", pa.int64())])
    with (pyarrow.csv.CSVWriter if as_text else pq.ParquetWriter)(path, schema) as writer:
        for _ in range(50):
            ends = (4e6 * random.random((2, 1_000_000)) ** 2).astype(np.int64)
            writer.write_table(pa.table(list(ends), schema=schema))
