import gzip
import json
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, needs_data

import cliquegossip as cg
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.load import load_network

# A triangle 1-2-3 with a tail 3-4, with the quirks of real files.
FILES = {
    "snap.txt": "# Directed graph\r\n# FromNodeId\tToNodeId\r\n1\t2\r\n2\t1\r\n2\t3\r\n3\t1\r\n3\t4\r\n4\t4\r\n",
    "out.konect": "% sym unweighted\n% 4 4 4\n1 2 1 1234\n2 3 1 1235\n1 3 1 1236\n3 4 1 1237\n",
    "gephi.csv": "Source,Target,Type,id,weight\r1,2,Undirected,0,3\r"
    "2,3,Undirected,1,3\r1,3,Undirected,2,1\r3,4,Undirected,3,9",
    "moved.csv": "Id;Weight;TARGET;source\n7;0,5;1;2\n8;1,5;2;3\n9;2;1;3\n10;1;3;4\n",
    "pandas.csv": ",a,b\n0,1,2\n1,2,3\n2,1,3\n3,3,4\n",
    "titled.csv": "Links of the lab, 2024\n\nnode1,node2\n1,2\n2,3\n,\n1,3\n3,4\n",
    "networkx.edgelist": "1 2 {'weight': 1, 'kind': 'a'}\n2 3 {}\n"
    "1 3 {'weight': 2, 'kind': 'b'}\n3 4 {'weight': 2, 'k': 1}\n",
    "bare.csv": "0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n",
    "labelled.tsv": "\t1\t2\t3\t4\n1\t\t1\t1\n2\t1\t\t1\n3\t1\t1\t\t0,5\n4\t\t\t0,5\n",
    "zoo.gml": 'Creator "x [y"\ngraph\n[\n'
    + "".join(f" node [ id {n} ]\n" for n in (1, 2, 3, 4))
    + "".join(f" edge [ source {u} target {v} ]\n" for u, v in ("12", "12", "23", "13", "34"))
    + "]\n",
    "plain.graphml": '<?xml version="1.0"?>\n<graphml><graph edgedefault="directed">'
    + "".join(f'<edge source="{u}" target="{v}"/>' for u, v in ("12", "23", "31", "34"))
    + '<node id="1"/><node id="2"/><node id="3"/><node id="4"/></graph></graphml>',
    "old.gexf": '<gexf xmlns="http://www.gephi.org/gexf"><graph><nodes>'
    + "".join(f'<node id="{n - 1}" label="{n}"/>' for n in (1, 2, 3, 4))
    + "</nodes><edges>"
    + "".join(f'<edge source="{u}" target="{v}"/>' for u, v in ("01", "10", "12", "02", "23"))
    + "</edges></graph></gexf>",
    "air.net": "% flights\r\n*Vertices 4\r\n"
    '1 "1" 0.1 0.2 0.5\r\n*Arcs\r\n*Edges\r\n1 2 0.5\r\n*Edgeslist\r\n3 1 2 4\r\n',
    "repository.mtx": "%MatrixMarket matrix coordinate pattern symmetric\n% 4 4 4\n2 1\n3 1\n3 2\n4 3\n",
    "proper.mtx": "%%MatrixMarket matrix coordinate real general\n4 4 5\n2 1 1\n3 1 .5\n3 2 2\n4 3 1\n1 4 0\n",
    "dense.mtx": "%%MatrixMarket matrix array real symmetric\n4 4\n" + "\n".join("0110010010"),
    "world.dot": '/* a */ strict digraph "w" {\nsize="7,7"; node [shape=box]\n'
    "{rank=same; 1 2}\n"
    '1 -> {2 ; "3"} // b\nsubgraph cluster { 2:n -> 3 -> 4 [label=<<b>x</b>>] }\n}',
    "d3.json": json.dumps(
        {
            "nodes": [{"name": n} for n in "1234"],
            "links": [{"source": u, "target": v} for u, v in ((0, 1), (1, 2), (0, 2), (2, 3))],
        }
    ),
}
WANTED = {frozenset(pair) for pair in ("12", "23", "13", "34")}


def read(path, reading=None, **options):
    network = load_network(str(path), reading or Reading(), **options)
    return {frozenset(network.names[node] for node in edge) for edge in network.edges.tolist()}


@pytest.mark.parametrize("name", FILES)
def test_every_format_by_its_content(name):
    Path(name).write_bytes(FILES[name].encode())
    Path("unnamed").write_bytes(gzip.compress(FILES[name].encode("utf-16")))
    assert read(name) == read("unnamed") == WANTED


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek])
def test_what_networkx_writes(write):
    graph = nx.les_miserables_graph()
    write(graph, "graph")
    assert read("graph") == set(map(frozenset, graph.edges))


def test_one_line_says_what_was_merged_and_dropped():
    Path("snap.txt").write_text(FILES["snap.txt"])
    assert cg.run("snap.txt").summary["notes"] == [
        "Read snap.txt (edge list): 4 nodes, 4 edges; direction ignored; 1 self-loop dropped; "
        "1 repeated or reversed edge merged."
    ]


def test_repeated_labels_stay_apart_and_ids_name_them_too():
    nodes = "".join(f'node [ id {n} label "{label}" ]' for n, label in enumerate(["None", "Oslo", "None"]))
    Path("g.gml").write_text(f"graph [ {nodes} edge [ source 0 target 1 ] edge [ source 1 target 2 ] ]")
    Path("v.csv").write_text("2,30\n0,10\n1,20\n")
    result = cg.run("g.gml", values="v.csv", steps=0)
    assert (result.nodes, result.states.ravel().tolist()) == (["None (0)", "Oslo", "None (2)"], [10, 20, 30])


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("007,7\n7,NA\nNA,null\n", ["007 7", "7 NA", "NA null"]),
        ("#a,#b\n#b,c\n# comment\n", ["#a #b", "#b c"]),
        ("hub 1\nhub 2\n1 2\n", ["hub 1", "hub 2", "1 2"]),
        ("start,end\nend,x\nx,start\n", ["start end", "end x", "x start"]),
        ("a b\n", ["a b"]),
        ("1 2 5\n2 3 5\n3 1 5\n", ["1 2", "2 3", "1 3"]),
        ("1 2 0,5\n2 3 1,5\n", ["1 2", "2 3"]),
        ("who,whom,calls\nann,bo,3\nbo,cy,1\n", ["ann bo", "bo cy"]),
    ],
)
def test_edge_lists_that_invite_a_misread(text, pairs):
    Path("edges").write_text(text)
    assert read("edges") == {frozenset(pair.split()) for pair in pairs}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 21.5 23\n2 24.5 20\n3 19.5 19\n4 1 2\n", "radius=R"),
        ("id,x,y\n1,2,3\n2,3,1\n", "radius=R"),
        ("1 2 3\n2 3\n3 4\n4 1\n", "format=.adjlist"),
        ("New York Boston\nBoston Albany\nAlbany Troy\n", "Quote names"),
        ("caller,callee\nann,bo\nbo,cy\n", "header=True"),
        ("1,2\n3\n2,3\n", "line 2"),
        (",a,b,c\na,0,1,1\nb,1,0,1\nd,1,1,0\n", "headings differ: c, d"),
        ("", "empty"),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n4 4 4\n2 1\n", "promises 4 entries"),
        ('<graphml><graph><node id="a"/><edge source="a" target="b"/></graph></graphml>', "'b', which is not a node"),
        ('<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>', "entities"),
        ("<!doctype html><html></html>", "web page"),
    ],
)
def test_doubtful_or_broken_files_are_refused(text, message):
    Path("file").write_text(text)
    with pytest.raises(cg.InputError, match=message):
        cg.run("file")


def test_flags_settle_the_doubts():
    Path("list").write_text("1 2 3\n2 3\n3 4\n")
    Path("calls").write_text("caller,callee\nann,bo\nbo,cy\n")
    assert read("list", file_format="adjlist") == WANTED
    assert cg.run("calls", header=True).nodes == ["ann", "bo", "cy"]


def test_positions_within_a_radius():
    Path("plane").write_text("a 0 0\nb 0.3 0.4\nc 0.3 1\n")
    Path("globe").write_text("name;lat;lon\nOslo;59,91;10,75\nBergen;60,39;5,32\nRome;41,9;12,5\n")
    assert read("plane", radius=0.5) == {frozenset("ab")}
    assert read("globe", radius=310) == {frozenset(["Oslo", "Bergen"])}


@settings(max_examples=600)
@given(st.sampled_from(sorted(FILES)), st.randoms(use_true_random=True))
def test_a_mutated_file_gives_a_result_or_our_error(name, chance):
    data = bytearray(FILES[name].encode())
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        pieces = [
            b"",
            bytes([chance.randrange(256)]),
            data[chance.randrange(at + 1) : at],
            *b'" [ ] { } < , ; \n -1 1e999 9'.split(b" "),
        ]
        data[at : at + chance.choice([0, 1, 1, 5, 500])] = chance.choice(pieces)
    Path(name).write_bytes(data)
    try:
        assert cg.run(name, steps=2, largest_component=True).summary["nodes"] >= 1
    except cg.InputError as error:
        assert name in str(error)


@needs_data
def test_every_count_of_the_public_files():
    for name, wanted in json.loads((DATA / "answers.json").read_text()).items():
        network = load_network(str(DATA / name), Reading())
        graph = nx.empty_graph(len(network))
        graph.add_edges_from(network.edges.tolist())
        kept = cg.run(DATA / name, largest_component=True, cover="edges", steps=0).summary
        counts = [
            len(graph),
            graph.number_of_edges(),
            nx.number_connected_components(graph),
            kept["nodes"],
            kept["edges"],
        ]
        assert counts == list(wanted.values()), name
    assert [len(read(DATA / "mote_locs.txt", radius=r)) for r in (5, 6, 8, 10)] == [61, 91, 153, 221]
    regions = cg.run(DATA / "aws-latencies.csv", latency=DATA / "aws-latencies.csv").summary
    assert (regions["nodes"], regions["edges"], regions["status"]) == (13, 78, "converged")
