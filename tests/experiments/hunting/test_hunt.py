import json
import re
import runpy
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from support import ROOT, cli, dask_cluster, refusal

import cliquegossip as cg
from cliquegossip.experiments import hunt
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.hunting.nemesis import Nemesis
from cliquegossip.experiments.hunting.survey import survey
from cliquegossip.experiments.hunting.threat import Threat
from cliquegossip.experiments.hunting.trials import state_of, trial
from cliquegossip.experiments.running.base import with_faults
from cliquegossip.runtime.host import Host

BENCH = runpy.run_path(str(ROOT / "benchmarks/planted.py"))


class Beats(cg.Actor):
    """Counts its neighbours' numbered beats. It is wrong about copies."""

    def on_start(self, node):
        self.sent = node.saved or 0
        self.twice = False
        self.seen = set()
        node.set_timer("beat", self.period)

    def __init__(self, period=0.1, raises=False):
        self.period = period
        self.raises = raises

    def on_timer(self, node, name):
        self.sent += 1
        node.save(self.sent)
        node.send(node.neighbours, self.sent)
        node.set_timer("beat", self.period)

    def on_message(self, node, sender, message):
        if (sender, message) in self.seen:
            self.twice = 1 / (not self.raises)
        self.seen.add((sender, message))


def once(actors):
    assert not any(actor.twice for actor in actors), "a beat came twice"


@pytest.mark.parametrize(
    ("period", "latency", "until"), [(1e-4, "2us", "2ms"), (0.1, "2ms", "2s"), (100, "2s", "2000s")]
)
def test_it_finds_and_shrinks_on_any_time_scale_and_writes_nothing(period, latency, until):
    found = cg.hunt("ring:4", actor=Beats(period), invariant=once, latency=latency, until=until, runs=50, jobs=1)
    assert not found.ok and len(found.faults) == 1 and "come again" in found.faults[0]
    assert found.violation["message"] == "a beat came twice" and "Replay" in repr(found)
    assert found.replay().summary["violation"] == found.violation
    assert not list(Path().iterdir())


def test_an_exception_keeps_its_traceback():
    found = cg.hunt("ring:4", actor=Beats(raises=True), until="2s", runs=50, jobs=1)
    assert found.violation["check"] == "ZeroDivisionError" and "self.twice = 1 /" in found


def test_nothing_found_says_what_was_tried_and_what_never_ran():
    found = cg.hunt("ring:4", actor=Beats, invariant=once, until="2s", runs=20, jobs=1, faults="crash,pause")
    line = Path(__file__).read_text().splitlines().index("            self.twice = 1 / (not self.raises)") + 1
    assert (found.ok, found.runs, found.never_ran) == (True, 20, [f"test_hunt.py, line {line}"])
    assert found.tried.keys() == {"crash", "pause"} and min(found.tried.values()) > 0


def test_all_is_well_again_from_the_healing_on():
    def healed(actors):
        return actors.now < 1 or all(actors.up)

    options = {"actor": Beats, "invariant": healed, "until": "2s", "runs": 30, "jobs": 1}
    assert cg.hunt("ring:4", **options, heal="1s").ok and not cg.hunt("ring:4", **options).ok


@pytest.mark.slow
def test_the_find_is_a_run_folder_whatever_the_jobs(tmp_path):
    options = BENCH["planted"](tmp_path, *BENCH["FAULTS"]["an add is answered, and then saved"])
    flags = [
        options["network"],
        "--actor",
        options["actor"],
        "--workload=counter",
        "--until=2s",
        "--runs=200",
        "--json",
    ]
    one, two = (cli("hunt", *flags, "--jobs", jobs, "--out", "found") for jobs in (1, 2))
    assert (one.returncode, one.stdout) == (1, two.stdout)
    again = cli("run", "found/scenario.toml", "--json")
    assert (again.returncode, json.loads(again.stdout)["violation"]) == (1, json.loads(one.stdout)["violation"])
    assert json.loads(cli("check", "found/operations.csv", "--workload=counter", "--json").stdout)["ok"] is False


@pytest.mark.parametrize(("exchange", "ok"), [("ordered", True), ("relay", True), ("overwrite", False)])
def test_the_products_own_promises(exchange, ok):
    assert cg.hunt("triangles:7", exchange=exchange, steps=40, runs=30, jobs=1).ok is ok


@pytest.mark.parametrize(
    ("flags", "cause"), [("--faults=crsh", "crash"), ("--transport=mqtt", "mqtt"), ("--heal=soon", "--heal")]
)
def test_refusals(flags, cause):
    assert cause in refusal("hunt", "ring:4", flags)


@pytest.mark.slow
def test_on_dask():
    options = BENCH["planted"](".", *BENCH["FAULTS"]["a broadcast is not saved"]) | {"runs": 100}
    with dask_cluster(1) as (address, _):
        assert cg.hunt(**options, dask=address).summary == cg.hunt(**options, jobs=1).summary


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["a deposed leader answers reads", "a late append cuts the log", "entries are not saved"]
)
def test_planted_faults_are_found(name):
    assert not cg.hunt(**BENCH["planted"](".", *BENCH["FAULTS"][name]), runs=1000).ok


@pytest.mark.slow
@pytest.mark.parametrize("example", ["raft", "counter", "broadcast"])
def test_the_examples_survive(example):
    found = cg.hunt(**BENCH["planted"](".", example, {}), runs=100)
    assert found.ok, found


REMEMBERS = """import cliquegossip as cg
first = []
class Picks(cg.Actor):
    def on_start(self, node):
        self.pick = node.saved or node.random.random()
        node.save(self.pick)
def never_changes(actors):
    first.append(actors[0].pick)
    assert first[0] == first[-1]
"""


def test_what_a_check_keeps_from_earlier_runs_raises_no_alarm():
    Path("p.py").write_text(REMEMBERS)
    Path("hunt.toml").write_text('network = "ring:3"\nactor = "p.py:Picks"\nuntil = "1s"\nruns = 9\njobs = 1\n')
    assert cg.hunt("hunt.toml").runs == 9
    found = cg.hunt("hunt.toml", invariant="p.py:never_changes")
    assert (found.ok, found.runs) == (True, 9)


def test_a_check_at_the_end_sees_the_time_of_the_end():
    assert cg.run("ring:4", actor=Beats(10), until="1s", at_end=lambda actors: actors.now == 1).ok


@pytest.mark.slow
def test_an_exception_is_a_violation_over_mqtt_too():
    options = {"actor": Beats(raises=True), "until": "5s", "duplicate": 0.9, "strict": True}
    assert cg.run("ring:4", **options, transport="mqtt").summary["violation"]["check"] == "ZeroDivisionError"


# The search


def planted(name, **options):
    return BENCH["planted"](".", *BENCH["FAULTS"][name]) | options


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, (protocol, _) in BENCH["FAULTS"].items() if protocol != "raft"])
def test_planted_faults_beyond_raft_are_found(name):
    assert not cg.hunt(**planted(name), runs=3000, jobs=1).ok


@pytest.mark.slow
def test_no_fault_is_kept_that_begins_after_the_violation():
    """Here the check fails sooner once the times are round."""
    found = cg.hunt(**planted("any node answers reads"), seed=7, runs=100, jobs=1)
    told = [line for line in found.violation["story"] if re.search("crashes and|come .* late|are lost|cut off", line)]
    assert len(told) == len(found.faults) > 0


@pytest.mark.parametrize("protocol", ["paxos", "commit", "abd", "chain", "orset", "chord", "membership"])
def test_the_protocols_that_are_right_survive(protocol):
    found = cg.hunt(**BENCH["planted"](".", protocol, {}), runs=15, jobs=1)
    assert found.ok, found


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"latency": "exp:2ms", "loss": 0.1}, {"bandwidth": "1Mbit", "fifo": True}])
@pytest.mark.parametrize("protocol", ["paxos", "abd"])
def test_the_faults_that_a_run_has_drawn_repeat_it_as_flags(protocol, options):
    own, scenario = hunt._checked_options(BENCH["planted"](".", protocol, {}) | options | {"until": "0.4s"}, Feedback())
    calm, scenario, names = survey(scenario, Feedback())
    threat = Threat(calm, hunt._kinds(own.faults, calm), calm.span // 2, may_end_early=False)
    shared = state_of(scenario)
    for draws in range(25):
        faults = []
        drawn = trial(replace(scenario, draws=draws), partial(Nemesis, threat, draws, 0, faults), shared)
        again = trial(with_faults(scenario, faults, names, draws=draws), Host, shared)
        assert (drawn.steps, drawn.events, drawn.total) == (again.steps, again.events, again.total)


@pytest.mark.slow
def test_a_protocol_that_is_soon_over_needs_no_option_however_long_the_run():
    found = cg.hunt(**planted("a promise is not saved", until="1h"), runs=3000, jobs=1)
    assert found.violation["time"] < 1 and "it has forgotten all but its save, so promised" in found
    assert not re.search(r"\d\.\d{3,}ms", found), "its flags have round times"


def test_what_begins_late_in_a_long_run_is_struck_too():
    class Late(Beats):
        def on_start(self, node):
            super().on_start(node)
            node.set_timer("beat", 3000)

    assert not cg.hunt("ring:3", actor=Late(10), invariant=once, until="1h", runs=100, jobs=1).ok


def test_nothing_found_says_what_got_done():
    class Frail(cg.Actor):
        def on_start(self, node):
            node.set_timer("done", 1)

        def on_timer(self, node, name):
            if self.is_late == (node.now > 0.5):
                node.log(done=True)

    options = {"network": "ring:3", "until": "2s", "runs": 30, "jobs": 1, "faults": "pause"}
    working = cg.hunt(actor=type("Working", (Frail,), {"is_late": True}), **options)
    idle = cg.hunt(actor=type("Idle", (Frail,), {"is_late": False}), **options)
    assert 0 < working["progress"]["logged done"] <= working["progress"]["runs"] < 30
    assert f"{working['progress']['logged done']} logged done" in working and "Progress: none" in idle


class Greatest(cg.Actor):
    """The nodes agree after one round, and gossip for ever."""

    def on_start(self, node):
        self.best = float(node.value[0])
        self.heard = set()
        node.report(self.best)
        node.set_timer("gossip", 0.05)

    def on_timer(self, node, name):
        node.send(node.neighbours, self.best)
        node.set_timer("gossip", 0.05)

    def on_message(self, node, sender, message):
        self.best = max(self.best, message)
        self.heard.add(sender)
        node.report(self.best)

    def answer(self, values):
        return values.max(axis=0)


def test_a_checked_run_goes_on_past_convergence():
    options = {"actor": Greatest, "until": "1s", "faults": "loss", "runs": 40, "jobs": 1}
    healed = cg.hunt("complete:3", at_end=lambda actors: all(len(one.heard) == 2 for one in actors), **options)
    assert healed.ok and healed["progress"]["converged"] == healed["progress"]["runs"] > 20
    late = cg.hunt("complete:3", invariant=lambda actors: actors.now < 0.5, **options)
    assert late.violation["time"] == 0.5 and not late.replay().ok


class Payer(cg.Actor):
    """A calm run cancels the time-out, after which a payment is made twice."""

    def on_start(self, node):
        if node.id == 0:
            node.send(1, "pay")
            node.set_timer("retry", 1)

    def on_timer(self, node, name):
        node.send(1, "pay")

    def on_message(self, node, sender, message):
        if message == "pay":
            node.log(paid=True)
            node.send(sender, "ok")
        else:
            node.cancel_timer("retry")


def test_with_no_until_a_fault_outlasts_a_time_out_that_the_calm_run_cancels():
    options = {"invariant": lambda actors: len(actors.events) < 2, "faults": "delay,pause", "runs": 100, "jobs": 1}
    assert not cg.hunt("complete:2", actor=Payer, **options).ok


@pytest.mark.parametrize("kind", ["duplicate", "loss", "crash"])
def test_most_runs_have_a_fault_though_only_one_kind_is_allowed(kind):
    found = cg.hunt("complete:3", actor=Greatest, invariant=lambda _: True, until="1s", faults=kind, runs=40, jobs=1)
    assert found["progress"]["runs"] > 20
