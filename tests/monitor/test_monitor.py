import json

import numpy as np
import oracle
import pytest
from support import ROOT

import cliquegossip as cg

CLIQUES = [np.subtract(clique, 1) for clique in oracle.PAPER13]


@pytest.mark.parametrize("options", [{}, {"engine": "fast"}, {"loss": 0.3, "latency": "exp:3ms", "pace": "lockstep"}])
def test_it_stops_at_the_first_step_within_the_tolerance(options):
    states = np.arange(1.0, 14)[:, None]
    steps = 0
    while np.abs(states - 7).max() / 6 > 1e-6:
        states = oracle.evolve(states, CLIQUES, [steps % 7])
        steps = steps + 1
    summary = cg.run("paper13", values="index", **options).summary
    assert (summary["status"], summary["steps"]) == ("converged", steps)
    assert summary["error"] == pytest.approx(np.abs(states - 7).max() / 6, rel=1e-6)
    assert summary["disagreement"] == pytest.approx(np.ptp(states), rel=1e-6)
    assert summary["drift"] < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["actors", "fast"])
@pytest.mark.parametrize(
    ("blocks", "status"),
    [
        ([[[2, 0], [0, 2]]], "diverged"),
        ([[[1e200, 0], [0, -1e200]]], "diverged"),
        ([[[1, 1], [0, 1]]], "diverged"),
        ([[[0, 1], [1, 0]]], "stalled"),
        ([[[0, 1], [1, 0]]] * 2, "stalled"),  # each period ends where it began
        ([[[0.9, 0.1], [0.3, 0.7]]], "converged"),
        ([[[0.995, 1], [0, 0.995]]], "converged"),  # it swells for 200 periods first
        ([[[0.998, -0.005], [0.005, 0.998]]], "converged"),
    ],
)
def test_an_honest_status_with_no_known_answer(engine, blocks, status):
    summary = cg.run(cliques=[[1, 2]] * len(blocks), blocks=blocks, values=[1, 2], engine=engine).summary
    assert summary["status"] == status
    json.dumps(summary, allow_nan=False)


def test_runs_that_cannot_progress_say_why():
    assert "rounding" in cg.run("paper13", values=1e9 + np.arange(13) / 7, tol=1e-14).summary["reason"]
    lost = cg.run("paper13", loss=1).summary
    assert (lost["status"], lost["steps"], lost["messages"]["delivered"]) == ("stalled", 0, 0)
    assert "--loss 1" in lost["reason"]


def test_a_slow_network_is_not_called_stalled():
    halves = np.repeat([0.0, 1.0], 150)
    assert cg.run("ring:300", values=halves).summary["status"] == "converged"


@pytest.mark.parametrize("scenario", [{"network": "complete:1"}, {"network": "ring:7", "values": [0.1] * 7}])
def test_agreement_at_the_start_is_convergence(scenario):
    summary = cg.run(**scenario).summary
    assert (summary["status"], summary["steps"]) == ("converged", 0)


def test_limits_of_steps_and_time():
    assert cg.run("complete:3", steps=50).summary["steps"] == 50
    assert cg.run("complete:3", steps=50, tol=1e-6).summary["steps"] == 1
    assert not cg.run("paper13", steps=5, tol=1e-6).ok
    timed = cg.run(cliques=[[1, 2], [2, 3]], pace="lockstep", until="8ms").summary
    assert (timed["status"], timed["steps"], timed["sim_seconds"]) == ("finished", 3, 0.008)


@pytest.mark.slow
def test_the_record_is_thinned():
    rows = cg.run("paper13", steps=20_000_000).convergence
    assert len(rows) < 2000
    assert (rows[0]["step"], rows[0]["error"], rows[-1]["step"]) == (0, 1, 20_000_000)


def test_a_period_waits_for_a_clique_that_rarely_acts():
    class Maximum(cg.Protocol):
        def update(self, shares, step):
            return max(shares)

    class Rare(cg.Schedule):
        def slots(self, cliques, seed):
            return ([1] if slot % 500 == 499 else [0, 2] for slot in range(10**6))

    result = cg.run(cliques=[[1, 2], [2, 3], [3, 4]], values="index", protocol=Maximum(), schedule=Rare())
    assert (result.summary["status"], result.states.ravel().tolist()) == ("converged", [4] * 4)


def test_a_plan_that_gathers_a_large_sum_has_not_diverged():
    plan = cg.plan("paper13", weighted=True)
    summary = cg.run(cliques=plan["cliques"], blocks=plan["blocks"], values=1.7e9 + np.arange(13), tol=1e-3).summary
    assert (summary["status"], summary["steps"]) == ("converged", 13)


def test_verdicts_that_are_easy_to_get_wrong():
    def summary(factor, **options):
        return cg.run(cliques=[[1, 2]], blocks=[np.eye(2) * factor], **options).summary

    assert summary(0.5, values=[1000, 1000.0000001])["status"] == "converged"
    assert summary(1 + 1e-7, steps=50, tol=1e-6)["status"] == "finished"
    assert summary(1e200, steps=9)["error"] is None
    late = {"network": "paper13", "latency": "uniform:1ms:5ms", "pace": "every:1ms"}
    assert (
        cg.run(**late, protocol=f"{ROOT}/examples/maximum.py:Maximum", exchange="delta").summary["status"] == "drifted"
    )
    assert "wrong value" in cg.run(**late, exchange="overwrite", steps=3000).summary["reason"]
