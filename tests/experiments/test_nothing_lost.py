"""What a command has found outlasts a folder that cannot be written, and a handler that raises."""

import importlib
import json
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from support import COMMAND, alive, cli, dask_cluster, refusal, started, wait_for

import cliquegossip as cg

CODE = """
import random, time
import cliquegossip as cg

class Forgets(cg.Actor):
    def __init__(self, period=0.1):
        self.period = period
    def on_start(self, node):
        self.born = node.now
        node.set_timer(0, self.period)
    def on_timer(self, node, name):
        node.set_timer(0, self.period)

def never_reborn(actors):
    return all(getattr(actor, "born", 0) == 0 for actor in actors)

class Raises(cg.Actor):
    def on_start(self, node):
        node.set_timer(0, 0.1)
    def on_timer(self, node, name):
        1 / node.id

class Sleeps(cg.Actor):
    def on_start(self, node):
        time.sleep(0)

class Unseeded(cg.Actor):
    def on_start(self, node):
        node.report(random.Random().random() + time.time())
"""
HUNT = ["hunt", "ring:3", "--actor", "mine.py:Forgets", "--invariant", "mine.py:never_reborn", "--until", "1s"]


@pytest.fixture(autouse=True)
def _code(_own_folder):
    Path("mine.py").write_text(CODE)


def files_of_at_most(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.parametrize("options", [{"out": "mine.py/out"}, {"out": "out", "preexec_fn": files_of_at_most(20_000)}])
def test_a_hunt_tells_its_story_though_it_cannot_store_it(options):
    done = cli(*HUNT, "--jobs", 1, "--out", options["out"], preexec_fn=options.get("preexec_fn"))
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "Violated: never_reborn" in done.stdout and "The run was not stored. --out: cannot write" in done.stdout
    assert "Replay: cliquegossip run ring:3" in done.stdout


@pytest.mark.slow
def test_a_sweep_that_fills_the_disk_can_be_resumed():
    sweep = ["sweep", "ring:4", "--seeds", 60, "--jobs", 1, "--out", "out"]
    assert "cannot write to out" in refusal(*sweep, preexec_fn=files_of_at_most(4000))
    assert "Resuming" in cli(*sweep).stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs a device that is always full")
def test_json_for_a_full_disk():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "run", "ring:3", "--json"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "Error: cannot write the output: No space left on device.\n")


def test_a_run_that_raises_leaves_its_scenario():
    with pytest.raises(cg.InputError, match=r"ZeroDivisionError.*\nReplay: cliquegossip run out.scenario.toml"):
        cg.run("ring:3", actor="mine.py:Raises", out="out")
    Path("mine.py").unlink()
    with pytest.raises(cg.InputError, match="ZeroDivisionError"):
        cg.run("out/scenario.toml")


def test_a_run_that_raises_leaves_an_earlier_one_alone():
    cg.run("ring:3", out="out")
    before = {file: file.read_bytes() for file in Path("out").rglob("*") if file.is_file()}
    with pytest.raises(cg.InputError, match=r"out-failed.scenario.toml"):
        cg.run("ring:3", actor="mine.py:Raises", out="out")
    assert before == {file: file.read_bytes() for file in Path("out").rglob("*") if file.is_file()}


@pytest.mark.parametrize("stacked", [False, True])
def test_the_find_of_a_hunt_on_an_instance_replays_by_itself(stacked, monkeypatch):
    monkeypatch.syspath_prepend(".")
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    mine = importlib.import_module("mine")
    actor = cg.Stack(mine.Sleeps, mine.Forgets(0.25)) if stacked else mine.Forgets(0.25)
    Path("checks.py").write_text(
        "def once(actors):\n"
        "    return all(getattr(getattr(one, 'layers', [one])[-1], 'born', 0) == 0 for one in actors)\n"
    )
    found = cg.hunt("ring:3", actor=actor, invariant="checks.py:once", until="1s", jobs=1, out="out")
    assert "Replay: cliquegossip run out/scenario.toml" in found
    Path("mine.py").unlink()
    shutil.move("out", "moved")
    again = json.loads(cli("run", "moved/scenario.toml", "--json").stdout)
    assert again["violation"]["time"] == found.violation["time"] and not again["notes"]


LATEST = []


def time_goes_on(actors):
    LATEST.append(actors.now)
    return LATEST[-1] == max(LATEST)


def test_a_check_that_keeps_state_in_a_global_raises_no_false_alarm():
    found = cg.hunt("ring:3", actor="mine.py:Forgets", invariant=time_goes_on, until="1s", runs=12, jobs=1)
    assert found.ok, found


def test_a_check_that_reads_a_node_that_never_started_is_told_so():
    with pytest.raises(cg.InputError, match="id 1 is down, and crashed before its on_start"):
        cg.run(
            "ring:3", actor="mine.py:Forgets", crash="2@0s", until="1s", invariant=lambda actors: actors[1].born == 0
        )


def test_only_what_cannot_repeat_gets_a_note():
    assert not cg.run("ring:3", actor="mine.py:Sleeps").summary["notes"]
    note = cg.run("ring:3", actor="mine.py:Unseeded").summary["notes"][0]
    assert "Random() with no seed" in note and "time.time" in note


def test_none_stays_none_in_the_rows_of_a_sweep():
    rows = cg.sweep("ring:4", vary={"bandwidth": [None, "1Mbit"]}, jobs=1).rows
    assert [row["bandwidth"] for row in rows] == [None, "1Mbit"]


@pytest.mark.slow
@pytest.mark.parametrize("endless", [["--actor", "mine.py:Forgets"], ["--engine", "actors"]])
def test_ctrl_c_ends_the_runs_on_dask(endless):
    def busy():
        processes = alive([worker, *worker.children(recursive=True)])
        before = sum(sum(process.cpu_times()[:2]) for process in processes)
        time.sleep(1)
        return sum(sum(process.cpu_times()[:2]) for process in alive(processes)) - before > 0.3

    with dask_cluster(1) as (address, workers):
        worker = psutil.Process(workers[0].pid)
        with started("sweep", "ring:9", *endless, "--steps", 10**12, "--seeds", 3, "--dask", address) as process:
            wait_for(lambda: all(busy() for _ in range(6)))
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        wait_for(lambda: not busy(), 20)
