import gzip
from datetime import datetime, timedelta
from pathlib import Path
from random import Random

import networkx as nx
import numpy as np
import pytest
from support import DATA, ROOT, needs_data, refusal

import cliquegossip as cg

CHANCE = Random(0)
ROWS = sorted({(20 * CHANCE.randrange(30), *CHANCE.sample(range(1, 9), 2)) for _ in range(120)} | {(0, 1, 2)})


def saved(text, name="trace.txt"):
    Path(name).write_bytes(gzip.compress(text.encode()) if name.endswith("gz") else text.encode())
    return name


def tij(rows=ROWS):
    return saved("".join(f"{t} {i} {j}\n" for t, i, j in rows))


@pytest.mark.parametrize("cover", ["edges", "maximal"])
def test_states_are_a_plain_models(cover):
    x = np.arange(1.0, 9)
    for time in sorted({t for t, _, _ in ROWS}):
        graph = nx.Graph((i - 1, j - 1) for t, i, j in ROWS if t == time)
        for clique in sorted(map(sorted, graph.edges if cover == "edges" else nx.find_cliques(graph))):
            x[clique] = x[clique].mean()
    result = cg.run(contacts=tij(), cover=cover, values="index", latency="0ms", tol=1e-300, out="out")
    assert result.states[:, 0] == pytest.approx(x, abs=1e-12) and "contacts end" in result.summary["reason"]
    assert cg.run("out/scenario.toml") == result


def date(t):
    return datetime(2013, 3, 31, 23, 58) + timedelta(seconds=t)


@pytest.mark.parametrize(
    ("name", "head", "line"),
    [
        ("a.dat.gz", "", lambda t, i, j: f"{t + 1385982020}\t{j}\t{i}\tMED\tNUR"),
        ("a.csv", "Ward contacts\nId1;Id2;Time\n", lambda t, i, j: f"{i};{j};{date(t)}"),
        ("a.txt", "", lambda t, i, j: f"{date(t)} {i} {j}"),
        ("a.txt", "", lambda t, i, j: f"{i} {j} {t + 100} {t + 120} 1 0\n{j} {i} {t + 100} {t + 100} 2 0"),
        ("a.csv", "id,time,node1,node2\n", lambda t, i, j: f"{99 * t + 9 * i + j},{t},{i},{j}"),
        ("a.txt", '"t" "i" "j"\n', lambda t, i, j: f'"{99 * t + 9 * i + j}" {t} {i} {j}'),
        ("a.csv", "date,timestamp,i,j\n", lambda t, i, j: f"2013-12-02,{1386000000 + t},{i},{j}"),
        ("a.csv", "date,time,i,j\n", lambda t, i, j: f"{date(t):%Y-%m-%d,%H:%M:%S},{i},{j}"),
        ("a.csv", "time_ms,i,j\n", lambda t, i, j: f"{1000 * t},{i},{j}"),
        ("a.csv", "time,i,j\n", lambda t, i, j: f"{(1386000000 + t) * 10**6},{i},{j}"),
        ("a.csv", "time,i,j,state\n", lambda t, i, j: f"{t},{i},{j},up\n{t + 20},{i},{j},down"),
        ("a.csv", "i,j,start,duration\n", lambda t, i, j: f"{i},{j},{t},20"),
        ("a.txt", "", lambda t, i, j: f"{t}.0 CONN {i} {j} up\n{t + 20}.0 CONN {i} {j} down"),
    ],
)
def test_layouts_give_the_same_run(name, head, line):
    text = head + "\n".join(line(*row) for row in Random(1).sample(ROWS, len(ROWS)))
    assert (cg.run(contacts=saved(text, name)).states == cg.run(contacts=tij()).states).all()


@pytest.mark.parametrize(
    ("head", "cell"), [("finish", 70), ("end_timestamp", 70), ("contact_duration", 60), ("duration (min)", 1)]
)
def test_a_contact_lasts_as_its_heading_says(head, cell):
    summary = cg.run(contacts=saved(f"i,j,start,{head}\n1,2,10,{cell}\n", "a.csv"), actor=cg.Actor).summary
    assert summary["sim_seconds"] == 60


def test_what_is_unclear_is_refused():
    assert "line 3" in refusal("run", "--contacts", saved("t i j\n0 1 2\n20 1 NA\n"))
    assert "cannot tell" in refusal("run", "--contacts", saved("1 2 1 1386000000\n2 3 1 1386000020\n3 1 1 1386000040"))
    assert "cannot tell" in refusal("run", "--contacts", saved("".join(f"{i} {j} {t + 99}\n" for t, i, j in ROWS)))
    assert "line 3" in refusal("run", "--contacts", saved("i j start end\n1 2 0 5\n2 3 9 8\n"))
    assert "never meet" in cg.run(contacts=tij([(0, 1, 2), (20, 3, 4), (40, 4, 5)])).summary["reason"]


class Flood(cg.Actor):
    knows = False

    def on_start(self, node):
        if node.id == 0:
            self.on_message(node, 0, None)

    def on_link(self, node, other, up):
        if up and self.knows:
            node.send(other, "news")

    def on_message(self, node, sender, message):
        if not self.knows:
            self.knows = True
            node.log()
            node.send(node.neighbours, "news")


def test_a_flood_takes_the_earliest_paths_in_time():
    rows = ROWS[::4]
    heard = {1: 0}
    for t, i, j in sorted(rows * 8, key=lambda row: row[0]) * 8:
        for a, b in ((i, j), (j, i)):
            if heard.get(a, 1e9) < t + 20:
                heard[b] = min(heard.get(b, 1e9), max(t, heard[a]))
    events = cg.run(contacts=tij(rows), actor=Flood, latency="0ms", every="20s").events
    assert {int(row["node"]): row["time"] for row in events} == heard and len(heard) > 5


@pytest.mark.parametrize("transport", ["sim", "mqtt"])
def test_a_message_needs_its_link_when_it_arrives(transport):
    trace = saved("i j start end\n1 2 0 0.2\n1 2 0.6 1.2\n2 3 0.1 1.5\n")
    result = cg.run(contacts=trace, actor=Flood, latency="300ms", transport=transport)
    assert [row["time"] for row in result.events] == pytest.approx(
        [0, 0.9, 1.2], abs=0.25 * (transport == "mqtt") + 1e-9
    )


def test_steps_that_are_cut_off_keep_the_sum_even_in_a_hunt():
    options = {"contacts": tij(), "latency": "uniform:1s:9s", "loss": 0.1, "every": "20s"}
    summary = cg.run(**options).summary
    assert summary["cut_off"] > 5 and summary["steps"] > 30 and summary["drift"] < 1e-14
    total = cg.run(contacts=tij(), steps=0).states.sum()
    found = cg.hunt(**options, invariant=lambda x: bool(abs(x.sum() - total) < 1e-12), runs=60, jobs=1)
    assert found.ok, found


class Halfway(cg.ArrayProtocol):
    def mix(self, shares, step):
        shares[:] = (shares + shares.mean(axis=0)) / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        {},
        {"protocol": Halfway, "values": "random:3"},
        {"actor": f"{ROOT}/examples/actors/push_sum.py:PushSum", "latency": "0ms"},
    ],
)
def test_moving_nodes_agree_though_they_are_often_alone(model):
    assert (
        cg.run("geometric:20:0.15", move="waypoint:0.1:1s", until="300s", tol=1e-4, **model).summary["disagreement"]
        < 1e-3
    )


class Degree(cg.Actor):
    def on_start(self, node):
        node.report(len(node.neighbours))

    def on_link(self, node, other, up):
        self.on_start(node)


@pytest.mark.slow
def test_waypoints_start_in_their_steady_state():
    """They crowd the middle, so a node has about 1.4 times the neighbours that it would among even places."""
    runs = [cg.run("geometric:20000:0.01", move="waypoint:1", actor=Degree, until=t, every="1s") for t in ("1ms", "3s")]
    assert [run.states.mean() / (20000 * np.pi * 0.01**2) for run in runs] == pytest.approx([1.39, 1.39], abs=0.05)


@needs_data
@pytest.mark.parametrize(("file", "counts"), [("tij_hospital.dat", (75, 1139)), ("infocom.txt", (41, 793))])
def test_the_real_traces(file, counts):
    summary = cg.run(contacts=DATA / file, steps=100).summary
    assert (summary["nodes"], summary["edges"]) == counts
