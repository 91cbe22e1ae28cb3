"""The scenario. Each field is at once a flag, a Python keyword and a key of a scenario file.

`--help` imports this file, so it imports nothing heavy.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from functools import partial
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.options.option import Group, Option, choice, flag, option
from cliquegossip.inputs.files.graphs import FORMAT_NAMES

_NO_ACTOR = "is for clique protocols, so it does not go with --actor: an actor has its own messages and timers"
# What a group may need: whether a scenario has that, and else the end of a refusal.
NEEDS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "cliques": (lambda scenario: scenario.actor is None, _NO_ACTOR),
    "actors": (lambda scenario: scenario.actor is not None, "needs --actor"),
    "mqtt": (lambda scenario: scenario.transport == "mqtt", "needs --transport mqtt"),
}
RUNS = ("run", "sweep", "hunt")
_ALL = (*RUNS, "analyze", "plan", "explore")
_FLEET = ("node", "watch")
NETWORK = Group("The network and its values", (*_ALL, *_FLEET))
MOVING = Group("A network that moves", RUNS)
CODE = Group("Your own code", (*_ALL, "node"))
ACTORS = Group("Actors", _ALL, "actors")
CLIQUES = Group("Clique gossip", _ALL, "cliques")
METHOD = Group("Faster averaging", (*RUNS, "analyze", "explore"), "cliques")
DELIVERY = Group("How cliques exchange their shares", RUNS, "cliques")
LINKS = Group("Links", RUNS)
FAULTS = Group("Faults", RUNS)
STREAMS = Group("Faults of streams", RUNS, "actors")
READINGS = Group("Values that change", RUNS, "actors")
CHECKS = Group("Checks", RUNS)
CLIENTS = Group("Clients", RUNS, "actors")
STOPPING = Group("When to stop", RUNS)
OUTPUT = Group("Output", RUNS)
LOGS = Group("What actors log", ("run", "sweep"), "actors")
WATCHING = Group("Watching", ("run",))
RUNNING = Group("Engine and transport", RUNS)
BROKER = Group("The MQTT broker", (*RUNS, "worker", *_FLEET), "mqtt")
WAITING = Group(BROKER.title, (*RUNS, "worker"), "mqtt")
WORKERS = Group("MQTT workers", RUNS, "mqtt")
FILES = Group("How files are read", (*_ALL, *_FLEET))


DEFAULT_TOL = 1e-6
WORKLOADS = ("broadcast", "counter", "register")
METHOD_OPTIONS = ("relax", "momentum", "accelerate")
_LATENCIES = (
    "1ms (default; none over MQTT), uniform:1ms:5ms, exp:5ms, lognormal:5ms:0.5, geo, internet, "
    "regions:FILE, or a file."
)
_EXCHANGES = "ordered, relay, split, delta, overwrite or file.py:Name."
_ACTOR = "track, or your own cg.Actor or async def; 5,6=file.py:Name is for those nodes. Repeatable."
_explored = partial(option, also=("explore",))
_method = partial(option, None, METHOD, float)
_rate = partial(option, None, LINKS, str, "SPEC", or_object=True, also=("analyze",))
_fault = partial(option, (), FAULTS, list)
_check = partial(_explored, None, CHECKS, object, "file.py:name", several=True)


@dataclass(frozen=True)
class Scenario:
    """The options as the user gave them, which is the form in which they are stored. `Settings` has them parsed.

    `| Any` marks an option that from Python may also be a path, a list or a number.
    """

    network: Any = option(None, NETWORK, object, "NETWORK", "A graph file, paper13, zoo:NAME or a recipe.")
    _: KW_ONLY
    largest_component: bool = option(False, NETWORK, bool, "", "Keep only the largest component.")
    radius: float | None = option(None, NETWORK, float, "R", "NETWORK lists node, x, y: link those within R.")
    contacts: str | Any = option(None, MOVING, str, "FILE", "In the place of NETWORK: a trace of who meets when.")
    move: str | None = option(None, MOVING, str, "waypoint:SPEED[:PAUSE]", "Nodes with places and a radius move.")
    every: str | None = option(None, MOVING, str, "T", "The time between rounds of cliques, and a contact's least.")
    cliques: Any = option(None, NETWORK, object, "FILE", "One clique a line, in time order.")
    cover: str | None = choice(None, NETWORK, ("greedy", "edges", "maximal"), "How to find the cliques.")
    max_clique: int | None = option(None, NETWORK, int, "M", "The most members in a clique.", low=2)
    seed: int = option(0, NETWORK, int, "N", "Decides every random draw.")
    draws: int | None = option(None, NETWORK, int, "N", "Another seed for all but the network and the values.")
    values: Any = option(None, NETWORK, object, "SPEC", "random (default), random:B, index, spike, or a table.")
    actor: Any = option(None, CODE, object, "file.py:Name", _ACTOR, several=True)
    param: Any = option(None, CODE, dict, "NAME=VALUE", "A keyword for the plug-in's constructor. Repeatable.")
    code: str | Any = option(None, CODE, str, "DIR", "Replay with the plug-in files in DIR, not the stored ones.")
    directed: bool = option(False, ACTORS, bool, "", "For --actor: an edge with a direction carries messages one way.")
    isolate: tuple[str, ...] | Any = option(
        (), ACTORS, list, "MODULE", "Each life of each node imports that package afresh. Repeatable."
    )
    protocol: Any = option(None, CLIQUES, object, "NAME", "average (default), solver, blocks or file.py:Name.")
    system: Any = option(None, CLIQUES, object, "FILE", "For solver: a table of node, h_1..h_b, z.")
    blocks: Any = option(None, CLIQUES, object, "FILE", "For blocks: .npz or JSON, one matrix a clique.")
    schedule: Any = option(
        "periodic", CLIQUES, object, "NAME", "periodic, classes, packed, designed, random, self or file.py:Name."
    )
    effort: float | None = option(
        None, CLIQUES, float, "X", "Search X times as long for a designed σ.", low=0.01, high=1e4
    )
    relax: float | None = _method("W", "Move W times as far as to the mean, 0 < W < 2.", high=2, between=True)
    momentum: float | None = _method("B", "Go forwards and backwards, with momentum 0 ≤ B < 1.", high=0.99999)
    accelerate: bool = option(False, METHOD, bool, "", "Tune those two: the fastest that is sure to converge.")
    exchange: Any = option("ordered", DELIVERY, object, "NAME", _EXCHANGES, also=("explore", "analyze"))
    pace: str = _explored("pipelined", DELIVERY, str, "SPEC", "pipelined, lockstep, every:2ms or poisson:500.")
    window: int | None = _explored(None, DELIVERY, int, "K", "Tickets for each node in a batch.", low=1, high=10**8)
    resume: Any = option(None, DELIVERY, object, "DIR", "Go on from that run, with its options; --steps counts anew.")
    timeout: str | None = option(None, DELIVERY, str, "T", "The first wait before a re-send; else each link's own.")
    evict_after: str | None = option(None, DELIVERY, str, "T", "Evict a node that is silent this long.")
    latency: str | Any = option(None, LINKS, str, "SPEC", _LATENCIES, or_object=True, also=("analyze",))
    jitter: str | Any = option(None, LINKS, str, "SPEC", "Drawn for each delivery and added, as in exp:5ms.")
    latency_unit: str | None = choice(None, LINKS, ("ns", "us", "ms", "s"), "The unit of a latency file.")
    round_trip: bool | None = option(None, LINKS, bool, "", "Whether a latency file holds round trips.")
    loss: float | str | Any = option(
        0.0, LINKS, float, "P", "The chance that a delivery is lost, burst:P:T, edges, or a file.", high=1, or_text=True
    )
    duplicate: float = option(0.0, LINKS, float, "P", "The chance that a delivery comes twice.", high=1)
    bandwidth: str | None = option(None, LINKS, str, "RATE", "Each sender's rate, such as 1Mbit.")
    upload: str | Any = _rate("Each node's rate, shared by its transfers: 50Mbit, 0.8:50Mbit,0.2:1Gbit, or a file.")
    download: str | Any = _rate("The same for what each node receives.")
    medium: str | None = choice(None, LINKS, ("aloha", "csma", "tdma"), "Share one radio, at --bandwidth or 250kbit.")
    fifo: bool = _explored(False, LINKS, bool, "", "Messages on a link never overtake each other.")
    compute: str | Any = option(None, LINKS, str, "SPEC", "The time that a node works on a step, as for --latency.")
    slow: tuple[str, ...] | Any = option((), LINKS, list, "NODE:FACTOR", "That node works so much longer. Repeatable.")
    churn: str | None = option(
        None, FAULTS, str, "UP:DOWN", "All crash and recover: mean times as in 2s:100ms, or as in weibull:2s:0.5:100ms."
    )
    crash: tuple[str, ...] | Any = _fault(
        "NODE@T[+D][/K]", "A node or the scheduler crashes at T, for good or for D; with /K, mid-handler. Repeatable."
    )
    pause: tuple[str, ...] | Any = _fault("NODE@T+D", "It handles nothing for D, then all. Repeatable.")
    skew: tuple[str, ...] | Any = _fault("NODE:RATE[@T+D]", "Its clock runs so fast. Repeatable.")
    drop: tuple[str, ...] | Any = _fault("A,B@T+D[:P]", "Lose A's messages to B; * is any node. Repeatable.")
    delay: tuple[str, ...] | Any = _fault("A,B@T+D:LATER[:P]", "Delay them. Repeatable.")
    repeat: tuple[str, ...] | Any = _fault("A,B@T+D:LATER[:P]", "Deliver them again. Repeatable.")
    partition: tuple[str, ...] | Any = _fault("A,B@T+D[:in|:out]", "Cut those nodes off at T for D. Repeatable.")
    chop: tuple[str, ...] | Any = option(
        (), STREAMS, list, "NODE@T[+D]", "Its reads from streams end at drawn places. Repeatable."
    )
    readings: str | Any = option(None, READINGS, str, "FILE", "Rows of time, node and the node's new value.")
    reading: tuple[str, ...] | Any = option((), READINGS, list, "NODE@T:VALUE", "One such reading. Repeatable.")
    steps: int | None = _explored(None, STOPPING, int, "K", "Stop after K steps; alone, run exactly K.", high=2**53)
    tol: float | None = option(
        None, STOPPING, float, "E", "The error that counts as converged (1e-6).", low=1e-300, also=("analyze",)
    )
    invariant: Any = _check("A function of the actors, or of the states, that must hold after every step. Repeatable.")
    at_end: Any = _check("One that must hold at the end. Repeatable.")
    strict: bool = option(False, CHECKS, bool, "", "Check as hunt does: a handler's exception is a violation.")
    workload: str | None = choice(None, CLIENTS, WORKLOADS, "Clients make requests, and the answers are checked.")
    rate: float | None = option(
        None, CLIENTS, float, "R", "Their requests a second; by default 100 in --until.", low=1e-9
    )
    stop: Any = option(None, STOPPING, object, "file.py:name", "A function of the states; true means converged.")
    until: str | None = option(None, STOPPING, str, "T", "Stop at this network time, such as 2s.")
    measure: Any = option(
        None, OUTPUT, object, "file.py:name", "A function of the states that gives a dict of numbers."
    )
    collect: tuple[str, ...] | Any = option(
        (), LOGS, list, "FIELD", "Give the distribution of that field of node.log. Repeatable."
    )
    history: int | None = option(None, OUTPUT, int, "K", "Record a row, and all states, every K steps.", low=1)
    out: str | Any = option(
        None, OUTPUT, str, "DIR", "Write the results to this folder.", also=("analyze", "plan", "explore", "paper")
    )
    trace: bool = option(False, OUTPUT, bool, "", "Also write trace.json for Perfetto, and steps.txt.")
    live: int | None = option(
        None, WATCHING, int, "[PORT]", "Serve the run on 127.0.0.1, to watch and break it.", high=65535, also=("watch",)
    )
    speed: float | None = option(None, WATCHING, float, "X", "Simulated seconds in a real one.", low=1e-9, high=1e9)
    engine: str = choice("auto", RUNNING, ("auto", "actors", "fast"), "fast is compiled, with the same numbers.")
    transport: str = choice("sim", RUNNING, ("sim", "mqtt"), "Simulate, or run across processes.")
    broker: str | None = option(None, BROKER, str, "URL", "mqtt[s]://host:port; else an embedded broker.")
    username: str | None = option(None, BROKER, str, "NAME", "Its password is in CLIQUEGOSSIP_PASSWORD, or:")
    password_file: str | Any = option(None, BROKER, str, "FILE", "A file that holds the broker's password.")
    ca_file: str | Any = option(None, BROKER, str, "FILE", "The CA that signed the broker's certificate.")
    cert_file: str | Any = option(None, BROKER, str, "FILE", "A client certificate, for a broker that wants one.")
    key_file: str | Any = option(None, BROKER, str, "FILE", "That certificate's key, unless its file holds it.")
    run: str | None = option(None, BROKER, str, "ID", "The name in topics: by default random, or for a node `fleet`.")
    wait: str = option("60s", WAITING, str, "T", "How long a run and its workers wait for each other.")
    workers: int | None = option(None, WORKERS, int, "N", "Local worker processes (2; 0 with remote ones).")
    remote_workers: int = option(0, WORKERS, int, "N", "Wait for N `cliquegossip worker` processes.")
    placement: str = choice("together", WORKERS, ("together", "scattered"), "Where neighbours are hosted.")
    grace: str = option("15s", WORKERS, str, "T", "How long the broker or a worker may be away.")
    format: str | None = choice(None, FILES, FORMAT_NAMES, f"NETWORK's format: {', '.join(FORMAT_NAMES)}.")
    encoding: str | None = option(None, FILES, str, "NAME", "The code page of files that are not Unicode.")
    separator: str | None = choice(None, FILES, ("comma", "semicolon", "tab", "space", "pipe"), "Between cells.")
    decimal: str | None = choice(None, FILES, ("point", "comma"), "The decimal mark in tables.")
    header: bool | None = option(None, FILES, bool, "", "Whether NETWORK's first row is a header.")
    sheet: str | None = option(None, FILES, str, "NAME", "The sheet of a workbook, or the matrix in a .mat or .npz.")
    columns: str | Any = option(
        None, FILES, str, "A,B", "An edge's two ends, by heading or number. For --contacts, then its time and any end."
    )
    value_columns: str | Any = option(None, FILES, str, "A,B,…", "The numbers in --values and --readings.")

    @property
    def run_seed(self) -> int:
        return self.seed if self.draws is None else self.draws


OPTIONS: dict[str, Option] = {item.name: item.metadata["option"] for item in fields(Scenario)}


def changed_options(scenario: Scenario) -> list[str]:
    """Return the names of the options that do not have their default."""
    changed = []
    for name in OPTIONS:
        value = getattr(scenario, name)
        default = getattr(Scenario, name)
        is_plain = isinstance(value, str | int | float | tuple)  # an array cannot be compared so
        if value is not default and not (is_plain and value == default):
            changed.append(name)
    return changed


def check_groups(scenario: Scenario) -> None:
    """Refuse an option that is set where its group does not apply."""
    for name in changed_options(scenario):
        if needs := OPTIONS[name].group.needs:
            is_met, refusal = NEEDS[needs]
            if not is_met(scenario):
                raise InputError(f"{flag(name)} {refusal}.")
