"""A multi-process demo: four workers and a broker solve a linear system, through a crash and 10% loss."""

import numpy as np

import cliquegossip as cg

angles = np.arange(12)
rows = np.c_[np.cos(angles), np.sin(angles)]  # each node knows one equation in two unknowns
scenario = {"system": (rows, rows @ [3.0, -2.0]), "max_clique": 4, "tol": 1e-9}

real = cg.run("complete:12", **scenario, transport="mqtt", workers=4, loss=0.1, crash="5@50ms+200ms", out="runs/mqtt")
simulated = cg.run("complete:12", **scenario)

print(f"{real.summary['status']} after {real.summary['steps']} steps; node 5 holds {real.states[4].round(6)}")
print(f"the same bits as a perfect simulated network: {np.array_equal(real.states, simulated.states)}")
print("Report: runs/mqtt/report.html")
