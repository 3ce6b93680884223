"""Seeded inputs of awkward shapes, each a table with `count` elements whose ids count from 0."""

import numpy as np
import pyarrow as pa

SHAPES = "ties", "copies", "heavy tails", "sorted", "wide", "one row group"
_COPIES = 50


def _lists(sizes: np.ndarray, items: np.ndarray) -> pa.Array:
    return pa.ListArray.from_arrays(np.append(0, sizes.cumsum()).astype(np.int32), items)


def sets(shape: str, count: int, random: np.random.Generator) -> pa.Table:
    """With two types."""

    def column() -> pa.Array:
        sizes = {
            "ties": np.full(count, 10),
            "heavy tails": np.minimum(random.zipf(1.8, count), 2000),
            "wide": random.integers(50, 150, count),
        }.get(shape, random.integers(1, 20, count))
        sizes = np.sort(sizes) if shape == "sorted" else sizes
        items = (10 * count * random.random(sizes.sum()) ** 3).astype(np.int32)
        lists = _lists(sizes, items)
        return lists.take(np.arange(count) % (count // _COPIES)) if shape == "copies" else lists

    return pa.table({"a": column(), "b": column()})


def edges(shape: str, count: int, random: np.random.Generator) -> pa.Table:
    degree = 40 if shape == "wide" else 4
    sources = np.repeat(np.arange(count), degree)
    steps = np.tile(np.arange(1, degree + 1), count)
    targets = {
        "ties": (sources + steps) % count,
        "copies": sources // 10 * 10 + (sources + steps**2) % 10,
        "heavy tails": (count * random.random(len(sources)) ** 4).astype(int),
        "sorted": np.sort(count - 1 - (count * random.random(len(sources)) ** 2).astype(int)),
    }.get(shape, random.integers(0, count, len(sources)))
    if shape == "sorted":
        sources = random.permutation(sources)
    return pa.table({"source": sources, "target": targets})


def _points(shape: str, count: int, width: int, random: np.random.Generator) -> np.ndarray:
    """Around centres, and not centred."""
    labels = (200 * random.random(count) ** (4 if shape == "heavy tails" else 1)).astype(int)
    labels = np.sort(labels) if shape == "sorted" else labels
    points = np.abs(
        random.normal(size=(200, width))[labels] + random.normal(0, 0.5, (count, width))
    )
    if shape == "heavy tails":
        points *= 1 + random.pareto(1.5, (count, 1))
    if shape == "ties":
        points = np.column_stack([points[:, 1:] > 1, np.ones(count)])
    return points[np.arange(count) % max(2, count // _COPIES)] if shape == "copies" else points


def vectors(shape: str, count: int, random: np.random.Generator) -> pa.Table:
    width = 384 if shape == "wide" else 32
    values = _points(shape, count, width, random).astype(np.float32)
    return pa.table({"vector": pa.FixedSizeListArray.from_arrays(values.ravel(), width)})


def readings(shape: str, count: int, random: np.random.Generator) -> pa.Table:
    """With two measures."""
    times = 5000 if shape == "wide" else 1000
    measures = {name: _points(shape, count, times, random).ravel() for name in "ab"}
    places = {"site": np.repeat(np.arange(count), times), "time": np.tile(np.arange(times), count)}
    return pa.table(places | measures)
