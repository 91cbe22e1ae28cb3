"""Contact and latency files as they are found in the wild."""

import os
import subprocess
import sys
from pathlib import Path
from random import Random

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix
from support import CASES

import cliquegossip as cg


class Links(cg.Actor):
    def on_link(self, node, other, up):
        if node.id < other:
            node.log(other=other, up=up)


def saved(text, name="trace.csv"):
    Path(name).write_text(text)
    return name


def trace(file, **options):
    """Return the nodes, each contact's start and length, and the notes."""
    result = cg.run(contacts=str(file), actor=Links, **options)
    begun = {}
    spans = []
    for row in result.events:
        if row["up"]:
            begun[row["node"], row["other"]] = row["time"]
        else:
            start = begun.pop((row["node"], row["other"]))
            spans.append((start, row["time"] - start))
    return result.summary["nodes"], sorted(spans), " ".join(result.summary["notes"])


@pytest.mark.parametrize(
    ("file", "nodes", "spans", "note"),
    [
        ("snap_ijt.txt", 4, [(0, 1), (4878, 1), (8041, 1), (9150, 1)], "times in 3"),
        ("bt_sentinels.csv", 5, [(0, 300), (300, 300), (600, 300), (900, 300)], "empty scans"),
        ("calls.csv", 3, [(0, 40), (160, 55), (800, 125), (1400, 12)], "times in 1 and 4"),
        ("offgrid.txt", 3, [(0, 80), (80, 60), (150, 40)], "resolution is 20 s"),
        ("thousands_points.csv", 4, [(0, 40.5), (20, 40), (1200, 60.25), (1300, 100), (1500, 120)], ""),
        ("name_case.csv", 5, [(0, 40.5), (20, 40), (1200, 60.25), (1300, 100), (1500, 120)], "are two nodes"),
        ("one_overlap.txt", 3, [(0, 90), (100, 10)], "The ONE itself ends a link at its first `down`"),
    ],
)
def test_contact_files(file, nodes, spans, note):
    found = trace(CASES / file)
    assert found[:2] == (nodes, spans) and note in found[2]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("7 1 2 10 40\n7 2 3 50 70", "2,3,4,5"),
        ("10 1 2 30\n50 2 3 20", "t,i,j,duration"),
        ("when,who,whom,till\n10,1,2,40\n50,2,3,70", "who,whom,when,till"),
        ("time,x,y,z,duration\n10,9,1,2,30\n50,9,2,3,20", "y,z"),
        ("time,x,y,z,duration\n10,9,1,2,30\n50,9,2,3,20", "time,y,z"),
        ("time,who,whom,call_duration_ms\n10,1,2,30000\n50,2,3,20000\n60,1,3,-1", None),
        ("start;i;j;end\n1.010;1;2;1.040\n1.050;2;3;1.070,0", None),
    ],
)
def test_other_layouts_of_the_same_contacts(text, columns):
    assert trace(saved(text), columns=columns)[:2] == (3, [(0, 30), (40, 20)])


@pytest.mark.parametrize(
    ("text", "advice"),
    [("1 2 100\n3 4 200\n1 3 300\n2 4 400", "columns"), ("t;i;j\n20;1;2\n1.200;2;3", "decimal")],
)
def test_an_ambiguous_trace_is_refused(text, advice):
    with pytest.raises(cg.InputError, match=advice):
        trace(saved(text))


def test_links_that_take_turns_keep_their_resolution():
    rows = [f"{20 * k} 1 {2 + k % 2}" for k in range(20)]
    assert "resolution is 20 s" in trace(saved("\n".join(rows)))[2]


def test_a_trace_may_last_for_months():
    day = 86_400
    file = saved(f"i,j,start,end\n1,2,0,60\n2,3,{200 * day},{200 * day + 60}\n")
    assert trace(file, until="300d")[1] == [(0, 60), (200 * day, 60)]
    assert cg.run(contacts=file, values="index").states[:, 0].tolist() == [1.5, 2.25, 2.25]


class Ping(cg.Actor):
    def on_start(self, node):
        node.send(node.neighbours if node.id == 0 else (), None)

    def on_message(self, node, sender, message):
        node.log()


GRAPHML = """<graphml><key id="l" for="edge" attr.name="latency"/><graph edgedefault="undirected">
<node id="a"/><node id="b"/><edge source="a" target="b"><data key="l">25.0</data></edge></graph></graphml>"""
MIXED = """graph [ node [ id 0 ] node [ id 1 ] node [ id 2 ] edge [ source 0 target 0 latency "1 us" ]
edge [ source 0 target 1 latency "1500us" ] edge [ source 0 target 2 latency "2 s" ] ]"""
WITH_UNIT = '{"unit": "us", "result": {"a": {"b": 700}, "b": {"a": 700}}}'


@pytest.mark.parametrize(
    ("file", "edges", "times"),
    [
        (lambda: CASES / "regions_wrapped.json", 3, [0.0405, 0.071]),
        (lambda: CASES / "shadow_pair.gml", 1, [0.025]),
        (lambda: saved(GRAPHML, "a.graphml"), 1, [0.025]),
        (lambda: saved(MIXED, "a.gml"), 2, [0.0015, 2]),
        (lambda: saved(WITH_UNIT, "a.json"), 1, [0.0007]),
    ],
)
def test_a_file_gives_both_the_network_and_its_latencies(file, edges, times):
    result = cg.run(str(file()), latency=str(file()), actor=Ping)
    assert (result.summary["edges"], [row["time"] for row in result.events]) == (edges, times)


def test_a_star_is_no_wrapper():
    assert cg.run(saved('{"data": {"a": {}, "b": {}}}', "star.json")).summary["nodes"] == 3


def test_pings_from_one_place_have_no_sender():
    with pytest.raises(cg.InputError, match="the rows have no sender"):
        cg.run("complete:3", latency=str(CASES / "pings_from_one_city.csv"))


@pytest.mark.slow
def test_a_damaged_mat_file_never_ends_the_process():
    savemat("whole.mat", {"A": csc_matrix(np.ones((5, 5)) - np.eye(5))})
    whole = Path("whole.mat").read_bytes()
    chance = Random(0)
    refused = 0
    for _ in range(40):
        damaged = bytearray(whole)
        damaged[chance.randrange(128, 200)] = chance.randrange(256)
        Path("damaged.mat").write_bytes(damaged)
        try:
            cg.run("damaged.mat", steps=1)
        except cg.InputError:
            refused += 1
    assert refused > 10


def test_a_trace_of_named_nodes_repeats_in_any_process():
    code = f"import cliquegossip as cg; print(cg.run(contacts={str(CASES / 'name_case.csv')!r}).states.tolist())"
    outputs = {
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in ("1", "3")
    }
    assert len(outputs) == 1


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Date,Time,From,To\n2024-01-01,9:00:00,a,b\n2024-01-01,11:00:00,b,c\n", {"every": "1h"}),
        ("Date,Time,From,To\n2024-01-01,11:00:00,b,c\n2024-01-01,9:00:00,a,b\n", {"every": "1h"}),
        ("time,i,j,event\n0,a,b,connect\n3600,a,b,disconnect\n7200,b,c,connect\n10800,b,c,disconnect\n", {}),
        ("i,j,start (hrs),duration (hrs)\na,b,0,1\nb,c,2,1\n", {"columns": "1,2,3,4"}),
    ],
)
def test_two_contacts_of_an_hour(text, options):
    assert trace(saved(text), **options)[:2] == (3, [(0, 3600), (7200, 3600)])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("Date,From,To,Time\n2024-01-01,a,b,09:00:00\n2024-01-02,a,c,17:00:00\n", {}, "just after its date"),
        ("i,j,date\na,b,20240131\nb,c,20240201\n", {}, "digits of a date"),
        ("i,j,timestamp\na,b,20240131235900\nb,c,20240201000000\n", {}, "digits of a date"),
        ("i,j,start,duration (weeks)\na,b,0,2\nb,c,1,3\n", {"columns": "1,2,3,4"}, "with their unit"),
    ],
)
def test_doubtful_times_are_refused(text, options, cause):
    with pytest.raises(cg.InputError, match=cause):
        trace(saved(text), **options)


def test_a_column_of_units_counts_and_one_of_row_numbers_does_not():
    assert (
        cg.run("complete:2", latency=saved("from,to,latency,unit\n1,2,100,us\n"), actor=Ping).events[0]["time"] == 1e-4
    )
    with pytest.raises(cg.InputError, match="mixes the units"):
        cg.run("grid:1x3", latency=saved("from,to,latency,unit\n1,2,100,us\n2,3,2,s\n"))
    with pytest.raises(cg.InputError, match="only counts the rows"):
        cg.run("complete:2", latency=saved("seq,time\n" + "".join(f"{k},10.{k}\n" for k in range(1, 200))))
