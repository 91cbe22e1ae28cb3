"""The baselines' workload on the product: `python product.py N PERIODS ENGINE [LOSS]`.

ENGINE `bare` is the averaging loop alone, with no network and no monitor: the limit for any engine.
`update` and `mix` are the compiled engine with averaging as a plug-in.
"""

import json
import sys
import time

import numpy as np

import cliquegossip as cg
from cliquegossip.inputs.network.generators import generate
from cliquegossip.protocols.analysis.model import Model
from cliquegossip.protocols.average import Average


class Plain(cg.Protocol):
    def update(self, shares, step):
        return [sum(column) / len(shares) for column in zip(*shares)]


class Compiled(cg.ArrayProtocol):
    @cg.compiled
    def mix(self, shares, step):
        for k in range(shares.shape[1]):
            shares[:, k] = shares[:, k].sum() / len(shares)


PLUGINS = {"update": Plain, "mix": Compiled}


def reference(n, periods):
    x = np.arange(1.0, n + 1)
    for step in range(2 * periods):
        first = np.arange(2 * (step % 2), n - 2, 4)
        x[first] = x[first + 1] = x[first + 2] = (x[first] + x[first + 1] + x[first + 2]) / 3
    return x


def run(n, periods, engine, loss):
    if engine == "bare":
        model = Model(Average(), generate(f"triangles:{n}", 0).cliques, n, 1)
        return model.through(np.r_[0 : n // 2 : 2, 1 : n // 2 : 2], np.arange(1.0, n + 1), periods)
    options = {"schedule": "classes", "latency": "uniform:1ms:5ms", "values": "index", "loss": loss}
    options |= {"protocol": PLUGINS[engine], "engine": "fast"} if engine in PLUGINS else {"engine": engine}
    return cg.run(f"triangles:{n}", **options, steps=periods * (n // 2)).states[:, 0]


if __name__ == "__main__":
    n = int(sys.argv[1])
    periods = int(sys.argv[2])
    engine = sys.argv[3]
    loss = float([*sys.argv, 0][4])
    run(5, 2, engine, loss)  # as for the compiled baseline, loading the code is not counted
    began = time.process_time()
    states = run(n, periods, engine, loss)
    seconds = time.process_time() - began
    if not np.array_equal(states, reference(n, periods)):
        sys.exit("the final states differ from the reference")
    print(json.dumps({"cpu_seconds": seconds}))
