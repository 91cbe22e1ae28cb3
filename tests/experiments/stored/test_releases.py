"""Folders as each released format wrote them, less their reports. They must open in every later release."""

import json
import shutil
from pathlib import Path

import pytest
from support import ROOT, cli

import cliquegossip as cg


@pytest.fixture(autouse=True)
def _copy(_own_folder):
    shutil.copytree(ROOT / "tests/stored/v1", ".", dirs_exist_ok=True)


def test_a_run_replays_and_is_drawn_again():
    cg.run("run/scenario.toml", out="again")
    assert Path("again/states.csv").read_text() == Path("run/states.csv").read_text()
    assert "Finished after 6 steps" in cg.report("run").read_text("utf-8")


def test_a_sweep_resumes_and_is_drawn_again():
    kept = Path("sweep/results.csv").read_text().splitlines(keepends=True)[:-1]
    Path("sweep/results.csv").write_text("".join(kept))
    assert "A sweep of 3 runs" in cg.report("sweep").read_text("utf-8")
    sweep = cg.sweep("ring:4", vary={"loss": [0, 0.2]}, seeds=2, steps=8, out="sweep")
    assert [row["version"] for row in sweep.rows] == ["0.1.0", "0.1.0", "0.1.0", cg.__version__]
    assert "made 3 rows. Its times were measured differently" in sweep.summary["notes"][0]
    for old, new in zip(kept, Path("sweep/results.csv").read_text().splitlines()):
        assert new.startswith(old.rstrip("\n") + ",")
    assert "A sweep of 4 runs" in cg.report("sweep").read_text("utf-8")


@pytest.mark.parametrize("folder", ["until", "evicted", "delta", "self"])
def test_a_run_whose_states_hang_on_its_times_replays_to_them(folder):
    cg.run(f"timed/{folder}/scenario.toml", out="again")
    cg.run("again/scenario.toml", out="thrice")
    for replay in ("again", "thrice"):
        assert Path(replay, "states.csv").read_text() == Path("timed", folder, "states.csv").read_text()


def test_a_later_format_is_refused_by_name():
    summary = Path("run/summary.json")
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"format": 2}))
    with pytest.raises(cg.InputError, match="format 2"):
        cg.report("run")


@pytest.mark.parametrize(
    ("folder", "change"),
    [
        ("contacts", "3 nodes and 3 edges, where that had 6 and 5"),
        ("timestamps", "1 number a node, where that had 2"),
        ("minimum", "the average is taken, where that took 'latency_min'"),
        ("zero", "a 0 is taken for a failed probe"),
    ],
)
def test_a_replay_says_what_is_now_read_differently(folder, change):
    assert "Finished after 4 steps" in cg.report(f"misread/{folder}").read_text("utf-8")
    assert change in " ".join(cg.run(f"misread/{folder}/scenario.toml", out="again").summary["notes"])
    for same in ("again", "run"):
        assert "differently" not in " ".join(cg.run(f"{same}/scenario.toml").summary["notes"])


def test_a_stored_input_that_is_now_refused_says_that_it_was_read():
    with pytest.raises(cg.InputError, match=r"(?s)columns='1,3'.*The stored run read its files differently"):
        cg.run("misread/weights/scenario.toml")


@pytest.mark.parametrize(
    ("folder", "correction"),
    [
        ("queue", "a crash empties that queue"),
        ("compiled", "the compiler gave other numbers than Python"),
        ("snap", "an input file was misread"),
    ],
)
def test_a_replay_says_what_has_been_corrected(folder, correction):
    assert cg.report(f"corrected/{folder}").exists()
    note = cg.run(f"corrected/{folder}/scenario.toml", out="again").summary["notes"][-1]
    assert "Corrected since version 0.3.0" in note and correction in note
    assert "ends otherwise" not in " ".join(cg.run("again/scenario.toml").summary["notes"])


def test_a_trace_of_named_nodes_replays_to_the_same_states():
    cli("run", "corrected/named/scenario.toml", "--out", "again")
    assert Path("again/states.csv").read_text() == Path("corrected/named/states.csv").read_text()


def test_a_replay_that_differs_names_another_python():
    cg.run("ring:4", actor=f"{ROOT}/examples/actors/push_sum.py:PushSum", steps=20, out="then")
    summary = Path("then/summary.json")
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"python": "3.9.2", "steps": 21}))
    assert "Python 3.9.2 made the stored run" in cg.run("then/scenario.toml").summary["notes"][-1]


def test_a_find_of_a_hunt_replays_to_the_same_violation():
    stored = json.loads(Path("find/summary.json").read_text("utf-8"))["violation"]
    again = cg.run("find/scenario.toml").summary["violation"]
    assert [again[key] for key in ("check", "message", "time", "step")] == [
        stored[key] for key in ("check", "message", "time", "step")
    ]
