"""A graph's edges as arrays, and how they are made from ids, matrices and networkx graphs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pyarrow as pa

from ...oracles.arrays import to_arrow, to_numpy
from ...oracles.errors import InputError
from ..columns import Column, Names, Raw, convert_raw, describe_fault
from ..notes import note
from ..options import ReadOptions
from ..splits import Split
from ..typed.memory import canonical_rows
from ..values.compute import from_python, pc, types
from ..values.ids import canonical_integers, suspicious_ids


@dataclass
class Edges:
    """The edges as listed: self-loops and repeats are kept, and none is mirrored."""

    nodes: pa.Array
    sources: np.ndarray  # int32 indexes into `nodes`
    targets: np.ndarray
    weights: np.ndarray | None  # float64, [edges, len(weight_names)]
    weight_names: tuple[str, ...]
    symmetric: bool  # The format says that the graph is undirected.
    unused: tuple[str, ...]  # Numeric columns or attributes that were not asked for.
    label: str
    #: What the ends were taken from, where there is a choice.
    origin: str = ""
    #: If there are any, the edges were too many to hold: they are here, and the arrays are empty.
    splits: Sequence[Split] = ()
    is_text: bool = False


#: Numbers batches of int64 sources and targets as `number_nodes` would, or declines.
QuickNumbering = Callable[
    [list[tuple[np.ndarray, np.ndarray]]], tuple[np.ndarray, np.ndarray, np.ndarray] | None
]


def doubt_nodes(edges: Edges) -> None:
    if edges.is_text and (doubt := suspicious_ids(edges.nodes)):
        note(f"{edges.label}: {doubt}.")


def in_turn(sources: pa.Array, targets: pa.Array) -> pa.Array:
    """Each edge's source and then its target. Of two types, both become text."""
    if sources.type != targets.type:
        sources, targets = sources.cast(pa.string()), targets.cast(pa.string())
    if types.is_integer(sources.type):
        return to_arrow(np.column_stack([to_numpy(sources), to_numpy(targets)]).ravel())
    alternating = to_arrow(np.arange(2 * len(sources)).reshape(2, len(sources)).T.ravel())
    return pa.concat_arrays([sources, targets]).take(alternating)


def number_nodes(sources: pa.Array, targets: pa.Array) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """The ids in order of first appearance, source before target, and the edges as indexes."""
    if sources.type != targets.type:
        integers = types.is_integer(sources.type) and types.is_integer(targets.type)
        unsigned = integers and min(pc.min(ids).as_py() or 0 for ids in (sources, targets)) >= 0
        type = pa.uint64() if unsigned else pa.string()
        sources, targets = sources.cast(type), targets.cast(type)
    encoded = in_turn(sources, targets).dictionary_encode()
    indexes = to_numpy(encoded.indices)
    return encoded.dictionary, indexes[0::2].copy(), indexes[1::2].copy()


def _with_weights(edges: Edges, values: dict[str, pa.Array], check: str) -> Edges:
    """Checks and attaches the `weight_names` columns, naming a bad edge by its ends."""
    if not edges.weight_names:
        return edges
    converters = [Column(name, "number", check).converter(ReadOptions()) for name in values]
    raw = Raw(values, np.arange(len(edges.sources)))
    arrays, bad = convert_raw(raw, list(values), converters, edges.label, "edge")
    if bad:
        ends = [edges.nodes[int(end[min(bad)])].as_py() for end in (edges.sources, edges.targets)]
        where = f"{edges.label}, edge from {ends[0]!r} to {ends[1]!r}"
        raise InputError(describe_fault(where, *bad[min(bad)]))
    by_name = dict(zip(values, arrays, strict=True))
    edges.weights = np.column_stack([to_numpy(by_name[name]) for name in edges.weight_names])
    return edges


def from_adjacency(
    matrix: Any, weights: Sequence[str], check: str, label: str = "the matrix"
) -> Edges:
    matrix = canonical_rows(matrix, label)
    height, width = matrix.shape
    if height != width:
        raise InputError(
            f"{label}: an adjacency matrix must be square; got {height:,} by {width:,}"
        )
    names = tuple(Names(["weight"], label).resolve(name) for name in weights)
    sources = np.repeat(np.arange(height, dtype=np.int32), np.diff(matrix.indptr))
    targets, values = matrix.indices.astype(np.int32), matrix.data
    if not values.all():  # A stored zero is no edge, as in the dense matrix.
        sources, targets, values = (array[values != 0] for array in (sources, targets, values))
    unused = ("weight",) if not names and (values != 1).any() else ()
    nodes = to_arrow(np.arange(height))
    edges = Edges(nodes, sources, targets, None, names, False, unused, label)
    return _with_weights(edges, {name: to_arrow(values) for name in names}, check)


def from_networkx(
    graph: Any, weights: Sequence[str], check: str, label: str, untyped: bool = False
) -> Edges:
    """With `untyped`, the nodes were text in a file, and may all spell integers."""
    index_of = {node: index for index, node in enumerate(graph)}
    if all(isinstance(node, Integral) and not isinstance(node, bool) for node in index_of):
        nodes = from_python([int(node) for node in index_of]) if index_of else pa.array([], "int64")
    else:
        nodes = from_python([str(node) for node in index_of])
        if len(nodes.unique()) < len(nodes):
            raise InputError(f"{label} has different nodes that are written alike, as 1 and '1'")
        if untyped and (integers := canonical_integers(nodes)) is not None:
            nodes = integers
    listed = list(graph.edges(data=True))
    sources = np.fromiter((index_of[edge[0]] for edge in listed), np.int32, len(listed))
    targets = np.fromiter((index_of[edge[1]] for edge in listed), np.int32, len(listed))
    examples = {key: value for edge in listed for key, value in edge[2].items()}
    keys = {str(key): key for key in examples}
    if weights and listed and not keys:
        raise InputError(f"{label} has no edge attribute {weights[0]!r}, nor any other")
    finder = Names(list(keys), label)
    names = tuple(finder.resolve(name) if listed else name for name in weights)
    unused = tuple(
        name for name, key in keys.items() if name not in names and isinstance(examples[key], Real)
    )
    default = graph.graph.get("edge_default", {})  # GraphML's value for edges that give none.
    values = {
        name: from_python([edge[2].get(keys[name], default.get(name)) for edge in listed])
        for name in names
    }
    edges = Edges(nodes, sources, targets, None, names, not graph.is_directed(), unused, label)
    return _with_weights(edges, values, check)
