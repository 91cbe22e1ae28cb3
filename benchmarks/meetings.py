"""Cliques against pairs on real contact traces and on a radio: `python benchmarks/meetings.py [figure.png]`."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import cliquegossip as cg

DATA = Path(__file__).parents[2] / "shared" / "data"
MOTES = {"network": DATA / "mote_locs.txt", "radius": 10, "tol": 1e-6}
CASES = {
    "Hospital, CSMA, to 0.15": {"contacts": DATA / "tij_hospital.dat", "medium": "csma", "tol": 0.15},
    "Infocom every 120 s, CSMA, to 0.1": {
        "contacts": DATA / "infocom.txt",
        "medium": "csma",
        "tol": 0.1,
        "every": "120s",
    },
    "Motes, CSMA, to 1e-6": MOTES | {"medium": "csma"},
    "Motes, TDMA, to 1e-6": MOTES | {"medium": "tdma"},
}

figure = Figure(figsize=(11, 3), layout="constrained")
panels = figure.subplots(1, 3, sharey=True)
for row, (name, options) in enumerate(CASES.items()):
    for cover, label, colour, shift in (("greedy", "cliques", "#0072B2", -0.2), ("edges", "pairs", "#E69F00", 0.2)):
        summary = cg.run(**options, cover=cover).summary
        costs = summary["sim_seconds"], summary["radio"]["transmissions"], summary["radio"]["joules"]
        print(name, label, summary["status"], *(f"{cost:,.1f}" for cost in costs), sep=" | ", flush=True)
        for panel, cost in zip(panels, costs):
            bar = panel.barh(row + shift, cost, 0.4, color=colour, label=None if row else label, log=True)
            panel.bar_label(bar, [f" {cost:,.0f}"], fontsize=8)
for panel, title in zip(panels, ("seconds", "transmissions", "joules")):
    panel.set(xlabel=title, xlim=(1, 30 * panel.get_xlim()[1]))
panels[0].set(yticks=range(len(CASES)), yticklabels=list(CASES), ylim=(len(CASES) - 0.5, -0.5))
panels[0].legend(loc="lower right", frameon=False)
if sys.argv[1:]:
    figure.savefig(sys.argv[1], dpi=110)
