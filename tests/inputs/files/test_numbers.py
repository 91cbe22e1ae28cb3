"""Each spelling of a number, in each format and role."""

from pathlib import Path

import openpyxl
import pytest
from support import ROOT

import cliquegossip as cg
from cliquegossip.basics.names import Names
from cliquegossip.experiments.models.links import link_losses
from cliquegossip.inputs.files.latency_files import read_latencies
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.load import load_network

CASES = ROOT / "tests/inputs/files/cases"
SPELLINGS = ["1500", "1500.", "1500.00", "1.5e3", "1.5E3", "1.5e+03", "15e2", "15E+2", "150000e-2", ".15e4", "1.e-05"]
LENGTHS = {
    "gml": 'graph [ comment "1e5" node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 dist # ] ]',
    "dot": "graph { a -- b [dist=#] }",
    "gv": 'graph { a -- b [dist="#"] }',
    "json": '{"nodes": [0, 1], "links": [{"source": 0, "target": 1, "dist": "#"}]}',
    "graphml": '<graphml><key id="d" attr.name="dist"/><graph><node id="a"/><node id="b"/>'
    '<edge source="a" target="b"><data key="d">#</data></edge></graph></graphml>',
    "gexf": '<gexf><graph><attributes class="edge"><attribute id="d" title="dist"/></attributes><node id="a"/>'
    '<node id="b"/><edge source="a" target="b"><attvalues><attvalue for="d" value="#"/></attvalues></edge>'
    "</graph></gexf>",
}
RINGS = {
    "csv": "from,to\n99999,1e+05\n100000,7\n7,99999\n",
    "txt": "99999 1.0E+05\n100000 7\n7 99999\n",
    "dot": "graph { 99999 -- 1e+05; 100000 -- 7 -- 99999 }",
    "json": '{"links": [[99999, 1e5], [100000, 7.0], [7, 99999]]}',
    "py": "[(99999, 1e+05), (100000, 7), (7, 99999)]",
    "gml": "graph [ node [ id 99999 ] node [ id 1e+05 ] node [ id 7 ] edge [ source 100000 target 7 ] "
    "edge [ source 7 target 99999 ] edge [ source 99999 target 1e5 ] ]",
}


def file(name, text):
    Path(name).write_text(text, "utf-8")
    return name


def network(name, text):
    return load_network(file(name, text), reading := Reading()), " ".join(reading.notes)


@pytest.mark.parametrize("spelt", SPELLINGS)
def test_a_number_is_read_whole(spelt):
    for suffix, text in LENGTHS.items():
        assert network(f"g.{suffix}", text.replace("#", spelt))[0].kilometres.tolist() == [float(spelt)], suffix
    for text in (f"node,x\n1,{spelt}\n2,0\n", f"1 {spelt}\n2 0\n", f"{{1: {spelt}, 2: 0}}"):
        assert cg.run("complete:2", values=file("v.txt", text), steps=0).states[0, 0] == float(spelt)
    for text in (f"from,to,ms\n1,2,{spelt}\n", f"1 2 {spelt}ms\n"):
        found = read_latencies(Path(file("l.txt", text)), Names(2), Reading(), None, None)
        assert found.pairs == {(0, 1): round(float(spelt) * 1e6)}
    places = load_network(file("p.csv", f"node,x,y\na,{spelt},0\nb,0,0\n"), Reading(), radius=1e9).positions
    assert places[0, 0] == float(spelt)


@pytest.mark.parametrize("suffix", RINGS)
def test_an_id_with_an_exponent_is_the_same_node(suffix):
    read, _ = network(f"g.{suffix}", RINGS[suffix])
    assert (sorted(read.names), len(read.edges)) == (["100000", "7", "99999"], 3)


def test_such_an_id_serves_in_every_role():
    values = "99998,1\n99999,1\n1e+05,5\n100001,1\n"
    cliques = "99998 99999\n99999 1e+05\n100000 100001\n"
    result = cg.run(CASES / "r-ids.csv", values=file("v.csv", values), cliques=file("c", cliques), crash="1e+05@1h")
    assert (result.summary["nodes"], result.summary["answer"]) == (4, [2])
    assert "such as 1e+05 were read in full" in result.summary["notes"][0]


@pytest.mark.parametrize(("value", "shown"), [(0.3, "0%"), (30, "0"), (30, '0"%"'), (30, r"0\%"), ("30%", "@")])
def test_a_workbook_gives_the_percentage_that_it_shows(value, shown):
    book = openpyxl.Workbook()
    book.active.append(["from", "to", "loss %"])
    book.active.append([1, 2, value])
    book.active["C2"].number_format = shown
    book.save("loss.xlsx")
    assert link_losses(load_network("complete:2", Reading()), Path("loss.xlsx"), Reading()).tolist() == [[0.3, 0.3]]
    assert load_network("loss.xlsx", Reading()).losses.tolist() == [[0.3, 0.3]]


@pytest.mark.parametrize(
    "text",
    [
        '{"edge_index": [[0, 1, 2], [1, 2, 0]], "num_nodes": 3}',
        "from,to\na,b\nb,c\nc,\n,a\nc,a\n",
        "from,to,delay\n,,ms\na,b,1\nb,c,2\nc,a,3\n",
        "from,to,weight\na,b,1\nb,c,2\nc,a,3\nTotal,,6\n",
        "The links:\n\n```csv\na,b\nb,c\nc,a\n```\nThat is all.\n",
        "Here:\n```json\n[[1, 2], [2, 3], [3, 1]]\n```\n",
        "a,b\nb,Total\nTotal,a\n",
    ],
)
def test_what_stands_around_the_edges_is_left_out(text):
    read, _ = network("g.txt", text)
    assert (len(read), len(read.edges)) == (3, 3)


def test_units_and_totals_in_other_roles():
    values = file("v.csv", "node,temperature\n,°C\n1,1\n2,3\nMean,2\nTotal,4\n")
    assert cg.run("complete:2", values=values).summary["answer"] == [2]
    table = Path(file("l.csv", "from,to,latency\n-,-,[µs]\n1,2,250\n"))
    assert read_latencies(table, Names(2), Reading(), None, None).pairs == {(0, 1): 250_000}


@pytest.mark.parametrize("twin", ["Ａ7", "a7", "A７"])
def test_names_that_look_alike_are_pointed_out(twin):
    assert "are two nodes" in network("g.txt", f"A7 b\nb {twin}\n")[1]
    assert "are two nodes" in network("g.dot", f"graph {{ A7 -- b -- {twin} }}")[1]
