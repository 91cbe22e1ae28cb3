import pickle
import random
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, refusal

import cliquegossip as cg


class Drifting(cg.ArrayProtocol):
    def local(self, state, step):
        state += step.rng.normal() + step.turn / 7

    def mix(self, shares, step):
        shares[:] = shares.mean(axis=0) + step.rng.normal() * step.number


class Pairs(cg.Schedule):
    def slots(self, cliques, seed):
        chance = random.Random(seed)
        while True:
            yield chance.sample(range(len(cliques)), 2)


@pytest.mark.parametrize("engines", [("actors", "fast"), ("fast", "actors")])
@pytest.mark.parametrize("schedule", ["classes", "random", Pairs])
@pytest.mark.parametrize("protocol", ["average", Drifting])
def test_two_runs_are_one(protocol, schedule, engines):
    options = {"network": "paper13", "protocol": protocol, "schedule": schedule, "loss": 0.1, "seed": 4}
    whole = cg.run(**options, steps=70)
    first = cg.run(**options, steps=31, engine=engines[0])
    kept = first.states.copy()
    second, twin = (cg.run(resume=first, steps=39, engine=engine) for engine in engines)
    assert second.states.tobytes() == whole.states.tobytes() == twin.states.tobytes()
    assert np.array_equal(first.states, kept)
    for key in ("steps", "slots", "disagreement", "drift", "answer", "notes"):
        assert second.summary[key] == whole.summary[key]
    assert second.convergence == twin.convergence
    assert second.convergence[0]["sim_seconds"] == first.summary["sim_seconds"] < second.summary["sim_seconds"]
    messages = second.summary["messages"]
    assert sum(messages["by_kind"].values()) == messages["sent"] > first.summary["messages"]["sent"]


def test_a_folder_is_resumed_in_place_and_still_replays():
    cg.run("paper13", protocol=Drifting, steps=10, history=4, out="run")
    for _ in range(2):
        cg.run(resume="run", steps=5, out="run")
    replay = cg.run("run/scenario.toml")
    assert np.array_equal(replay.states, cg.run("paper13", protocol=Drifting, steps=20).states)
    assert (replay.summary["resumed_at"], replay.history_steps) == (15, [15, 16, 20])


def test_a_resumed_run_converges_at_the_same_step():
    first = pickle.loads(pickle.dumps(cg.run("paper13", values=np.arange(13), steps=9)))
    assert (
        cg.run(resume=first, tol=1e-4, steps=999).summary["steps"]
        == cg.run("paper13", values="index", tol=1e-4).summary["steps"]
    )


def test_a_folder_of_the_first_release_is_resumed():
    folder = ROOT / "tests/stored/v1/run"
    resumed = cg.run(resume=folder, steps=3, tol=1e-300, out="more")
    whole = cg.run(folder / "scenario.toml", steps=resumed.summary["resumed_at"] + 3, tol=1e-300)
    assert np.array_equal(resumed.states, whole.states)
    assert resumed.summary["messages"]["bytes"] is None


@pytest.mark.slow
def test_a_run_goes_on_over_mqtt():
    second = cg.run(resume=cg.run("paper13", protocol=Drifting, steps=10), transport="mqtt")
    assert np.array_equal(second.states, cg.run("paper13", protocol=Drifting, steps=20).states)


@pytest.mark.parametrize("options", [{"schedule": "self"}, {"exchange": "delta"}])
def test_it_says_when_it_is_not_exact(options):
    summary = cg.run(resume=cg.run("paper13", steps=10, **options)).summary
    assert summary["steps"] == 20
    assert "not exactly" in summary["notes"][0]


def test_what_cannot_be_resumed_is_refused():
    first = cg.run("paper13", steps=5)
    evicted = cg.run("complete:5", max_clique=3, crash="1@0ms", evict_after="9ms")
    for options, message in [
        ({"resume": evicted}, "evicted node 1"),
        ({"resume": first, "seed": 1}, "another answer"),
        ({"resume": first, "network": "ring:5"}, "13×1"),
        ({"resume": first.states}, "not a run's result"),
    ]:
        with pytest.raises(cg.InputError, match=message):
            cg.run(**options)
    Path("empty").mkdir()
    assert "--out folder" in refusal("run", "--resume", "empty")


@pytest.mark.parametrize("width", [1, 2000])
def test_states_follow_their_nodes_names(width):
    for name, text in {"ab": "a b\nb c\n", "cb": "c b\nb a\n", "xy": "x y\ny z\n"}.items():
        Path(name).write_text(text)
    first = cg.run("ab", values=f"random:{width}", steps=1, out="first")
    for earlier in (first, "first"):
        assert np.array_equal(cg.run("cb", resume=earlier, steps=0).states, first.states[::-1])
        with pytest.raises(cg.InputError, match="no node"):
            cg.run("xy", resume=earlier, steps=0)


def test_a_new_tolerance_replaces_the_earlier_steps_but_momentum_cannot_begin():
    first = cg.run("ring:8", steps=3)
    assert cg.run(resume=first, tol=1e-6).summary["status"] == "converged"
    with pytest.raises(cg.InputError, match="only one of the two runs has momentum"):
        cg.run(resume=first, momentum=0.2)
