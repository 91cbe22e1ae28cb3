"""`track` beside Flow Updating and push-sum with restarts: `python benchmarks/tracking.py [FIGURE.png]`.

Sensors drift and are read every 5 s. A tenth of the messages is lost, and a node is up for 300 s and down for 20 s on
average. Each second, every living node logs its value and its estimate, and the error is taken from those rows alone.
"""

import math
import runpy
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import cliquegossip as cg
from cliquegossip.nodes.actors.track import Track

ROOT = Path(__file__).parents[1]
SECONDS = 300
SETTLED = 60  # seconds that are left out
SEEDS = 3
NETWORKS = {
    "GÉANT": {"network": "zoo:Geant2012", "latency": "geo"},
    "Intel lab's motes": {"network": str(ROOT.parent / "shared/data/mote_locs.txt"), "radius": 10, "latency": "5ms"},
}
FlowUpdating = runpy.run_path(ROOT / "examples/actors/flow_updating.py")["FlowUpdating"]
PushSum = runpy.run_path(ROOT / "examples/actors/push_sum.py")["PushSum"]


class Logging:
    def on_start(self, node):
        super().on_start(node)
        node.set_timer("log", 1 - node.now % 1)

    def on_timer(self, node, name):
        if name == "log":
            node.log(value=float(node.value[0]), estimate=self.estimate)
            node.set_timer("log", 1)
        else:
            super().on_timer(node, name)


class Flows(FlowUpdating):
    """It drops the flow to a neighbour that has been silent for ten rounds."""

    def on_start(self, node):
        super().on_start(node)
        self.flows = {}
        self.estimates = {}
        self.heard = {}
        self.estimate = float(node.value[0])
        node.set_timer("round", self.period * node.random.random())

    def on_timer(self, node, name):
        for other in [other for other, when in self.heard.items() if node.now - when > 10 * self.period]:
            del self.heard[other], self.flows[other], self.estimates[other]
        own = float(node.value[0]) - sum(self.flows.values())
        self.estimate = (own + sum(self.estimates.values())) / (len(self.estimates) + 1)
        for other in self.flows:
            self.flows[other] += self.estimate - self.estimates[other]
            self.estimates[other] = self.estimate
        for other in node.neighbours:
            node.send(other, ("flow", self.flows.get(other, 0.0), self.estimate))
        node.set_timer("round", self.period)

    def on_message(self, node, sender, message):
        super().on_message(node, sender, message)
        self.heard[sender] = node.now


class Restarts(PushSum):
    """All begin anew every 100 rounds, by clocks that agree. The estimate is that of the last whole epoch."""

    def on_start(self, node):
        super().on_start(node)
        self.estimate = self.sum
        self.epoch = self.epoch_at(node)

    def epoch_at(self, node):
        return int(node.now / (100 * self.period))

    def on_timer(self, node, name):
        if self.epoch_at(node) > self.epoch:
            self.epoch = self.epoch_at(node)
            self.estimate = self.sum / self.weight
            self.sum = float(node.value[0])
            self.weight = 1.0
        self.sum /= 2
        self.weight /= 2
        node.send(node.choose(node.neighbours), ("half", self.epoch, self.sum, self.weight))
        node.set_timer("push", self.period)

    def on_message(self, node, sender, message):
        _, epoch, part, weight = message
        if epoch == self.epoch:
            self.sum += part
            self.weight += weight


WAYS = {
    "track": (Track, "pace", [0.3, 0.1, 0.03, 0.001]),
    "Flow Updating": (Flows, "period", [3, 1, 0.3, 0.1]),
    "Push-sum with restarts": (Restarts, "period", [0.6, 0.3, 0.1, 0.03]),
}


def write_readings(path, names, seed):
    chance = np.random.default_rng(seed)
    with path.open("w") as file:
        print("time,node,value", file=file)
        for name in names:
            level, phase, first = chance.normal(20, 3), chance.uniform(0, 2), chance.uniform(0, 5)
            for time in [0, *np.arange(first, SECONDS, 5)]:
                print(f'{time:.3f},"{name}",{level + 2 * math.sin(time / 100 + phase)}', file=file)


def measure(setting, actor, param, readings, seed):
    """Return the mean error of an estimate, and the bytes that a node sends in a second."""
    logging = type(actor.__name__, (Logging, actor), {})
    options = {"loss": 0.1, "churn": "300s:20s", "until": f"{SECONDS}s", "steps": 10**9, "seed": seed}
    result = cg.run(**setting, **options, actor=logging, param=param, readings=readings)
    rows = pd.DataFrame(result.events).query("time > @SETTLED")
    errors = rows.estimate - rows.groupby(rows.time.round()).value.transform("mean")
    return errors.abs().mean(), result.summary["messages"]["bytes"] / len(result.states) / SECONDS


figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
print("| Network | Protocol | Setting | Error | Bytes a second, for each node |")
with tempfile.TemporaryDirectory() as folder:
    for panel, (title, setting) in zip(panels, NETWORKS.items()):
        files = [Path(folder, f"{seed}.csv") for seed in range(SEEDS)]
        for seed, file in enumerate(files):
            write_readings(file, cg.run(**setting, steps=1).nodes, seed)
        for (way, (actor, name, values)), marker in zip(WAYS.items(), "os^"):
            points = []
            for value in values:
                runs = [measure(setting, actor, {name: value}, file, seed) for seed, file in enumerate(files)]
                points.append(np.mean(runs, axis=0))
                print(f"| {title} | {way} | {name}={value} | {points[-1][0]:.3f} | {points[-1][1]:.0f} |", flush=True)
            errors, sent = np.transpose(points)
            panel.loglog(sent, errors, marker=marker, label=way)
        panel.set(title=title, xlabel="bytes that a node sends in a second")
panels[0].set(ylabel="mean error of an estimate (degrees)")
panels[0].legend()
figure.savefig(sys.argv[1] if sys.argv[1:] else "tracking.png", dpi=140)
