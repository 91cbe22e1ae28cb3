from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import cliquegossip as cg

QUICK = {"schedule": "designed", "effort": 0.05}


@pytest.mark.parametrize(("nodes", "size", "slots"), [(16, 4, 2), (27, 3, 3), (8, 2, 3)])
def test_it_comes_near_the_finite_time_schedule(nodes, size, slots):
    assert cg.run(f"complete:{nodes}", max_clique=size, **QUICK).summary["slots"] <= slots + 1


@pytest.mark.parametrize("seed", range(4))
def test_it_is_made_of_cliques_and_is_never_later(seed):
    graph = nx.connected_watts_strogatz_graph(30, 2 + 2 * seed, 0.3, seed=seed) if seed else nx.star_graph(9)
    ours = cg.run(graph, **QUICK, out="out")
    default = cg.run(graph)
    cliques = [list(map(int, line.split())) for line in Path("out/cliques.txt").read_text().splitlines()]
    assert all(graph.has_edge(*pair) for clique in cliques for pair in combinations(clique, 2))
    assert ours.ok and ours.summary["sim_seconds"] <= default.summary["sim_seconds"] * (0.6 if seed else 1)


def test_a_hub_serves_several_neighbours_in_one_latency():
    # In whole slots a star's hub meets one leaf a millisecond.
    summary = cg.run(nx.star_graph(12), **QUICK).summary
    assert summary["steps"] > 3 * 1000 * summary["sim_seconds"]
    assert cg.run("zoo:Geant2012", **QUICK).summary["sim_seconds"] < 0.702 / 3


@pytest.mark.slow
def test_it_ignores_the_values_replays_and_is_predicted():
    one = cg.run("zoo:Geant2012", **QUICK, accelerate=True, out="one")
    cg.run("zoo:Geant2012", **QUICK, accelerate=True, values="spike", out="two")
    assert Path("one/cliques.txt").read_text() == Path("two/cliques.txt").read_text()
    assert np.array_equal(cg.run("one/scenario.toml", engine="actors", exchange="relay").states, one.states)
    ways = cg.analyze("zoo:Geant2012", **QUICK)["ways"]
    seconds = {row["way"]: row["seconds"] for row in ways["rows"]}
    assert seconds["cliques, accelerated"] == pytest.approx(one.summary["sim_seconds"], rel=0.15)
    assert seconds["cliques, plain"] == pytest.approx(0.702, rel=0.1) and "accelerated" in ways["best"]["seconds"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "links", [{"latency": "geo"}, {"medium": "csma"}, {"medium": "tdma"}, {"exchange": "relay"}, {"compute": "5ms"}]
)
def test_it_minds_the_links(links):
    ours, default = (cg.run("zoo:Geant2012", tol=1e-3, **links, **way).summary["sim_seconds"] for way in (QUICK, {}))
    assert ours < 0.8 * default
