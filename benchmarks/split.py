"""Seconds to an error of 1e-6 with wide states and limited uploads: `python benchmarks/split.py [NAME…]`.

A state has 8,192 numbers and takes 0.52 s to upload at 1 Mbit/s. Links take 10 ms.
"""

import sys
from pathlib import Path

import cliquegossip as cg

DATA = Path(__file__).parents[2] / "shared" / "data"
NETWORKS = {
    "64": {"network": "complete:64", "max_clique": 8},
    "81": {"network": "complete:81", "max_clique": 9},
    "900": {"network": "complete:900", "max_clique": 30},
    "Motes": {"network": str(DATA / "mote_locs.txt"), "radius": 10},
    "Jazz": {"network": str(DATA / "out.arenas-jazz")},
}
SETTING = {"values": "random:8192", "upload": "1Mbit", "latency": "10ms", "schedule": "designed"}
WAYS = {"Designed pairs": {"max_clique": 2}, "Designed cliques, split": {"exchange": "split"}}

print("| Network |", *(f"{way} |" for way in WAYS), "Pairs / cliques |")
for name in sys.argv[1:] or NETWORKS:
    times = []
    for way in WAYS.values():
        options = NETWORKS[name] | SETTING | way
        summary = cg.run(**options).summary
        assert summary["status"] == "converged"
        times.append(summary["sim_seconds"])
    print(f"| {name} |", *(f"{time:.3g} |" for time in times), f"{times[0] / times[1]:.2f} |", flush=True)
