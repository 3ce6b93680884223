"""The same vectors, sets, graph or readings, written in every form by the library that makes it.

Each function yields (name, input, options), and writes in the working folder.
"""

import gzip
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io
import scipy.sparse
from deltalake import write_deltalake
from safetensors.numpy import save_file


def text(name, content, encoding="utf-8"):
    Path(name).write_bytes(content.encode(encoding))
    return name


def tables(name, frame, holds_lists=False, **options):
    """A frame as every kind of table. With `holds_lists`, only those that have a type for lists."""
    table = pa.Table.from_pandas(frame, preserve_index=False)
    pq.write_table(table, f"{name}.parquet", row_group_size=4)
    frame.to_json(f"{name}.jsonl", orient="records", lines=True, double_precision=15)
    frame.to_json(f"{name}.json", orient="records", double_precision=15)
    write_deltalake(f"{name}-delta", table.slice(0, 2))
    write_deltalake(f"{name}-delta", table, mode="overwrite")
    saved = Path(f"{name}-saved")
    saved.mkdir()
    for shard in ("data-00000-of-00001", "cache-0123"):
        with pa.ipc.new_stream(str(saved / f"{shard}.arrow"), table.schema) as writer:
            writer.write_table(table)
    (saved / "dataset_info.json").write_text("{}")
    listed = [{"filename": "data-00000-of-00001.arrow"}]
    (saved / "state.json").write_text(json.dumps({"_data_files": listed}))
    endings = [".parquet", ".jsonl", ".json", "-delta", "-saved"]
    if not holds_lists:
        frame.to_csv(f"{name}.csv", index=False)
        frame.to_csv(f"{name}-indexed.csv")
        frame.to_csv(f"{name}.tsv.gz", sep="\t", index=False, encoding="utf-16")
        frame.to_excel(f"{name}.xlsx", index=False)
        frame.to_excel(f"{name}-margin.xlsx", index=False, startrow=2, startcol=1)
        endings += [".csv", "-indexed.csv", ".tsv.gz", ".xlsx", "-margin.xlsx"]
    yield f"{name} frame", frame, options
    yield f"{name} table", table, options
    yield from ((name + ending, name + ending, options) for ending in endings)


def matrices(matrix):
    """With no names for its rows or columns."""
    np.save("plain.npy", matrix)
    np.save("fortran.npy", np.asfortranarray(matrix))
    np.savetxt("plain.txt", matrix)
    np.savetxt("plain.csv", matrix, "%g", ",")
    scipy.io.mmwrite("sparse.mtx", scipy.sparse.coo_array(matrix))
    names = ["plain.npy", "fortran.npy", "plain.txt", "plain.csv", "sparse.mtx"]
    for layout in ("csr", "csc", "coo"):
        scipy.sparse.save_npz(f"{layout}.npz", scipy.sparse.coo_array(matrix).asformat(layout))
        names.append(f"{layout}.npz")
    yield "array", matrix, {}
    yield "sparse array", scipy.sparse.csr_array(matrix), {}
    yield from ((name, name, {}) for name in names)


def of_vectors(matrix):
    """Its values must be whole numbers from 0 to 127, which every type holds."""
    rows, labels = matrix.astype(np.float64), np.arange(len(matrix)) % 3
    yield from matrices(rows)
    for dtype in ("i1", "u1", "f2", "f4"):
        np.save(f"{dtype}.npy", matrix.astype(dtype))
        yield dtype, f"{dtype}.npy", {}
        frame = pd.DataFrame({"label": labels, "v": list(matrix.astype(dtype.replace("f2", "f8")))})
        yield from tables(f"list-{dtype}", frame, holds_lists=True)
    np.save("batched.npy", rows[:, None])
    np.savez("one.npz", rows)
    np.savez_compressed("three.npz", y=labels, x=rows, scale=2.0)
    save_file({"x": rows, "y": labels}, "two.safetensors")
    halves = (rows.astype("<f4").view("<u4") >> 16).astype("<u2").tobytes()
    about = {"x": {"dtype": "BF16", "shape": rows.shape, "data_offsets": [0, len(halves)]}}
    header = json.dumps(about).encode()
    Path("bf16.safetensors").write_bytes(len(header).to_bytes(8, "little") + header + halves)
    scipy.io.mmwrite("dense.mtx", rows)
    lines = [" ".join(map(str, [number, *row])) for number, row in enumerate(rows.tolist())]
    text("words.vec", "{} {}\n".format(*rows.shape) + " \n".join(lines))
    for name in ["batched.npy", "one.npz", "three.npz", "two.safetensors", "bf16.safetensors"]:
        yield name, name, {}
    yield from (("dense.mtx", "dense.mtx", {}), ("words.vec", "words.vec", {}))
    yield "list of arrays", list(rows), {}
    yield "list of batches", {"v": list(rows[:, None])}, {}
    spellings = {
        "json": lambda row: json.dumps(row.tolist()),
        "str": str,
        "repr": lambda row: repr(row.astype("f4")),
        "scalars": lambda row: str(list(row.astype("f4"))),
        "tensor": lambda row: f"tensor([{row.tolist()}],\n   device='cuda:0', grad_fn=<Div>)",
        "spaces": lambda row: " ".join(map(str, row)),
    }
    for name, spell in spellings.items():
        yield from tables(name, pd.DataFrame({"tokens": labels + 5, "v": list(map(spell, rows))}))
    yield from tables("wide", pd.DataFrame(rows).add_prefix("x").assign(label=labels))


def of_sets(matrix):
    """From an incidence matrix with no empty row or column."""
    sets = [np.flatnonzero(row).tolist() for row in matrix]
    yield from matrices(matrix.astype(np.int64))
    yield "booleans", matrix, {}
    yield "lists of bits", matrix.astype(int).tolist(), {}
    yield "sets", list(map(set, sets)), {}
    for name, spell in {"spaces": " ".join, "commas": ",".join}.items():
        for prefix in ("", "é"):
            lines = [spell(f"{prefix}{item}" for item in each) for each in sets]
            yield name + prefix, text(f"{name}{len(prefix)}.txt", "\n".join(lines), "cp1252"), {}
    spellings = {
        "json": str,
        "set": lambda each: str(set(each)),
        "scalars": lambda each: str(list(np.array(each))),
        "array": lambda each: repr(np.array(each)),
        "pairs": lambda each: str([(item // 3, f"s{item % 3}") for item in each]),
    }
    names = [f"r{row}" for row in range(len(sets))]
    for name, spell in spellings.items():
        yield from tables(name, pd.DataFrame({"Who": names, "What": list(map(spell, sets))}))
    yield from tables("lists", pd.DataFrame({"Who": names, "What": sets}), holds_lists=True)
    yield from tables("bits", pd.DataFrame({"What": list(matrix)}), holds_lists=True)
    yield from tables("wide", pd.DataFrame(matrix).add_prefix("t").assign(Who=names))
    np.savetxt("bare.csv", matrix, "%d", ",")
    for name in ("json.csv", "wide.csv", "bare.csv"):
        yield (
            f"{name} with commas",
            text(f"commas-{name}", Path(name).read_text().replace("\n", ",\n")),
            {},
        )
    long = pd.DataFrame(np.argwhere(matrix), columns=["who", "what"])
    yield from tables("long", long, id="who", item="what")


def of_graph(matrix):
    """From a symmetric matrix of booleans, in which every node has an edge."""
    graph = nx.Graph(nx.from_numpy_array(matrix, edge_attr=None))
    yield from matrices(matrix.astype(np.int64))
    yield "networkx", graph, {}
    yield "neighbours", nx.to_dict_of_lists(graph), {}
    yield "frame", nx.to_pandas_adjacency(graph), {}
    nx.to_pandas_adjacency(graph).to_csv("labelled.csv")
    nx.to_pandas_adjacency(graph).iloc[::-1].to_excel("reordered.xlsx")
    nx.to_pandas_adjacency(graph).to_csv("headed.csv", index=False)
    named = nx.to_pandas_adjacency(nx.relabel_nodes(graph, "n{}".format), dtype=int)
    named.to_csv("named.csv")
    named.to_csv("cornered.csv", index_label="node")
    named.to_csv("rows-named.csv", header=False)
    named.to_parquet("named.parquet")
    named.assign(node=named.index, remark="x").to_csv("last.csv", index=False)
    yield "last.csv", "last.csv", {}
    yield from ((name, name, {}) for name in ("named.csv", "cornered.csv", "rows-named.csv"))
    yield from (("named.parquet", "named.parquet", {}), ("named frame", named, {}))
    text("links.json", json.dumps(nx.node_link_data(graph, edges="links"), indent=1))
    text("adjacency.json", json.dumps(nx.adjacency_data(graph)))
    text("neighbours.json", json.dumps(nx.to_dict_of_lists(graph)))
    Path("edges.json.gz").write_bytes(gzip.compress(json.dumps(nx.node_link_data(graph)).encode()))
    nx.write_gml(graph, "graph.gml")
    nx.write_graphml(graph, "graph.graphml")
    names = "labelled.csv reordered.xlsx headed.csv links.json adjacency.json neighbours.json"
    for name in [*names.split(), "edges.json.gz", "graph.gml", "graph.graphml"]:
        yield name, name, {}
    scipy.io.mmwrite("dense.mtx", matrix.astype(int))
    yield "dense.mtx", "dense.mtx", {}
    yield "rows.json", text("rows.json", json.dumps(matrix.astype(int).tolist(), indent=1)), {}
    yield "pairs.json", text("pairs.json", json.dumps(list(graph.edges))), {"undirected": True}
    yield "pairs", list(graph.edges), {"undirected": True}
    yield from tables("edges", nx.to_pandas_edgelist(graph), undirected=True)


def of_readings(tenths):
    """`[times, sites]`, whole numbers. They are written as decimals, with bins of 0.1."""
    times = pd.date_range("2024-03-13", periods=len(tenths), freq="7h").astype(str)
    wide = pd.DataFrame(tenths / 10).add_prefix("s").assign(when=times)
    long = wide.melt("when", var_name="site", value_name="m")
    yield from tables("wide", wide, time="when", measures="*:0.1")
    options = {"site": "site", "time": "when", "measures": "m:0.1"}
    yield from tables("long", long, **options)
    yield "float32", long.astype({"m": "f4"}), options
    long.to_csv("commas.csv", sep=";", decimal=",", index=False)
    yield "commas.csv", "commas.csv", options
    long.assign(when=pd.to_datetime(long.when)).to_excel("dates.xlsx", index=False)
    yield "dates.xlsx", "dates.xlsx", options
