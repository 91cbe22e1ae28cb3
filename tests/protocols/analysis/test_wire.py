import numpy as np
import pytest

import cliquegossip as cg
from tests.support import cli

H = np.random.default_rng(0).normal(size=(13, 3))


@pytest.mark.parametrize(
    "options",
    [
        {"network": "zoo:Geant2012"},
        {"network": "paper13", "schedule": "random", "seed": 3},
        {"network": "paper13", "schedule": "classes", "values": "random:40"},
        {"network": "paper13", "system": (H, H @ [1, 2, 3]), "tol": 1e-9},
        {"network": "grid:4x4", "momentum": 0.1, "values": "spike"},
        {"network": "complete:6"},
        {"network": "ring:8", "values": np.ones(8)},
    ],
)
def test_analyze_predicts_what_a_run_sends(options):
    found = cg.analyze(**options)
    for wire, cover in ((found["wire"], None), (found["pairwise"]["wire"], "edges")):
        for exchange in ("ordered", "relay"):
            run = cg.run(**options, cover=cover, exchange=exchange, engine="fast").summary
            assert wire["steps"] == pytest.approx(run["steps"], rel=0.05)
            sent = {key: run["messages"][key] for key in ("sent", "multicasts", "bytes")}
            assert wire[exchange] == pytest.approx(sent, rel=0.05)


def test_one_step_is_counted_as_the_actors_count_it():
    wire = cg.analyze("complete:5")["wire"]
    for exchange in ("ordered", "relay"):
        assert (
            wire[exchange].items()
            <= cg.run("complete:5", exchange=exchange, engine="actors").summary["messages"].items()
        )


def test_what_does_not_converge_has_no_count():
    assert cg.analyze(cliques=[(1, 2)], blocks=[[[0, 1], [1, 0]]])["wire"] is None


def test_the_summary_tells_shares_from_all_that_is_sent():
    found = cg.analyze("paper13")
    lines = [" ".join(line.split()) for line in cli("analyze", "paper13").stdout.splitlines()]
    ours, theirs = (side["wire"]["relay"]["sent"] for side in (found, found["pairwise"]))
    assert f"relay: messages {ours:,} {theirs:,} {theirs / ours:.2f}×" in lines
    assert any(line.startswith(f"share multicasts to 1e-06 {found['predicted_multicasts']:,}") for line in lines)
