import csv
import json
from pathlib import Path

import numpy as np
import pytest
from support import cli

import cliquegossip as cg

WATCHERS = """
def spread(states):
    return {"spread": states.max() - states.min(), "loss": states[0, 0], "<b>": 1}

def close(states):
    return states.max() - states.min() < 0.01
"""
CHAIN = {"network": "triangles:9", "values": "index"}


def by_hand(steps):
    """Yield the states of the chain of four triangles after 0, 1, … steps."""
    x = np.arange(1.0, 10)
    for step in range(steps + 1):
        yield x.copy()
        x[2 * (step % 4) :][:3] = x[2 * (step % 4) :][:3].sum() / 3


@pytest.fixture(autouse=True)
def _watchers():
    Path("watch.py").write_text(WATCHERS)


@pytest.mark.parametrize("engine", ["actors", "fast"])
def test_history_and_measures_are_of_the_states_at_their_steps(engine):
    result = cg.run(**CHAIN, steps=23, history=5, measure="watch.py:spread", engine=engine, loss=0.2)
    wanted = np.array(list(by_hand(23)))
    assert result.history_steps == [0, 5, 10, 15, 20]
    assert np.array_equal(result.history[:, :, 0], wanted[::5])
    assert [(row["step"], row["spread"]) for row in result.convergence] == [
        (step, np.ptp(wanted[step])) for step in (0, 5, 10, 15, 20, 23)
    ]
    assert result.summary["measures"] == {"spread": np.ptp(wanted[-1]), "loss": wanted[-1, 0], "<b>": 1}


@pytest.mark.parametrize("engine", ["actors", "fast"])
def test_stop_is_asked_at_the_end_of_each_period(engine):
    first = next(step for step, x in enumerate(by_hand(999)) if step % 4 == 0 and np.ptp(x) < 0.01)
    summary = cg.run(**CHAIN, stop="watch.py:close", engine=engine).summary
    assert (summary["status"], summary["steps"]) == ("converged", first)
    assert "never true" in cg.run(**CHAIN, stop="watch.py:close", steps=first - 1, engine=engine).summary["reason"]


@pytest.mark.slow
def test_watching_does_not_change_where_a_run_ends():
    options = {"network": "ring:40", "values": "random:8", "exchange": "overwrite"}
    plain = cg.run(**options)
    watched = cg.run(**options, history=7, measure=lambda states: states.fill(0) or {})
    assert plain.summary["status"] == "drifted"
    assert watched.summary["steps"] == plain.summary["steps"]
    assert np.array_equal(watched.states, plain.states)


def test_a_folder_stores_draws_and_replays_them():
    done = cli("run", "triangles:9", "--measure", "watch.py:spread", "--history", 4, "--steps", 8, "--out", "first")
    assert "measures  spread" in done.stdout
    again = cg.run("first/scenario.toml")
    with np.load("first/history.npz") as stored:
        assert np.array_equal(stored["history"], again.history)
        assert stored["history_steps"].tolist() == [0, 4, 8]
    assert json.loads(Path("first/summary.json").read_text())["measures"] == again.summary["measures"]
    page = cg.report("first").read_text()
    assert "<h2>spread</h2>" in page
    assert "<h2>&lt;b&gt;</h2>" in page


def test_a_sweep_has_a_column_for_each_measure():
    options = CHAIN | {
        "measure": "watch.py:spread",
        "vary": {"loss": [0, 0.1], "steps": [1, 2]},
        "jobs": 1,
        "out": "grid",
    }
    rows = cg.sweep(**options).rows
    wanted = list(by_hand(2))
    assert [(row["loss"], row["loss_measure"], row["spread"]) for row in rows] == [
        (loss, wanted[steps][0], np.ptp(wanted[steps])) for loss in (0, 0.1) for steps in (1, 2)
    ]
    table = Path("grid/results.csv")
    table.write_text("".join(table.read_text().splitlines(True)[:3]))
    assert [row["spread"] for row in cg.sweep(**options).rows] == [row["spread"] for row in rows]
    assert [float(row["spread"]) for row in csv.DictReader(table.read_text().splitlines())] == [7, 7, 7, 7]
    assert "<th>spread</th>" in cg.report("grid").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": lambda states: 3}, "must return a dict"),
        ({"measure": lambda states: {"row": states[0]}}, "not a number"),
        ({"measure": lambda states: {"error": 1}}, "another name"),
        ({"measure": lambda states: states[99]}, r"test_observer.py, line \d+: IndexError"),
        ({"stop": lambda states: None}, "true or false"),
        ({"stop": "watch.py"}, "file.py:name"),
        ({"history": 1, "steps": 10**7}, "past the limit"),
    ],
)
def test_a_wrong_function_is_refused(options, message):
    with pytest.raises(cg.InputError, match=message):
        cg.run(**CHAIN, **options)


@pytest.mark.parametrize("engine", ["actors", "fast"])
def test_a_stop_function_takes_the_place_of_the_default_tolerance(engine):
    def within(spread):
        return cg.run("paper13", stop=lambda states: np.ptp(states) < spread, engine=engine).summary

    assert (within(1e-11)["status"], within(1e-11)["disagreement"] < 1e-11) == ("converged", True)
    assert (within(0)["status"], "stop function is not true" in within(0)["reason"]) == ("stalled", True)
    assert cg.run("paper13", stop=lambda states: False, tol=1e-3).summary["status"] == "converged"
