"""The reduced search against the full one. It runs alone here, for in `explore` the full one could cover for it."""

from dataclasses import dataclass, replace
from random import Random

import numpy as np
import pytest

import cliquegossip as cg
from cliquegossip.basics.names import Names
from cliquegossip.engines.explorer.checks import Checks
from cliquegossip.engines.explorer.models.gossip import GossipChecks
from cliquegossip.engines.explorer.reactions import START, WHOLE
from cliquegossip.engines.explorer.reduced import Reduced
from cliquegossip.engines.explorer.search import search
from cliquegossip.engines.explorer.world import Budget, Ordering, Transitions
from cliquegossip.experiments.models.gossip import load_gossip
from cliquegossip.experiments.models.wiring import build_system
from cliquegossip.experiments.options.parsing import parse
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.nodes.exchange import EXCHANGES
from cliquegossip.nodes.messages import Done, Share, Tickets
from cliquegossip.nodes.node import Node
from cliquegossip.nodes.relay import RelayNode
from cliquegossip.runtime.contract import Machine
from cliquegossip.runtime.reliable import Ack, Numbered
from cliquegossip.runtime.system import System

MOST = 3000


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, slow))]


def both(make_checks, budget):
    full = make_checks()
    reduced = make_checks()
    finding = search(full, full.transitions.initial(budget)[0], MOST, lambda states: False, full=True)
    proof = Reduced(reduced, reduced.transitions.initial(budget)[0], MOST, lambda work: None)
    proof.run()
    return finding, proof


# Clique gossip, with a fault planted in one node for one kind of message

FAULTS = ["none", "no ack", "deaf", "no save", "ack first", "no re-send", "no filter", "ignores acks", "order matters"]


def planted(exchange, fault, victim, kind):
    class Muted:
        def __init__(self, out):
            self.out = out

        def __getattr__(self, name):
            return (lambda: None) if name == "save" else getattr(self.out, name)

    class Faulty(RelayNode if exchange == "relay" else Node):
        def receive(self, message, out):
            if type(message) is Ack and fault == "ignores acks":
                return
            if type(message) is kind:
                if fault == "deaf":
                    return
                if fault == "ack first":
                    out.send((message.sender,), Ack(message.step, self.id, message.attempt, kind.kind + 1, "ack", 0))
                if fault == "no filter":
                    self.batches = {}
                    self.finished = {}
                    self.done_below = 0
                if fault == "order matters" and not self.turn and len(self.shares) > 1:
                    self.state = (9.0,)
            super().receive(message, Muted(out) if fault == "no save" and type(message) is kind else out)

        def acknowledges(self, message):
            return (fault != "no ack" or type(message) is not kind) and super().acknowledges(message)

        def fire(self, key, out):
            if fault != "no re-send" or key[1] != (Done if kind is Tickets else Share).kind:
                super().fire(key, out)

    class Policy(EXCHANGES[exchange]):
        def node(self, node, *arguments):
            return Faulty(node, *arguments) if node == victim else super().node(node, *arguments)

    return Policy()


def random_gossip(seed):
    chance = Random(seed)
    cliques = chance.choice([[[1, 2]], [[1, 2], [2, 3]], [[1, 2], [2, 3]], [[1, 2, 3]], [[1, 2], [1, 3], [2, 3]]])
    nodes = max(map(max, cliques))
    exchange = chance.choice(["ordered", "ordered", "relay", "delta", "overwrite"])
    options = {
        "cliques": cliques,
        "values": np.array([1.0, 2, 7][:nodes]),
        "steps": chance.randint(1, 2 if exchange == "relay" else 3),
        "pace": chance.choice(["pipelined", "pipelined", "lockstep", "every:1ms"]),
        "exchange": planted(exchange, chance.choice(FAULTS), chance.randrange(nodes), chance.choice([Share, Tickets])),
    }
    if chance.random() < 0.1:
        options |= {"schedule": "self", "exchange": "ordered", "pace": "pipelined", "steps": 2}
    rarity = chance.choice([3, 10, 10**9, 10**9])

    def invariant(states):  # false for some states, with no pattern
        return states.ravel().tolist() == options["values"].tolist() or hash((seed, *states.ravel())) % rarity != 0

    return options, Budget(*(int(chance.random() < 0.3) for _ in range(3))), invariant


@pytest.mark.parametrize("seed", seeds(10, 70))
def test_it_misses_no_planted_fault_and_no_invariant(seed):
    options, budget, invariant = random_gossip(seed)
    scenario = Scenario(**options)
    seen = []
    system = replace(build_system(parse(scenario), load_gossip(parse(scenario)), most_tickets=0), rewinds=True)

    def make_checks():
        seen.append(own := set())
        return GossipChecks(system, [lambda states: own.add(states.tobytes()) or invariant(states)])

    try:
        finding, proof = both(make_checks, budget)
    except cg.InputError:  # the planted fault makes a node raise
        with pytest.raises(cg.InputError):
            cg.explore(**options, **budget._asdict(), invariant=invariant, full=True)
        return
    assert not proof.safe or seen[0] <= seen[1]
    if finding.violation:
        assert not (proof.safe and proof.ends), finding.violation
        assert not proof.safe or finding.violation.startswith(("Deadlock", "Livelock", "Node")), finding.violation
        found = cg.explore(**options, **budget._asdict(), invariant=invariant)
        told = [action for action in finding.path if (action.kind, action.cut) != (START, WHOLE)]
        assert (found["ok"], found["proved"], len(found["counterexample"])) == (False, [], len(told))
        assert cg.explore(**options, invariant=invariant, replay=found["counterexample"])["violation"]


# Any actors: random tables of sends, timers, choices and saves


class Note(Numbered, frozen=True):
    kind = 0
    name = "note"


class Table(Machine):
    def __init__(self, address, seed, count):
        super().__init__(address)
        self.seed = seed
        self.count = count
        self.state = 0

    def _act(self, cause, out, sends):
        if Random(f"{self.seed} {self.id} {self.state} {cause} choice").random() < 0.2:
            cause = cause, out.choose(2, 0)
        chance = Random(f"{self.seed} {self.id} {self.state} {cause}")
        self.state = chance.randrange(4)
        for _ in range(chance.choice(sends)):
            out.send([chance.randrange(self.count)], Note(chance.randrange(2), self.id, 0))
        if chance.random() < 0.3:
            out.save()
        if chance.random() < 0.4:
            out.set_timer("t", 1)
        elif chance.random() < 0.2:
            out.cancel_timer("t")

    def start(self, out):
        self._act("start", out, [0, 1, 2])

    def receive(self, message, out):
        self._act((message.step, message.sender), out, [0] if message.step else [0, 0, 1])

    def fire(self, key, out):
        self._act(key, out, [0, 1])

    def snapshot(self):
        return self.state

    def restore(self, snapshot):
        self.state = snapshot


@dataclass(kw_only=True)
class Tables(System):
    def actor(self, address):
        return Table(address, self.seed, len(self.names))


class Collecting(Checks):
    reducible = True
    must_end = False

    def __init__(self, transitions):
        super().__init__(transitions)
        self.views = set()
        self.rests = set()
        self.ends = set()

    def _of(self, world):
        return tuple(self.transitions.snapshots.values[number] for number in world.actors)

    def view(self, actor, snapshot):
        return snapshot == 3

    def states(self, world):
        self.views.add(tuple(state == 3 for state in self._of(world)))

    def rest(self, world):
        self.rests.add(self._of(world))

    def end(self, world, model):
        self.ends.add(self._of(world))


@pytest.mark.parametrize("seed", seeds(12, 70))
def test_it_sees_just_what_the_full_search_sees_of_any_actors(seed):
    chance = Random(seed)
    made = []
    system = Tables(names=Names(list("abc"[: chance.randint(2, 3)])), links=None, seed=seed)
    ordering = chance.choice([Ordering.ANY_ORDER, Ordering.FIFO])
    budget = Budget(*(int(chance.random() < 0.25) for _ in range(3)))

    def make_checks():
        made.append(Collecting(Transitions(system, 1, each=True, ordering=ordering)))
        return made[-1]

    finding, proof = both(make_checks, budget)
    full, reduced = ((checks.views, checks.rests, checks.ends) for checks in made)
    assert not proof.safe or all(own <= other for own, other in zip(full, reduced))
    assert not finding.complete or all(own <= other for own, other in zip(reduced, full))


# Its reach


def test_it_covers_faults_that_the_full_search_cannot_finish():
    options = {"network": "triangles:7", "drops": 1, "max_states": 2000}
    result = cg.explore(**options)
    assert (result["complete"], result["search"], result["proved"]) == (True, "reduced", result["checked"])
    assert not cg.explore(**options, full=True)["complete"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "states"),
    [({"network": "paper13"}, 138_763), ({"network": "triangles:7", "drops": 1, "crashes": 1}, 8685)],
)
def test_it_proves_the_paper_s_network_and_a_crash(options, states):
    result = cg.explore(**options)
    assert (result["ok"], result["complete"], result["states"]) == (True, True, states)


@pytest.mark.slow
def test_it_finds_one_state_deep_in_a_large_search():
    def invariant(states):  # node 7 has finished the last step of three, while 1 and 4 have finished none
        return not (states[6, 0] != 7 and states[0, 0] == 1 and states[3, 0] == 4)

    found = cg.explore("triangles:7", values="index", drops=1, invariant=invariant, max_states=5000)
    assert (found["search"], found["shortest"]) == ("reduced", False)
    assert cg.explore(replay=found, invariant=invariant)["violation"] == found["violation"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "budget", "violation"),
    [("no re-send", "drops", "Deadlock"), ("no ack", "duplicates", "Livelock"), ("ack first", "crashes", "Deadlock")],
)
def test_it_finds_faults_of_progress_that_the_full_search_does_not_reach(fault, budget, violation):
    options = {"network": "triangles:7", "exchange": planted("ordered", fault, 6, Share), budget: 1, "max_states": 9000}
    assert cg.explore(**options, full=True)["ok"]
    found = cg.explore(**options)
    assert found["violation"].startswith(violation)
    assert cg.explore("triangles:7", exchange=options["exchange"], replay=found["counterexample"])["violation"]


def test_it_says_which_checks_are_complete():
    result = cg.explore(cliques=[[1, 2], [2, 3]], exchange="relay", drops=1, max_states=1000)
    assert (result["ok"], result["complete"]) == (True, False)
    assert result["proved"] == [name for name in result["checked"] if name != "nothing deadlocks"] != []
