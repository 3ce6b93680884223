"""Reads a graph from an edge list, a graph file or an object in memory."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ...oracles.arrays import strings, to_arrow, to_numpy
from ...oracles.errors import InputError
from ..columns import Column, folded
from ..files import File, is_paths
from ..limits import MAX_DECLARED_NODES, MAX_ISOLATED_NODES
from ..notes import note
from ..options import WHITESPACE, ReadOptions
from ..parts import Part
from ..scratch import Scratch
from ..splits import Rows, are_many
from ..tables import Table, is_typed, is_unnamed, open_files, open_part
from ..text.decoding import utf8_blocks
from ..text.delimited import DelimitedPart
from ..text.dialect import sniff
from ..text.header import Habits
from ..text.json_records import json_layout, parse_document
from ..text.lines import sample_lines
from ..typed.matrices import is_matrix_market, is_sparse_npz, read_matrix_market, read_sparse_npz
from ..typed.memory import MemoryPart, is_scipy_sparse
from ..typed.npy import NpyPart
from ..values.compute import from_python, joined, pc
from .adjacency import as_adjacency
from .count_line import CountLine
from .documents import as_networkx, document_format, parse_graph
from .edges import Edges, QuickNumbering, doubt_nodes, from_adjacency, from_networkx, number_nodes

_HABITS = Habits(has_header=False)
_END_NAMES = (
    ("source", "target"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("from", "to"),
    ("source", "destination"),
    ("origin", "destination"),
    ("u", "v"),
    ("node1", "node2"),
    ("id1", "id2"),
)

Sample = Sequence[tuple[int, str]]


@dataclass(frozen=True)
class _Request:
    options: ReadOptions
    scratch: Scratch
    source: str | None
    target: str | None
    weights: Sequence[str]
    check: str
    quickly: QuickNumbering | None
    holds_all: bool = False


def read_edges(
    source: Any,
    options: ReadOptions,
    scratch: Scratch,
    *,
    source_column: str | None = None,
    target_column: str | None = None,
    weights: Sequence[str] = (),
    weight_check: str = "finite",
    quickly: QuickNumbering | None = None,
) -> Edges:
    columns = source_column, target_column, weights
    request = _Request(options, scratch, *columns, weight_check, quickly)
    graph = as_networkx(source, options.layout, "the graph")
    source = source if graph is None else graph
    if isinstance(source, np.ndarray) and _is_square(source, options):
        source = _sparse(source)
    if hasattr(source, "is_directed") and hasattr(source, "edges"):
        return from_networkx(source, weights, weight_check, "the graph")
    if is_scipy_sparse(source):
        return from_adjacency(source, weights, weight_check)
    if not is_paths(source):
        return _from_parts([_memory_part(source, options, "the edges")], request)

    files = open_files(source, options, scratch)
    parts = []
    for file in files:
        sample = [] if is_typed(file) else sample_lines(file, options)
        format = document_format(sample)
        is_matrix = is_matrix_market(sample)
        whole = None if format or is_matrix else _whole_graph(file, sample, request)
        if (format or is_matrix or whole) and len(files) > 1:
            raise InputError(f"{file.label} is a whole graph: give it alone")
        if whole:
            return whole
        if format:
            graph = parse_graph(file, format, options)
            return from_networkx(graph, weights, weight_check, file.label, untyped=True)
        if is_matrix:
            return _from_matrix_market(file, sample, replace(request, holds_all=True))
        if len(files) == 1 and sample:
            request = replace(request, holds_all=_is_bipartite(sample))
            return _as_declared(_from_edge_list(file, sample, request), sample)
        parts.append(_file_part(file, options, scratch))
    return _from_parts(parts, request)


def _is_square(array: np.ndarray, options: ReadOptions) -> bool:
    """One of three rows may be three edges with weights, and is judged as a table."""
    is_square = array.ndim == 2 and 3 < len(array) == array.shape[1] and array.dtype.kind in "biuf"
    return is_square and options.layout != "edges" and not options.names


def _sparse(matrix: np.ndarray) -> Any:
    import scipy.sparse

    return scipy.sparse.csr_array(matrix.astype(np.float64) if matrix.itemsize == 2 else matrix)


def _whole_graph(file: File, sample: Sample, request: _Request) -> Edges | None:
    """Of a file that holds a matrix or a JSON graph, and no list of edges."""
    asked, options = (request.weights, request.check, file.label), request.options
    if is_sparse_npz(file):
        return from_adjacency(read_sparse_npz(file), *asked)
    if file.head(6) == b"\x93NUMPY":
        part = open_part(file, options, request.scratch, _HABITS)
        if isinstance(part, NpyPart) and part.shape[0] == part.shape[1]:
            matrix = part.load()
            return from_adjacency(_sparse(matrix), *asked) if _is_square(matrix, options) else None
    layout = None if options.delimiter else json_layout(sample)
    if layout == "document" and re.match(
        r"\s*\[\s*\[", "".join(line[:9] for _, line in sample[:2])
    ):
        return _from_parts(
            [_memory_part(parse_document(file, options), options, file.label)], request
        )
    if any(re.fullmatch(r"p [a-z]+ \d+ \d+\s*|(?i:\*vertices) \d.*", line) for _, line in sample):
        raise InputError(f"{file.label} is in DIMACS or Pajek's format. Give it as a list of edges")
    is_object = bool(sample) and sample[0][1].lstrip().startswith("{")
    if is_object and (layout == "document" or (layout and len(sample) == 1)):
        graph = as_networkx(parse_document(file, options), options.layout, file.label)
        return None if graph is None else from_networkx(graph, *asked, untyped=True)
    return None


def _file_part(file: File, options: ReadOptions, scratch: Scratch) -> Part:
    part = open_part(file, options, scratch, _HABITS)
    if isinstance(part, NpyPart):
        return _memory_part(part.load(), options, file.label)
    return part


def _memory_part(source: Any, options: ReadOptions, label: str) -> Part:
    """Matrices and lists of tuples get columns by position, as a file without a header does."""
    if isinstance(source, np.ndarray) and not source.dtype.names:
        if source.ndim != 2 or source.shape[1] < 2:
            raise InputError(
                f"{label} must have one edge a row, [edges, 2], or be a square matrix; got shape "
                f"{source.shape}"
            )
        if source.shape[0] == 2 and source.shape[1] > 3 and not options.names:
            raise InputError(f"{label} must have one edge a row: transpose shape {source.shape}")
        columns: list[Any] = list(np.asarray(source).T)
    elif isinstance(source, list | tuple) and source and type(source[0]) in (list, tuple):
        if any(not isinstance(row, list | tuple) or len(row) != len(source[0]) for row in source):
            raise InputError(f"{label} must be tuples of one length")
        columns = [from_python(column) for column in zip(*source, strict=True)]
    else:
        return MemoryPart(source, label)
    names = options.names or [str(position + 1) for position in range(len(columns))]
    if len(names) != len(columns):
        raise InputError(f"{label} have {len(columns)} columns, but --names gives {len(names)}")
    part = MemoryPart(dict(zip(names, columns, strict=True)), label)
    part.is_headerless = True
    return part


def _free_columns(table: Table, taken: Sequence[str | None]) -> list[str]:
    return [name for name in table.parts[0].names if not is_unnamed(name) and name not in taken]


def _named_ends(
    table: Table, source: str | None, target: str | None, weights: Sequence[str]
) -> tuple[str, str] | None:
    free = _free_columns(table, (source, target, *weights))
    plain = {re.sub(r"[\W_]", "", folded(name)): name for name in free}
    plain = {re.sub(r"(?<=..)(node|id|name)+$", "", key): name for key, name in plain.items()}
    for source_name, target_name in _END_NAMES:
        if (source or source_name in plain) and (target or target_name in plain):
            return source or plain[source_name], target or plain[target_name]
    return None


def _end_columns(table: Table, request: _Request, weights: Sequence[str]) -> tuple[str, str]:
    source, target = (name and table.resolve(name) for name in (request.source, request.target))
    free = _free_columns(table, (source, target, *weights))
    source, target = _named_ends(table, source, target, weights) or (source, target)
    if len(free) < (not source) + (not target):
        raise InputError(
            f"{table.label} needs a source and a target column, but has only "
            f"{', '.join(map(repr, table.columns))}. See --delimiter, --source and --target"
        )
    if not source and not target and len(free) > 2:
        if folded(free[0]) in ("id", "index", "edge", "edge_id"):
            free.pop(0)
        if not table.parts[0].is_headerless:
            note(
                f"{table.label}: edges are taken to run from {free[0]!r} to {free[1]!r}. If "
                "not, give --source and --target."
            )
    source, target = source or free.pop(0), target or free.pop(0)
    if source == target:
        raise InputError(f"--source and --target both name the column {source!r}")
    return source, target


def _read_columns(parts: Sequence[Part], request: _Request) -> tuple[list[Rows], Edges]:
    """Batches that begin with the ids at both ends, and everything else but the nodes."""
    table = Table(parts, request.options, request.scratch)
    none = np.empty(0, np.int32)
    weights, unused, splits, origin = tuple(request.weights), (), [], ""
    if table.parts:
        first = table.parts[0]
        third = first.names[2] if first.is_headerless and len(first.names) > 2 else None
        if third and first.finder.candidates("weight"):
            third = None
        real = [table.resolve(third if third and folded(n) == "weight" else n) for n in weights]
        weights = tuple(asked if third else name for asked, name in zip(weights, real, strict=True))
        ends = _end_columns(table, request, real)
        unused = tuple(
            "weight" if name == third == "3" else name
            for name in dict.fromkeys(first.names)
            if name not in (*ends, *real)
            and first.names.count(name) == 1
            and table.kind_of(name) == "number"
        )
        origin = f" from column {ends[0]!r} to {ends[1]!r}"
        columns = [Column(name, "id") for name in ends]
        columns += [Column(name, "number", request.check) for name in real]
        splits = table.gathering(columns, watch_ids=False)  # The two ends are judged together.
    nodes = pa.nulls(0, pa.int64())
    edges = Edges(nodes, none, none, None, weights, False, unused, table.label, origin)
    edges.is_text = parts[0].unit == "line"
    if are_many(splits) and not request.holds_all:
        return [], replace(edges, splits=splits)
    batches = [rows for split in splits for rows in split.read()]
    values = [to_numpy(_whole(batches, 2 + index, pa.float64())) for index in range(len(weights))]
    return batches, replace(edges, weights=np.column_stack(values) if weights else None)


def _whole(batches: Sequence[Rows], column: int, otherwise: pa.DataType) -> pa.Array:
    return joined([rows.arrays[column] for rows in batches]) if batches else pa.nulls(0, otherwise)


def _numbered(
    batches: Sequence[Rows], request: _Request
) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    if (
        request.quickly
        and batches
        and {each.type for each in batches[0].arrays[:2]} == {pa.int64()}
    ):
        ends = [(to_numpy(rows.arrays[0]), to_numpy(rows.arrays[1])) for rows in batches]
        if found := request.quickly(ends):
            return to_arrow(found[0]), *found[1:]
    return number_nodes(*(_whole(batches, end, pa.int64()) for end in (0, 1)))


def _is_surely_edges(table: Table, request: _Request) -> bool:
    options, has_weights = request.options, set(map(folded, request.weights)) - {"weight"}
    is_told = request.source or request.target or options.names or options.layout == "edges"
    # In a wide table, `u` and `v` may be just two of the nodes.
    is_named = len(table.columns) < 10 and _named_ends(table, None, None, ())
    return bool(is_told or has_weights or is_named)


def _from_parts(parts: Sequence[Part], request: _Request) -> Edges:
    table, is_declared = (
        Table(parts, request.options, request.scratch),
        request.options.layout == "matrix",
    )
    if len(table.parts) == 1 and (is_declared or not _is_surely_edges(table, request)):
        matrix = as_adjacency(table, is_declared, request.weights, request.check)
        if matrix is not None:
            return matrix
    batches, edges = _read_columns(parts, request)
    if isinstance(parts[0], DelimitedPart):
        _doubt_first_edge(parts[0], request.options)
    if not edges.splits:
        edges.nodes, edges.sources, edges.targets = _numbered(batches, request)
        doubt_nodes(edges)
    return edges


def _doubt_first_edge(part: DelimitedPart, options: ReadOptions) -> None:
    """pandas numbers the columns of a frame that has no names."""
    rows, delimiter = part.dialect.rows, part.dialect.delimiter
    is_bare = part.is_headerless and part.dialect.first_line == 1
    if options.header or not is_bare or len(rows) < 2 or delimiter == WHITESPACE:
        return
    if rows[0] == list(map(str, range(len(rows[0])))) and (delimiter != "\t" or rows[1][0] != "0"):
        note(
            f"{part.label}: the first row counts up, but is taken as an edge. If it is a header, "
            "give --header yes."
        )


def _from_edge_list(file: File, sample: Sample, request: _Request) -> Edges:
    """Reads a text file, whose first line may count the nodes and edges rather than be one."""
    options = request.options
    if line := CountLine.of(sample, options):
        below = _file_part(file, replace(options, skip_rows=line.number), request.scratch)
        if line.may_head(below):
            edges = _from_parts([below], request)
            if edges.splits and line.may_count(sum(each.rows for each in edges.splits), below):
                edges = _from_parts([below], replace(request, holds_all=True))
            if not edges.splits and line.counts_these(edges, len(below.names), file.label):
                return edges
    return _from_parts([_file_part(file, options, request.scratch)], request)


def _is_bipartite(sample: Sample) -> bool:
    return bool(re.match(r"%\s*bip\b", sample[0][1].lower()))


def _as_declared(edges: Edges, sample: Sample) -> Edges:
    """Applies what a KONECT or SNAP comment says about the graph."""
    first = sample[0][1].lower()
    edges.symmetric = bool(re.match(r"%\s*(sym|bip)\b|#\s*undirected graph", first))
    if _is_bipartite(sample):
        note(
            f"{edges.label} is bipartite and numbers each side from 1: its nodes are named "
            "left:N and right:N."
        )
        ids, (left, right, colon) = edges.nodes.cast(pa.string()), strings(["left", "right", ":"])
        edges.nodes, edges.sources, edges.targets = number_nodes(
            pc.binary_join_element_wise(left, ids.take(to_arrow(edges.sources)), colon),
            pc.binary_join_element_wise(right, ids.take(to_arrow(edges.targets)), colon),
        )
    return edges


def _from_matrix_market(file: File, sample: Sample, request: _Request) -> Edges:
    banner = sample[0][1].lower().split()
    if "array" in banner:
        matrix = read_matrix_market(file, b"".join(utf8_blocks(file, request.options, 1 << 20)))
        edges = from_adjacency(_sparse(matrix), request.weights, request.check, file.label)
        return replace(edges, nodes=to_arrow(np.arange(1, len(matrix) + 1)))
    if "coordinate" not in banner or "complex" in banner or "skew-symmetric" in banner:
        raise InputError(
            f"{file.label}: only real matrices, general or symmetric, are graphs; "
            f"got {sample[0][1]!r}"
        )
    number, line = next((entry for entry in sample if not entry[1].startswith("%")), (1, ""))
    size = re.fullmatch(r"\s*([0-9]{1,18})\s+([0-9]{1,18})\s+([0-9]{1,18})\s*", line)
    if not size:
        raise InputError(f"{file.label}, line {number}: rows, columns and entries are expected")
    height, width, entries = map(int, size.groups())
    if height != width or height > MAX_DECLARED_NODES:
        raise InputError(
            f"{file.label}: an adjacency matrix must be square, with at most "
            f"{MAX_DECLARED_NODES:,} rows; got {height:,} by {width:,}"
        )
    options = replace(request.options, skip_rows=number, header="no", delimiter="space")
    dialect = sniff(sample_lines(file, options), options, _HABITS, file.label)
    batches, edges = _read_columns([DelimitedPart(file, options, dialect)], request)
    ends = [_whole(batches, end, pa.int64()) for end in (0, 1)]
    if len(ends[0]) > entries or (len(ends[0]) < entries and not options.skip_bad_rows):
        raise InputError(
            f"{file.label} is damaged or cut short: it declares {entries:,} entries and holds "
            f"{len(ends[0]):,}"
        )
    if height - 2 * len(ends[0]) > MAX_ISOLATED_NODES:
        raise InputError(
            f"{file.label} declares {height:,} nodes but holds {len(ends[0]):,} entries: at most "
            f"{MAX_ISOLATED_NODES:,} nodes may have no edge"
        )
    for ids in ends:
        if ids.type != pa.int64() or (len(ids) and not _within(to_numpy(ids), height)):
            wrong = next(
                (value for value in ids.to_pylist() if not _is_index(str(value), height)), None
            )
            raise InputError(f"{file.label}: {wrong!r} is not an index from 1 to {height:,}")
    edges.nodes = to_arrow(np.arange(1, height + 1))
    edges.sources, edges.targets = ((to_numpy(ids) - 1).astype(np.int32) for ids in ends)
    edges.symmetric = "symmetric" in banner
    return edges


def _within(indexes: np.ndarray, size: int) -> bool:
    return bool(indexes.min() >= 1 and indexes.max() <= size)


def _is_index(text: str, size: int) -> bool:
    return bool(re.fullmatch("[1-9][0-9]{0,18}", text)) and int(text) <= size
