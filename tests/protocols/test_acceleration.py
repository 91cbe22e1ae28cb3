import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import cliquegossip as cg
from tests import oracle
from tests.support import cli

PAPER13 = [[node - 1 for node in clique] for clique in oracle.PAPER13]
METHODS = [{"relax": 1.6}, {"momentum": 0.4}, {"relax": 1.3, "momentum": 0.7}]


def relaxed(cliques, relax):
    return [np.eye(len(c)) + relax * (oracle.averaging(len(c), 1) - np.eye(len(c))) for c in cliques]


def pass_matrix(nodes, cliques, order, relax):
    product = np.eye(nodes)
    matrices = relaxed(cliques, relax)
    for c in order:
        product[cliques[c]] = matrices[c] @ product[cliques[c]]
    return product


def heavy_ball(start, both_ways, momentum, periods):
    """The textbook's form, with one earlier state."""
    stride = 1 + momentum + 1.9 * momentum**0.5
    before = start
    states = start
    for _ in range(periods):
        before, states = states, states + stride * (both_ways @ states - states) + momentum * (states - before)
    return states


@pytest.mark.parametrize("seed", range(4))
def test_whole_periods_are_those_of_the_matrices(seed):
    chance = np.random.default_rng(seed)
    cliques = oracle.coverage(chance, 9)
    start = chance.normal(size=(9, 2))
    order = list(range(len(cliques)))
    options = {"cliques": cliques, "values": start, "relax": 1.4}
    forwards = pass_matrix(9, cliques, order, 1.4)
    assert np.allclose(cg.run(**options, steps=3 * len(order)).states, forwards @ forwards @ forwards @ start)
    wanted = heavy_ball(start, pass_matrix(9, cliques, order + order[::-1], 1.4), 0.5, 4)
    assert np.allclose(cg.run(**options, momentum=0.5, steps=8 * len(order)).states, wanted)


@pytest.mark.parametrize("method", METHODS)
def test_every_step_keeps_the_sum(method):
    for steps in range(0, 30, 3):
        states = cg.run("paper13", values="index", steps=steps, **method).states
        assert states.shape == (13, 1)
        assert states.sum() == pytest.approx(91, abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("schedule", ["periodic", "classes"])
def test_engines_and_exchanges_give_the_same_bits(method, schedule):
    options = {"values": "random:2", "schedule": schedule, "loss": 0.1, "latency": "exp:1ms", "tol": 1e-3, **method}
    first, *others = (
        cg.run("paper13", engine=engine, exchange=exchange, **options)
        for engine in ("actors", "fast")
        for exchange in ("ordered", "relay")
    )
    assert first.summary["status"] == "converged"
    assert len(first.summary["answer"]) == 2
    for other in others:
        assert np.array_equal(other.states, first.states)
        assert other.summary["steps"] == first.summary["steps"]
    assert others[1].summary["messages"] == first.summary["messages"]
    assert others[2].summary["messages"] == others[0].summary["messages"]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS[::2])
@pytest.mark.parametrize("exchange", ["ordered", "relay"])
def test_mqtt_gives_the_same_bits(method, exchange):
    options = {"values": "random:2", "steps": 61, "exchange": exchange, **method}
    assert np.array_equal(cg.run("paper13", transport="mqtt", **options).states, cg.run("paper13", **options).states)


@pytest.mark.parametrize("method", METHODS[::2])
@pytest.mark.parametrize(("exchange", "steps"), [("ordered", 5), ("relay", 2)])
def test_every_interleaving_gives_the_same_bits(method, exchange, steps):
    options = {"cliques": [(1, 2), (2, 3)], "steps": steps, "exchange": exchange, **method}
    seen = set()
    found = cg.explore(invariant=lambda x: seen.add(x.tobytes()) or x.shape == (3, 1), **options)
    assert (found["ok"], found["complete"]) == (True, True)
    assert "the sum is kept at rest" in found["checked"]
    assert cg.run(**options).states.tobytes() in seen


@pytest.mark.parametrize("engine", ["actors", "fast"])
def test_the_memory_is_hidden_from_those_who_watch(engine):
    options = {"values": "random:2", "momentum": 0.4, "engine": engine}
    watching = {"measure": lambda x: {"width": x.shape[1]}, "stop": lambda x: x.shape != (13, 2)}
    result = cg.run("paper13", steps=40, history=10, **watching, **options)
    assert (result.history.shape, result.summary["measures"]) == ((5, 13, 2), {"width": 2})
    assert np.array_equal(result.history[3], cg.run("paper13", steps=30, **options).states)


def test_a_weight_of_one_is_plain_averaging():
    assert np.array_equal(cg.run("paper13", relax=1).states, cg.run("paper13").states)


@pytest.mark.parametrize("schedule", ["random", "self"])
def test_a_schedule_with_no_period_gets_over_relaxation(schedule):
    plain, fast = (cg.run("triangles:11", schedule=schedule, accelerate=on) for on in (False, True))
    assert fast.summary["acceleration"]["method"] == "relax"
    assert "periodic" in fast.summary["acceleration"]["reason"]
    assert fast.summary["status"] == "converged"
    assert fast.summary["steps"] < plain.summary["steps"] / 1.2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("exchange", ["ordered", "relay"])
def test_the_survivors_of_an_eviction_reach_their_own_mean(method, exchange):
    faults = {"crash": "6@7ms", "evict_after": "20ms", "exchange": exchange, **method}
    result = cg.run("paper13", values="index", **faults)
    assert (result.summary["status"], result.summary["evicted"]) == ("converged", ["6"])
    soon_after = np.delete(cg.run("paper13", values="index", steps=103, **faults).states, 5)
    assert np.ptp(soon_after) > 1e-3
    assert np.abs(np.delete(result.states, 5) - soon_after.mean()).max() < 6e-6


def test_a_long_swing_is_not_called_stalled_or_diverged():
    result = cg.run("triangles:7", momentum=0.9999, tol=1e-3, engine="fast")
    assert result.summary["status"] == "converged"


@pytest.mark.parametrize(
    ("network", "method", "gain"),
    [
        ("paper13", "relax", 2),
        ("zoo:Geant2012", "relax", 2),
        ("grid:30x30", "momentum", 6),
        ("triangles:101", "relax", 15),
    ],
)
@pytest.mark.slow
def test_the_tuned_method_gains_what_analyze_predicts(network, method, gain):
    plain, fast = (cg.run(network, accelerate=on, engine="fast") for on in (False, True))
    assert fast.summary["acceleration"]["method"] == method
    assert fast.summary["status"] == "converged"
    assert plain.summary["steps"] >= gain * fast.summary["steps"]
    assert fast.summary["steps"] == pytest.approx(cg.analyze(network, accelerate=True)["predicted_steps"], rel=0.15)


@pytest.mark.parametrize(
    "options",
    [{"relax": 0.5}, {"relax": 1.3, "values": "spike"}, {"relax": 1.5, "schedule": "random"}, {"momentum": 0.1}],
)
def test_analyze_predicts_a_given_method(options):
    steps = cg.run("zoo:Geant2012", engine="fast", **options).summary["steps"]
    assert steps == pytest.approx(cg.analyze("zoo:Geant2012", **options)["predicted_steps"], rel=0.15)


def test_lambda2_is_that_of_the_matrices():
    order = list(range(7))
    forwards, both_ways = (pass_matrix(13, PAPER13, each, 1.3) for each in (order, order + order[::-1]))
    assert cg.analyze("paper13", relax=1.3)["lambda2"] == pytest.approx(oracle.moduli(forwards)[1])
    for momentum in (0.05, 0.6):
        newest = heavy_ball(np.eye(13), both_ways, momentum, 1) + momentum * np.eye(13)
        companion = np.block([[newest, -momentum * np.eye(13)], [np.eye(13), np.zeros((13, 13))]])
        found = cg.analyze("paper13", relax=1.3, momentum=momentum)
        assert (found["lambda2"], found["period"]) == (pytest.approx(oracle.moduli(companion)[1]), 14)


def test_pairs_are_tuned_on_their_own():
    pairs = cg.analyze("paper13", accelerate=True)["pairwise"]
    alone = cg.analyze("paper13", accelerate=True, cover="edges")
    assert (
        pairs["predicted_steps"] == alone["predicted_steps"] < cg.analyze("paper13")["pairwise"]["predicted_steps"] / 2
    )


def test_the_choice_does_not_depend_on_the_values():
    chosen = [cg.run("paper13", accelerate=True, steps=1, values=v, seed=len(v)).summary for v in ("spike", "random:3")]
    assert chosen[0]["acceleration"]["relax"] == chosen[1]["acceleration"]["relax"] > 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"network": "complete:6"}, "One step"),
        ({"network": "complete:1"}, "One step"),
        ({"cliques": [(1, 2), (3, 4), (1, 3), (2, 4)]}, "No other method"),
        ({"network": "complete:9", "cover": "edges", "schedule": "random"}, "No other method"),
        ({"network": "paper13", "exchange": "delta", "steps": 20}, "ordered, relay and split"),
    ],
)
def test_where_nothing_gains_or_is_sure_it_says_so(options, words):
    result = cg.run(accelerate=True, **options)
    assert result.summary["acceleration"]["method"] == "plain"
    assert words in result.summary["acceleration"]["reason"]
    assert np.array_equal(result.states, cg.run(**options).states)


def test_a_stored_run_replays_without_tuning():
    done = cli("run", "grid:6x9", "--accelerate", "--out", "first")
    assert "Momentum (" in done.stdout
    assert "chosen in" in done.stdout
    first = json.loads(Path("first/summary.json").read_text())
    stored = tomllib.loads(Path("first/scenario.toml").read_text())
    assert (stored["accelerate"], stored["momentum"]) == (False, first["acceleration"]["momentum"])
    assert cg.run("first/scenario.toml", out="again").summary["acceleration"]["tuning_seconds"] is None
    assert Path("again/states.csv").read_text() == Path("first/states.csv").read_text()
    assert Path("first/states.csv").read_text().startswith("node,x1\n")
    assert cg.run("first/scenario.toml", accelerate=False, steps=1).summary["acceleration"] is None
    assert cg.run("first/scenario.toml", relax=1.2, steps=1).summary["acceleration"]["method"] == "relax"


def test_a_sweep_varies_the_method():
    for vary in ({"relax": [1, 1.5]}, {"accelerate": [False, True]}):
        plain, fast = cg.sweep("paper13", vary=vary, jobs=1).rows
        assert plain["steps"] > 2 * fast["steps"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"relax": 2}, "above 0 and below 2"),
        ({"relax": 0}, "above 0 and below 2"),
        ({"relax": "nan"}, "above 0 and below 2"),
        ({"momentum": 1}, "from 0 to 0.99999"),
        ({"relax": 1.5, "accelerate": True}, "one of the two"),
        ({"momentum": 0.5, "schedule": "self"}, "periodic"),
        ({"momentum": 0.5, "exchange": "delta"}, "ordered"),
        ({"accelerate": True, "system": (np.ones((13, 1)), np.ones(13))}, "average"),
    ],
)
def test_what_makes_no_sense_is_refused(options, words):
    with pytest.raises(cg.InputError, match=words):
        cg.run("paper13", **options)
