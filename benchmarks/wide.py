"""Wide states on the triangle chain: `python wide.py N WIDTH PERIODS KIND`.

KIND `bare` is a NumPy loop that imports nothing else. `average` and `mix` are the product, built in and as a plug-in.
"""

import json
import sys
import time

import numpy as np


def bare(x, periods):
    for first in list(range(0, len(x) - 2, 2)) * periods:
        x[first : first + 3] = x[first : first + 3].mean(axis=0)
    return x


def product(n, width, periods, kind):
    import cliquegossip as cg

    class Mean(cg.ArrayProtocol):
        def mix(self, shares, step):
            shares[:] = shares.mean(axis=0)

    protocol = Mean if kind == "mix" else kind
    options = {"values": f"random:{width}", "protocol": protocol, "latency": "uniform:1ms:5ms", "engine": "fast"}
    return cg.run(f"triangles:{n}", **options, steps=periods * (n // 2)).states


if __name__ == "__main__":
    n, width, periods, kind = *map(int, sys.argv[1:4]), sys.argv[4]
    # Loading the code is not counted in the time, so a smaller run goes first, and is checked.
    if kind != "bare" and not np.array_equal(product(5, 2000, 2, kind), bare(product(5, 2000, 0, kind), 2)):
        sys.exit("the final states differ from the bare loop's")
    began = time.process_time()
    if kind == "bare":
        bare(np.random.default_rng(0).random((n, width)), periods)
    else:
        product(n, width, periods, kind)
    print(json.dumps({"cpu_seconds": time.process_time() - began}))
