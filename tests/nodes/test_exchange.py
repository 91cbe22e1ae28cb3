import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cliquegossip as cg
from cliquegossip.basics.names import Names
from cliquegossip.nodes.exchange import Ordered
from cliquegossip.nodes.messages import SCHEDULER, SHARE, Share, Tickets
from cliquegossip.nodes.node import Node
from cliquegossip.nodes.rules import Rules
from cliquegossip.protocols.average import Average
from cliquegossip.runtime.reliable import Ack


def steps_of(folder):
    return [[int(name) for name in line.split()] for line in (folder / "steps.txt").read_text().splitlines()]


class Noting(cg.Protocol):
    def __init__(self):
        self.sigma = {}

    def update(self, shares, step):
        self.sigma[step.number] = step.clique
        return shares[0]


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32),
    kind=st.sampled_from(["average", "solver", "blocks"]),
    nodes=st.integers(1, 9),
    width=st.integers(1, 3),
    steps=st.integers(0, 70),
    schedule=st.sampled_from(["periodic", "classes", "random"]),
    pace=st.sampled_from(["pipelined", "lockstep", "every:0.3ms", "poisson:700"]),
    latency=st.sampled_from(["0ms", "1ms", "uniform:0ms:9ms", "exp:2ms", "lognormal:2ms:1.5"]),
    loss=st.floats(0, 0.5),
    duplicate=st.floats(0, 1),
    bandwidth=st.sampled_from([None, "100kbit"]),
    exchange=st.sampled_from(["ordered", "relay"]),
    compute=st.sampled_from([None, "exp:1ms"]),
    churn=st.sampled_from([None, "100ms:10ms"]),
)
def test_ordered_is_the_matrix_model(seed, kind, nodes, width, steps, schedule, **links):
    options, cliques, matrices, start = oracle.problem(np.random.default_rng(seed), kind, nodes, width)
    common = {"steps": steps, "schedule": schedule, "seed": seed, "engine": "actors"}
    noted = Noting()
    cg.run(cliques=cliques, protocol=noted, **common)
    sigma = [noted.sigma[step] for step in range(steps)]
    assert schedule != "periodic" or sigma == [step % len(cliques) for step in range(steps)]
    rough = cg.run(**options, **common, **links)
    assert (rough.summary["status"], rough.summary["steps"]) == ("finished", steps)
    assert np.allclose(rough.states, oracle.evolve(start, cliques, sigma, matrices), 1e-10, 1e-10)
    assert rough.states.tobytes() == cg.run(**options, **common).states.tobytes()


class Transcript(list):
    def send(self, receivers, message):
        self.append(f"{message.name} {message.step} to {list(receivers)}")

    def report(self, news):
        step, _, _, after = news
        self.append(f"apply {step.number}: {after[0]:g}")

    def save(self):
        self.append("save")

    def set_timeout(self, key, delay):
        self.key = key

    def cancel_timer(self, key):
        self.append("settled")

    def take(self):
        lines = list(self)
        self[:] = []
        return lines


def test_an_early_share_waits_and_a_late_copy_changes_nothing():
    node = Node(1, (4.0,), {0: (0, 1), 1: (1, 2)}, Rules(Average(), Ordered(), 10, Names(3)))
    out = Transcript()
    script = [
        (Share(1, 2, 0, (9.0,)), ["save", "ack of share 1 to [2]"]),
        (Tickets(0, SCHEDULER, 0, 0, ((0, 0), (1, 1)), 1, 0), ["save", "ack of tickets 0 to [-1]", "share 0 to [0]"]),
        ("time-out", ["share 0 to [0]"]),
        (Ack(0, 0, 1, SHARE + 1), ["settled"]),
        (
            Share(0, 0, 0, (2.0,)),
            ["apply 0: 3", "apply 1: 6", "save", "ack of share 0 to [0]", "share 1 to [2]", "done 1 to [-1]"],
        ),
        (Share(0, 0, 1, (2.0,)), ["save", "ack of share 0 to [0]"]),
    ]
    for event, expected in script:
        node.fire(out.key, out) if event == "time-out" else node.receive(event, out)
        assert out.take() == expected
    assert (node.state, node.shares) == ((6.0,), {})


OVERLAPPING = {"values": "index", "latency": "uniform:1ms:5ms", "pace": "every:1ms"}


def test_overwrite_loses_mass_and_says_so():
    result = cg.run("paper13", exchange="overwrite", **OVERLAPPING)
    assert (result.summary["status"], result.ok) == ("drifted", False)
    assert result.summary["drift"] == pytest.approx(abs(result.states.mean() - 7))
    assert result.summary["drift"] > 0.01
    assert cg.run("paper13", exchange="overwrite", pace="lockstep").summary["status"] == "converged"


def test_delta_keeps_the_sum_until_it_diverges():
    result = cg.run("paper13", exchange="delta", loss=0.02, **OVERLAPPING)
    assert result.summary["status"] == "converged"
    assert result.states.sum() == pytest.approx(91, abs=1e-11)
    assert cg.run("paper13", exchange="delta", **OVERLAPPING | {"pace": "every:0.3ms"}).summary["status"] == "diverged"


def test_two_simultaneous_steps_worked_by_hand():
    both = {"cliques": [[1, 2], [2, 3]], "values": [0, 4, 12], "steps": 2}
    assert cg.run(**both, exchange="delta").states.ravel().tolist() == [2, 6, 8]
    assert cg.run(**both, exchange="overwrite").states.ravel().tolist() in ([2, 8, 8], [2, 2, 8])
    assert cg.run(**both).states.ravel().tolist() == [2, 7, 7]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_self_scheduling_is_the_matrix_model_in_the_recorded_order(tmp_path, seed):
    options = {"values": "index", "latency": "exp:2ms", "loss": 0.3, "duplicate": 0.1, "pace": "poisson:100000"}
    result = cg.run("paper13", schedule="self", steps=900, seed=seed, out="run", trace=True, **options)
    order = steps_of(tmp_path / "run")
    assert len(order) == 900
    assert np.allclose(result.states, oracle.evolve(range(1, 14), [np.subtract(c, 1) for c in order], range(900)))
    assert set(map(tuple, order[450:])) == set(oracle.PAPER13)  # none starves, though all nodes always contend
    again = cg.run("paper13", cliques="run/steps.txt", values="index", steps=900)
    assert again.states.tobytes() == result.states.tobytes()
