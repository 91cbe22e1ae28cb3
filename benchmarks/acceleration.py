"""The figures of "Acceleration" in docs/performance.md: `python benchmarks/acceleration.py [NETWORK ... | topohub]`.

Every run goes to an error of 1e-6 from random values. Times are CPU seconds with the libraries loaded.
"""

import sys
import time
from pathlib import Path
from statistics import median

import topohub

import cliquegossip as cg

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NETWORKS = {
    "paper13": "paper13",
    "GÉANT": "zoo:Geant2012",
    "Jazz": DATA / "out.arenas-jazz",
    "Cogentco": DATA / "Cogentco.gml",
    "grid:30x30": "grid:30x30",
    "Facebook": DATA / "facebook_combined.txt",
    "Power grid": DATA / "power.gml",
    "triangles:1001": "triangles:1001",
}


def run(network, **options):
    summary = cg.run(network, engine="fast", **options).summary
    assert summary["status"] == "converged", (network, summary["reason"])
    return summary


def cpu_seconds(job):
    began = time.process_time()
    job()
    return time.process_time() - began


def row(name, network):
    plain = run(network)["steps"]
    fast = run(network, accelerate=True)
    chosen = fast["acceleration"]
    predicted = cg.analyze(network, accelerate=True)["predicted_steps"]
    tuned, untuned = (cpu_seconds(lambda on=on: cg.run(network, accelerate=on, steps=0)) for on in (True, False))
    flags = " ".join(f"--{key} {chosen[key]}" for key in ("relax", "momentum") if chosen[key] not in (None, 1))
    steps = f"{plain:,} | {fast['steps']:,} | {plain / fast['steps']:.1f}× | {fast['steps'] / predicted - 1:+.1%}"
    times = f"{max(0, tuned - untuned):.2f} | {cpu_seconds(lambda: cg.analyze(network)):.2f}"
    print(f"| {name} | `{flags}` | {steps} | {times} |", flush=True)


def every_topology():
    root = Path(topohub.__file__).parent / "data"
    gains = {}
    misses = {}
    for file in sorted([*root.glob("topozoo/*.json"), *root.glob("sndlib/*.json")]):
        name = f"{file.parent.name.removeprefix('topo')}:{file.stem}"
        fast = run(name, accelerate=True)["steps"]
        gains[name] = run(name)["steps"] / fast
        misses[name] = abs(fast / cg.analyze(name, accelerate=True)["predicted_steps"] - 1)
    print(f"{len(gains)} networks. Gain: least {min(gains.values()):.2f}, median {median(gains.values()):.2f}.")
    print("Slower:", {name: round(gain, 2) for name, gain in gains.items() if gain < 1})
    print(f"Measured against predicted: median {median(misses.values()):.1%}, most {max(misses.values()):.1%}.")
    print("Beyond 15%:", {name: round(miss, 2) for name, miss in misses.items() if miss > 0.15})


if __name__ == "__main__":
    wanted = sys.argv[1:] or [*NETWORKS, "topohub"]
    print("| Network | Chosen | Plain steps | Steps | Gain | Against predicted | Tuning, s | `analyze`, s |")
    print("|---" * 8 + "|")
    for name in wanted:
        if name == "topohub":
            every_topology()
        elif isinstance(network := NETWORKS.get(name, name), Path) and not network.exists():
            print(f"{name}: skipped, since it is not in {DATA}")
        else:
            row(name, network)
