"""A folder holds its code, and plug-ins import what lies beside them."""

import functools
import shutil
import sys
from pathlib import Path

import pytest
from support import cli, dask_cluster

import cliquegossip as cg

ACTOR = """
import cliquegossip as cg
from helpers import Note

class Teller(cg.Actor):
    def on_start(self, node):
        self.heard = 0
        node.send(node.neighbours, Note(node.id + 1))

    def on_message(self, node, sender, message):
        import parts.scale
        self.heard += message.number * parts.scale.FACTOR
        node.report(self.heard)
"""
FILES = {
    "actor.py": ACTOR,
    "helpers.py": "import dataclasses\n@dataclasses.dataclass\nclass Note:\n    number: int\n",
    "parts/__init__.py": "",
    "parts/scale.py": "from .constants import FACTOR\n",
    "parts/constants.py": "FACTOR = 2\n",
    "checks.py": "from actor import Teller\n"
    "def small(actors):\n    return all(isinstance(a, Teller) and a.heard < 9 for a in actors)\n",
    "unused.py": "",
}
TELLER = "mine/actor.py:Teller"


@pytest.fixture(autouse=True)
def _files(_own_folder):
    for name, text in FILES.items():
        Path("mine", name).parent.mkdir(parents=True, exist_ok=True)
        Path("mine", name).write_text(text)


def edit():
    Path("mine/parts/constants.py").write_text("FACTOR = 1\n")


def move(folder):
    shutil.rmtree("mine")
    Path("far").mkdir()
    return Path(folder).rename("far/away")


def test_a_moved_run_replays_to_the_same_bytes_without_the_originals():
    path = list(sys.path)
    assert cg.run("complete:3", actor=TELLER, out="a").states[:, 0].tolist() == [10, 8, 6]
    assert sys.path == path
    assert {p.relative_to("a/code").as_posix() for p in Path("a/code").rglob("*.*")} == set(list(FILES)[:5])
    assert str(Path.cwd()) not in Path("a/scenario.toml").read_text()
    done = cli("run", (moved := move("a")) / "scenario.toml", "--out", "b")
    assert (done.returncode, "otherwise" in done.stderr) == (0, False)
    assert Path("b/states.csv").read_bytes() == (moved / "states.csv").read_bytes()
    cg.run(moved / "scenario.toml", out=moved)


def test_an_edit_reaches_new_runs_and_only_those_replays_that_ask_for_it():
    first = cg.run("complete:3", actor=TELLER, out="a")
    edit()
    assert cg.run("a/scenario.toml") == first
    for again in (cg.run("complete:3", actor=TELLER), cg.run("a/scenario.toml", code="mine")):
        assert again.states[:, 0].tolist() == [5, 4, 3]
    with pytest.raises(cg.InputError, match="is for a replay"):
        cg.run("complete:3", actor=TELLER, code="mine")


@pytest.mark.parametrize("by", ["folder", "result"])
def test_a_resumed_run_goes_on_with_its_own_code(by):
    code = "import cliquegossip as cg\nclass P(cg.Protocol):\n    def update(self, shares, step):\n        return [{}]"
    Path("p.py").write_text(code.format("shares[0][0] + 1"))
    first = cg.run("complete:2", values="index", protocol="p.py:P", steps=2, out="a")
    Path("p.py").write_text(code.format("0.0"))
    assert cg.run(resume="a" if by == "folder" else first, steps=2).states[0, 0] == 5


def test_a_report_runs_no_code():
    cg.run("complete:3", actor=TELLER, out="a")
    Path("a/code/actor.py").write_text("open('ran', 'w')")
    cg.report("a")
    assert not Path("ran").exists()


def test_a_counterexample_replays_from_its_copies_or_with_the_fix():
    assert not cg.explore("complete:3", actor=TELLER, invariant="mine/checks.py:small", out="a")["ok"]
    edit()
    assert cg.explore(replay="a", code="mine")["ok"]
    assert not cg.explore(replay=move("a"))["ok"]


def test_a_sweep_refuses_an_edit_and_replays_from_its_copies():
    options = {"vary": {"loss": [0, 0.5], "actor": [TELLER]}, "seeds": 2, "out": "a"}
    rows = cg.sweep("complete:3", **options, jobs=2).rows
    edit()
    with pytest.raises(cg.InputError, match="its code differs"):
        cg.sweep("complete:3", **options)
    moved = move("a")
    assert cg.sweep(moved / "scenario.toml", out=moved).rows == rows
    again = cg.sweep(moved / "scenario.toml", jobs=1).rows
    assert [row | {"wall_seconds": 0} for row in again] == [row | {"wall_seconds": 0} for row in rows]


def near(states, eps):
    return states.max() - states.min() < eps


def closure(eps):
    return lambda states: near(states, eps)


@pytest.mark.slow
@pytest.mark.parametrize("made", [lambda eps: functools.partial(near, eps=eps), closure])
def test_a_sweep_tells_partials_and_closures_apart(made):
    for _ in range(2):
        assert cg.sweep("paper13", stop=made(0.1), jobs=1, out="a").rows[0]["steps"] == 28
    with pytest.raises(cg.InputError, match="different sweep"):
        cg.sweep("paper13", stop=made(1e-4), jobs=1, out="a")


def test_a_module_that_the_caller_has_imported_is_shared(monkeypatch):
    monkeypatch.syspath_prepend("mine")
    Path("mine/own_setting.py").write_text("X = 1")
    Path("mine/m.py").write_text("import own_setting\ndef m(states):\n    return {'x': own_setting.X}")
    import own_setting

    own_setting.X = 2
    assert cg.run("ring:3", steps=1, measure="mine/m.py:m").summary["measures"] == {"x": 2}


@pytest.mark.slow
def test_workers_import_what_lies_beside_the_plugin():
    assert cg.run("complete:3", actor=TELLER, transport="mqtt").states[:, 0].tolist() == [10, 8, 6]
    with dask_cluster(1) as (address, _):
        assert cg.sweep("complete:3", actor=TELLER, dask=address).rows[0]["disagreement"] == 4
