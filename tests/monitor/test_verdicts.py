"""Each status is a claim. These are the runs in which it is tempting to make a false one."""

import itertools
import re

import numpy as np
import pytest
from support import cli

import cliquegossip as cg
from cliquegossip.experiments.reports.run_page import verdict

PATH = [[1, 2], [2, 3], [3, 4]]
MEAN = [[0.5, 0.5], [0.5, 0.5]]
ENGINES = pytest.mark.parametrize("engine", ["actors", "fast"])


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


def weak(part):
    return [[1 - part, part], [part, 1 - part]]


class Mean(cg.Protocol):
    def update(self, shares, step):
        return [sum(column) / len(shares) for column in zip(*shares)]


class Nothing(cg.Protocol):
    def update(self, shares, step):
        return shares[step.position]


class Middle(cg.Schedule):
    """Takes the ends of PATH in turn, and its middle at the steps that `when` picks."""

    def __init__(self, when):
        self.when = when

    def slots(self, cliques, seed):
        return (1 if self.when(step) else step % 2 * 2 for step in itertools.count())


@pytest.fixture
def short_patience(monkeypatch):
    monkeypatch.setattr("cliquegossip.monitor.judge.LATE", 0)  # which leaves 200 periods


PROTOCOLS = pytest.mark.parametrize("protocol", ["average", Mean()], ids=["answer", "no answer"])


def assert_at_the_mean(result, tol=1e-6):
    count = len(result.states)
    assert result.summary["status"] == "converged"
    assert np.abs(result.states - (count + 1) / 2).max() <= tol * (count - 1)


@PROTOCOLS
@pytest.mark.parametrize(
    ("options", "heals"),
    [
        ({"cliques": PATH, "schedule": "self", "latency": "10us", "crash": "1@0ms+300ms"}, 0.3),
        slow({"network": "triangles:5", "exchange": "delta", "pace": "every:5ms", "partition": "3@10ms+2s"}, 2),
        slow({"network": "paper13", "schedule": "self", "partition": "1@10ms+60s"}, 60),
    ],
)
def test_a_run_is_judged_after_its_fault_has_healed(protocol, options, heals):
    result = cg.run(**options, protocol=protocol, values="index")
    assert_at_the_mean(result, 3e-6)
    assert result.summary["sim_seconds"] > heals


@pytest.mark.parametrize(
    "options",
    [
        {"network": "triangles:7", "crash": "1@10ms", "steps": 300},  # a step is left half done
        {"network": "ring:30", "crash": "1@0ms"},
        {"network": "paper13", "partition": "9,10@0ms"},
        {"cliques": PATH, "crash": "1@0ms", "protocol": Mean()},
    ],
)
def test_a_fault_for_good_stalls_a_run_with_no_scheduler(options):
    summary = cg.run(**options, schedule="self", values="index").summary
    assert summary["status"] == "stalled"
    assert summary["steps"] < 5000


@pytest.mark.slow
@PROTOCOLS
def test_a_rare_clique_is_waited_for(protocol):
    rare = Middle(lambda step: step % 10_001 == 10_000)
    assert_at_the_mean(cg.run(cliques=PATH, values="index", protocol=protocol, schedule=rare, tol=0.01), 0.01)


@PROTOCOLS
def test_a_clique_that_is_left_out_is_undecided_and_the_advice_works(protocol, short_patience):
    options = {"cliques": PATH, "values": "index", "protocol": protocol}
    options["schedule"] = Middle(lambda step: step > 11_000 and step % 3 == 0)
    result = cg.run(**options)
    assert (result.summary["status"], result.ok) == ("undecided", False)
    assert "clique 2 " in result.summary["reason"]
    steps, tol = re.search(r"--steps (\d+) --tol (\S+)\.$", result.summary["reason"]).groups()
    assert_at_the_mean(cg.run(**options, steps=int(steps), tol=float(tol)))


def test_a_clique_that_could_change_nothing_is_not_waited_for():
    never = Middle(lambda step: False)
    assert_at_the_mean(cg.run(cliques=[[1, 2], [1, 3], [2, 3]], values="index", protocol=Mean(), schedule=never))


@pytest.mark.slow
def test_undecided_on_the_command_line(tmp_path):
    blocks = tmp_path / "blocks.json"
    blocks.write_text(str([weak(1e-11)]))
    done = cli("run", "complete:2", "--blocks", blocks, "--out", tmp_path / "out")
    assert (done.returncode, done.stdout.split()[0]) == (1, "Undecided")
    assert "To run for longer" in done.stdout
    assert "To run for longer" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("engine", "part"), [("actors", 1e-2), ("fast", 1e-5)])
@pytest.mark.parametrize("schedule", ["periodic", "random"])
def test_a_weak_link_is_waited_for(engine, part, schedule):
    options = {"blocks": [MEAN, weak(part), MEAN], "schedule": schedule, "engine": engine, "tol": 0.02}
    assert_at_the_mean(cg.run(cliques=PATH, values="index", **options), 0.02)


@pytest.mark.slow
def test_small_changes_add_up_on_a_long_ring():
    assert_at_the_mean(cg.run("ring:100", blocks=[MEAN] * 100, values="index", tol=0.01), 0.01)


@ENGINES
@pytest.mark.parametrize(
    ("growth", "seed", "schedule"),
    [(1.01, 1e-5, "periodic"), (1 + 1e-10, 1e-3, "periodic"), (1.05, 1e-60, "periodic"), (1.05, 1e-60, "random")],
)
def test_growth_that_hides_under_a_decay(engine, growth, seed, schedule):
    options = {"blocks": [[[growth, 0], [0, 0.5]]], "values": [seed, 1], "schedule": schedule, "engine": engine}
    assert cg.run(cliques=[[1, 2]], **options).summary["status"] == "diverged"


@ENGINES
def test_stable_blocks_may_swell_first(engine):
    blocks = [[[0.5, 1e12], [0, 0.5]], np.eye(2), np.eye(2)]
    result = cg.run(cliques=[[1, 2]] * 3, blocks=blocks, values=[0, 1], engine=engine)
    assert result.summary["status"] == "converged"
    assert np.abs(result.states).max() <= 1e-6


def test_an_error_that_falls_for_ever_is_undecided(monkeypatch):
    class Tiring(Mean):
        def update(self, shares, step):
            own = shares[step.position][0]
            mean = super().update(shares, step)[0]
            return [own + (mean - own) / (step.number + 2) ** 3]

        def answer(self, states):
            return states.mean(axis=0)

    monkeypatch.setattr("cliquegossip.monitor.by_answer.CREEPING", 1000)
    monkeypatch.setattr("cliquegossip.monitor.by_answer._OUT_OF_SIGHT", 1e4)
    assert cg.run("complete:2", protocol=Tiring()).summary["status"] == "undecided"
    assert cg.run("complete:2", protocol=Tiring(), steps=1500, tol=1e-6).summary["status"] == "finished"


def test_the_headline_says_that_the_states_stopped_apart():
    result = cg.run("paper13", protocol=Nothing(), values="index")
    assert (result.summary["status"], result.summary["disagreement"]) == ("converged", 12)
    assert "stopped without agreeing" in verdict(result.summary)


def test_columns_that_are_not_judged_do_not_disagree():
    class Tagged(Mean):
        def start(self, values):
            return np.c_[1000 * np.arange(len(values)), values]

        def update(self, shares, step):
            return [shares[step.position][0], super().update(shares, step)[1]]

        def answer(self, states):
            return [np.nan, states[:, 1].mean()]

    result = cg.run("paper13", protocol=Tagged(), values="index")
    assert result.summary["disagreement"] < 2e-5
    assert max(row["disagreement"] for row in result.convergence) == 12
    assert result._view["frames"][-1]["values"] == pytest.approx([7] * 13, abs=1e-5)


def test_a_step_left_half_done_is_named_as_the_cause():
    summary = cg.run("triangles:7", schedule="self", crash="1@10ms", steps=300).summary
    assert "node 1 crashed in a step that the others finished" in summary["reason"]


@PROTOCOLS
def test_a_dead_link_stalls_a_run_with_no_scheduler(protocol, tmp_path):
    (tmp_path / "loss.csv").write_text("from,to,loss\n1,2,0.1\n2,3,1\n3,4,0.1\n")
    summary = cg.run(cliques=PATH, loss="loss.csv", schedule="self", protocol=protocol, values="index").summary
    assert (summary["status"], "node 2 to node 3" in summary["reason"]) == ("stalled", True)


@pytest.mark.slow
def test_a_relay_is_given_time_for_both_crossings(tmp_path):
    (tmp_path / "loss.csv").write_text("from,to,loss\n2,3,0.9\n")
    options = {"cliques": PATH, "loss": "loss.csv", "exchange": "relay", "steps": 12}
    actors, fast = (cg.run(**options, engine=engine).summary for engine in ("actors", "fast"))
    assert (actors["status"], actors["sim_seconds"]) == ("finished", fast["sim_seconds"])
