"""Milliseconds to an error of 1e-6, the median of three runs: `python benchmarks/designed.py [LATENCY [NAME…]]`."""

import sys
import time
from pathlib import Path
from statistics import median

import networkx as nx
import numpy as np

import cliquegossip as cg
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.load import load_network

DATA = Path(__file__).parents[2] / "shared" / "data"
NETWORKS = {
    "GÉANT": {"network": "zoo:Geant2012"},
    "Cogentco": {"network": str(DATA / "Cogentco.gml")},
    "Motes": {"network": str(DATA / "mote_locs.txt"), "radius": 10},
    "Jazz": {"network": str(DATA / "out.arenas-jazz")},
    "Facebook": {"network": str(DATA / "facebook_combined.txt")},
}
DESIGNED = {"schedule": "designed"}
WAYS = [{}, DESIGNED | {"max_clique": 2}, DESIGNED, DESIGNED | {"accelerate": True}]

latency, *names = sys.argv[1:] or ["1ms"]
print("| Network | Default | Designed pairs | Designed | And accelerated | At least | Seconds to design |")
for name in names or NETWORKS:
    options = NETWORKS[name]
    cells = []
    took = []
    network = load_network(options["network"], Reading(), radius=options.get("radius"))
    for way in WAYS:
        values = [np.random.default_rng(seed).random(len(network)) for seed in range(1 if name == "Facebook" else 3)]
        times = []
        for start in values:
            began = time.perf_counter()
            summary = cg.run(**options, **way, values=start, latency=latency).summary
            assert summary["status"] == "converged"
            times.append(1000 * summary["sim_seconds"])
            took += [time.perf_counter() - began - summary["wall_seconds"]] * (way is DESIGNED)
        cells.append(f"{median(times):,.0f}")
    # No node can have the mean before it has heard from the furthest.
    graph = nx.Graph()
    delays = np.ones(len(network.edges))
    if latency == "geo":
        from cliquegossip.inputs.network.geometry import link_kilometres

        delays = link_kilometres(network) * 0.005 + 0.1
    graph.add_weighted_edges_from(zip(*network.edges.T.tolist(), delays))
    bound = nx.diameter(graph, usebounds=latency != "geo", weight="weight" if latency == "geo" else None)
    print(f"| {name} |", *(f"{cell} |" for cell in cells), f"{bound:,.0f} | {max(took):.0f} |", flush=True)
