"""The fault storm: `python tests/storm.py SEEDS [EXCHANGE]`.

A seed picks the network, protocol, schedule, loss, duplication, partitions and crashes. Safety: every
update anywhere reads and writes the matrix model's states. Progress: the faults end, and then every step
must finish.
"""

import sys

import numpy as np
import oracle

import cliquegossip as cg
from cliquegossip.scenarios.gossip import load_gossip
from cliquegossip.scenarios.options import Scenario

STEPS = 60


class Spy(cg.Protocol):
    """Runs a built-in protocol and notes each update."""

    def __init__(self, inner):
        self.inner, self.updates = inner, {}

    def update(self, shares, step):
        state = self.inner.update(shares, step)
        self.updates.setdefault(step.number, []).append((step, shares, state))
        return state


def storm(seed, exchange="ordered"):
    """Return what went wrong, if anything did."""
    chance = np.random.default_rng(seed)
    nodes, kind = int(chance.integers(2, 10)), str(chance.choice(["average", "solver", "blocks"]))
    options, cliques, matrices, states = oracle.problem(chance, kind, nodes, int(chance.integers(1, 4)))
    gossip = load_gossip(Scenario(**options))
    spy = Spy(gossip.protocol)

    def when():
        return f"@{chance.uniform(0, 150):.3f}ms+{chance.uniform(0.1, 80):.3f}ms"

    def group():
        return ",".join(map(str, chance.choice(nodes, int(chance.integers(1, nodes)), replace=False)))

    schedule = str(chance.choice(["periodic", "classes", "random", "self"][: 4 if exchange == "ordered" else 3]))
    result = cg.run(
        cliques=cliques,
        values=gossip.start,
        protocol=spy,
        exchange=exchange,
        schedule=schedule,
        pace=str(
            chance.choice(["pipelined", "every:1ms", "poisson:500", "lockstep"][: 3 if schedule == "self" else 4])
        ),
        latency=str(chance.choice(["2ms", "uniform:1ms:5ms", "exp:2ms", "lognormal:2ms:0.8"])),
        loss=chance.uniform(0, 0.3),
        duplicate=chance.uniform(0, 0.3),
        crash=[f"{chance.integers(nodes)}{when()}" for _ in range(chance.integers(4))],
        partition=[group() + when() + str(chance.choice(["", ":in", ":out"])) for _ in range(chance.integers(3))],
        steps=STEPS,
        seed=seed,
    )
    # With no scheduler, steps take effect in the order of their first updates.
    for number in spy.updates if schedule == "self" else sorted(spy.updates):
        updates = spy.updates[number]
        clique = updates[0][0].clique
        before, states = states, oracle.step(states, cliques[clique], matrices[clique])
        if len({step.node for step, _, _ in updates}) < len(updates):
            return f"safety: step {number} was applied twice"
        for step, shares, state in updates:
            if not (
                np.allclose(shares, before[cliques[clique]], 0, 1e-9) and np.allclose(state, states[step.node], 0, 1e-9)
            ):
                return f"safety: node {step.node} left the matrix model at step {number}"
    if (result.summary["status"], result.summary["steps"]) != ("finished", STEPS):
        return f"progress: {result.summary['reason']}"
    return None if schedule == "self" or np.allclose(result.states, states, 0, 1e-9) else "safety: wrong final states"


if __name__ == "__main__":
    seeds = int(sys.argv[1])
    failures = {seed: found for seed in range(seeds) if (found := storm(seed, *sys.argv[2:]))}
    for seed, found in list(failures.items())[:20]:
        print(f"seed {seed}: {found}")
    print(f"{seeds - len(failures):,} of {seeds:,} seeds came through")
    sys.exit(bool(failures))
