import gzip

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse
from ksieve.oracles.errors import InputError

EDGES = [(10, 20), (20, 30), (30, 10), (10, 40)]
BARE = "10 20\n20 30\n30 10\n10 40\n"
COMMAS = BARE.replace(" ", ",")
MATRIX = "%%MatrixMarket matrix coordinate real general\n% note\n4 4 2\n1 2 0.5\n3 1 2\n"

SPELLINGS = {
    "bare": BARE,
    "SNAP": "# Directed graph: x.txt\r\n# Nodes: 4 Edges: 4\r\n# FromNodeId\tToNodeId\r\n"
    + BARE.replace(" ", "\t").replace("\n", "\r\n"),
    "KONECT": "% asym unweighted\n% 4 4 4\n" + BARE.replace("\n", " \n"),
    "unspaced comment": "#edges\n" + BARE,
    "header": "id_1,id_2\n" + COMMAS,
    "unusual header": "follower,followed\n" + COMMAS,
    "ends by name": "Target,Source\n20,10\n30,20\n10,30\n40,10\n",
    "index column": ",a,b\n0,10,20\n1,20,30\n2,30,10\n3,10,40\n",
    "count of nodes": "4\n" + BARE,
    "count of nodes and edges": "4 4\n" + BARE,
    "count above weights": "4 4\n" + BARE.replace("\n", " 0.5\n"),
    "networkx": BARE.replace("\n", " {}\n"),
    "gzip": gzip.compress(BARE.encode()),
    "UTF-16": BARE.encode("utf-16"),
    "JSON Lines": "".join(f'{{"src": {a}, "dst": {b}}}\n' for a, b in EDGES),
    "Parquet": pa.table({"to": [20, 30, 10, 40], "from": pa.array([10, 20, 30, 10], pa.int8())}),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_an_ordinary_edge_list_gives_the_edges_of_a_clean_one(edges, write, spelling):
    assert edges(write(SPELLINGS[spelling])) == EDGES


@pytest.mark.parametrize(
    "listed",
    [
        [(0, 1), (1, 2)],
        [(3, 2), (1, 2), (2, 3)],
        [(5, 5), (5, 5), (1, 5)],
        [(10**15, 7), (7, -3)],
        [(2**64 - 1, 1), (1, 2)],
        [("007", "7"), ("7", "8")],
        [("1", "2"), ("2", "x")],
        [("1", "x"), ("2", "3"), ("3", "4"), ("4", "1")],
        [("x", "1"), ("2", "3"), ("3", "4"), ("4", "1")],
        [("a", "b"), ("b", "3"), ("3", "4"), ("4", "5"), ("5", "6")],
        [("PAR1", "F2"), ("F2", "F10")],
        [("ann", "bob"), ("NA", "Zoë")],
        [("user1", "user2"), ("user3", "user4")],
    ],
    ids=str,
)
def test_every_line_of_a_bare_list_is_an_edge_with_its_ids_as_written(edges, write, listed):
    assert edges(write("".join(f"{a} {b}\n" for a, b in listed))) == listed


def test_a_header_above_names_is_recognised_or_can_be_declared(edges, write, caplog):
    assert edges(write("source,target\nann,bob\n")) == [("ann", "bob")]
    path = write("boss,worker\nann,bob\n")
    assert len(edges(path)) == 2
    assert "--header yes" in caplog.text
    assert edges(path, header="yes") == [("ann", "bob")]


def test_nodes_are_numbered_by_first_appearance(graph, write):
    assert graph(write("3 1\n0 3\n2 1\n")).nodes.to_pylist() == [3, 1, 0, 2]


def test_the_ends_can_be_named(edges, write):
    assert edges(write("t,a,b\n9,1,2\n"), ends=("b", "A")) == [(2, 1)]


def test_each_direction_keeps_its_weight(edges, write):
    assert edges(write("0 1 0.2\n1 0 0.9\n"), ["weight"]) == [(0, 1, 0.2), (1, 0, 0.9)]


def test_weights_come_in_the_order_asked_and_others_are_reported(graph, write):
    found = graph(write("u,v,p,q,r,note\n1,2,0.1,0.2,0.3,x\n"), ["r", "p"])
    assert (found.weights.tolist(), found.unused) == ([[0.3, 0.1]], ("q",))
    assert graph(write("1 2 0.5\n")).unused == ("weight",)


def test_a_bad_probability_is_named_or_set_aside(edges, write):
    path = write("u,v,p\n1,2,0.5\n2,3,1.5\n")
    with pytest.raises(InputError, match="line 3, column 'p': 1.5 is not a probability"):
        edges(path, ["p"], "probability")
    assert edges(path, ["p"], "probability", skip_bad_rows=True) == [(1, 2, 0.5)]


def test_an_edge_with_one_end_is_refused(edges, write):
    with pytest.raises(InputError, match="line 5"):
        edges(write(BARE + "50"))


def test_a_count_line_shows_that_edges_are_missing(edges, write, caplog):
    edges(write("4 9\n1 2 0.5\n2 3 0.5\n3 4 0.5\n"))
    assert "cut short" in caplog.text


@pytest.mark.parametrize(
    ("comment", "symmetric"),
    [("% sym unweighted", True), ("% asym positive", False), ("# Undirected graph: x", True)],
)
def test_a_comment_may_declare_the_direction(graph, write, comment, symmetric):
    assert graph(write(f"{comment}\n{BARE}")).symmetric == symmetric


def test_the_sides_of_a_konect_bipartite_graph_stay_apart(edges, write):
    assert edges(write("% bip unweighted\n1 1\n")) == [("left:1", "right:1")]


def test_matrix_market_keeps_isolated_nodes_and_weights(graph, edges, write):
    found = graph(write(MATRIX))
    assert (found.nodes.to_pylist(), found.symmetric) == ([1, 2, 3, 4], False)
    assert edges(write(MATRIX), ["weight"]) == [(1, 2, 0.5), (3, 1, 2)]


def test_a_symmetric_matrix_is_undirected(graph, write):
    assert graph(write("%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n")).symmetric


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("4 4 2", "4 4 3", "cut short"),
        ("4 4 2", "4 5 2", "square"),
        ("3 1 2", "5 1 2", "5 is not an index"),
        ("3 1 2", "0 1 2", "0 is not an index"),
        ("coordinate", "array", "cannot be read as Matrix Market"),
    ],
)
def test_a_matrix_that_contradicts_itself_is_refused(graph, write, old, new, said):
    with pytest.raises(InputError, match=said):
        graph(write(MATRIX.replace(old, new)))


@pytest.mark.parametrize("writer", [nx.write_gml, nx.write_graphml, nx.write_gexf])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_graph_documents_keep_direction_weights_and_nodes(graph, edges, tmp_path, writer, kind):
    original = kind([("Zoë", "007", {"weight": 0.5})])
    original.add_node("alone")
    writer(original, path := str(tmp_path / "graph"))
    assert edges(path, ["weight"]) == [("Zoë", "007", 0.5)]
    found = graph(path)
    assert (len(found.nodes), found.symmetric) == (3, kind is nx.Graph)
    assert "weight" in found.unused


@pytest.mark.parametrize("text", ["graph [ node [ id 1 ", "<graphml><graph><node"])
def test_a_malformed_document_is_refused(graph, write, text):
    with pytest.raises(InputError, match="cannot be read as"):
        graph(write(text))


def test_an_edge_list_may_span_files(edges, write):
    assert edges([write("1 2\n"), write(""), write("2 x\n")]) == [("1", "2"), ("2", "x")]


@pytest.mark.parametrize(
    "source",
    [EDGES, np.array(EDGES), pd.DataFrame(EDGES, columns=["u", "v"]), nx.DiGraph(EDGES)],
    ids=["tuples", "array", "frame", "networkx"],
)
def test_objects_in_memory_are_graphs(edges, source):
    assert sorted(edges(source)) == sorted(EDGES)


def test_a_sparse_matrix_is_an_adjacency_matrix(edges):
    matrix = scipy.sparse.csr_array([[0, 0.5], [0.25, 0]])
    assert edges(matrix, ["weight"]) == [(0, 1, 0.5), (1, 0, 0.25)]
