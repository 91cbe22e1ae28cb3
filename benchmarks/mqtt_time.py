"""How closely MQTT keeps the simulator's time: `python benchmarks/mqtt_time.py`, on a quiet machine."""

from statistics import median

import cliquegossip as cg

CASES = {
    "paper13 --latency 5ms": {"network": "paper13", "latency": "5ms"},
    "GÉANT --latency geo --loss 0.1": {"network": "zoo:Geant2012", "latency": "geo", "loss": 0.1},
}

if __name__ == "__main__":
    for name, options in CASES.items():
        simulated = cg.run(**options).summary["sim_seconds"]
        real = [cg.run(**options, transport="mqtt").summary["sim_seconds"] for _ in range(3)]
        print(f"{name}: simulated {simulated:.3f} s, MQTT {median(real):.3f} s, {median(real) / simulated:.3f} ×")
