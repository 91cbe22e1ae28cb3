import runpy

import numpy as np
import pytest
from support import ROOT

import cliquegossip as cg


def example(name):
    return runpy.run_path(str(ROOT / "examples" / name))


@pytest.mark.parametrize(("trim", "low", "high"), [(0, 99.99, 100), (1, 2, 12)])
def test_only_the_trimmed_mean_withstands_the_liar(trim, low, high):
    liar = example("liar.py")
    options = {"protocol": liar["Trimmed"](trim), "stop": liar["agreed"], "measure": liar["honest"]}
    summary = cg.run("complete:12", max_clique=5, values="index", **options).summary
    assert summary["status"] == "converged"
    assert low <= summary["measures"]["lowest"] <= summary["measures"]["highest"] <= high


@pytest.mark.slow
def test_the_estimates_follow_the_sensors():
    sensors = example("sensors.py")
    run = cg.run("grid:6x6", protocol=sensors["Tracker"], measure=sensors["lag"], steps=30_000, history=1500)
    assert np.ptp([row["mean reading"] for row in run.convergence]) > 3.9
    assert max(row["lag"] for row in run.convergence[1:]) < 0.06
    assert np.allclose(run.history[..., 0].sum(axis=1), run.history[..., 1].sum(axis=1))


@pytest.mark.slow
def test_gossip_learns_the_digits_within_a_point_of_central_training():
    digits = example("digits.py")
    ((_, right),) = digits["learn"]([128])
    assert right > digits["central_accuracy"]() - 0.01 > 0.95
