"""Links and nodes as people meet them, and times that are the network's own."""

from pathlib import Path

import networkx as nx
import numpy as np
import oracle
import pytest

import cliquegossip as cg
from cliquegossip.runtime.links.loss import Bursts, loses

MS = 1_000_000
PAIR = {"cliques": [[1, 2]], "steps": 50}


def seconds(*network, **options):
    return cg.run(*network, **options).summary["sim_seconds"]


def sent(*network, **options):
    return cg.run(*network, **options).summary["messages"]["sent"]


def longest_path(cliques, steps, hop, work=lambda node: 0):
    free = dict.fromkeys((node for clique in cliques for node in clique), 0)
    for step in range(steps):
        begins = {node: free[node] + work(node) for node in cliques[step % len(cliques)]}
        free |= {v: max(begins[u] + (u != v) * hop for u in begins) for v in begins}
    return max(free.values())


@pytest.mark.parametrize("engine", ["actors", "fast"])
def test_the_critical_path_is_the_longest_chain_of_hops_and_work(engine):
    options = {"latency": "3ms", "compute": "2ms", "slow": ["4:5"], "steps": 200, "pace": "lockstep", "engine": engine}
    summary = cg.run("paper13", **options).summary
    expected = longest_path(oracle.PAPER13, 200, 3, lambda node: 10 if node == 4 else 2)
    assert summary["critical_seconds"] == pytest.approx(expected / 1000)
    assert summary["sim_seconds"] > 1.5 * summary["critical_seconds"]
    assert cg.run("paper13", steps=9, duplicate=0.1).summary["critical_seconds"] is None
    assert cg.run("paper13", steps=9, loss="burst:0.2:5ms", engine=engine).summary["critical_seconds"] is None


@pytest.mark.parametrize("network", ["triangles:101", "grid:8x8"])
@pytest.mark.parametrize("cover", [None, "edges"])
def test_the_default_window_costs_nothing(network, cover):
    summary = cg.run(network, cover=cover, steps=200_000).summary
    assert summary["critical_seconds"] < summary["sim_seconds"] < 1.01 * summary["critical_seconds"]
    assert not summary["notes"]


def test_a_small_window_is_noted():
    summary = cg.run("triangles:101", window=8, steps=200_000).summary
    assert summary["sim_seconds"] > 2 * summary["critical_seconds"]
    assert "The window of 8 tickets a node held the run back" in summary["notes"][0]


def test_a_slow_link_that_nobody_uses_delays_no_re_send():
    found = []
    for far in (1, 1000):
        Path("ms.csv").write_text("from,to,ms\n" + "".join(f"{i},{i + 1},1\n" for i in range(1, 8)) + f"8,1,{far}\n")
        found.append(
            seconds("ring:8", cliques=[[i, i + 1] for i in range(1, 8)], latency="ms.csv", loss=0.1, steps=700)
        )
    assert found[1] < 1.1 * found[0]


def test_timeout_sets_the_first_wait():
    assert seconds(**PAIR, loss=0.2, timeout="1s") > 5 > 10 * seconds(**PAIR, loss=0.2)
    assert sent(**PAIR, timeout="1ms") == 2 * sent(**PAIR)


def test_re_sends_back_off_while_nothing_answers():
    assert sent("paper13", partition="4@10ms+60s") < 3 * sent("paper13")


def test_a_full_queue_neither_floods_nor_multiplies_the_cost_of_loss():
    paced = {"pace": "every:1ms", "steps": 500}
    assert sent("paper13", bandwidth="1Mbit", **paced) == sent("paper13", **paced)
    ring = {"schedule": "classes", "bandwidth": "1Mbit", "steps": 3000}
    assert seconds("ring:300", loss=0.1, **ring) < 2 * seconds("ring:300", **ring)


def test_bursts_have_the_share_and_the_length_that_were_asked_for():
    bursts = Bursts(0.2, 20 * MS, 3)
    out = np.array([loses(bursts, 0, None, 1, 2, time * MS) for time in range(100_000)])
    assert out.mean() == pytest.approx(0.2, abs=0.02)
    assert out.sum() / (np.diff(out.astype(int)) == 1).sum() == pytest.approx(20, abs=2)
    other = np.array([loses(bursts, 0, None, 1, 3, time * MS) for time in range(100_000)])
    assert (out & other).mean() == pytest.approx(0.04, abs=0.01)


def test_loss_for_each_link_and_a_note_when_it_is_not_used():
    graph = nx.path_graph(3)
    nx.set_edge_attributes(graph, {(0, 1): 0.0, (1, 2): 0.5}, "loss")
    assert "'loss' is not used" in " ".join(cg.run(graph, steps=2).summary["notes"])
    lost = [cg.run(graph, loss="edges", steps=steps).summary["messages"]["lost"] for steps in (1, 400)]
    assert (lost[0], lost[1] > 300) == (0, True)
    Path("lossy.csv").write_text("from,to,loss\n0,1,0\n1,2,0.5\n")
    stored = cg.run(nx.path_graph(3), loss="lossy.csv", steps=400, out="run")
    Path("lossy.csv").unlink()
    assert cg.run("run/scenario.toml").summary["messages"]["lost"] == stored.summary["messages"]["lost"] == lost[1]


@pytest.mark.parametrize("exchange", ["ordered", "relay"])
def test_churn_costs_time_and_changes_no_state(exchange):
    churned, calm = (cg.run("paper13", exchange=exchange, loss=0.2, churn=churn) for churn in ("20ms:10ms", None))
    assert churned.states.tobytes() == calm.states.tobytes()
    assert churned.summary["sim_seconds"] > 1.5 * calm.summary["sim_seconds"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--loss 10%", "not a number from 0 to 1, burst:P:T, edges or a file"),
        ("--loss 1.5", "from 0 to 1"),
        ("--loss burst:0.1", "burst:P:T"),
        ("--loss edges", "this network has none"),
        ("--slow 3:2", "needs compute"),
        ("--compute 1ms --slow 99:2", "'99'"),
        ("--compute exp", "compute: write 'exp' as exp:MEAN"),
        ("--churn 2s", "UP:DOWN"),
        ("--timeout 0ms", "at least"),
        ("--window 4 --pace lockstep", "is for pace=.pipelined"),
        ("--exchange relay --schedule self", "no scheduler"),
    ],
)
def test_a_wrong_option_names_its_cause(flags, cause):
    words = flags.split()
    with pytest.raises(cg.InputError, match=cause):
        cg.run("paper13", **{flag[2:]: value for flag, value in zip(words[::2], words[1::2])})
