"""Habits that the compiler once got wrong, and the check that would notice the next such fault."""

import os
import signal
import sys
import time
from pathlib import Path

import pytest
from both_engines import outcome, ran_compiled
from support import CASES, cli, started, summary_of, wait_for

import cliquegossip as cg
from cliquegossip.engines.compiler import host, lowering, machine, program

HEAD = """import itertools, random
from dataclasses import dataclass
import cliquegossip as cg
SEEN, STARTS, CHANCE, SERIAL = [], {}, random.Random(1), itertools.count()
@dataclass
class Peak:
    top: int
    def max(self):
        self.top += 1
        return self.top
"""


@pytest.fixture(autouse=True)
def _compile_sooner(monkeypatch):
    monkeypatch.setattr(lowering, "SPEED_LEVEL", 0)


def case(name, **options):
    return cg.run("ring:6", values="index", actor=f"{CASES}/miscompiled.py:{name}", **{"engine": "fast"} | options)


def actor(**handlers):
    """Write an actor whose handlers have those bodies."""
    arguments = {"on_start": "node", "on_timer": "node, name", "on_message": "node, sender, message", "step": "node"}
    methods = [f"    def {name}(self, {arguments[name]}):\n        {body}\n" for name, body in handlers.items()]
    Path("one.py").write_text(f"{HEAD}class One(cg.Actor):\n{''.join(methods)}")
    return "one.py:One"


@pytest.mark.parametrize(
    ("name", "right", "engine"),
    [("Dedupe", 2, "fast"), ("Child", 2, "actors"), ("Changed", 10, "fast"), ("Census", 6, "actors")],
)
def test_the_right_values(name, right, engine):
    for _ in range(2):  # the first run leaves nothing behind for the second
        result = case(name)
        assert (result.states[0, 0], result.summary["engine"]) == (right, engine)
        assert not any("of the compiler" in note for note in result.summary["notes"])


@pytest.mark.long_run
def test_a_large_constant_survives_the_collector():
    result = case("Table", steps=100_000)
    assert (result.states[0, 0], result.summary["engine"]) == (116627, "fast")


def test_keys_are_sent_to_in_rising_order():
    assert ran_compiled("ring:6", actor=f"{CASES}/miscompiled.py:Keys")


def test_a_set_that_changes_in_a_loop_is_an_error():
    with pytest.raises(cg.InputError, match="Set changed size during iteration"):
        case("Drain")


@pytest.mark.parametrize(
    "body",
    [
        "s = t = {1, 2, 3}; s -= {1: 0}.keys(); node.log(s=s, t=t)",
        "p = Peak(1); p.max(); node.log(top=p.max())",
        "node.log(x=-True, y=--1)",
        "node.log(x=[1, 2].pop(0, 5))",
        "node.log(x={1: 2}.get(key=1))",
        "node.log(x=(1, 2).extend([]))",
        "x = []; x.append(v for v in (1, 2)); node.log(x=x)",
        "x = [0]; node.send((v for v in node.neighbours if x.append(v) is None), len(x))",
        "self.on_message = 5; self.on_message(node, 0, 0)",
    ],
)
def test_other_habits(body):
    spec = actor(on_start="node.set_timer(0, 0.1)", on_timer=body, on_message="node.log(got=message)")
    ours, theirs = (outcome(engine, "ring:3", actor=spec)[0] for engine in ("fast", "actors"))
    assert ours == theirs or "is not compiled" in ours


@pytest.mark.parametrize(
    "start",
    [
        "self.x = node.value; self.x *= 3",
        "self.x = [node.value]; node.value[0] = 7",
        "self.x = STARTS[node.id] = len(STARTS)",
        "self.x = next(SERIAL)",
        "self.x = CHANCE.random()",
        "self.x = random.choice(range(99))",
        "self.x = SEEN if node.id == 0 else []",
        "self.x = 0; self.step = lambda node: node.log(other=1)",
    ],
)
def test_what_an_on_start_in_python_leaves(start):
    step = "node.value[0] += 1; self.x == [] and self.x.append(1); node.log(x=self.x, v=node.value, n=len(SEEN))"
    spec = actor(on_start=f"frozenset(); {start}; node.set_timer(0, 1)", on_timer="self.step(node)", step=step)
    runs = [outcome(engine, "ring:3", actor=spec)[0] for engine in ("fast", "actors")]
    assert runs[0][1][3:4] == runs[1][1][3:4] or "in two places" in runs[0]


@pytest.mark.parametrize("change", ["SEEN.append(1); node.report(len(SEEN))", "node.report(CHANCE.random())"])
def test_a_long_run_that_changes_a_global_is_not_begun_again(change, monkeypatch):
    monkeypatch.setattr("cliquegossip.experiments.running.actors.SHORT_RUN", 1000)
    spec = actor(on_start="node.set_timer(0, 1)", on_timer=f"{change}; node.set_timer(0, 1)")
    ours, theirs = (cg.run("ring:3", actor=spec, steps=9000, engine=engine) for engine in ("auto", "actors"))
    assert ours.states.tolist() == theirs.states.tolist()
    assert "all nodes" in ours.summary["notes"][-1]


@pytest.mark.long_run
@pytest.mark.parametrize(
    ("name", "right", "wrong", "options", "value"),
    [
        ("Table", "get(", "0 * get(", {"steps": 600}, 628),
        ("Table", "get(", "(G.steps < 30_000) * get(", {"steps": 100_000}, 116627),  # long after the first stint
        ("Dedupe", "contains(", "FALSE + 0 * contains(", {}, 2),
    ],
)
def test_the_check_notices_a_fault(name, right, wrong, options, value, monkeypatch):
    lowered = program._lowered
    monkeypatch.setattr(program, "_lowered", lambda source: lowered(source.replace(right, wrong)))
    result = case(name, **options)
    assert result.states[0, 0] == case(name, engine="actors", **options).states[0, 0] == value
    assert result.summary["engine"] == "actors"
    assert "its check found a fault of the compiler" in result.summary["notes"][-1]


def test_the_check_notices_what_was_not_taken_over_from_python(monkeypatch):
    monkeypatch.setattr(host.CompiledHost, "_value_of", lambda *_: host.NONE)
    result = case("Changed")
    assert result.states[0, 0] == 10
    assert "Python reports ([20.0],), and the machine code reports ([2.0],)" in result.summary["notes"][-1]


@pytest.mark.parametrize("error", [MemoryError(), OSError("no such library"), AssertionError()])
def test_whatever_goes_wrong_the_default_engine_interprets(error, monkeypatch):
    def fail(text):
        raise error

    monkeypatch.setattr("cliquegossip.experiments.running.actors.SHORT_RUN", 1000)
    monkeypatch.setattr(machine, "load", fail)
    ours, theirs = (case("Table", steps=9000, engine=engine) for engine in ("auto", "actors"))
    assert ours.states.tolist() == theirs.states.tolist()
    assert ours.summary["engine"] == "actors"
    assert ours.summary["notes"][-1].startswith("This run is interpreted")


def test_a_missing_function_of_the_c_library_does_not_end_the_process():
    text = "@G = global i64 0\ndeclare i64 @_absent()\ndefine i64 @enter() {\n%r = call i64 @_absent()\nret i64 %r }"
    with pytest.raises(lowering.UnfitError, match="has no _absent"):
        lowering.load(text)


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space as Linux does")
@pytest.mark.slow
def test_it_compiles_in_little_memory():
    def limit():
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))

    spec = f"{CASES}/miscompiled.py:Table"
    done = cli("run", "ring:6", "--actor", spec, "--steps", 400_000, "--json", preexec_fn=limit)
    assert '"engine": "fast"' in done.stdout, done.stderr


@pytest.mark.long_run
def test_one_handler_may_outgrow_the_heap():
    spec = actor(on_start="self.x = [[k] for k in range(200_000)]; node.report(sum(v[0] for v in self.x))")
    result = cg.run("ring:3", actor=spec, engine="fast")
    assert (result.states[0, 0], result.summary["engine"]) == (199_999 * 100_000, "fast")


@pytest.mark.parametrize("turns", [10**7, 10**14])
@pytest.mark.slow
def test_ctrl_c_stops_compiled_code(turns):
    loop = f"for k in range({turns}): self.x = (self.x + k) % 7"
    spec = actor(on_start="self.x = 0; node.set_timer(0, 1)", on_timer=f"node.set_timer(0, 1)\n        {loop}")
    with started("run", "ring:3", "--actor", spec, "--engine", "fast", "--until", "100h", "--json") as process:
        wait_for(lambda: list(Path(os.environ["XDG_CACHE_HOME"]).glob("cliquegossip/*")))
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        if turns < 10**9:
            assert summary_of(process)["status"] == "interrupted"
        else:
            assert process.communicate(timeout=60)[1].endswith("Interrupted.\n")
        assert process.returncode == 130


def test_a_global_that_a_node_holds_is_changed():
    spec = actor(
        on_start="frozenset(); self.x = SEEN if node.id == 0 else []; node.send(node.neighbours, 1)",
        on_message="self.x.append(1)",
    )
    add = "def heard(reports):\n    return {'heard': len(SEEN)}\n"
    Path("one.py").write_text(Path("one.py").read_text() + add)
    assert cg.run("ring:20000", actor=spec, measure="one.py:heard").summary["measures"] == {"heard": 2}


@pytest.mark.parametrize(
    ("start", "step"),
    [
        ("self.x = np.zeros(1); self.other = [self.x]", "self.x += 1"),
        ("node.value[0] = 0; self.x = node.value; self.other = [self.x]", "self.x += 1"),
        ("node.value[0] = 0; self.other = [node.value]", "node.value[0] += 1"),
    ],
)
def test_an_alias_that_no_handler_names_follows(start, step):
    spec = actor(on_start=f"import numpy as np; {start}; node.send(node.neighbours, 1)", on_message=step)
    assert cg.run("ring:3", actor=spec, engine="fast").actors[0].other[0].tolist() == [2]
