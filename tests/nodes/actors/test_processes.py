"""One class in other processes: over MQTT, and in sweeps."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import dask_cluster, started, summary_of

import cliquegossip as cg
from cliquegossip.monitor import patience

TOUR = """
import dataclasses, os
import numpy as np
import cliquegossip as cg

@dataclasses.dataclass(frozen=True)
class Token:
    left: int
    things: tuple = (1.0, np.float32(2), {3: [b"4", None]}, frozenset("5"), 2**70)

class Tour(cg.Actor):
    def __init__(self, hops=12):
        self.hops = hops

    def on_start(self, node):
        if node.id == 0:
            node.send(node.neighbours[0], Token(self.hops))

    def on_message(self, node, sender, token):
        assert type(token) is Token
        node.log(token=repr(token), drawn=node.random.random(), name=node.name, cliques=node.cliques)
        node.report(token.left)
        self.token = Token(token.left - 1)
        node.set_timer("rest", 0.8 if token.left == 5 else 0.001)

    def on_timer(self, node, name):
        if self.token.left:
            node.send(node.choose(node.neighbours), self.token)

class Phoenix(cg.Actor):
    def on_start(self, node):
        node.log(saved=node.saved, fresh=not vars(self))
        self.used = True
        if node.id == 0 and node.saved is None:
            node.save({"lives": 1})
            node.set_timer("die", 0.3)

    def on_timer(self, node, name):
        os._exit(9)

class Flood(cg.Actor):
    def on_start(self, node):
        while node.id == 0:
            node.send(node.neighbours, bytes(1_000_000))

class Heartbeat(cg.Actor):
    def on_start(self, node):
        self.on_timer(node, None)

    def on_timer(self, node, name):
        node.set_timer("beat", 0.05)
"""


@pytest.fixture(autouse=True)
def _file(_own_folder):
    Path("tour.py").write_text(TOUR)


def timeless(result):
    return [row | {"time": None} for row in result.events], result.states.tolist(), result.summary["messages"]


def test_mqtt_gives_the_simulators_events_and_waits_for_true_silence(mosquitto):
    options = {"actor": "tour.py:Tour", "param": {"hops": 9}}
    real = cg.run("paper13", transport="mqtt", broker=mosquitto().url, placement="scattered", **options)
    assert (real.summary["status"], real.summary["steps"], real.actors) == ("finished", 18, None)
    assert timeless(real) == timeless(cg.run("paper13", **options))


@pytest.mark.slow
def test_a_scripts_own_classes_reach_workers_and_sweeps():
    script = """
runs = [cg.run("ring:4", actor=Tour(4), transport=way, latency="1ms") for way in ("sim", "mqtt")]
rows = cg.sweep("ring:4", actor=Tour, vary={"param.hops": [2, 3]}, jobs=2).rows
print(__import__("json").dumps([[run.summary["messages"] for run in runs], [row["sent"] for row in rows]]))
"""
    (simulated, real), sent = json.loads(subprocess.check_output([sys.executable, "-c", TOUR + script]))
    assert simulated == real == cg.run("ring:4", actor="tour.py:Tour", param={"hops": 4}).summary["messages"]
    assert sent == [2, 3]


@pytest.mark.slow
def test_remote_workers_make_the_actor_from_their_own_file(mosquitto):
    joining = ["--broker", mosquitto().url, "--run", "tour"]
    flags = ["--actor", "tour.py:Tour", "--param=hops=3", "--transport=mqtt", "--workers=1", "--remote-workers=1"]
    with started("run", "ring:4", *flags, *joining, "--json") as run, started("worker", *joining, "--plugin", flags[1]):
        assert summary_of(run)["messages"]["by_kind"] == {"Token": 3}


@pytest.mark.slow
def test_a_restarted_worker_has_only_what_was_saved():
    result = cg.run("ring:2", actor="tour.py:Phoenix", transport="mqtt")
    own = [(row["saved"], row["fresh"]) for row in result.events if row["node"] == "1"]
    assert (own, result.summary["mqtt"]["worker_restarts"]) == ([(None, True), ({"lives": 1}, True)], 1)


@pytest.mark.slow
def test_a_flood_and_an_endless_run_end_over_mqtt(monkeypatch):
    with pytest.raises(cg.InputError, match=r"tour.py, line \d+: .*flood.*at node '1'"):
        cg.run("ring:2", actor="tour.py:Flood", transport="mqtt")
    monkeypatch.setattr(patience, "REAL_SECONDS", 1)
    assert cg.run("ring:2", actor="tour.py:Heartbeat", transport="mqtt", grace="4s").summary["status"] == "undecided"


@pytest.mark.slow
def test_a_sweep_runs_on_dask():
    with dask_cluster(1) as (address, _):
        rows = cg.sweep("ring:4", actor="tour.py:Tour", vary={"param.hops": [2, 3]}, dask=address).rows
    assert [row["sent"] for row in rows] == [2, 3]
