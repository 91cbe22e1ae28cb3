"""Random graphs, written in every form by the tools that write it, or as they do."""

import bz2
import io
import json
import lzma
import pprint
import random
import re
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.load import load_network

SEEDS = range(12)
NAMINGS = {
    "from 1": lambda node: node + 1,
    "from 0": lambda node: node,
    "scattered": lambda node: 1100 + 13 * node,
    "words": lambda node: f"n{node}x",
}


def random_graph(seed):
    """Connected, on 0..n-1, with more edges than nodes."""
    chance = random.Random(seed)
    nodes = chance.randint(7, 25)
    graph = nx.gnm_random_graph(nodes, chance.randint(nodes, 2 * nodes), seed)
    return nx.compose(graph, nx.random_labeled_tree(nodes, seed=seed))


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def saved(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


def zipped(text):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("data/links.txt", text)
        archive.writestr("__MACOSX/data/._links.txt", "")
    return stream.getvalue()


def dense(g):
    return nx.to_numpy_array(g, dtype=int, weight=None)


def mixing(g):
    return (dense(g) + np.eye(len(g))) / (dense(g).sum(axis=1, keepdims=True) + 1)


def quoted(cells):
    return [f'"{cell}"' for cell in cells]


def r_matrix(g, separator, corner):
    header = quoted([*corner, *(f"V{n + 1}" for n in range(len(g)))])
    return lines([header, *([f'"{n}"', *row] for n, row in enumerate(dense(g), 1))], separator)


def numbered(g):
    return [(u + 1, v + 1) for u, v in nx.convert_node_labels_to_integers(g).edges]


def metis(g, weighted):
    h = nx.convert_node_labels_to_integers(g, 1)
    rows = [[7, *(cell for other in h[node] for cell in (other, 3))] if weighted else h[node] for node in h]
    return "% mesh\n" + lines([[len(g), g.size(), *["011"] * weighted], *rows])


def dl(g, form, rows, more=""):
    return f"DL N={len(g)} {more}\nFORMAT = {form}\nLABELS:\n{','.join(map(str, g))}\nDATA:\n{lines(rows)}"


def cells(g, outer, inner, quote=""):
    return lines([(node, quote + inner.join(map(str, g[node])) + quote) for node in g], outer)


# Each takes the graph and a source of chance. These keep the nodes' names.
NAMED = {
    "edges": lambda g, r: lines(g.edges),
    "bzip2": lambda g, r: bz2.compress(lines(g.edges).encode()),
    "xz": lambda g, r: lzma.compress(lines(g.edges).encode()),
    "zip": lambda g, r: zipped(lines(g.edges)),
    "whole weights": lambda g, r: lines((u, v, r.randint(1, 9)) for u, v in g.edges),
    "weights and times": lambda g, r: lines((u, v, r.random(), 1600000000 + r.randrange(9999)) for u, v in g.edges),
    "attributes": lambda g, r: lines(((u, v, r.choice(["fibre", "air"]), r.randint(1, 3)) for u, v in g.edges), ","),
    "dicts": lambda g, r: lines((u, v, {"weight": r.random(), "kind": "a"}) for u, v in g.edges),
    "rare remarks": lambda g, r: (
        "site,peer,remark\n" + lines(((u, v, "new cable" * (n < 2)) for n, (u, v) in enumerate(g.edges)), ",")
    ),
    "contacts": lambda g, r: lines((20 * (n // 2 + 3), u, v) for n, (u, v) in enumerate([*g.edges] * 2)),
    "contacts and classes": lambda g, r: lines(
        ((140 + 20 * n, *r.sample(edge, 2), r.choice("AB"), r.choice("AB")) for n, edge in enumerate(g.edges)), "\t"
    ),
    "dates first": lambda g, r: lines(((f"2021-03-04 09:{n % 60:02}", *e) for n, e in enumerate(g.edges)), ","),
    "epochs first": lambda g, r: lines((1600000000 + r.randrange(9999), *edge, r.random()) for edge in g.edges),
    "t i j": lambda g, r: "t,i,j\n" + lines(((n, *edge) for n, edge in enumerate(g.edges)), ","),
    "row numbers": lambda g, r: lines((n, *edge) for n, edge in enumerate(g.edges, 1)),
    "data frame": lambda g, r: pd.DataFrame(list(g.edges)).to_csv(),
    "R's row names": lambda g, r: '"from" "to"\n' + lines((f'"{n}"', *edge) for n, edge in enumerate(g.edges, 1)),
    "counted": lambda g, r: lines([(len(g), g.size()), *g.edges]),
    "counted, weighted": lambda g, r: lines([(len(g), g.size()), *((*edge, r.randint(1, 9)) for edge in g.edges)]),
    "counted twice": lambda g, r: lines([[len(g)], [g.size()], *g.edges]),
    "node count": lambda g, r: lines([[len(g)], *g.edges]),
    "printed": lambda g, r: str(g.edges),
    "printed with data": lambda g, r: repr(g.edges(data=True)),
    "pretty": lambda g, r: "edges = " + pprint.pformat(list(g.edges), width=30),
    "tuple a line": lambda g, r: lines([edge] for edge in g.edges),
    "printed dict": lambda g, r: str(nx.to_dict_of_lists(g)),
    "JSON pairs": lambda g, r: json.dumps(list(g.edges), indent=1),
    "JSON dict": lambda g, r: json.dumps(nx.to_dict_of_dicts(g)),
    "JSON records": lambda g, r: nx.to_pandas_edgelist(g).to_json(orient="records"),
    "node-link": lambda g, r: json.dumps(nx.node_link_data(g, edges="edges")),
    "JSON adjacency": lambda g, r: json.dumps(nx.adjacency_data(g)),
    "Cytoscape": lambda g, r: json.dumps(nx.cytoscape_data(g)),
    "adjacency list": lambda g, r: lines([node, *g[node]] for node in g),
    "NetworkX's adjacency list": lambda g, r: "\n".join(nx.generate_adjlist(g)),
    "colons": lambda g, r: cells(g, ": ", ", "),
    "quoted targets": lambda g, r: "source,targets\n" + cells(g, ",", ", ", '"'),
    "targets by semicolons": lambda g, r: cells(g, ",", ";"),
    "targets by commas": lambda g, r: cells(g, "\t", ","),
    "targets by spaces": lambda g, r: cells(g, ",", " "),
    "arrows": lambda g, r: lines((u, "->", v) for u, v in g.edges),
    "SIF": lambda g, r: lines((u, r.choice(["pp", "pd"]), v) for u, v in g.edges),
    "SIF with tabs": lambda g, r: lines(([node, "binds to", *g[node]] for node in g), "\t"),
    "tight arrows": lambda g, r: "".join(f"{u}->{v};\n" for u, v in g.edges),
    "hyphens": lambda g, r: lines(g.edges, "-"),
    "two rows": lambda g, r: str([list(side) for side in zip(*g.edges)]),
    "worded counts": lambda g, r: f"Nodes: {len(g)}\nEdges: {g.size()}\n" + lines(g.edges),
    "commented header": lambda g, r: "# t i j\n" + lines((n, *edge) for n, edge in enumerate(g.edges, 1)),
    "printed neighbours": lambda g, r: lines((f"{node}:", list(g[node])) for node in g),
    "counted adjacency list": lambda g, r: lines([[len(g)], *([node, *g[node]] for node in g)]),
    "with degrees": lambda g, r: lines([node, g.degree[node], *g[node]] for node in g),
    "multi-line": lambda g, r: "\n".join(nx.generate_multiline_adjlist(g)),
    "dict of edges": lambda g, r: str(dict.fromkeys(g.edges, 1.5)),
    "JSON edges alone": lambda g, r: json.dumps({"edges": list(g.edges)}),
    "JSON columns": lambda g, r: nx.to_pandas_edgelist(g).to_json(),
    "JSON data frame": lambda g, r: nx.to_pandas_adjacency(g).to_json(),
    "TGF": lambda g, r: lines((node, f"Site{node}") for node in g) + "#\n" + lines(g.edges),
    "GDF": lambda g, r: (
        "nodedef>name VARCHAR\n" + lines(zip(g)) + "edgedef>node1 VARCHAR,node2 VARCHAR\n" + lines(g.edges, ",")
    ),
    "two tables": lambda g, r: "id,kind\n" + lines(((n, "pc") for n in g), ",") + "\nfrom,to\n" + lines(g.edges, ","),
    "KONECT": lambda g, r: "% sym unweighted\n" + lines(g.edges),
    "Rocketfuel": lambda g, r: "".join(
        f"{n} @Elm+Bay,+AA + bb\t({len(g[n])}) &1 -> {' '.join(f'<{o}>' for o in g[n])} {{-5}} =r.example r0\n"
        for n in g
    ),
    "DL matrix": lambda g, r: dl(g, "FULLMATRIX DIAGONAL PRESENT", dense(g)),
    "DL halves": lambda g, r: dl(g, "FULLMATRIX", [*np.triu(dense(g)), *np.tril(dense(g))], "NM=2"),
    "DL lower half": lambda g, r: dl(g, "LOWERHALF DIAGONAL ABSENT", [row[:n] for n, row in enumerate(dense(g))]),
    "DL edges": lambda g, r: dl(g, "edgelist1", [(*edge, 2.5) for edge in numbered(g)]),
    "DL nodes": lambda g, r: (
        f"dl n = {len(g)}, format = nodelist1\nlabels embedded\ndata:\n" + lines([node, *g[node]] for node in g)
    ),
    "DL embedded": lambda g, r: (
        f"dl n={len(g)}\nlabels embedded\ndata:\n" + lines([g, *([node, *row] for node, row in zip(g, dense(g)))])
    ),
    "pandas": lambda g, r: nx.to_pandas_adjacency(g).to_csv(),
    "pandas, no index": lambda g, r: nx.to_pandas_adjacency(g).to_csv(index=False),
    "pandas, no header": lambda g, r: nx.to_pandas_adjacency(g).to_csv(header=False),
    "pandas, truth values": lambda g, r: (nx.to_pandas_adjacency(g) > 0).to_csv(),
    "pandas, printed": lambda g, r: nx.to_pandas_adjacency(g, dtype=int).to_string(),
    "GraphML": lambda g, r: "\n".join(nx.generate_graphml(g)),
    "GEXF": lambda g, r: "\n".join(nx.generate_gexf(g)),
    "GML": lambda g, r: "\n".join(nx.generate_gml(g)),
    "Pajek": lambda g, r: "\n".join(nx.generate_pajek(g)),
    "DOT": lambda g, r: "graph {\n" + lines((u, "--", v, "# a link") for u, v in g.edges) + "}",
}
# These number the nodes in their order.
NUMBERED = {
    "DIMACS": lambda g, r: f"c a graph\np edge {len(g)} {g.size()}\n" + lines(("e", *e) for e in numbered(g)),
    "PACE": lambda g, r: f"p tw {len(g)} {g.size()}\n" + lines(numbered(g)),
    "METIS": lambda g, r: metis(g, False),
    "METIS, weighted": lambda g, r: metis(g, True),
    "Inet": lambda g, r: lines(
        [(len(g), g.size()), *((n, r.randrange(99), r.randrange(99)) for n in range(len(g)))]
        + [(u - 1, v - 1, 40) for u, v in numbered(g)]
    ),
    "graph6": lambda g, r: nx.to_graph6_bytes(g, header=r.random() < 0.5),
    "sparse6": lambda g, r: nx.to_sparse6_bytes(nx.convert_node_labels_to_integers(g), header=r.random() < 0.5),
    "Matrix Market": lambda g, r: saved(scipy.io.mmwrite, nx.to_scipy_sparse_array(g)),
    "savetxt": lambda g, r: saved(np.savetxt, dense(g)),
    "mixing": lambda g, r: saved(np.savetxt, mixing(g), fmt="%.3f", delimiter=","),
    "fractions": lambda g, r: lines([f"1/{np.count_nonzero(row)}" if x else 0 for x in row] for row in mixing(g)),
    "counted matrix": lambda g, r: lines([[len(g)], *dense(g)]),
    "MATLAB's brackets": lambda g, r: "A = [" + lines(dense(g)).strip().replace("\n", ";\n") + "];",
    "JSON matrix": lambda g, r: json.dumps({"matrix": dense(g).tolist()}),
    "distances": lambda g, r: lines(np.where(dense(g), 7, -1) + np.eye(len(g), dtype=int)),
    "neighbours alone": lambda g, r: str([np.flatnonzero(row).tolist() for row in dense(g)]),
    "Laplacian": lambda g, r: lines(nx.laplacian_matrix(g).toarray()),
    "printed array": lambda g, r: r.choice([str, repr])(dense(g)),
    "unnamed data frame": lambda g, r: pd.DataFrame(mixing(g)).to_csv(index=r.random() < 0.5),
    "R's write.csv": lambda g, r: r_matrix(g, ",", [""]),
    "R's write.table": lambda g, r: r_matrix(g, " ", []),
    "R's print": lambda g, r: lines(
        [[f"[,{n + 1}]" for n in range(len(g))], *([f"[{n},]", *row] for n, row in enumerate(dense(g), 1))]
    ),
    "npy": lambda g, r: saved(np.save, mixing(g)),
    "npy of edges": lambda g, r: saved(np.save, np.array(numbered(g)).T),
    "npz": lambda g, r: saved(np.savez_compressed, adjacency=dense(g) > 0),
    "sparse npz": lambda g, r: saved(
        scipy.sparse.save_npz, nx.to_scipy_sparse_array(g, format=r.choice(["csr", "coo"]))
    ),
    "mat": lambda g, r: saved(scipy.io.savemat, {"A": dense(g), "xy": np.ones((len(g), 2))}, do_compression=True),
    "mat with a struct": lambda g, r: saved(scipy.io.savemat, {"P": {"id": 1, "A": nx.to_scipy_sparse_array(g) * 1.0}}),
}
# Where the bytes may not settle it, a refusal is right too.
DOUBTFUL = {"row numbers", "SIF with tabs"}


def read(content, **options):
    Path("file").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_network("file", Reading(), **options)


def edges_of(network, names=None):
    names = names or list(network.names)
    return {frozenset(str(names[node]) for node in edge) for edge in network.edges.tolist()}


@pytest.mark.slow
@pytest.mark.parametrize("form", NAMED | NUMBERED)
def test_a_random_graph_is_read_rightly(form):
    for seed in SEEDS:
        naming = list(NAMINGS)[seed % (3 if form == "Rocketfuel" else 4)]
        graph = nx.relabel_nodes(random_graph(seed), NAMINGS[naming])
        try:
            network = read((NAMED | NUMBERED)[form](graph, random.Random(seed)))
        except InputError as error:
            assert form in DOUBTFUL and naming != "words" and re.search("--(columns|format)", str(error)), seed
            continue
        found = edges_of(network, list(graph) if form in NUMBERED else None)
        assert (len(network), found) == (len(graph), {frozenset(map(str, edge)) for edge in graph.edges}), seed


@pytest.mark.parametrize("shape", [nx.path_graph, nx.cycle_graph, nx.star_graph, nx.wheel_graph, nx.complete_graph])
def test_regular_weighted_lists_stay_edge_lists(shape):
    for seed in range(4 * len(SEEDS)):
        chance = random.Random(seed)
        graph = nx.convert_node_labels_to_integers(shape(chance.randint(4, 12)), seed % 2)
        network = read(lines((u, v, chance.randint(1, 9)) for u, v in graph.edges))
        assert edges_of(network) == {frozenset(map(str, edge)) for edge in graph.edges}, seed


@pytest.mark.slow
@pytest.mark.parametrize("form", NAMED | NUMBERED)
def test_a_damaged_file_gives_a_graph_or_our_error(form):
    chance = random.Random(form)
    whole = (NAMED | NUMBERED)[form](random_graph(1), chance)
    for _ in SEEDS:
        data = bytearray(whole if isinstance(whole, bytes) else whole.encode())
        at = chance.choice([chance.randrange(len(data)), chance.randrange(min(40, len(data)))])
        data[at : at + chance.choice([0, 1, 5, 5000])] = chance.choice(b'|"|[|]|{|,|:|;|\n|-1|1e999|9|x| '.split(b"|"))
        try:
            assert len(read(bytes(data))) > 0
        except InputError as error:
            assert "file" in str(error)
