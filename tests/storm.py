"""An oracle for the exchanges that shares no code with the hunt, and also covers evictions and faults for good.

A seed picks the network, protocol, schedule, exchange, links and faults. Safety: every update anywhere reads and
writes the matrix model's states, and a step counts a share at all survivors or at none. Progress: every step must
finish, unless a node is lost for good and not evicted, or the survivors have fallen apart.
"""

import networkx as nx
import numpy as np
import oracle

import cliquegossip as cg
from cliquegossip.experiments.models.gossip import load_gossip
from cliquegossip.experiments.options.parsing import parse
from cliquegossip.experiments.options.scenario import Scenario

STEPS = 60


class Spy(cg.Protocol):
    """Runs a built-in protocol and notes each update."""

    def __init__(self, inner):
        self.inner = inner
        self.updates = {}

    def update(self, shares, step):
        state = self.inner.update(shares, step)
        self.updates.setdefault(step.number, []).append((step, shares, state))
        return state


def close(one, other):
    return np.allclose(one, other, 0, 1e-9)


class Storm:
    def __init__(self, seed, exchange=None):
        self.chance = chance = np.random.default_rng(seed)
        self.nodes = int(chance.integers(2, 10))
        self.kind = self.pick("average", "solver", "blocks")
        width = int(chance.integers(1, 4))
        self.problem, self.cliques, self.matrices, self.start = oracle.problem(chance, self.kind, self.nodes, width)
        self.exchange = exchange or self.pick("ordered", "ordered", "relay")
        self.schedule = self.pick("periodic", "classes", "random", *["self"] * (self.exchange == "ordered"))
        self.scheduled = self.schedule != "self"
        # Nodes with any fault; with one for good.
        self.struck = set()
        self.lost = set()
        self.options = self.draw_links() | self.draw_faults() | {"seed": seed}

    def pick(self, *options):
        return options[self.chance.integers(len(options))]

    def draw_links(self):
        loss = self.chance.uniform(0, 0.3)
        return {
            "pace": self.pick("pipelined", "every:1ms", "poisson:500", *["lockstep"] * self.scheduled),
            "latency": self.pick("2ms", "uniform:1ms:5ms", "exp:2ms", "lognormal:2ms:0.8"),
            "loss": self.pick(loss, loss, loss, f"burst:{loss:.3f}:10ms"),
            "duplicate": self.chance.uniform(0, 0.3),
            "compute": self.pick(None, None, "exp:1ms"),
        }

    def draw_faults(self):
        chance = self.chance
        for_good = self.pick(0, 0.5)

        def fault(count):
            nodes = chance.choice(self.nodes, count, replace=False).tolist()
            heals = "" if chance.random() < for_good else f"+{chance.uniform(0.1, self.pick(80, 250)):.3f}ms"
            self.struck.update(nodes)
            self.lost.update(() if heals else nodes)
            return f"{','.join(map(str, nodes))}@{chance.uniform(0, 150):.3f}ms{heals}"

        cuts = [int(chance.integers(1, self.nodes)) for _ in range(chance.integers(3))]
        faults = {
            "crash": [fault(1) for _ in range(chance.integers(4))],
            "partition": [fault(self.pick(1, size)) + self.pick("", ":in", ":out") for size in cuts],
            "evict_after": "150ms" if self.scheduled and chance.random() < 0.25 + for_good else None,
        }
        stalls = self.lost and not faults["evict_after"]  # under churn that takes long to be sure of
        return faults | {"churn": None if stalls else self.pick(None, None, None, "200ms:10ms")}

    def run(self):
        gossip = load_gossip(parse(Scenario(**self.problem)))
        spy = Spy(gossip.protocol)
        options = {"exchange": self.exchange, "schedule": self.schedule, "engine": "actors", "steps": STEPS}
        self.result = cg.run(cliques=self.cliques, values=gossip.start, protocol=spy, **options, **self.options)
        self.updates = spy.updates
        self.summary = self.result.summary
        self.evicted = {int(name) for name in self.summary["evicted"]}
        self.reached = self.summary["steps"] + self.summary.get("empty_steps", 0)
        self.survivors = sorted(set(range(self.nodes)) - self.evicted)

    def model(self, step, shares):
        """Return one member's new state, given the shares that count."""
        shares = np.array(shares)
        members = self.cliques[step.clique]
        if self.kind == "blocks":  # a node's own state stands in for a missing share
            shares = shares[[step.members.index(node if node in step.members else step.node) for node in members]]
            return (self.matrices[step.clique] @ shares.ravel()).reshape(shares.shape)[members.index(step.node)]
        if self.kind == "average":
            return shares.mean(axis=0)
        matrix = oracle.solving(self.problem["system"][0][list(step.members)])
        return (matrix @ shares.ravel()).reshape(shares.shape)[step.position]

    def counted(self, updates):
        """Return the survivors' updates. What an evicted relay computed is void if another took its place."""
        kept = [update for update in updates if update[0].node not in self.evicted]
        if self.exchange == "relay" and kept:
            last = min((step.members for step, _, _ in kept), key=len)
            kept = [update for update in kept if update[0].members == last or update[0].members[0] not in self.evicted]
        return kept

    def safety(self):
        # What each node may hold. That is one state, but for an evicted node whose step two relays computed.
        held = {node: [state] for node, state in enumerate(self.start)}
        ending = self.start.copy()
        # With no scheduler, steps take effect in the order of their first updates.
        for number in sorted(self.updates) if self.scheduled else self.updates:
            updates = self.updates[number]
            counted = self.counted(self.updates[number])
            needed = set(self.cliques[updates[0][0].clique]) - self.evicted
            done = {step.node for step, *_ in counted}
            ended = self.scheduled and number < self.reached
            if len(done) < len(counted):
                return f"step {number} was applied twice"
            if len({step.members for step, _, _ in counted}) > 1 or (ended and done != needed):
                return f"step {number} is not the same at all survivors"
            after = {}
            for step, shares, state in [*counted, *(update for update in updates if update[0].node in self.evicted)]:
                read = all(any(close(share, x) for x in held[node]) for node, share in zip(step.members, shares))
                if not (read and needed <= set(step.members) and close(state, self.model(step, shares))):
                    return f"node {step.node} left the matrix model at step {number}"
                after.setdefault(step.node, []).append(state)
                if ended:
                    ending[step.node] = state
            held |= after
        if self.scheduled and not close(self.result.states[self.survivors], ending[self.survivors]):
            return "wrong final states"
        return None

    def progress(self):
        status = self.summary["status"]
        options = self.options
        may_seem_dead = options["churn"] or isinstance(options["loss"], str)
        if self.evicted - self.struck and not may_seem_dead:
            return f"healthy nodes were evicted: {self.evicted - self.struck}"
        if (status, self.reached) == ("finished", STEPS):
            return None
        links = nx.Graph((a, b) for clique in self.cliques for a in clique for b in clique).subgraph(self.survivors)
        hopeless = (not links or not nx.is_connected(links)) if options["evict_after"] else self.lost
        return None if status == "stalled" and hopeless else self.summary["reason"]


def storm(seed, exchange=None):
    """Return what went wrong, if anything did."""
    weather = Storm(seed, exchange)
    weather.run()
    for check in (weather.safety, weather.progress):
        if found := check():
            return f"{check.__name__}: {found}"
    return None
