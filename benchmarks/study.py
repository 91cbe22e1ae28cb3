"""GossipSub beside the study "Doubling the blob count with Gossipsub v2.0" (ethresear.ch, topic 21893).

`python benchmarks/study.py [SEEDS [REGIONS]]`. The study's own regions are used if the public data is beside the
project, and else those of --latency internet.
"""

import resource
import sys
from pathlib import Path
from statistics import fmean, median

import numpy as np

import cliquegossip as cg

ROOT = Path(__file__).parents[1]
REGIONS = Path(sys.argv[2]) if sys.argv[2:] else ROOT.parent / "shared" / "data" / "ethereum-regions.csv"
SEEDS = int(sys.argv[1]) if sys.argv[1:] else 3
NODES = 1000
RATES = "0.8:50Mbit,0.2:1024Mbit,1=1024Mbit"
SETTING = {
    "network": f"regular:{NODES}:35",
    "actor": f"{ROOT}/examples/actors/gossipsub.py:GossipSub",
    "latency": f"regions:{REGIONS}" if REGIONS.exists() else "internet",
    "upload": RATES,
    "download": RATES,
    "collect": ["delay", "duplicate"],
    "seeds": SEEDS,
    "jobs": 1,
}
SIZES = {"128 KB": 2**17, "512 KB": 2**19, "2 MB": 2**21, "8 MB": 2**23}
PUBLISHED = {False: [4.5, 5.1, 8.9, 13.0], True: [0.19, 1.09, 3.8, 8.7]}  # by whether it is lazy
PUBLISHED_CAPACITY = {False: 16, True: 32}
NAMES = {False: "Push", True: "Lazy"}
COUNTS = [8, 16, 32, 64]
DEADLINE = 4  # seconds


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def duplicates():
    row("Duplicates for each node", *SIZES)
    took = []
    for lazy, name in NAMES.items():
        ours = []
        for size in SIZES.values():
            until = f"{10 + size / 2**17:.0f}s"  # long enough for the last duplicate
            rows = cg.sweep(**SETTING, param={"lazy": lazy, "size": size}, until=until).rows
            assert all(run["delay_count"] == NODES - 1 and run["sent"] == run["delivered"] for run in rows), rows
            ours.append(fmean(run["duplicate_count"] for run in rows) / NODES)
            took.append(median(run["wall_seconds"] for run in rows))
        row(f"{name}, published", *map(str, PUBLISHED[lazy]))
        row(f"{name}, here", *(f"{count:.2f}" for count in ours))
    for lazy, name in NAMES.items():
        row(f"{name}, seconds a run", *(f"{seconds:.1f}" for seconds in took[len(SIZES) * lazy :][: len(SIZES)]))


def capacity():
    row(f"Nodes with all messages in {DEADLINE} s", *map(str, COUNTS), "Published capacity")
    for lazy, name in NAMES.items():
        cells = []
        for count in COUNTS:
            param = {"lazy": lazy, "messages": count}
            rows = cg.sweep(
                **SETTING | {"collect": "delay", "seeds": 1}, param=param, until=f"{3 + DEADLINE}s"
            ).collected
            received = np.unique(rows["node"].astype(str), return_counts=True)[1]
            cells.append(f"{(received == count).sum() / (NODES - 1):.1%}")
        row(name, *cells, str(PUBLISHED_CAPACITY[lazy]))


print(f"Latencies: {SETTING['latency']}. Means of {SEEDS} seeds.\n")
duplicates()
print()
capacity()
print(f"\nThe most memory in any run: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB.")
