"""The table of docs/guides/cliques-or-pairs.md: cliques against pairs on real networks, to an error of 1e-6."""

from pathlib import Path

import cliquegossip as cg

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NETWORKS = {
    "GÉANT": {"network": "zoo:Geant2012"},
    "Cogentco": {"network": DATA / "Cogentco.gml"},
    "Intel lab, radius 10": {"network": DATA / "mote_locs.txt", "radius": 10},
    "Jazz": {"network": DATA / "out.arenas-jazz"},
    "Facebook": {"network": DATA / "facebook_combined.txt"},
    "Power grid": {"network": DATA / "power.gml"},
}


def costs(**options):
    summary = cg.run(**options, engine="fast").summary
    sent = summary["messages"]
    return summary["steps"], summary["sim_seconds"], sent["multicasts"], sent["delivered"], sent["bytes"]


def short(value):
    for size, unit in ((1e9, " G"), (1e6, " M"), (1e3, " k"), (0, "")):
        if value >= size:
            return f"{value / (size or 1):.3g}{unit}"


if __name__ == "__main__":
    print("| Network | Exchange | Steps | Seconds | Multicasts | Deliveries | Bytes |\n" + "|---" * 7 + "|")
    for name, options in NETWORKS.items():
        if isinstance(options["network"], Path) and not options["network"].exists():
            print(f"{name}: skipped, since it is not in {DATA}")
            continue
        for exchange in ("ordered", "relay"):
            cliques, pairs = (costs(**options, exchange=exchange, cover=cover) for cover in (None, "edges"))
            gains = [f"{b / a:.2f}×" if round(b / a, 2) >= 1 else f"**{b / a:.2f}×**" for a, b in zip(cliques, pairs)]
            cells = [f"{short(cost)}, {gain}" for cost, gain in zip(cliques, gains)]
            print("|", " | ".join([name, f"`{exchange}`", *cells]), "|", flush=True)
