"""Final error against loss on GÉANT, and the messages spent: `python examples/actors/compare.py`.

Each run ends at an error of 1e-6, or after a minute of network time. Clique gossip sends again what is lost.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import cliquegossip as cg

HERE = Path(__file__).parent
RIVALS = {
    "push-sum": ({"actor": f"{HERE}/push_sum.py:PushSum"}, "#D55E00", "s"),
    "Flow Updating": ({"actor": f"{HERE}/flow_updating.py:FlowUpdating"}, "#009E73", "^"),
    "clique gossip": ({}, "#0072B2", "o"),
}


def compare(losses, seeds, file):
    figure = Figure((8, 3.2), layout="constrained")
    panels = dict(zip(("error", "sent"), figure.subplots(1, 2)))
    found = {}
    for name, (options, colour, marker) in RIVALS.items():
        sweep = cg.sweep("zoo:Geant2012", latency="geo", until="60s", vary={"loss": losses}, seeds=seeds, **options)
        found[name] = sweep.rows
        for key, axes in panels.items():
            runs = [[row[key] for row in sweep.rows if row["loss"] == loss] for loss in losses]
            low, median, high = np.percentile(runs, [10, 50, 90], axis=1)
            axes.plot(losses, median, color=colour, marker=marker, markersize=5, fillstyle="none", label=name)
            axes.fill_between(losses, low, high, color=colour, alpha=0.2, linewidth=0)
            print(f"{name:15}{key:7}", *(f"{x:9.3g}" if key == "error" else f"{x:9,.0f}" for x in median))
    panels["error"].set(xlabel="chance of loss", ylabel="final error, relative", yscale="log")
    panels["sent"].set(xlabel="chance of loss", ylabel="messages sent", ylim=0)
    panels["error"].legend(frameon=False)
    figure.savefig(file, dpi=150)
    return found


if __name__ == "__main__":
    compare([0.0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4], 20, "loss.png")
