"""What a network keeps of its links beyond their ends: direction and loss."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import cliquegossip as cg
from cliquegossip.experiments.models.links import link_losses
from cliquegossip.experiments.stored.inputs import _node_link
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.load import connected, load_network

# 1 → 2 → 3, and 3 – 1 both ways.
NODES = '<node id="1"/><node id="2"/><node id="3"/>'
DIRECTED = {
    "edge list": "1 2\n2 3\n3 1\n1 3\n",
    "Gephi": "Source,Target,Type\n1,2,Directed\n2,3,Directed\n3,1,Undirected\n",
    "matrix": "0 1 1\n0 0 1\n1 0 0\n",
    "Matrix Market": "%%MatrixMarket matrix coordinate pattern general\n3 3 4\n1 2\n2 3\n3 1\n1 3\n",
    "Pajek": "*Vertices 3\n*Arcs\n1 2\n2 3\n*Edges\n3 1\n",
    "Pajek matrix": "*Vertices 3\n*Matrix\n0 1 1\n0 0 1\n1 0 0\n",
    "DOT": "digraph { 1 -> 2 -> 3; 3 -> 1 [dir=both] }",
    "GML": "graph [ directed 1 node [ id 1 ] node [ id 2 ] node [ id 3 ] "
    + "".join(f"edge [ source {u} target {v} ] " for u, v in ("12", "23", "31", "13"))
    + "]",
    "GraphML": f'<graphml><graph edgedefault="directed">{NODES}<edge source="1" target="2"/>'
    '<edge source="2" target="3"/><edge source="3" target="1" directed="false"/></graph></graphml>',
    "GEXF": f'<gexf><graph><nodes>{NODES}</nodes><edges><edge source="1" target="2" type="directed"/>'
    '<edge source="2" target="3" type="directed"/><edge source="3" target="1"/></edges></graph></gexf>',
    "JSON": '{"directed": true, "nodes": [1, 2, 3], "links": [[1, 2], [2, 3], [3, 1], [1, 3]]}',
}


@pytest.mark.parametrize("kind", DIRECTED)
def test_direction_is_kept_when_asked_for_and_else_lost_with_a_note(kind):
    Path("file").write_text(DIRECTED[kind])
    assert list(load_network("file", Reading(directed=True)).successors()) == [(1, 2), (2,), (0,)]
    reading = Reading()
    assert list(load_network("file", reading).successors()) == [(1, 2), (0, 2), (0, 1)]
    assert ("direction ignored" in reading.notes[0]) == (kind != "edge list")


@pytest.mark.parametrize("given", [nx.DiGraph([(0, 1), (1, 2)]), np.eye(3, k=1)])
def test_direction_from_python(given):
    assert list(load_network(given, Reading(directed=True)).successors()) == [(1,), (2,), ()]
    assert "direction was ignored" in cg.run(given).summary["notes"][0]
    assert list(load_network(nx.path_graph(3), Reading(directed=True)).successors()) == [(1,), (0, 2), (1,)]


@pytest.mark.parametrize("directed", [False, True])
def test_direction_and_loss_outlast_the_largest_component_and_storage(directed):
    graph = nx.DiGraph([("x", "y")])
    reading = Reading(directed=directed)
    graph.add_edges_from([("a", "b", {"loss": 0.1}), ("b", "a", {"loss": "30%"}), ("c", "b", {"loss": 0.5})])
    kept = connected(load_network(graph, reading), True, reading)
    Path("stored").write_text(json.dumps(_node_link(kept)))
    for network in (kept, load_network("stored", reading)):
        assert list(network.successors()) == [(1,), (0,) if directed else (0, 2), (1,)]
        assert link_losses(network, None, reading).tolist() == [[0.1, 0.3], [0.5, 0.5]]


@pytest.mark.parametrize(
    "text",
    [
        "from,to,loss\na,b,0.05\nc,b,0.5\n",
        "Latency;Loss (%);Target;Source\n3;5;b;a\n4;50,0;b;c\n",
        "a b 5%\nb c 50%\n",
    ],
)
def test_losses_from_a_file_or_a_column(text):
    Path("file").write_text(text)
    assert link_losses(load_network(nx.path_graph("abc"), Reading()), Path("file"), Reading()).tolist() == [
        [0.05, 0.05],
        [0.5, 0.5],
    ]
    if "loss" in text.lower():
        network = load_network("file", Reading())
        assert link_losses(network, None, Reading()).tolist() == [[0.05, 0.05], [0.5, 0.5]]
        assert set(network.unused) == ({"loss", "latency"} if "Latency" in text else {"loss"})


@pytest.mark.parametrize(
    ("text", "message"),
    [("a,b,5\n", "percent sign"), ("a,z,0.1\n", "no node 'z'"), ("a,c,0.1\n", "none of"), ("a,b,0\na,b,1\n", "two")],
)
def test_bad_losses(text, message):
    Path("file").write_text(text)
    with pytest.raises(cg.InputError, match=message):
        link_losses(load_network(nx.path_graph("abc"), Reading()), Path("file"), Reading())
