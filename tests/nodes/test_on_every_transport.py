"""Clique gossip on every transport: SimPy, the embedded broker and Mosquitto."""

import json

import networkx as nx
import numpy as np
import oracle
import pytest
from support import ROOT

import cliquegossip as cg


@pytest.fixture(params=["simpy", "embedded", "mosquitto"])
def transport(request, mosquitto):
    if request.param == "simpy":
        return {"engine": "actors"}
    return {"transport": "mqtt", "workers": 2, "broker": mosquitto().url if request.param == "mosquitto" else None}


@pytest.mark.parametrize(
    ("kind", "more"),
    [
        ("average", {"exchange": "relay", "churn": "200ms:10ms", "compute": "1ms", "slow": "2:3"}),
        ("solver", {"exchange": "relay", "loss": "burst:0.2:5ms"}),
        ("blocks", {}),
    ],
)
async def test_every_protocol_gives_the_model_s_states_on_rough_links(transport, kind, more):
    options, cliques, matrices, start = oracle.problem(np.random.default_rng(5), kind, 7, 2)
    rough = {
        "latency": "uniform:0ms:2ms",
        "loss": 0.15,
        "duplicate": 0.1,
        "crash": "2@10ms+30ms",
        "partition": "3@5ms+20ms",
    }
    result = await cg.run_async(**options, **rough | more, **transport, steps=50)
    assert np.allclose(result.states, oracle.evolve(start, cliques, np.arange(50) % len(cliques), matrices))
    assert result.states.tobytes() == cg.run(**options, steps=50).states.tobytes()
    assert result.summary["messages"]["lost"] > 0


async def test_it_stops_at_the_same_step_whatever_the_names(transport):
    graph = nx.relabel_nodes(nx.cycle_graph(5), dict(enumerate(["a/b", "+", "#", "$SYS", 'é, "x"'])))
    # Blocking, inside a running loop.
    result = cg.run(graph, **transport)
    simulated = cg.run(graph)
    assert (result.summary["status"], result.summary["steps"]) == ("converged", simulated.summary["steps"])
    assert result.states.tobytes() == simulated.states.tobytes()


async def test_self_scheduling_with_a_plug_in_and_a_trace(transport, tmp_path):
    options = {"protocol": f"{ROOT}/examples/trimmed_mean.py:TrimmedMean", "values": "index", "steps": 60}
    result = await cg.run_async("paper13", schedule="self", loss=0.1, out="run", trace=True, **options, **transport)
    assert cg.run(cliques="run/steps.txt", **options).states.tobytes() == result.states.tobytes()
    phases = [event["ph"] for event in json.loads((tmp_path / "run/trace.json").read_text())["traceEvents"]]
    assert phases.count("s") == phases.count("f") > 300
    assert json.loads((tmp_path / "run/view.json").read_text())["charts"]


async def test_a_crash_for_good_is_evicted(transport):
    result = await cg.run_async("paper13", values="index", crash="10@0ms", evict_after="500ms", tol=1e-3, **transport)
    assert (result.summary["status"], result.summary["evicted"]) == ("converged", ["10"])
    assert np.delete(result.states, 9) == pytest.approx(81 / 12, abs=0.01)


async def test_a_plug_in_object_s_exception_says_where(transport):
    class Broken(cg.Protocol):
        def update(self, shares, step):
            return [1 / (step.number != 4 or step.node != 8)]

    with pytest.raises(
        cg.InputError, match=r"test_on_every_transport.py, line \d+: ZeroDivisionError.*node '9', step 4"
    ):
        await cg.run_async("paper13", protocol=Broken(), **transport)


async def test_schedule_and_exchange_plug_ins(transport, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import cliquegossip as cg\n"
        "class Backwards(cg.Schedule):\n"
        "    def slots(self, cliques, seed): return [1, 0]\n"
        "class Half(cg.Exchange):\n"
        "    def may_share(self, unfinished): return not unfinished\n"
        "    def commit(self, state, shared, result, step): return [(state[0] + result[0]) / 2]\n"
    )
    options = {
        "cliques": [[1, 2], [2, 3]],
        "values": [0, 0, 16],
        "schedule": "mine.py:Backwards",
        "exchange": "mine.py:Half",
    }
    assert (await cg.run_async(**options, **transport)).states.ravel().tolist() == [1, 3, 12]
    assert cg.explore(**options)["complete"]
