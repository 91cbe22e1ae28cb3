"""`track` against the mean of the living nodes' present values, worked out here."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import cliquegossip as cg

CLIQUES = [[1, 2, 3], [3, 4, 5], [5, 6, 7, 8], [8, 1]]
VALUES = np.array([3.0, 1, 4, 1.5, 9, 2.6, 5.3, 5.8])


def track(**options):
    return cg.run(cliques=CLIQUES, values=VALUES, actor="track", **options)


def test_on_a_calm_network_each_step_is_the_papers():
    history = track(steps=900, history=1).history[:, :, 0]
    steps = defaultdict(dict)  # by the number that its members come to
    for before, after in pairwise(history):
        for node in np.flatnonzero(abs(before - after) > 1e-12):
            steps[round(after[node], 11)][node + 1] = before[node]
    done = list(steps.items())[:-4]
    assert len(done) > 20
    for mean, members in done:
        assert any(members.keys() <= set(clique) for clique in CLIQUES)
        assert mean == pytest.approx(np.mean(list(members.values())), abs=1e-10)
    assert sum(sorted(members) in map(sorted, CLIQUES) for _, members in done) > len(done) / 2


@pytest.mark.parametrize(
    "links",
    [
        {"latency": "20us"},
        {"latency": "exp:300ms", "loss": 0.1, "duplicate": 0.1},
        {"latency": "5s"},
        {"bandwidth": "9600bit", "latency": "50ms"},
        {"medium": "aloha"},
        {"medium": "csma"},
        {"medium": "tdma"},
    ],
    ids=str,
)
def test_it_needs_no_tuning(links):
    result = track(**links, until="100000s", tol=1e-6)
    assert result.summary["status"] == "converged"
    assert result.states == pytest.approx(VALUES.mean(), abs=1e-5)
    assert result.summary["steps"] < 60_000


@pytest.mark.parametrize("seed", range(3))
def test_it_follows_deaths_restarts_and_readings(seed):
    result = track(crash=["2@40ms", "5@1s+300ms", "7@5s+20s"], reading=["4@2s:30", "7@6s:-8"], loss=0.1, draws=seed)
    assert result.summary["status"] == "converged"
    assert result.summary["sim_seconds"] > 25
    mean = (3 + 4 + 30 + 9 + 2.6 - 8 + 5.8) / 7
    assert result.summary["answer"] == pytest.approx([mean])
    assert np.delete(result.states, 1) == pytest.approx(mean, abs=1e-4)


def test_each_part_follows_its_own_mean():
    result = track(partition="1,2,3@100ms", until="60s")
    assert result.summary["status"] != "converged"
    assert result.states[:3] == pytest.approx(VALUES[:3].mean(), abs=1e-8)
    assert result.states[3:] == pytest.approx(VALUES[3:].mean(), abs=1e-8)


def test_values_of_several_numbers():
    values = np.random.default_rng(0).random((5, 3))
    result = cg.run(nx.cycle_graph(5), actor="track", values=values, reading="2@50ms:1,2,3", loss=0.1)
    values[2] = 1, 2, 3
    assert result.states == pytest.approx(np.tile(values.mean(axis=0), (5, 1)), abs=1e-5)


def test_a_stored_run_with_readings_replays():
    Path("log.csv").write_text("time,node,value\n0.5,2,7\n1.5,3,-2\n")
    first = track(readings="log.csv", loss=0.1, out="out")
    Path("log.csv").unlink()
    assert np.array_equal(cg.run("out/scenario.toml").states, first.states)
    assert "--actor track" in Path("out/report.html").read_text("utf-8")
    assert "right answer of the moment" in Path("out/report.html").read_text("utf-8")


def test_the_hunt_finds_nothing_and_the_explorer_no_deadlock():
    assert cg.hunt("ring:4", actor="track", runs=40, jobs=1, until="120s", heal="2s", tol=1e-6).ok
    assert cg.explore("complete:2", actor="track", timers=1, max_states=20_000)["ok"]


@pytest.mark.slow
def test_over_mqtt():
    result = track(transport="mqtt", reading="4@1s:30", crash="2@500ms", until="100s", tol=1e-6)
    assert result.summary["status"] == "converged"
    assert np.delete(result.states, 1) == pytest.approx((3 + 4 + 30 + 9 + 2.6 + 5.3 + 5.8) / 7, abs=1e-4)


@pytest.mark.parametrize("glitch", [1e13, 9.9e37, -1e150])
@pytest.mark.parametrize(
    ("cure", "mean"),
    [
        ({"reading": ["1@2s:3"]}, VALUES.mean()),
        ({"crash": "1@2s"}, VALUES[1:].mean()),
        ({"reading": ["1@2010ms:3"], "crash": "1@2s+20ms"}, VALUES.mean()),
    ],
)
def test_a_huge_value_that_has_gone_leaves_no_trace(glitch, cure, mean):
    result = track(**cure | {"reading": [f"1@1s:{glitch}", *cure.get("reading", [])]}, loss=0.05, until="300s")
    assert result.summary["status"] == "converged"
    assert result.states[1:] == pytest.approx(mean, abs=1e-4)


def test_a_mean_of_zero_is_kept_under_loss():
    result = cg.run("ring:8", actor="track", values=[-1, 0, 0, 0, 1, 0, 0, 0], loss=0.2, steps=10**9, until="15s")
    assert [actor.epoch for actor in result.actors] == [0] * 8
    assert result.states == pytest.approx(0, abs=1e-9)


def test_stop_waits_for_the_readings_and_a_split_is_told():
    result = track(reading="1@2s:11", stop=lambda states: np.ptp(states) < 1e-6)
    assert result.states == pytest.approx(VALUES.mean() + 1, abs=1e-5)
    assert "ends in parts" in str(track(crash="3,8@1s", until="5s").summary["notes"])
