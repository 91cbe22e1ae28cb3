import json
import re
from collections import deque

import numpy as np
import pytest
from support import ROOT, cli

import cliquegossip as cg
from cliquegossip.engines.explorer.models.gossip import GossipChecks
from cliquegossip.engines.explorer.world import Budget, Transitions
from cliquegossip.experiments.models.gossip import load_gossip
from cliquegossip.experiments.models.wiring import build_system
from cliquegossip.experiments.options.parsing import parse
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.nodes.exchange import Ordered, Relay
from cliquegossip.nodes.messages import Holdings, Share
from cliquegossip.nodes.node import Node
from cliquegossip.nodes.relay import RelayNode
from cliquegossip.runtime.reliable import Ack

PAIRS = [[1, 2], [2, 3]]
TRIANGLES = [[1, 2, 3], [3, 4, 5]]


@pytest.mark.parametrize(
    ("options", "states"),
    [
        ({"cliques": TRIANGLES}, 7425),
        pytest.param({"cliques": TRIANGLES, "exchange": "delta"}, 53196, marks=pytest.mark.slow),
        ({"drops": 1}, 806),
        ({"duplicates": 1}, 398),
        ({"crashes": 1}, 2419),
        ({"exchange": "delta", "drops": 1}, 6830),
        ({"exchange": "delta", "duplicates": 1}, 3289),
        ({"exchange": "delta", "crashes": 1}, 36209),
        ({"schedule": "self"}, 302),
        ({"schedule": "self", "drops": 1}, 3426),
        ({"schedule": "self", "duplicates": 1}, 1743),
        ({"schedule": "self", "crashes": 1}, 8282),
    ],
)
@pytest.mark.slow
def test_sound_policies_are_cleared(options, states):
    options = {"cliques": PAIRS, "values": "index", "steps": 2} | options
    reduced = cg.explore(**options)
    result = cg.explore(**options, full=True)
    assert (reduced["ok"], reduced["complete"], reduced["proved"]) == (True, True, result["checked"])
    assert (result["ok"], result["complete"], result["counterexample"], result["states"]) == (True, True, None, states)


def test_overwrite_is_caught_and_replayed(tmp_path):
    (tmp_path / "two.txt").write_text("1 2\n2 3\n")
    flags = ["explore", "--cliques", "two.txt", "--steps", 2, "--exchange", "overwrite"]
    printed = cli(*flags, "--out", "found")
    as_json = cli(*flags, "--json")
    found = json.loads(as_json.stdout)
    assert (printed.returncode, found["ok"], found["complete"]) == (1, False, False)
    assert "Mass is lost" in found["violation"]
    assert len(found["counterexample"]) == 8  # four tickets and four shares: none can be spared
    (tmp_path / "printed.txt").write_text(printed.stdout)
    (tmp_path / "found.json").write_text(as_json.stdout)
    for replay in (
        ["explore", "--replay", "found/counterexample.json"],
        ["explore", "--replay", "found.json"],
        [*flags, "--replay", "printed.txt"],
    ):
        again = json.loads(cli(*replay, "--json").stdout)
        assert (again["violation"], again["counterexample"]) == (found["violation"], found["counterexample"])
    assert cg.explore(replay=found, exchange="delta")["ok"]
    with pytest.raises(cg.InputError, match="cannot happen"):
        cg.explore(replay=found, exchange="ordered")


class NoDuplicateFilter(Node):
    def handle(self, message, out):
        if type(message) is not Share:
            self.batches.pop(getattr(message, "batch", None), None)
            self.turn = getattr(message, "turn", self.turn)
        super().handle(message, out)


class SharesBeforeSaving(Node):
    def receive(self, message, out):
        if type(message) is Ack:
            return super().receive(message, out)
        self.handle(message, out)
        out.send((message.sender,), Ack(message.step, self.id, message.attempt, message.kind + 1))
        self.mail.flush(out)
        return out.save()


class NeverSendsAgain(Node):
    def fire(self, key, out):
        pass


class NeverAcknowledges(Node):
    def receive(self, message, out):
        if type(message) is not Share:
            super().receive(message, out)


def ordered_with(node_class):
    return type("Faulty", (Ordered,), {"node": lambda self, *arguments: node_class(*arguments)})()


class DoesNotWait(Ordered):
    def may_share(self, unfinished):
        return True


@pytest.mark.parametrize(
    ("exchange", "fault", "violation"),
    [
        (ordered_with(NoDuplicateFilter), {"duplicates": 1}, "Deadlock|matrix model|Mass"),
        (ordered_with(SharesBeforeSaving), {"crashes": 1}, "Mass is lost"),
        (ordered_with(NeverSendsAgain), {"drops": 1}, "Deadlock|Livelock"),
        (ordered_with(NeverAcknowledges), {}, "Livelock"),
        (DoesNotWait(), {}, "matrix model gives"),
    ],
)
def test_planted_faults_are_caught(exchange, fault, violation):
    scenario = {"cliques": PAIRS, "values": [1, 2, 7], "exchange": exchange}
    found = cg.explore(**scenario, **fault)
    assert re.search(violation, found["violation"]), found
    assert cg.explore(**scenario, replay=found["counterexample"])["violation"] == found["violation"]
    assert not fault or cg.explore(**scenario)["ok"]


def test_a_user_s_invariant_and_protocol():
    scenario = {"cliques": PAIRS, "values": [1, 2, 7], "protocol": f"{ROOT}/examples/maximum.py:Maximum"}
    assert cg.explore(**scenario, invariant=lambda states: states.max() == 7)["complete"]
    found = cg.explore(**scenario, invariant=lambda states: states[0, 0] < 2)
    assert ("invariant fails" in found["violation"], len(found["counterexample"])) == (True, 3)


def test_a_search_cut_short_is_no_proof():
    done = cli("explore", "triangles:5", "--max-states", 100)
    assert "incomplete" in done.stdout
    assert "is complete" not in done.stdout
    assert not cg.explore("triangles:5", max_states=100)["complete"]


def test_the_reductions_hide_no_states():
    """Random walks, in which acknowledgements travel and any time-out may fire, reach the same states."""
    scenario = Scenario(cliques=PAIRS, values=np.array([1.0, 2, 7]), steps=2, exchange="overwrite", pace="pipelined")
    reduced = set()
    system = GossipChecks(build_system(parse(scenario), load_gossip(parse(scenario))), None).system
    moves = Transitions(system, None)
    queue = deque([moves.initial(Budget())[0]])
    seen = set(queue)
    while queue:
        world = queue.popleft()
        reduced.add(tuple(moves.snapshots.values[n].state for n in world.actors[:3]))
        fresh = {moves.after(world, action, []) for action in moves.actions(world)} - seen
        seen |= fresh
        queue += fresh
    sampled = set()
    for seed in range(300):
        sampled |= _random_walk(system, np.random.default_rng(seed))
    assert sampled == reduced


def _random_walk(system, chance):
    class Out:
        now = 0

        def send(self, receivers, message):
            flight.extend((receiver, message) for receiver in receivers)

        def __getattr__(self, name):
            return lambda *arguments: None

    flight = []
    out = Out()
    seen = set()
    actors = [system.actor(address) for address in (0, 1, 2, -1)]
    actors[-1].start(out)
    for _ in range(60):
        seen.add(tuple(node.state for node in actors[:3]))
        timers = [(actor, (*key, 1000)) for actor in actors for key in actor.mail.unacked]
        if timers and chance.random() < 0.15:
            actor, key = timers[chance.integers(len(timers))]
            actor.fire(key, out)
        elif flight:
            receiver, message = flight.pop(chance.integers(len(flight)))
            actors[receiver].receive(message, out)
    return seen


@pytest.mark.parametrize(
    "values", [[[1e10, 0], [1e10, 1], [1e10, 5]], 1.7e9 + np.array([0, 0.3, 1]), [0, 1e-30, 5e-30]]
)
def test_the_scale_of_the_values_neither_hides_lost_mass_nor_invents_it(values):
    found = [
        cg.explore(cliques=PAIRS, values=values, exchange=name)["ok"] for name in ("overwrite", "delta", "ordered")
    ]
    assert found == [False, True, True]


# Crashes for good


@pytest.mark.parametrize(
    ("options", "states"),
    [
        ({"cliques": PAIRS}, 4672),
        ({"cliques": [[1, 2]], "exchange": "relay"}, 1182),
        pytest.param({"cliques": [[1, 2]], "exchange": "relay", "drops": 1}, 9705, marks=pytest.mark.slow),
    ],
)
def test_an_eviction_is_cleared(options, states):
    result = cg.explore(**options, values="index", kills=1)
    assert (result["ok"], result["complete"], result["states"]) == (True, True, states)
    assert "a dead node counts in a step for all survivors or for none" in result["proved"]


def test_the_survivors_go_on_without_the_dead():
    found = cg.explore(cliques=[[1, 2, 3]], values=[1, 2, 6], kills=1, invariant=lambda states: states[0, 0] != 1.5)
    assert any("crashes for good" in line for line in found["counterexample"])
    assert "the scheduler evicts node 3" in found["counterexample"]
    assert found["counterexample"][-1].endswith("finishes step 0 without node 3: 1 becomes 1.5")


def keeping_quiet(exchange, node_class):
    class KeepsQuiet(node_class):
        def holdings(self, evicted):
            return Holdings(evicted, self.id, 0, ())

    return type("Faulty", (exchange,), {"node": lambda self, *arguments: KeepsQuiet(*arguments)})()


class DeafToVerdicts(Node):
    def take_verdict(self, verdict, out):
        pass


@pytest.mark.parametrize(
    ("exchange", "violation"),
    [
        (ordered_with(DeafToVerdicts), r"Deadlock.*\(crashed\)"),
        pytest.param(keeping_quiet(Ordered, Node), "The survivors disagree", marks=pytest.mark.slow),
        pytest.param(keeping_quiet(Relay, RelayNode), "Deadlock.*node 2 waits for node 3", marks=pytest.mark.slow),
    ],
)
def test_planted_faults_of_an_eviction_are_caught(exchange, violation):
    scenario = {"cliques": [[1, 2, 3]], "values": [1, 2, 7], "exchange": exchange}
    found = cg.explore(**scenario, kills=1, max_states=5000)
    assert re.search(violation, found["violation"]), found
    assert cg.explore(**scenario, replay=found["counterexample"])["violation"] == found["violation"]


def test_with_no_scheduler_nobody_can_evict():
    with pytest.raises(cg.InputError, match="no scheduler to evict a node"):
        cg.explore(cliques=PAIRS, schedule="self", kills=1)
