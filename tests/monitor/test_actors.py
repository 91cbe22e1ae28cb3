"""How a run of users' actors ends, and what it keeps."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

import cliquegossip as cg
from cliquegossip.basics import limits
from cliquegossip.monitor import patience

PUSH_SUM = f"{ROOT}/examples/actors/push_sum.py:PushSum"


class Hops(cg.Actor):
    """Each node's distance from node 0, which is infinite at first."""

    def on_start(self, node):
        self.hops = math.inf
        node.report(math.inf)
        if node.id == 0:
            self.on_message(node, 0, 0)

    def on_message(self, node, sender, hops):
        if hops < self.hops:
            self.hops = hops
            node.report(hops)
            node.send(node.neighbours, hops + 1)


class Least(cg.Actor):
    def __init__(self, unknown=None, wrong_by=0):
        self.unknown = unknown
        self.wrong_by = wrong_by

    def on_start(self, node):
        self.least = node.value[0]
        node.report(self.unknown or self.least)
        node.send(node.neighbours, self.least)

    def on_message(self, node, sender, least):
        if least < self.least:
            self.least = least
            node.send(node.neighbours, least)
        node.report(self.least)

    def answer(self, values):
        return values.min() + self.wrong_by


class Heartbeat(cg.Actor):
    def __init__(self, seconds=1.0):
        self.seconds = seconds

    def on_start(self, node):
        node.set_timer("beat", self.seconds)

    def on_timer(self, node, name):
        node.report([node.now, node.id])
        node.set_timer("beat", self.seconds)


class Echo(cg.Actor):
    def __init__(self, copies=1, size=0):
        self.copies = copies
        self.size = size

    def on_start(self, node):
        self.on_message(node, node.neighbours[0], None)

    def on_message(self, node, sender, message):
        for _ in range(self.copies):
            node.send(sender, bytes(self.size))


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(patience, "STEPS", 1000)


@pytest.mark.parametrize(
    ("actor", "options", "status", "states"),
    [
        (Hops, {}, "finished", [0, 1, 2, 2, 1]),
        (Least, {}, "converged", [1] * 5),
        (Least(math.nan), {}, "converged", [1] * 5),
        (Least(1e18), {}, "converged", [1] * 5),
        (Least(wrong_by=-1), {}, "drifted", [1] * 5),
        (Least, {"loss": 1}, "stalled", [1, 2, 3, 4, 5]),
        (Least, {"crash": "3@0ms"}, "converged", [1, 1, 3, 1, 1]),
        (Least, {"crash": "3@0ms+1s"}, "stalled", [1, 1, 3, 1, 1]),
        (Least, {"crash": "1,2,3,4,5@0.5ms"}, "stalled", [1, 2, 3, 4, 5]),
        (Least, {"until": "1ms"}, "finished", [1, 1, 2, 3, 1]),
        (Least, {"steps": 1}, "finished", [1, 1, 3, 4, 5]),
        (Least, {"steps": 1000}, "converged", [1] * 5),
        (Hops, {"stop": lambda x: np.isfinite(x).all()}, "converged", [0, 1, 2, 2, 1]),
        (Hops, {"stop": lambda x: False}, "finished", [0, 1, 2, 2, 1]),
    ],
)
def test_the_status_is_true(actor, options, status, states):
    result = cg.run("ring:5", actor=actor, values="index", **options)
    assert (result.summary["status"], result.states[:, 0].tolist()) == (status, states)
    assert result.ok == (status in ("converged", "finished"))


def test_what_a_crashed_node_reported_does_not_end_the_run():
    result = cg.run("ring:5", actor=Least, values="index", crash="2@1.5ms+1s")
    assert (result.summary["status"], result.states[1, 0]) == ("stalled", 2)  # it forgot


@pytest.mark.parametrize(
    ("actor", "options", "words"),
    [
        (Heartbeat, {}, "no answer or --stop"),
        (cg.Actor, {"churn": "1s:1s"}, "Pass --until"),
        (cg.Actor, {"churn": "1s:1s", "steps": 5}, "Pass --until"),
        (Echo, {"latency": "0", "until": "1s"}, "time no longer passes"),
        (PUSH_SUM, {"loss": 0.2}, "The reports agree, but"),
    ],
)
def test_a_run_that_cannot_end_is_undecided(actor, options, words, impatient):
    summary = cg.run("ring:3", actor=actor, **options).summary
    assert summary["status"] == "undecided"
    assert words in summary["reason"]


@pytest.mark.parametrize("options", [{"steps": 9000}, {"until": "3000s"}, {"crash": "1@3000s"}])
def test_patience_waits_for_what_was_asked(options, impatient):
    assert cg.run("ring:3", actor=Heartbeat, **options).summary["steps"] >= 9000


def test_the_user_sees_reports_of_any_width():
    result = cg.run(
        "ring:4", actor=Heartbeat, history=4, measure=lambda x: {"last": x[-1, 0]}, stop=lambda x: x[0, 0] >= 3
    )
    assert (result.summary["status"], result.history_steps) == ("converged", [0, 4, 8, 12])
    assert result.history[1:].tolist() == [[[time, node] for node in range(4)] for time in (1, 2, 3)]
    assert [row["last"] for row in result.convergence[1:]] == [1, 2, 3]


@pytest.mark.parametrize(
    ("limit", "actor", "words"),
    [
        ("PENDING", Echo(2), "flood.*pending messages and timers.*at node"),
        ("PENDING_BYTES", Echo(2, 500), "line .*flood.*bytes in pending"),
        ("INSTANT_EVENTS", Heartbeat(0), "line .*time never passes.*at node"),
    ],
)
@pytest.mark.parametrize("compute", [None, "1s"])
def test_a_runaway_is_stopped(limit, actor, words, compute, monkeypatch):
    monkeypatch.setattr(limits, limit, getattr(limits, limit)._replace(most=3000))
    with pytest.raises(cg.InputError, match=words):
        cg.run("ring:3", actor=actor, until="1000h", compute=compute)
    assert cg.run("ring:2", actor=Echo(1, 500), steps=5000).ok  # much is sent, but little is pending


def test_a_flood_is_called_a_flood_though_it_outlasts_the_patience(impatient, monkeypatch):
    monkeypatch.setattr(limits, "PENDING", limits.PENDING._replace(most=20_000))
    with pytest.raises(cg.InputError, match="a flood"):
        cg.run("ring:3", actor=Echo(2))


def test_a_folder_replays_and_its_events_stay_text():
    Path("mine.py").write_text(
        "import cliquegossip as cg\nclass Mine(cg.Actor):\n    def __init__(self, text): self.text = text\n"
        "    def on_start(self, node):\n        node.send(node.choose(node.neighbours), ('<img src=x>', -1.5))\n"
        "    def on_message(self, node, sender, message):\n        node.log(text=self.text, x=message[1])\n"
        "        node.report(float('inf'))\n"
    )
    options = {"param": {"text": '=1+1,"\nb'}, "latency": "exp:1ms", "crash": "1@1s+1s", "trace": True}
    first = cg.run("ring:4", actor="mine.py:Mine", out="first", **options)
    again = cg.run("first/scenario.toml")
    assert (again, again.events) == (first, first.events)
    with open("first/events.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [list(row.values()) for row in rows] == [
        [repr(e["time"]), e["node"], "'=1+1,\"\nb", "-1.5"] for e in first.events
    ]
    traced = json.loads(Path("first/trace.json").read_text())["traceEvents"]
    assert sum(event["name"] == "receive <img src=x>" for event in traced) == len(rows) == 5
    page = Path("first/report.html").read_text("utf-8")
    assert "<img src=x>" not in page
    assert cg.report("first").read_text("utf-8") == page


def test_a_sweep_varies_an_actors_parameters():
    rows = cg.sweep("ring:5", actor=Least, values="index", vary={"param.wrong_by": [0, -1]}, seeds=2, jobs=1).rows
    assert [row["status"] for row in rows] == ["converged"] * 2 + ["drifted"] * 2
