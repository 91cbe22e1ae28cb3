import pytest
from support import ROOT

import cliquegossip as cg


class Ticks(cg.Actor):
    def on_start(self, node):
        node.set_timer("tick", 0.1)

    def on_timer(self, node, name):
        node.log(clock=node.now)
        node.set_timer("tick", 0.1)


class Teller(cg.Actor):
    def on_start(self, node):
        node.log(saved=node.saved)
        if node.id == 0 and not node.now:
            node.set_timer("tell", 0.1)

    def on_timer(self, node, name):
        node.send(1, "first")
        node.save("kept")
        node.send(2, "second")

    def on_message(self, node, sender, message):
        node.log(got=message)


def times(result, node):
    return [round(row["time"], 6) for row in result.events if row["node"] == node]


def test_a_pause_holds_timers_back_and_skew_hurries_them():
    result = cg.run("ring:3", actor=Ticks, until="450ms", pause="1@150ms+180ms", skew="2:2")
    assert times(result, "1") == [0.1, 0.33, 0.43]
    assert times(result, "2")[:3] == [0.05, 0.1, 0.15]
    assert [row["clock"] for row in result.events if row["node"] == "2"][:2] == [0.1, 0.2]


def test_pause_and_skew_over_mqtt():
    result = cg.run("ring:3", actor=Ticks, until="2s", pause="1@0ms+1500ms", skew="2:2", transport="mqtt")
    assert times(result, "1")[0] >= 1.5 and len(times(result, "2")) > 1.4 * len(times(result, "3"))


@pytest.mark.parametrize(("commands", "got", "saved"), [(1, 1, None), (2, 1, "kept"), (3, 2, "kept")])
def test_a_crash_in_the_middle_of_a_handler(commands, got, saved):
    events = cg.run("ring:3", actor=Teller, crash=f"1@50ms+1s/{commands}").events
    assert (sum("got" in row for row in events), events[-1]["saved"]) == (got, saved)


@pytest.mark.parametrize(
    ("fault", "arrivals"),
    [({"drop": "1,2@0s+1s"}, []), ({"delay": "1,*@0s+1s:9ms"}, [0.11]), ({"repeat": "*,2@0s+1s:9ms"}, [0.101, 0.11])],
)
def test_weather(fault, arrivals):
    assert times(cg.run("ring:3", actor=Teller, latency="1ms", **fault), "2")[1:] == arrivals


def few(actors):
    assert len(actors.events) < 5, f"{len(actors.events)} rows"


def test_one_check_serves_run_sweep_and_explore():
    summary = cg.run("ring:3", actor=Ticks, until="1s", invariant=[lambda actors: True, few]).summary
    violation = summary["violation"]
    assert (summary["status"], violation["check"], violation["time"], violation["step"]) == ("violated", "few", 0.2, 5)
    assert cg.run("ring:3", actor=Ticks, until="1s", at_end=few).summary["violation"]["time"] == 1
    assert cg.run("ring:3", actor=Ticks, until="150ms", at_end=few).summary["violation"] is None
    rows = cg.sweep("ring:3", actor=Ticks, invariant=few, vary={"until": ["150ms", "1s"]}, jobs=1).rows
    assert [row["status"] for row in rows] == ["finished", "violated"]
    assert [cg.explore("ring:3", actor=Ticks, invariant=few, timers=k)["ok"] for k in (1, 2)] == [True, False]
    with pytest.raises(cg.InputError, match="other processes"):
        cg.run("ring:3", actor=Ticks, until="1s", invariant=few, transport="mqtt")


def test_a_protocols_invariant_sees_every_step():
    seen = []
    result = cg.run("paper13", steps=30, invariant=lambda states: seen.append(states.copy()) or len(seen) < 12)
    assert result.summary["status"] == "violated" and (seen[-1] == result.states).all()


@pytest.mark.parametrize("transport", ["sim", "mqtt"])
def test_kinds_and_layers(transport):
    folder = ROOT / "examples/actors"
    kinds = {"*": f"{folder}/liars.py:Wary", "7,8": f"{folder}/liars.py:Liar"}
    honest = cg.run("complete:9", actor=kinds, until="2s", transport=transport).states[[0, 1, 2, 3, 4, 5, 8]]
    assert 0 < honest.min() <= honest.max() < min(1, honest.min() + 0.01)
    stack = cg.Stack(f"{folder}/cyclon.py:Cyclon", f"{folder}/push_sum.py:PushSum")
    result = cg.run("ring:6", actor=stack, tol=1e-3, transport=transport)
    assert result.summary["status"] == "converged" and {"half", "offer"} <= result.summary["messages"]["by_kind"].keys()


def test_a_sampler_below_makes_a_ring_mix():
    actor = f"{ROOT}/examples/actors/push_sum_on_cyclon.py:PushSumOnCyclon"
    assert cg.run("ring:100", actor=actor, until="100s", tol=1e-6).summary["status"] == "converged"
