"""A latency experiment: what a heavy tail and loss cost GÉANT, with and without a barrier after each slot."""

import cliquegossip as cg

sweep = cg.sweep(
    "zoo:Geant2012",
    schedule="classes",
    tol=1e-3,
    vary={"latency": ["5ms", "exp:5ms", "lognormal:3ms:1"], "pace": ["pipelined", "lockstep"]},
    loss=0.02,
    seeds=3,
    out="runs/latency",
)
print(f"{'latency':18}{'pace':12}median network time")
for cell in sweep.summary["cells"]:
    print(f"{cell['options']['latency']:18}{cell['options']['pace']:12}{cell['sim_seconds'][1]:.2f} s")
print("Report: runs/latency/report.html")
