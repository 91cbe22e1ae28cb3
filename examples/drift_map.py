"""Drift against step rate for the three exchange policies."""

import cliquegossip as cg

gaps, policies = ["10ms", "2ms", "1ms", "0.3ms"], ["ordered", "delta", "overwrite"]
sweep = cg.sweep(
    "paper13",
    values="index",
    latency="uniform:1ms:5ms",
    steps=1050,
    vary={"pace": [f"every:{gap}" for gap in gaps], "exchange": policies},
    seeds=3,
    out="runs/drift",
)
print("Median drift of the mean, with a step every:")
print(" " * 10 + "".join(f"{gap:>10}" for gap in gaps))
for policy in policies:
    cells = [cell for cell in sweep.summary["cells"] if cell["options"]["exchange"] == policy]
    shown = ["diverged" if "diverged" in cell["statuses"] else f"{cell['drift'][1]:.2g}" for cell in cells]
    print(f"{policy:10}" + "".join(f"{text:>10}" for text in shown))
print("Report: runs/drift/report.html")
