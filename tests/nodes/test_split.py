"""--exchange split gives the states of `ordered`, in fewer bytes."""

import numpy as np
import oracle
import pytest

import cliquegossip as cg

WIDE = {"values": "random:4096", "upload": "1Mbit", "latency": "1ms"}
A_STATE = 4096 * 64 / 1e6  # seconds


class Largest(cg.Protocol):
    def update(self, shares, step):
        return [max(column) for column in zip(*shares)]


class ByTheFirst(cg.Protocol):
    def update(self, shares, step):
        return max(shares)


@pytest.mark.parametrize("width", [1, 2, 7, 1500])
@pytest.mark.parametrize("method", [{}, {"relax": 1.4}, {"momentum": 0.5}, {"protocol": Largest}])
def test_the_states_are_those_of_ordered_under_faults(width, method):
    options = {"values": f"random:{width}", "steps": 30, **method}
    faults = {"loss": 0.2, "duplicate": 0.2, "latency": "exp:1ms", "crash": ["4@3ms+5ms", "3@9ms+2ms/2"]}
    split = cg.run("paper13", exchange="split", **options, **faults)
    assert split.summary["status"] == "finished"
    assert (split.states == cg.run("paper13", engine="actors", **options).states).all()


def test_against_the_matrix_model_and_over_mqtt():
    start = np.random.default_rng(0).random((13, 5))
    cliques = [[node - 1 for node in clique] for clique in oracle.PAPER13]
    real = cg.run("paper13", values=start, exchange="split", steps=21, transport="mqtt", placement="scattered")
    assert real.states == pytest.approx(oracle.evolve(start, cliques, list(range(7)) * 3))
    assert (real.states == cg.run("paper13", values=start, steps=21).states).all()


def test_it_survives_a_hunt_and_every_order():
    assert cg.hunt("paper13", values="random:3", exchange="split", steps=14, runs=40, jobs=1).ok
    found = cg.explore("complete:3", values="random:2", exchange="split", steps=2, drops=1)
    assert found.ok and found["complete"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"protocol": ByTheFirst}, "This one does not"),
        ({"system": np.c_[np.random.default_rng(0).random((13, 3)), np.zeros(13)]}, "solver mixes"),
        ({"evict_after": "1s"}, "evict_after"),
    ],
)
def test_what_does_not_split_is_refused(options, words):
    with pytest.raises(cg.InputError, match=words):
        cg.run("paper13", values="random:3", exchange="split", **options)


def test_on_64_nodes_split_cliques_beat_the_best_pairs():
    def seconds(size, exchange):
        plan = cg.plan(64, clique_size=size)
        result = cg.run(cliques=plan["cliques"], steps=plan["steps"], exchange=exchange, **WIDE)
        assert result.summary["error"] < 1e-14
        return result.summary["sim_seconds"]

    assert seconds(2, "ordered") == pytest.approx(6 * A_STATE, rel=0.02)
    assert seconds(8, "ordered") == pytest.approx(14 * A_STATE, rel=0.02)
    assert seconds(8, "split") == pytest.approx(3.5 * A_STATE, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("exchange", "largest", "states"), [("ordered", 2, 4), ("split", 16, 1.875)])
def test_the_design_and_the_prediction_count_bytes(exchange, largest, states):
    options = {"network": "complete:16", "schedule": "designed", "exchange": exchange, **WIDE}
    found = cg.analyze(**options)
    assert found["largest_clique"] == largest
    assert found["predicted_seconds"] == pytest.approx(states * A_STATE, rel=0.02)
    assert cg.run(**options).summary["sim_seconds"] == pytest.approx(found["predicted_seconds"], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("ways", [["upload"], ["download"], ["upload", "download"]], ids="+".join)
@pytest.mark.parametrize("cliques", [{}, {"max_clique": 4, "schedule": "designed"}], ids=["one", "designed"])
def test_a_relay_is_predicted_to_receive_and_then_to_send(ways, cliques):
    options = {"values": "random:512", "latency": "10ms", "exchange": "relay", **cliques}
    options |= dict.fromkeys(ways, "1Mbit")
    took = cg.run("complete:16", **options).summary["sim_seconds"]
    assert cg.analyze("complete:16", **options)["predicted_seconds"] == pytest.approx(took, rel=0.15)
