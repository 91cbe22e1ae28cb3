"""The baselines' workload as a cg.Actor: `python own_actors.py N PERIODS`, with ENGINE=actors to interpret it.

HANDLER=nested takes a heavier handler, which keeps a dict of dicts. ONE_CORE=yes holds it to one core, on Linux.
"""

import os
import sys
import time
from pathlib import Path

import cliquegossip as cg

sys.path.append(str(Path(__file__).parent / "baselines"))
from triangle_chain import arguments, plan, report


class Chain(cg.Actor):
    def __init__(self, periods):
        self.end = 2 * periods

    def on_start(self, node):
        self.step, self.stride, self.partners = plan(node.id, node.count)
        self.x = float(node.id)
        self.held = {}
        node.send(self.partners[self.step & 1], (self.step, self.x))

    def on_message(self, node, sender, message):
        step, value = message
        self.held.setdefault(step, []).append(value)
        while len(self.held.get(self.step, ())) == 2:
            first, second = self.held.pop(self.step)
            self.x = (self.x + first + second) / 3
            self.step += self.stride
            node.report(self.x)
            if self.step < self.end:
                node.send(self.partners[self.step & 1], (self.step, self.x))


class Nested(Chain):
    def on_message(self, node, sender, message):
        step, value = message
        self.held.setdefault(step, {})[sender] = value
        while len(self.held.get(self.step, {})) == 2:
            values = self.held.pop(self.step)
            values[node.id] = self.x
            self.x = sum(values[member] for member in sorted(values)) / len(values)
            self.step += self.stride
            node.report(self.x)
            if self.step < self.end:
                node.send(self.partners[self.step & 1], (self.step, self.x))


if __name__ == "__main__":
    n, periods = arguments()
    engine = os.environ.get("ENGINE", "fast")
    actor = Nested if os.environ.get("HANDLER") == "nested" else Chain
    if os.environ.get("ONE_CORE") and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    cg.run("triangles:3", actor=actor(1), engine=engine)  # compiling is not counted, but making the nodes is
    began = time.perf_counter()  # the wall clock, by which a second core would count for the product
    result = cg.run(f"triangles:{n}", actor=actor(periods), latency="uniform:1ms:5ms", until="60s", engine=engine)
    seconds = time.perf_counter() - began
    report("cg.Actor", periods, result.states[:, 0].tolist(), result.summary["messages"]["delivered"], seconds)
