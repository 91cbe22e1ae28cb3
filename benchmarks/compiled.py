"""An example protocol on 10,000 nodes: `python compiled.py gossipsub|kademlia ENGINE [NODES]`."""

import hashlib
import json
import sys
import time
from pathlib import Path

import cliquegossip as cg

ACTORS = Path(__file__).parents[1] / "examples" / "actors"
RATES = "0.8:50Mbit,0.2:1Gbit"
PROTOCOLS = {
    "gossipsub": {
        "network": "regular:{}:35",
        "actor": f"{ACTORS}/gossipsub.py:GossipSub",
        "param": {"messages": 8},
        "upload": RATES,
        "download": RATES,
        "until": "12s",
    },
    "kademlia": {"network": "ring:{}", "actor": f"{ACTORS}/kademlia_callbacks.py:Kademlia", "loss": 0.02},
}
options = PROTOCOLS[sys.argv[1]] | {"engine": sys.argv[2], "latency": "internet"}
network = options.pop("network")
cg.run(network.format(40), **options)  # compiling is not counted, but making the network is
began = time.perf_counter()
result = cg.run(network.format(sys.argv[3] if sys.argv[3:] else 10_000), **options)
seconds = time.perf_counter() - began
summary = result.summary
if summary["engine"] != options["engine"]:
    sys.exit(f"it was not compiled: {summary['notes']}")
seen = hashlib.sha256(repr((summary["messages"], summary["sim_seconds"], result.events)).encode()).hexdigest()
print(json.dumps({"seconds": seconds, "running": summary["wall_seconds"], "steps": summary["steps"], "seen": seen}))
