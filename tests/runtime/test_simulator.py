import json
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import cliquegossip as cg


def events(folder):
    return json.loads((folder / "trace.json").read_text())["traceEvents"]


def flights(folder):
    """Return the milliseconds that each delivery took."""
    starts = {e["id"]: e["ts"] for e in events(folder) if e["ph"] == "s"}
    return np.array([e["ts"] - starts[e["id"]] for e in events(folder) if e["ph"] == "f"]) / 1000


@pytest.mark.parametrize(("loss", "duplicate"), [(0.1, 0), (0.5, 0.25)])
def test_measured_rates_match_the_flags(loss, duplicate):
    counted = cg.run("paper13", steps=2500, loss=loss, duplicate=duplicate, engine="actors").summary["messages"]
    assert counted["lost"] / counted["sent"] == pytest.approx(loss, abs=0.006)
    assert counted["duplicated"] / (counted["sent"] - counted["lost"]) == pytest.approx(duplicate, abs=0.01)


@pytest.mark.parametrize(
    ("latency", "quartiles"),
    [
        ("uniform:1ms:5ms", [2, 3, 4]),
        ("exp:5ms", [-5 * math.log(1 - q) for q in (0.25, 0.5, 0.75)]),
        ("lognormal:5ms:0.5", [5 * math.exp(0.5 * z) for z in (-0.6745, 0, 0.6745)]),
        ("samples.txt", [1, 2, 7]),
    ],
)
def test_latency_models(tmp_path, latency, quartiles):
    (tmp_path / "samples.txt").write_text("1\n2\n7\n")
    cg.run("paper13", steps=800, latency=latency, out="run", trace=True)
    assert np.percentile(flights(tmp_path / "run"), [25, 50, 75]) == pytest.approx(quartiles, rel=0.05)


def test_geo_latency_worked_by_hand():
    graph = nx.Graph([(1, 2, {"dist": 2000})])
    # The scheduler sits at node 1: 0.1 + 10.1 ms to node 2, whose share takes 10.1 ms back.
    assert cg.run(graph, latency="geo", steps=1).summary["sim_seconds"] == pytest.approx(0.0203)
    placed = nx.Graph([(1, 2)])
    nx.set_node_attributes(placed, {1: {"Latitude": 0, "Longitude": 0}, 2: {"Latitude": 0, "Longitude": 90}})
    quarter = math.pi / 2 * 6371 / 200_000
    assert cg.run(placed, latency="geo", steps=1).summary["sim_seconds"] == pytest.approx(2 * quarter + 0.0003)


def test_a_node_without_coordinates_lies_amid_its_neighbours(tmp_path):
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {0: {"lat": 0, "lon": 170}, 2: {"lat": 0, "lon": -170}})
    summary = cg.run(graph, latency="geo", steps=2, out="run", trace=True).summary
    assert flights(tmp_path / "run").max() == pytest.approx(math.radians(10) * 6371 / 200 + 0.2)
    assert any("1 node without coordinates" in note for note in summary["notes"])


@pytest.mark.parametrize("exchange", ["ordered", "delta", "overwrite"])
@pytest.mark.parametrize("latency", ["1ms", "uniform:1ms:5ms"])
def test_tracing_changes_nothing(exchange, latency):
    options = {"exchange": exchange, "latency": latency, "schedule": "classes", "tol": 1e-2, "engine": "actors"}
    quick = cg.run("triangles:9", **options)
    traced = cg.run("triangles:9", **options, out="run", trace=True)
    assert quick.states.tobytes() == traced.states.tobytes()
    assert quick.convergence == traced.convergence
    assert quick.summary | {"wall_seconds": 0} == traced.summary | {"wall_seconds": 0}


def test_the_trace_has_an_arrow_for_each_delivery(tmp_path):
    counted = cg.run("paper13", steps=70, loss=0.2, duplicate=0.1, out="run", trace=True).summary["messages"]
    phases = Counter(e["name"].split()[0] if e["ph"] == "X" else e["ph"] for e in events(tmp_path / "run"))
    assert phases["s"] == phases["f"] == phases["receive"] == counted["delivered"]
    assert (phases["lose"], phases["apply"]) == (counted["lost"], 200)


def test_nothing_is_sent_again_on_a_sound_network(tmp_path):
    cg.run("zoo:Abilene", steps=200, latency="geo", bandwidth="1Mbit", out="run", trace=True)
    assert not any(e["args"]["attempt"] for e in events(tmp_path / "run") if e["ph"] == "X")
