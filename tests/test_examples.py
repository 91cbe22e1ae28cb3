"""The examples against the values in the literature. A margin is about three standard errors."""

import hashlib
import math
import runpy
from statistics import mean

import networkx as nx
import numpy as np
import pytest
from support import ROOT

import cliquegossip as cg


def example(file, name):
    return f"{ROOT}/examples/actors/{file}.py:{name}"


@pytest.mark.parametrize(
    ("mode", "rounds", "deviation"), [("push", 18.0, 1.3), ("pull", 13.7, 1.4), ("both", 9.2, 0.6)]
)
@pytest.mark.parametrize("seeds", [4, pytest.param(16, marks=pytest.mark.slow)])
def test_rounds_until_all_know_a_rumour(mode, rounds, deviation, seeds):
    runs = (
        cg.run("ring:1000", actor=example("rumour", "Anywhere"), param={"mode": mode}, seed=s) for s in range(seeds)
    )
    found = mean(run.summary["sim_seconds"] // 0.010 for run in runs)
    assert found == pytest.approx(rounds, abs=3 * deviation / math.sqrt(seeds))


def test_a_fifth_never_hear_from_bored_spreaders():
    runs = [cg.run("complete:500", actor=example("rumour", "Bored"), seed=seed) for seed in range(16)]
    assert mean(1 - run.states.mean() for run in runs) == pytest.approx(0.2032, abs=0.02)


@pytest.mark.parametrize(("turns", "factor"), [("in turn", 0.296), ("random", 1 / math.e)])
def test_the_variance_shrinks_in_a_cycle_of_exchanges(turns, factor):
    options = {"param": {"turns": turns}, "latency": "1ns", "until": "3.9999s"}
    runs = [cg.run("complete:500", actor=example("push_pull", "PushPull"), seed=seed, **options) for seed in range(4)]
    shrunk = mean(run.states.var() / np.var([actor.first for actor in run.actors]) for run in runs)
    assert shrunk**0.25 == pytest.approx(factor, abs=0.02)


def test_push_sum_finds_the_mean_one_way_round_and_a_wrong_value_under_loss():
    graph = nx.DiGraph([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)])
    push_sum = example("push_sum", "PushSum")
    assert cg.run(graph, actor=push_sum, directed=True, values="index").states == pytest.approx(2.5, abs=2e-6)
    lossy = cg.run(graph, actor=push_sum, directed=True, values="index", loss=0.2, until="30s").states
    assert np.ptp(lossy) < 1e-9 < 1e-3 < abs(lossy.mean() - 2.5)


def test_flow_updating_finds_the_mean_under_loss():
    result = cg.run("paper13", actor=example("flow_updating", "FlowUpdating"), values="index", loss=0.4, duplicate=0.1)
    assert result.states == pytest.approx(7, abs=7e-6)


def test_cyclon_turns_a_ring_into_a_random_graph():
    actors = cg.run("smallworld:150:8:0", actor=example("cyclon", "Cyclon"), until="25s", crash="1@1s").actors[1:]
    views = nx.DiGraph((node, peer) for node, actor in enumerate(actors, 1) for peer in actor.view)
    assert nx.is_strongly_connected(views) and 0 not in views
    assert nx.average_clustering(views.to_undirected()) < 0.15  # 0.64 at first, and 0.1 if random
    assert np.std([degree for _, degree in views.in_degree]) < math.sqrt(8)  # more even than random


@pytest.mark.parametrize("seeds", [60, pytest.param(250, marks=pytest.mark.slow)])
def test_swim_finds_a_crash_in_the_expected_periods(seeds):
    runs = [
        cg.run("complete:30", actor=example("swim", "Swim"), crash="7@0s", values="spike", seed=seed, stop=np.any)
        for seed in range(seeds)
    ]
    assert {row["failed"] for run in runs for row in run.events} == {6}
    first_pinged = mean(run.events[0]["time"] - 1 for run in runs)
    assert first_pinged == pytest.approx(1 / (1 - (28 / 29) ** 29), abs=3 * 0.95 / math.sqrt(seeds))


def test_swim_spreads_the_news_and_bears_a_bad_link(tmp_path):
    (tmp_path / "loss.csv").write_text("from,to,loss\n1,2,1\n")
    result = cg.run("complete:8", actor=example("swim", "Swim"), crash="7@9.5s", loss="loss.csv", until="40s")
    assert [actor.failed for actor in result.actors] == [{6}] * 6 + [set(), {6}]


@pytest.mark.slow
def test_the_comparison_draws_its_figure(tmp_path):
    found = runpy.run_path(ROOT / "examples/actors/compare.py")["compare"]([0.2], 1, "figure.png")
    assert (tmp_path / "figure.png").stat().st_size > 10_000
    errors = {name: rows[-1]["error"] for name, rows in found.items()}
    assert max(errors["Flow Updating"], errors["clique gossip"]) <= 1e-6 < 1e-3 < errors["push-sum"]


def test_kademlia_stores_each_value_at_the_closest_nodes_and_finds_it_under_loss():
    def distance(node, name):
        one, other = (int(hashlib.sha1(text.encode()).hexdigest(), 16) for text in (str(node), name))
        return one ^ other

    result = cg.run("ring:40", actor=example("kademlia", "Kademlia"), latency="uniform:10ms:80ms", loss=0.02)
    assert {row["wanted"]: row["found"] for row in result.events} == {f"value {n}": str(n + 1) for n in range(40)}
    for owner in range(40):
        closest = min(set(range(40)) - {owner}, key=lambda node: distance(node, f"value {owner}"))
        assert str(owner + 1) in result.actors[closest].stored.values()
