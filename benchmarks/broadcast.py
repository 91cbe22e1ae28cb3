"""One broadcast of 128 KB by flooding, between hosts on the Internet: `python benchmarks/broadcast.py [NODES…]`."""

import json
import resource
import subprocess
import sys
import time

import cliquegossip as cg


class Flood(cg.Actor):
    def on_start(self, node):
        self.has_it = False
        if node.id == 0:
            self.on_message(node, None, "block")

    def on_message(self, node, sender, message):
        if not self.has_it:
            self.has_it = True
            node.log(delay=node.now)
            node.send([peer for peer in node.neighbours if peer != sender], message, size=2**17)


if __name__ == "__main__":
    print("| Nodes | Transfers | Median delay (s) | Seconds | MiB |")
    for nodes in map(int, sys.argv[1:] or (10_000, 100_000)):
        options = "--latency internet --upload 50Mbit --download 50Mbit --collect delay --json"
        command = [sys.executable, "-m", "cliquegossip", "run", f"regular:{nodes}:8", "--actor", f"{__file__}:Flood"]
        began = time.perf_counter()
        summary = json.loads(subprocess.check_output([*command, *options.split()], stderr=subprocess.DEVNULL))
        seconds = time.perf_counter() - began
        delays = summary["collected"]["delay"]
        assert delays["count"] == nodes
        memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        print(f"| {nodes:,} | {summary['messages']['sent']:,} | {delays['p50']:.2f} | {seconds:.1f} | {memory:.0f} |")
