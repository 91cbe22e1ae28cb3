"""Measure the figures of docs/performance.md: `python benchmarks/bench.py [SECTION ...]`.

Each measurement is a fresh process, and rivals take turns, so that a ratio survives a noisy machine.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
DATA = HERE.parent.parent / "shared" / "data"
ROUNDS = 3
CHAIN = ["--schedule", "classes", "--latency", "uniform:1ms:5ms"]
RUMOUR = HERE.parent / "examples/actors/rumour.py:Anywhere"
RAFT = HERE.parent / "examples/actors/raft.py:Raft"
KADEMLIA = HERE.parent / "examples/actors/kademlia.py:Kademlia"


def measure(*command):
    """Return the JSON that it prints, its wall seconds, and its peak megabytes."""
    began = time.perf_counter()
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen([sys.executable, *map(str, command)], stdout=subprocess.PIPE, stderr=errors)
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        errors.seek(0)
        if status:
            sys.exit(f"{command} failed: {errors.read().decode()}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return json.loads(printed) if printed[:1] == b"{" else None, time.perf_counter() - began, megabytes


def product(*arguments):
    return measure("-P", "-m", "cliquegossip", *arguments, "--json")


def in_turns(rivals):
    """Run each function in turn, several times, and return the median of each."""
    rounds = [{name: rival() for name, rival in rivals.items()} for _ in range(ROUNDS)]
    return {name: median(found[name] for found in rounds) for name in rivals}


def rate(script, nodes, periods, *more):
    return lambda: periods * (nodes // 2) / measure(HERE / script, nodes, periods, *more)[0]["cpu_seconds"]


def engines():
    rates = in_turns(
        {
            "SimPy as usually written": rate("baselines/simpy_processes.py", 10001, 16),
            "actors": rate("product.py", 10001, 16, "actors"),
            "actors, 10% loss": rate("product.py", 10001, 8, "actors", 0.1),
            "compiled binary heap": rate("baselines/numba_heap.py", 10001, 500),
            "fast": rate("product.py", 10001, 4000, "fast"),
            "fast, 10% loss": rate("product.py", 10001, 1000, "fast", 0.1),
            "fast, a plain update": rate("product.py", 10001, 100, "update"),
            "fast, a compiled mix": rate("product.py", 10001, 2000, "mix"),
            "bare averaging loop": rate("product.py", 10001, 10000, "bare"),
        }
    )
    for name, found in rates.items():
        ratios = (found / rates[baseline] for baseline in ("SimPy as usually written", "compiled binary heap"))
        print(f"{name:26}{found:>14,.0f} steps a CPU second {'{:>10,.2f} × SimPy {:>8,.3f} × heap'.format(*ratios)}")


def scale():
    product("run", "triangles:1000001", *CHAIN, "--steps", 10**6)  # fills the cache of compiled code
    for engine, sizes in (
        ("fast", [(100001, 5 * 10**6), (100001, 5 * 10**7), (1000001, 5 * 10**7), (10000001, 5 * 10**7)]),
        ("actors", [(1001, 50_000), (1001, 500_000), (100001, 200_000)]),
    ):
        for nodes, steps in sizes:
            summary, wall, memory = product("run", f"triangles:{nodes}", *CHAIN, "--steps", steps, "--engine", engine)
            running = summary["wall_seconds"]
            print(f"{engine:7}{nodes:>10,} nodes{steps:>12,} steps: ", end="")
            print(f"{wall:5.1f} s ({running:.1f} s running), {memory:.0f} MB")
    for nodes, radius in ((100_000, 0.006), (1_000_000, 0.002)):  # the first fills the cache
        flags = ["--largest-component", "--latency", "geo", "--steps", 10**6]
        _, wall, memory = product("run", f"geometric:{nodes}:{radius}", *flags)
    print(f"geometric:{nodes}:{radius} with --latency geo, 1,000,000 steps: {wall:.1f} s, {memory:.0f} MB")


def actors():
    def messages(script, periods, engine="", handler="", one_core=""):
        os.environ.update(ENGINE=engine, HANDLER=handler, ONE_CORE=one_core)
        found = measure(HERE / script, 10001, periods)[0]
        return found["messages"] / found["cpu_seconds"]

    rates = in_turns(
        {
            "SimPy": lambda: messages("baselines/simpy_processes.py", 16),
            "the Numba heap": lambda: messages("baselines/numba_heap.py", 200),
            "cg.Actor, interpreted": lambda: messages("own_actors.py", 16, "actors"),
            "the same with a dict of dicts": lambda: messages("own_actors.py", 16, "actors", "nested"),
            "cg.Actor, compiled": lambda: messages("own_actors.py", 400, "fast"),
            "the same on one core": lambda: messages("own_actors.py", 400, "fast", one_core="yes"),
        }
    )
    for name, rate in rates.items():
        print(f"{name}: {rate:,.0f} messages a second, {rate / rates['SimPy']:.2f} × SimPy")
    for seconds, runs in ((2, 20), (60, 1)):
        found = measure(HERE / "busy_raft.py", seconds, runs)[0]
        print(f"Raft on five nodes, for {seconds} s: {found['events'] / found['cpu_seconds']:,.0f} events a CPU second")
    clients = ["complete:5", "--actor", RAFT, "--workload", "register", "--rate", 100, "--until"]
    took = in_turns({t: lambda t=t: product("run", *clients, f"{t}s")[0]["wall_seconds"] for t in (20, 200)})
    print(f"Raft with clients: {took[20]:.2f} s for 20 s, {took[200]:.2f} s for 200 s, {took[200] / took[20]:.1f} ×")
    with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:  # so that the first run compiles
        for nodes in (1_000_000, 100_000, 100):
            summary, wall, memory = product("run", f"ring:{nodes}", "--actor", RUMOUR, "--engine", "fast")
            running = f"{summary['steps']:,} steps in {wall:.1f} s ({summary['wall_seconds']:.1f} s running)"
            print(f"a rumour on {nodes:,} nodes: {summary['status']} after {running}, {memory:.0f} MB")
    del os.environ["XDG_CACHE_HOME"]


def protocols():
    for name in ("gossipsub", "kademlia"):
        ours, _, memory = measure(HERE / "compiled.py", name, "fast")
        theirs, _, their_memory = measure(HERE / "compiled.py", name, "actors")
        if ours["seen"] != theirs["seen"]:
            sys.exit(f"{name}: the two engines differ")
        print(f"{name}, {ours['steps']:,} steps: compiled {ours['seconds']:.1f} s and {memory:.0f} MB,", end=" ")
        print(f"interpreted {theirs['seconds']:.0f} s and {their_memory:.0f} MB:", end=" ")
        print(f"{theirs['seconds'] / ours['seconds']:.1f} ×")


def asyncio():
    """The peer is left out unless `pip install detangle` has been run."""

    def messages(kind, loop):
        found = measure(HERE / "ring.py", kind, loop)[0]
        return found["messages"] / found["cpu_seconds"]

    loops = ["ours", "detangle"] if find_spec("detangle") else ["ours"]
    for kind in ("datagrams", "streams"):
        rates = in_turns({loop: partial(messages, kind, loop) for loop in loops})
        for loop, found in rates.items():
            print(f"{kind}, {loop}: {found:,.0f} a CPU second, {found / rates[loops[-1]]:.2f} × {loops[-1]}")
    summary, wall, memory = product("run", "ring:1000", "--actor", KADEMLIA, "--latency", "uniform:10ms:80ms")
    print(f"Kademlia on 1,000 nodes: {summary['status']}, {summary['steps']:,} steps in {wall:.1f} s, {memory:.0f} MB")
    found, wall, memory = measure(HERE / "published_kademlia.py", 1000)
    print(f"The kademlia package on 1,000 nodes finds {found['found']} keys of 100:", end=" ")
    print(f"{found['messages']:,} datagrams in {wall:.1f} s, {memory:.0f} MB")


def wide():
    def cost(kind):
        found, _, memory = measure(HERE / "wide.py", 201, 200_000, 10, kind)
        return found["cpu_seconds"], memory

    rounds = [{kind: cost(kind) for kind in ("bare", "average", "mix")} for _ in range(ROUNDS)]
    costs = {kind: [median(part) for part in zip(*(found[kind] for found in rounds))] for kind in rounds[0]}
    for kind, (seconds, memory) in costs.items():
        slower = seconds / costs["bare"][0]
        larger = memory / costs["bare"][1]
        print(f"{kind:8}{seconds:6.2f} CPU seconds, {slower:.2f} × bare; {memory:.0f} MB, {larger:.2f} × bare")


def real():
    for name in ("power.gml", "facebook_combined.txt"):
        if not (DATA / name).exists():
            print(f"{name}: skipped, since it is not in {DATA}")
            continue
        summary, wall, _ = product("run", DATA / name)
        print(f"{name}: {summary['status']} after {summary['steps']:,} steps in {wall:.1f} s", end="; ")
        print(f"analyze {product('analyze', DATA / name)[1]:.1f} s")


def sweep():
    command = ["sweep", "zoo:Geant2012", "--latency", "geo", "--vary", "loss=0,0.1,0.3", "--seeds", 240]
    seconds = in_turns({jobs: lambda jobs=jobs: product(*command, "--jobs", jobs)[1] for jobs in (1, 2)})
    print(f"720 runs: {seconds[1]:.1f} s on one core, {seconds[2]:.1f} s on two: {seconds[1] / seconds[2]:.2f} ×")


def mqtt():
    crossing = {}

    def ours(name, steps, *flags):
        def once():
            summary = product(
                "run", "triangles:1001", "--schedule", "classes", "--transport", "mqtt", "--steps", steps, *flags
            )[0]
            crossing[name] = "{shares_through_broker:.1%} of shares, {messages_through_broker:.1%} of all".format(
                **summary["mqtt"]
            )
            return steps / summary["sim_seconds"]

        return name, once

    rivals = dict(
        [ours("2 workers", 40_000), ours("3 workers, scattered", 20_000, "--workers", 3, "--placement", "scattered")]
    )
    for name, found in in_turns(rivals | {"a publish a share": rate("baselines/mqtt_unbatched.py", 1001, 6)}).items():
        print(f"{name:22}{found:>8,.0f} steps a second; through the broker: {crossing.get(name, 'all')}")


def commands():
    with tempfile.TemporaryDirectory() as folder:
        for lines in (100_000, 1_000_000):
            chance = random.Random(0)
            pairs = (f"{line // 5 + 1} {chance.randint(0, line // 5)}\n" for line in range(lines))
            Path(folder, str(lines)).write_text("".join(pairs))
        load = "import sys; from cliquegossip.inputs.network.load import *; load_network(sys.argv[1], Reading())"
        demo = ["run", "zoo:Geant2012", "--latency", "geo", "--loss", 0.1]
        seconds = in_turns(
            {
                "--help": lambda: measure("-P", "-m", "cliquegossip", "--help")[1],
                "the demo, without --out": lambda: product(*demo)[1],
                "the demo, with its report": lambda: product(*demo, "--out", Path(folder, "demo"))[1],
                "paper13 over MQTT, 4 workers": lambda: product(
                    "run", "paper13", "--transport", "mqtt", "--workers", 4
                )[1],
                "paper, with its figures": lambda: product("paper", "--out", Path(folder, "paper"))[1],
                "explore two triangles, delta": lambda: product("explore", "triangles:5", "--exchange", "delta")[1],
                "explore paper13": lambda: product("explore", "paper13")[1],
                "explore three triangles, a drop": lambda: product("explore", "triangles:7", "--drops", 1)[1],
                "explore three triangles, a drop and a crash": lambda: product(
                    "explore", "triangles:7", "--drops", 1, "--crashes", 1
                )[1],
                "load 100,000 lines of edges": lambda: measure("-c", load, Path(folder, "100000"))[1],
                "load 1,000,000 lines of edges": lambda: measure("-c", load, Path(folder, "1000000"))[1],
            }
        )
    for name, found in seconds.items():
        print(f"{name:32}{found:6.2f} s")


if __name__ == "__main__":
    every = (engines, scale, actors, protocols, asyncio, wide, real, sweep, mqtt, commands)
    sections = {section.__name__: section for section in every}
    if unknown := set(sys.argv[1:]) - sections.keys():
        sys.exit(f"{', '.join(unknown)}: the sections are {', '.join(sections)}")
    for chosen in sys.argv[1:] or sections:
        print(f"\n{chosen}", flush=True)
        sections[chosen]()
