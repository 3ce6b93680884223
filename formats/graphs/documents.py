"""Graph formats that networkx parses: GML, GraphML, GEXF and its own edge lists."""

import io
import re
from collections.abc import Sequence
from typing import Any

from ...oracles.errors import InputError
from ..files import File
from ..limits import MAX_DOCUMENT_BYTES
from ..options import ReadOptions
from ..text.lines import read_document


def document_format(sample: Sequence[tuple[int, str]]) -> str | None:
    lines = [line[:2000] for _, line in sample if not line.startswith("#")]
    start = "\n".join(lines)
    if re.match(r"\s*<[?!a-z]", start) and (root := re.search(r"<(graphml|gexf)\b", start)):
        return "GraphML" if root[1] == "graphml" else "GEXF"
    if re.search(r"(?m)^\s*graph\s*\[", "\n".join(lines[:10])):
        return "GML"
    with_attributes = [re.fullmatch(r"\S+ \S+ \{('.*)?\}\s*", line) for line in lines]
    if all(with_attributes) and any(found and found[1] for found in with_attributes):
        return "a networkx edge list"
    return None


def parse_graph(file: File, format: str, options: ReadOptions) -> Any:
    import networkx as nx

    try:
        if format == "GML":
            return _parse_gml(read_document(file, options))
        if format == "a networkx edge list":
            lines = read_document(file, options).splitlines()
            return nx.parse_edgelist(lines, create_using=nx.MultiDiGraph)
        data = file.head(MAX_DOCUMENT_BYTES + 1)  # XML declares its own encoding.
        if len(data) > MAX_DOCUMENT_BYTES:
            raise ValueError(f"it is over the limit of {MAX_DOCUMENT_BYTES >> 20} MB")
        return (nx.read_graphml if format == "GraphML" else nx.read_gexf)(io.BytesIO(data))
    except (InputError, MemoryError, ConnectionError):
        raise
    except Exception as error:  # networkx lets errors of many types out of a malformed file.
        raise InputError(f"{file.label} cannot be read as {format}: {error}") from None


def _parse_gml(text: str) -> Any:
    import networkx as nx

    # Published files repeat edges without declaring it, which networkx would refuse.
    if not re.search(r"\bmultigraph\s+\d", text):
        text = re.sub(r"(?m)^\s*graph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    graph = nx.parse_gml(text, label=None)  # pyright: ignore[reportArgumentType]
    labels = nx.get_node_attributes(graph, "label")
    if len(set(map(str, labels.values()))) == len(graph):
        return nx.relabel_nodes(graph, labels)
    return graph
