"""The same seed gives the same run, or the run says why it cannot."""

import os
import random
from pathlib import Path

import numpy as np
import pytest
from support import cli

import cliquegossip as cg

HABITS = """
import datetime, random, time
import numpy as np
import cliquegossip as cg

AT_LOAD = random.random()

class Habits(cg.Actor):
    def on_start(self, node):
        self.x = AT_LOAD + random.random() + np.random.normal()
        for kind in {"ping", "pong", "pang", "pung", "peng"}:
            node.send(node.neighbours, kind)

    def on_message(self, node, sender, message):
        self.x = (self.x * 31 + ord(message[1])) % 1009
        node.report(self.x)

class Clock(cg.Actor):
    def on_start(self, node):
        node.report(time.time() % 1)

class Unseeded(cg.Actor):
    def on_start(self, node):
        node.report(np.random.default_rng().random() + datetime.datetime.now().second)

class Seeded(cg.Actor):
    def on_start(self, node):
        node.report(np.random.default_rng(node.id).random())

def first(states):
    return {"first": states[0, 0]}
"""


@pytest.fixture(autouse=True)
def _file(_own_folder):
    Path("habits.py").write_text(HABITS)


@pytest.mark.slow
def test_sets_of_text_and_the_shared_generators_repeat_in_runs_and_sweeps():
    flags = ["complete:3", "--actor", "habits.py:Habits", "--measure", "habits.py:first"]
    for name, seed, hashed in (("a", 1, "1"), ("b", 1, "2"), ("c", 2, "1")):
        assert not cli("run", *flags, "--seed", seed, "--out", name, env=os.environ | {"PYTHONHASHSEED": hashed}).stderr
    a, b, c = (Path(name, "states.csv").read_text() for name in "abc")
    assert a == b != c
    rows = cg.sweep("complete:3", actor="habits.py:Habits", measure="habits.py:first", seeds=3, jobs=2).rows
    assert [row["first"] for row in rows[1:]] == [float(text.split()[1].split(",")[1]) for text in (a, c)]


def test_the_callers_generators_are_left_as_they_were():
    random.seed(5), np.random.seed(5)
    wanted = random.random(), np.random.random()
    random.seed(5), np.random.seed(5)
    first = cg.run("complete:3", actor="habits.py:Habits")
    cg.sweep("complete:3", actor="habits.py:Habits", jobs=1)
    found = cg.explore("complete:2", actor="habits.py:Habits", max_states=20)
    assert (random.random(), np.random.random()) == wanted
    assert first == cg.run("complete:3", actor="habits.py:Habits")
    assert found["not_covered"] == ["the draws of random or np.random"]


@pytest.mark.parametrize(("actor", "named"), [("Clock", "time.time"), ("Unseeded", "datetime.now, default_rng()")])
def test_what_cannot_repeat_is_named_and_its_replay_says_so(actor, named, capsys):
    assert named in cg.run("complete:3", actor=f"habits.py:{actor}", out="a").summary["notes"][0]
    note = cg.run("a/scenario.toml").summary["notes"][-1]
    assert "ends otherwise than the stored run: other states" in note
    assert "wall clock" in note
    assert note in capsys.readouterr().err
    assert "otherwise" not in str(cg.run("a/scenario.toml", seed=3).summary["notes"])


def test_a_replay_that_repeats_says_nothing():
    cg.run("complete:3", actor="habits.py:Seeded", out="a")
    assert cg.run("a/scenario.toml").summary["notes"] == []
