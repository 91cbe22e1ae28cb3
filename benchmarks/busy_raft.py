"""The example's Raft on five nodes, whose leader takes 100 commands a second: `python busy_raft.py SECONDS RUNS`."""

import json
import sys
import time
from pathlib import Path

import cliquegossip as cg

sys.path.insert(0, str(Path(__file__).parent.parent / "examples" / "actors"))
from raft import Raft


class Busy(Raft):
    def on_start(self, node):
        super().on_start(node)
        node.set_timer("command", 0.01)

    def on_timer(self, node, name):
        if name != "command":
            return super().on_timer(node, name)
        node.set_timer("command", 0.01)
        if self.role == "leader":
            self.on_request(node, ("write", len(self.log)))

    def apply(self, node, upto):
        self.committed = max(self.committed, upto)


if __name__ == "__main__":
    seconds = sys.argv[1]
    runs = int(sys.argv[2])
    cg.run("complete:5", actor=Busy, until="10ms")  # loading the code is not counted
    began = time.process_time()
    results = [cg.run("complete:5", actor=Busy, until=f"{seconds}s", seed=seed) for seed in range(runs)]
    spent = time.process_time() - began
    if min(actor.committed for result in results for actor in result.actors) < 80 * float(seconds):
        sys.exit("the commands were not committed")
    print(json.dumps({"events": sum(result.summary["steps"] for result in results), "cpu_seconds": spent}))
