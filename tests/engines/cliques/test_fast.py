import json
import os
from pathlib import Path

import numpy as np
import oracle
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import DATA, cli, needs_data

import cliquegossip as cg


def assert_same(options):
    actors, fast = (cg.run(**options, engine=engine) for engine in ("actors", "fast"))
    assert (actors.summary["engine"], fast.summary["engine"]) == ("actors", "fast")
    assert fast.states.tobytes() == actors.states.tobytes()
    varying = {"engine": "", "wall_seconds": 0}
    assert fast.summary | varying == actors.summary | varying
    assert fast.convergence == actors.convergence


@settings(max_examples=250)
@given(
    seed=st.integers(0, 2**32),
    kind=st.sampled_from(["average", "solver", "blocks"]),
    nodes=st.integers(1, 9),
    width=st.integers(1, 3),
    end=st.sampled_from([{"steps": 1}, {"steps": 83}, {"tol": 0.02, "steps": 300}, {"until": "31ms", "steps": 200}]),
    schedule=st.sampled_from(["periodic", "classes", "random"]),
    pace=st.sampled_from(["pipelined", "lockstep", "every:1ms", "poisson:700"]),
    latency=st.sampled_from(["0ms", "1ms", "uniform:1ms:5ms", "exp:2ms", "lognormal:2ms:1.5", "pairs.csv", "list.csv"]),
    loss=st.sampled_from([0, 0, 0.1, 0.5, 0.8, "burst:0.3:9ms", "losses.csv"]),
    exchange=st.sampled_from(["ordered", "relay"]),
    compute=st.sampled_from([None, None, "2ms", "exp:3ms"]),
    timeout=st.sampled_from([None, None, "1ms", "longest"]),
)
def test_the_engines_agree(seed, kind, nodes, width, end, **options):
    chance = np.random.default_rng(seed)
    pairs = [f"{u},{v},{chance.integers(1, 9)}\n" for u in range(nodes) for v in range(nodes) if u != v]
    Path("pairs.csv").write_text("from,to,latency\n" + ("".join(pairs) or "0,0,1\n"))
    losses = [f"{u},{v},{chance.integers(0, 6) / 10}\n" for u in range(nodes) for v in range(nodes) if u != v]
    Path("losses.csv").write_text("from,to,loss\n" + "".join(losses))
    assume(nodes > 1 or options["loss"] != "losses.csv")
    assume((options["exchange"], options["latency"]) != ("relay", "0ms") or not options["loss"])
    options |= {"slow": "0:3.5"} if options["compute"] else {}
    options |= {"window": seed % 4 or None} if options["pace"] == "pipelined" else {}
    Path("list.csv").write_text("1\n2.5\n7\n")
    assert_same(oracle.problem(chance, kind, nodes, width)[0] | options | end | {"seed": seed})


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"network": "zoo:Geant2012", "latency": "geo", "loss": 0.1},
        {"network": "triangles:301", "schedule": "classes", "latency": "uniform:1ms:5ms", "steps": 9001},
        {"network": "paper13", "pace": "every:1us", "steps": 2500, "loss": 0.05},  # the backlog fills
    ],
)
def test_the_engines_agree_on_longer_runs(options):
    assert_same(options)


@pytest.mark.slow
def test_auto_picks_by_length_and_says_why_not():
    assert cg.run("paper13").summary["engine"] == "actors"
    assert cg.run("paper13", steps=10**6).summary["engine"] == "fast"
    assert cg.run("ring:100").summary["engine"] == "fast"
    assert "does not cover --duplicate" in cli("run", "complete:30", "--steps", 400, "--duplicate", 0.001).stderr
    with pytest.raises(cg.InputError, match="does not cover an exchange other than ordered"):
        cg.run("paper13", engine="fast", exchange="delta")


@needs_data
@pytest.mark.parametrize(("name", "loss"), [("out.arenas-jazz", 0), ("Geant2012.graphml", 0.2)])
def test_real_networks_reach_the_true_mean(name, loss):
    result = cg.run(DATA / name, loss=loss, values="index")
    count = len(result.nodes)
    assert result.summary["status"] == "converged"
    assert np.abs(result.states - (count + 1) / 2).max() <= 1e-6 * (count - 1) / 2


@pytest.mark.slow
def test_without_numba_the_actors_do_the_run(tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('not for this Python')")
    options = ("run", "ring:6", "--steps", 31_000, "--json")
    ours = json.loads(cli(*options, env=os.environ | {"PYTHONPATH": str(tmp_path)}).stdout)
    theirs = json.loads(cli(*options).stdout)
    assert (ours["engine"], theirs["engine"]) == ("actors", "fast")
    assert (ours["sim_seconds"], ours["error"]) == (theirs["sim_seconds"], theirs["error"])
    assert "failed with ImportError: not for this Python" in ours["notes"][-1]
