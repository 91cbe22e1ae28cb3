import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import cliquegossip as cg

CLIQUES = [[0, 1, 2], [2, 3], [4, 3, 1]]
VALUES = np.random.default_rng(0).normal(size=(5, 1500))


class Halfway(cg.ArrayProtocol):
    def local(self, state, step):
        state *= 1 - 0.5 ** (step.turn + 1)

    def mix(self, shares, step):
        shares += (shares[0] - shares) / 2


class Maximum(cg.Protocol):
    def update(self, shares, step):
        assert all(type(share) is tuple for share in shares)
        return map(max, *shares)


class Picky(cg.Exchange):
    def commit(self, state, shared, result, step):
        assert type(state) is type(shared) is type(result) is tuple
        return result


@pytest.mark.parametrize("protocol", ["average", Halfway, Maximum])
@pytest.mark.parametrize(
    "options",
    [
        {"engine": "fast"},
        {"engine": "actors", "exchange": "relay", "loss": 0.2, "churn": "20ms:3ms"},
        {"exchange": "delta"},
        {"exchange": Picky},
        {"crash": "0@4ms", "evict_after": "9ms"},
        pytest.param({"transport": "mqtt", "loss": 0.1}, marks=pytest.mark.slow),
    ],
)
def test_wide_states_are_narrow_ones_side_by_side(protocol, options):
    wide, *halves = (
        cg.run(cliques=CLIQUES, values=values, protocol=protocol, steps=8, **options | more)
        for values, more in [
            (VALUES, {}),
            (VALUES[:, :700], {"transport": "sim"}),
            (VALUES[:, 700:], {"transport": "sim"}),
        ]
    )
    assert wide.states.tobytes() == np.hstack([half.states for half in halves]).tobytes()


@pytest.mark.parametrize("protocol", ["average", Halfway])
def test_the_engines_judge_them_alike(protocol):
    actors, fast = (
        cg.run(cliques=CLIQUES, values=VALUES, protocol=protocol, tol=1e-2, steps=99, history=9, engine=engine)
        for engine in ("actors", "fast")
    )
    assert actors.convergence == fast.convergence


def test_a_folder_holds_arrays_and_stays_small():
    values = np.random.default_rng(1).normal(size=(5, 50_000))
    first = cg.run(cliques=CLIQUES, values=values, steps=4, engine="fast", out="wide")
    assert np.array_equal(np.load("wide/states.npy"), first.states)
    assert np.array_equal(np.load("wide/inputs/values.npy"), values)
    assert all(file.stat().st_size < 50_000 for file in Path("wide").glob("*.[cj]s*"))
    replay = cg.run("wide/scenario.toml")
    assert (replay.states.tobytes(), replay.convergence) == (first.states.tobytes(), first.convergence)
    assert np.array_equal(cg.run(resume="wide").states, cg.run(cliques=CLIQUES, values=values, steps=8).states)


def test_a_wide_run_holds_its_states_once():
    cg.run("ring:3", protocol=Halfway, steps=1, engine="fast")
    tracemalloc.start()
    states = cg.run("ring:50", values="random:50000", protocol=Halfway, steps=120).states
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * states.nbytes


def test_the_explorer_takes_them():
    assert cg.explore(cliques=CLIQUES[:2], values=VALUES[:4], drops=1)["ok"]
    found = cg.explore(cliques=CLIQUES[:2], values=VALUES[:4], exchange="overwrite")
    assert "Mass is lost" in found["violation"]
    assert len(str(found)) < 5000


@pytest.mark.parametrize(("network", "width"), [("ring:3", 10_000_001), ("ring:11", 10_000_000)])
def test_past_the_limits_they_are_refused(network, width):
    with pytest.raises(cg.InputError, match="past the limit"):
        cg.run(network, values=f"random:{width}")
