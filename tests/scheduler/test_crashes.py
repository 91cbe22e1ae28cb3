"""The scheduler crashes, and its process is killed. The states stay those of a calm run, bit for bit."""

import contextlib
import json
import subprocess
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from support import alive, children, started, summary_of, wait_for

import cliquegossip as cg

CRASHES = ["scheduler@0ms+3ms", "scheduler@20ms+30ms", "scheduler@60ms+5ms/3", "4@55ms+20ms"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"exchange": "relay"},
        {"exchange": "split", "values": "random:5"},
        {"pace": "lockstep"},
        {"pace": "every:2ms"},
        {"schedule": "random", "window": 2},
        {"evict_after": "300ms", "window": 2},
        {"bandwidth": "1Mbit"},
    ],
    ids=str,
)
def test_the_same_bits_after_crashes(options):
    calm = cg.run("paper13", steps=200, **options)
    struck = cg.run("paper13", steps=200, **options, crash=CRASHES, loss=0.1, out="out")
    assert struck.summary["status"] == "finished"
    assert np.array_equal(struck.states, calm.states)
    assert cg.run("out/scenario.toml").summary["sim_seconds"] == struck.summary["sim_seconds"]


def test_the_nodes_wait_for_it():
    assert cg.run("paper13", steps=200, window=1, crash="scheduler@5ms+1s").summary["sim_seconds"] > 1
    summary = cg.run("paper13", window=1, crash="scheduler@5ms").summary
    assert summary["status"] == "stalled"
    assert "scheduler" in summary["reason"]


def test_a_node_of_that_name_comes_first():
    graph = nx.path_graph(["a", "scheduler", "b", "c"])
    assert "node scheduler" in cg.run(graph, crash="scheduler@1ms").summary["reason"]
    with pytest.raises(cg.InputError, match="no scheduler"):
        cg.run("ring:3", actor="track", crash="scheduler@1ms+1ms")


def test_the_explorer_crashes_it_too():
    found = cg.explore("complete:2", steps=2, crashes=1, pace="lockstep")
    assert found["ok"]
    assert found["proved"]


# Over MQTT

RUN = ["run", "paper13", "--steps", 1500, "--latency", "15ms", "--transport", "mqtt", "--run", "r", "--json"]


@contextlib.contextmanager
def progress(broker):
    """Yield a function that waits until that coordinator has done so many steps."""
    command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(broker.port), "-t", "cliquegossip/v1/r/progress"]

    def done(steps, coordinator):
        def has_done():
            assert coordinator.poll() is None, coordinator.communicate()
            return any(json.loads(line)["steps"] >= steps for line in Path("progress").read_text().split("\n")[:-1])

        wait_for(has_done)

    with Path("progress").open("w") as file, subprocess.Popen(command, stdout=file) as listener:
        try:
            yield done
        finally:
            listener.kill()


def states_of(folder):
    return np.loadtxt(f"{folder}/states.csv", delimiter=",", skiprows=1, usecols=1)


@pytest.mark.slow
@pytest.mark.parametrize(("remote", "more"), [(2, []), (0, []), (2, ["--evict-after", "20s", "--loss", 0.1])])
def test_the_same_command_goes_on_after_a_kill(mosquitto, remote, more):
    broker = mosquitto()
    command = [*RUN, *more, "--broker", broker.url, "--remote-workers", remote, "--out", "out"]
    with contextlib.ExitStack() as stack:
        done = stack.enter_context(progress(broker))
        workers = [stack.enter_context(started("worker", "--broker", broker.url, "--run", "r")) for _ in range(remote)]
        for steps in (200, 700):
            with started(*command) as coordinator:
                done(steps, coordinator)
                local = children(coordinator)
            wait_for(lambda local=local: not alive(local))
        with started(*command) as coordinator:
            summary = summary_of(coordinator)
        assert [worker.wait(20) for worker in workers] == [0] * remote
    assert (summary["status"], summary["steps"]) == ("finished", 1500)
    assert summary["mqtt"]["resumed"]
    assert np.array_equal(states_of("out"), cg.run("paper13", steps=1500).states[:, 0])
    assert not list(Path("cache").rglob("*.sqlite"))


@pytest.mark.slow
def test_with_other_workers_it_starts_afresh(mosquitto):
    broker = mosquitto()
    command = [*RUN, "--broker", broker.url, "--remote-workers", 1, "--out", "out"]
    worker = ["worker", "--broker", broker.url, "--run", "r", "--state"]
    with progress(broker) as done, started(*worker, "first"), started(*command) as coordinator:
        done(200, coordinator)
    with started(*worker, "second"), started(*command) as coordinator:
        summary = summary_of(coordinator)
    assert not summary["mqtt"]["resumed"]
    assert np.array_equal(states_of("out"), cg.run("paper13", steps=1500).states[:, 0])
