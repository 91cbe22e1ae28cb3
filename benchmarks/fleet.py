"""Real node processes, killed and started at random: `python benchmarks/fleet.py [NODES [SECONDS]]`.

The embedded broker is killed and started twice. At the end, every living node must come within 1e-6 of the mean.
First it measures how long one node takes to start, with nothing else running.
"""

import contextlib
import json
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from random import Random
from statistics import fmean, median

import psutil

NODES = int(sys.argv[1]) if sys.argv[1:] else 50
SECONDS = float(sys.argv[2]) if sys.argv[2:] else 600
MOST_DOWN = NODES // 10
NETWORK = f"regular:{NODES}:6"
PROGRAM = [sys.executable, "-m", "cliquegossip"]
chance = Random(0)

with socket.create_server(("127.0.0.1", 0)) as free:
    PORT = free.getsockname()[1]


def start_broker():
    broker = subprocess.Popen([*PROGRAM, "broker", "--port", str(PORT)], stdout=subprocess.PIPE)
    broker.stdout.readline()
    return broker


class Node:
    def __init__(self, name, folder):
        self.value = chance.uniform(0, 40)
        self.out = Path(folder, str(name))
        command = [*PROGRAM, "node", NETWORK, "--as", str(name), "--value", str(self.value)]
        with self.out.open("w") as out:
            streams = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": subprocess.DEVNULL}
            self.process = subprocess.Popen([*command, "--broker", f"mqtt://127.0.0.1:{PORT}"], **streams)

    def estimate(self):
        lines = self.out.read_text().split("\n")[:-1]
        return json.loads(lines[-1])["estimate"][0] if lines else float("inf")

    def mebibytes(self):
        return psutil.Process(self.process.pid).memory_info().rss / 2**20


def end(process):
    process.kill()
    process.wait()


def time_a_start(folder):
    began = time.monotonic()
    node = Node(1, folder)
    while not node.out.stat().st_size:
        time.sleep(0.005)
    took = time.monotonic() - began
    end(node.process)
    return took


with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
    nodes = {}
    broker = start_broker()
    stack.callback(lambda: [end(process) for process in (broker, *(node.process for node in nodes.values()))])
    print(f"A node starts in {median(time_a_start(folder) for _ in range(5)):.2f} s.", flush=True)

    nodes.update((name, Node(name, folder)) for name in range(1, NODES + 1))
    began = time.monotonic()
    restarts = [SECONDS / 3, 2 * SECONDS / 3]
    kills = 0
    while (now := time.monotonic() - began) < SECONDS:
        time.sleep(chance.expovariate(1 / 2))
        down = [name for name in range(1, NODES + 1) if name not in nodes]
        if chance.random() < len(down) / MOST_DOWN:
            name = chance.choice(down)
            nodes[name] = Node(name, folder)
        else:
            end(nodes.pop(chance.choice(sorted(nodes))).process)
            kills += 1
        if restarts and now > restarts[0]:
            restarts.pop(0)
            end(broker)
            time.sleep(3)
            broker = start_broker()

    mean = fmean(node.value for node in nodes.values())
    ended = time.monotonic()
    while (error := max(abs(node.estimate() - mean) for node in nodes.values())) > 1e-6:
        assert time.monotonic() < ended + 600, f"still {error:.2g} from the mean"
        time.sleep(1)
    print(f"After {kills} kills, all {len(nodes)} living nodes are within {error:.1e} of their mean.")
    print(f"That came {time.monotonic() - ended:.0f} s after the last change.")
    print(f"The largest node holds {max(node.mebibytes() for node in nodes.values()):.0f} MiB.")
