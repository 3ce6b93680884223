"""Graph formats that networkx parses: GML, GraphML, GEXF, and its own edge lists and JSON."""

import io
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from ...oracles.errors import InputError
from ..files import File
from ..limits import MAX_DOCUMENT_BYTES
from ..notes import note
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


def as_networkx(content: Any, layout: str | None, label: str) -> Any:
    """A graph, if the content is node-link or adjacency data, or each node's neighbours."""
    if not isinstance(content, Mapping) or hasattr(content, "is_directed") or layout == "edges":
        return None
    edges = next((key for key in ("edges", "links", "adjacency") if key in content), "")
    is_node_link = edges and isinstance(content.get("nodes"), list)
    if not is_node_link and not _lists_neighbours(content, label):
        return None
    import networkx as nx

    try:
        if not is_node_link:
            return _from_neighbours(content, nx.DiGraph())
        is_adjacency = edges == "adjacency"
        graph = (
            nx.adjacency_graph(content)
            if is_adjacency
            else nx.node_link_graph(content, edges=edges)
        )
    except Exception as error:  # As in `parse_graph`.
        raise InputError(f"{label} cannot be read as networkx's JSON: {error!r}") from None
    if len(graph) != len(content["nodes"]):
        raise InputError(
            f"{label} lists {len(content['nodes']):,} nodes, but its ids and edges name "
            f"{len(graph):,}. Each node needs an 'id' of its own, by which the edges name it"
        )
    if "directed" not in content:
        note(f"{label} does not say 'directed', so it is taken as undirected.")
    return graph


def _lists_neighbours(content: Mapping[Any, Any], label: str) -> bool:
    """A dict of columns looks the same, but there no key is also a value."""
    lists = list(content.values())
    if not all(isinstance(each, list | tuple | set | frozenset | Mapping) for each in lists):
        return False
    keys, first = set(map(str, content)), (value for each in lists for value in islice(each, 1000))
    if keys.isdisjoint(map(str, first)):
        return False
    could_be_columns = not any(isinstance(each, set | frozenset | Mapping) for each in lists)
    if could_be_columns and len(lists) in (2, 3) and len(set(map(len, lists))) == 1:
        if any(len(set(map(str, each))) < len(each) for each in lists) or len(lists[0]) > 3:
            return False
        raise InputError(
            f"{label} may hold each node's neighbours, or columns of edges. For columns, give "
            "--layout edges; otherwise give a list of pairs"
        )
    return True


def _from_neighbours(content: Mapping[Any, Any], graph: Any) -> Any:
    # JSON's keys are text, also where the nodes are numbers.
    known = {str(node): node for each in content.values() for node in each}
    graph.add_nodes_from(known.get(str(node), node) for node in content)
    for node, others in content.items():
        for other in sorted(others, key=repr) if isinstance(others, set | frozenset) else others:
            given = others[other] if isinstance(others, Mapping) else {}
            attributes = given if isinstance(given, Mapping) else {"weight": given}
            graph.add_edges_from([(known.get(str(node), node), known[str(other)], attributes)])
    return graph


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
