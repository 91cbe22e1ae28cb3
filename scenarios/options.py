"""The scenario. Each field is at once a flag, a Python keyword and a key of a scenario file.

`--help` imports this file, so it imports nothing heavy.
"""

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Annotated, Any

from cliquegossip.inputs.errors import InputError, brief, nearest
from cliquegossip.inputs.graphs import FORMAT_NAMES
from cliquegossip.plugins.params import parse_params

DEFAULT_TOL, _ROUNDING = 1e-6, 1e-15
METHOD_OPTIONS = ("relax", "momentum", "accelerate")


@dataclass(frozen=True)
class Option:
    """`kind` is str, int, float, bool, list (of text; the flag repeats), dict (likewise, each NAME=VALUE)
    or object (text, or from Python anything)."""

    group: str
    kind: type
    metavar: str
    help: str
    choices: tuple[str, ...] = ()
    low: float = 0
    high: float = math.inf
    between: bool = False  # low and high themselves are ruled out
    or_text: bool = False  # a number may also be text that is none


def _option(default: Any, group: str, kind: type, metavar: str, help: str, **more: Any) -> Any:
    return field(default=default, metadata={"option": Option(group, kind, metavar, help, **more)})


def _choice(default: str | None, group: str, choices: tuple[str, ...], help: str) -> Any:
    return _option(default, group, str, "|".join(choices) if len(choices) < 6 else "NAME", help, choices=choices)


@dataclass(frozen=True)
class Scenario:
    """`| Any` marks an option that from Python may also be a path, a list or a number."""

    network: Any = _option(None, "network", object, "NETWORK", "A graph file, paper13, zoo:NAME or a recipe.")
    _: KW_ONLY
    largest_component: bool = _option(False, "network", bool, "", "Keep only the largest component.")
    directed: bool = _option(
        False, "network", bool, "", "For --actor: an edge with a direction carries messages one way."
    )
    radius: float | None = _option(None, "network", float, "R", "NETWORK lists node, x, y: link those within R.")
    cliques: Any = _option(None, "network", object, "FILE", "One clique a line, in time order.")
    cover: str | None = _choice(None, "network", ("greedy", "edges", "maximal"), "How to find the cliques.")
    max_clique: int | None = _option(None, "network", int, "M", "The most members in a clique.", low=2)
    seed: int = _option(0, "network", int, "N", "Decides every random draw.")

    values: Any = _option(None, "protocol", object, "SPEC", "random (default), random:B, index, spike, or a table.")
    protocol: Any = _option(None, "protocol", object, "NAME", "average (default), solver, blocks or file.py:Name.")
    actor: Any = _option(
        None, "protocol", object, "file.py:Name", "Run your own cg.Actor, which sends its own messages."
    )
    param: Any = _option(None, "protocol", dict, "NAME=VALUE", "A keyword for the plug-in's constructor. Repeatable.")
    code: str | Any = _option(
        None, "protocol", str, "DIR", "Replay with the plug-in files in DIR, not the stored ones."
    )
    system: Any = _option(None, "protocol", object, "FILE", "For solver: a table of node, h_1..h_b, z.")
    blocks: Any = _option(None, "protocol", object, "FILE", "For blocks: .npz or JSON, one matrix a clique.")
    schedule: Any = _option("periodic", "protocol", object, "NAME", "periodic, classes, random, self or file.py:Name.")

    relax: float | None = _option(
        None, "method", float, "W", "Move W times as far as to the mean, 0 < W < 2.", high=2, between=True
    )
    momentum: float | None = _option(
        None, "method", float, "B", "Go forwards and backwards, with momentum 0 ≤ B < 1.", high=0.99999
    )
    accelerate: bool = _option(False, "method", bool, "", "Tune those two: the fastest that is sure to converge.")

    exchange: Any = _option("ordered", "exchange", object, "NAME", "ordered, relay, delta, overwrite or file.py:Name.")
    pace: str = _option("pipelined", "exchange", str, "SPEC", "pipelined, lockstep, every:2ms or poisson:500.")
    window: int | None = _option(None, "exchange", int, "K", "Tickets for each node in a batch.", low=1, high=10**8)
    steps: int | None = _option(None, "exchange", int, "K", "Stop after K steps; alone, run exactly K.", high=2**53)

    tol: float | None = _option(None, "tol", float, "E", "The error that counts as converged (1e-6).", low=1e-300)
    stop: Any = _option(None, "trace", object, "file.py:name", "A function of the states; true means converged.")
    measure: Any = _option(
        None, "trace", object, "file.py:name", "A function of the states that gives a dict of numbers."
    )
    history: int | None = _option(None, "trace", int, "K", "Record a row, and all states, every K steps.", low=1)
    resume: Any = _option(None, "trace", object, "DIR", "Go on from that run, with its options; --steps counts anew.")
    until: str | None = _option(None, "links", str, "T", "Stop at this network time, such as 2s.")
    latency: str | Any = _option(
        None,
        "links",
        str,
        "SPEC",
        "1ms (default; none over MQTT), uniform:1ms:5ms, exp:5ms, lognormal:5ms:0.5, geo, or a file.",
    )
    latency_unit: str | None = _choice(None, "links", ("ns", "us", "ms", "s"), "The unit of a latency file.")
    round_trip: bool | None = _option(None, "links", bool, "", "Whether a latency file holds round trips.")
    loss: float | str | Any = _option(
        0.0,
        "links",
        float,
        "P",
        "The chance that a delivery is lost, burst:P:T, edges, or a file.",
        high=1,
        or_text=True,
    )
    duplicate: float = _option(0.0, "links", float, "P", "The chance that a delivery comes twice.", high=1)
    bandwidth: str | None = _option(None, "links", str, "RATE", "Each sender's rate, such as 1Mbit.")
    fifo: bool = _option(False, "links", bool, "", "Messages on a link never overtake each other.")
    timeout: str | None = _option(None, "links", str, "T", "The first wait before a re-send; else each link's own.")
    compute: str | Any = _option(None, "links", str, "SPEC", "The time that a node works on a step, as for --latency.")
    slow: tuple[str, ...] | Any = _option(
        (), "links", list, "NODE:FACTOR", "That node works so much longer. Repeatable."
    )
    churn: str | None = _option(
        None, "links", str, "UP:DOWN", "All crash and recover, with mean times such as 2s:100ms."
    )
    crash: tuple[str, ...] | Any = _option(
        (), "links", list, "NODE@T[+D]", "Crash at T, for good or for D. Repeatable."
    )
    evict_after: str | None = _option(None, "links", str, "T", "Evict a node that is silent this long.")
    partition: tuple[str, ...] | Any = _option(
        (), "links", list, "A,B@T+D[:in|:out]", "Cut those nodes off at T for D. Repeatable."
    )
    engine: str = _choice("auto", "links", ("auto", "actors", "fast"), "fast is compiled, with the same numbers.")
    transport: str = _choice("sim", "links", ("sim", "mqtt"), "Simulate, or run across processes.")

    broker: str | None = _option(None, "broker", str, "URL", "mqtt[s]://host:port; else an embedded broker.")
    username: str | None = _option(None, "broker", str, "NAME", "Its password is in CLIQUEGOSSIP_PASSWORD, or:")
    password_file: str | Any = _option(None, "broker", str, "FILE", "A file that holds the broker's password.")
    ca_file: str | Any = _option(None, "broker", str, "FILE", "The CA that signed the broker's certificate.")
    cert_file: str | Any = _option(None, "broker", str, "FILE", "A client certificate, for a broker that wants one.")
    key_file: str | Any = _option(None, "broker", str, "FILE", "That certificate's key, unless its file holds it.")
    run: str | None = _option(None, "broker", str, "ID", "The run's name in topics; random by default.")
    wait: str = _option("60s", "broker", str, "T", "How long a run and its workers wait for each other.")
    workers: int | None = _option(None, "mqtt", int, "N", "Local worker processes (2; 0 with remote ones).")
    remote_workers: int = _option(0, "mqtt", int, "N", "Wait for N `cliquegossip worker` processes.")
    placement: str = _choice("together", "mqtt", ("together", "scattered"), "Where neighbours are hosted.")
    grace: str = _option("15s", "mqtt", str, "T", "How long the broker or a worker may be away.")

    format: str | None = _choice(None, "files", FORMAT_NAMES, f"NETWORK's format: {', '.join(FORMAT_NAMES)}.")
    encoding: str | None = _option(None, "files", str, "NAME", "The code page of files that are not Unicode.")
    separator: str | None = _choice(None, "files", ("comma", "semicolon", "tab", "space", "pipe"), "Between cells.")
    decimal: str | None = _choice(None, "files", ("point", "comma"), "The decimal mark in tables.")
    header: bool | None = _option(None, "files", bool, "", "Whether NETWORK's first row is a header.")
    sheet: str | None = _option(None, "files", str, "NAME", "The sheet of a workbook, or the matrix in a .mat or .npz.")
    columns: str | Any = _option(None, "files", str, "A,B", "An edge's two ends in NETWORK, by heading or number.")
    value_columns: str | Any = _option(None, "files", str, "A,B,…", "The numbers in --values, by heading or number.")

    out: str | Any = _option(None, "out", str, "DIR", "Write the results to this folder.")
    trace: bool = _option(False, "trace", bool, "", "Also write trace.json for Perfetto, and steps.txt.")

    @property
    def tolerance(self) -> float | None:
        """None when --steps stands alone, and the run must not stop early. A --stop is waited for down to rounding."""
        return self.tol or (None if self.steps is not None else _ROUNDING if self.awaits_stop else DEFAULT_TOL)

    @property
    def awaits_stop(self) -> bool:
        """Whether only the stop function can say that the run has converged."""
        return self.stop is not None and self.tol is None


OPTIONS: dict[str, Option] = {item.name: item.metadata["option"] for item in fields(Scenario)}


def flag(name: str) -> str:
    return "NETWORK" if name == "network" else "--" + name.replace("_", "-")


def option_name(key: str, where: str = "") -> str:
    name = key.strip().lower().lstrip("-").replace("-", "_").replace(" ", "_")
    if name not in OPTIONS:
        raise InputError(f"{where}{brief(key)!r} is not an option.{nearest(name, OPTIONS)}")
    return name


def checked(given: Mapping[str, Any], where: str = "") -> dict[str, Any]:
    """Return the options that are set, under their own names and with their own types."""
    options: dict[str, Any] = {}
    for key, value in given.items():
        name = option_name(key, where)
        if name in options:
            raise InputError(f"{where}{name} is given twice.")
        if value is not None:
            options[name] = _convert(value, OPTIONS[name], where + (name if where else flag(name)))
    return options


def _convert(value: Any, option: Option, what: str) -> Any:
    import msgspec

    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):  # NumPy's too
        value = int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, str) and (not value.strip() or "\x00" in value or len(value) > 100_000):
        raise InputError(f"{what} is empty, or is not ordinary text.")
    if option.kind is object or (option.or_text and isinstance(_as_number(value), str)):
        return value
    if option.kind is dict:
        return parse_params(value, what)
    if option.choices:
        if str(value).strip().lower() not in option.choices:
            hint = nearest(str(value), option.choices)
            raise InputError(f"{what}: {brief(str(value))!r} is not one of {', '.join(option.choices)}.{hint}")
        return str(value).strip().lower()
    wanted: Any = option.kind
    words = {str: "text", bool: "true or false", list: "text or a list of text"}.get(option.kind, "")
    if option.between:
        wanted, value = Annotated[float, msgspec.Meta(gt=option.low, lt=option.high)], _as_number(value)
        words = f"a number above {option.low:g} and below {option.high:g}"
    elif option.kind in (int, float):
        wanted = Annotated[
            option.kind, msgspec.Meta(ge=option.kind(option.low), le=option.kind(min(option.high, 2**62)))
        ]
        span = f"from {option.low:g} to {option.high:g}" if option.high <= 1 else f"of {option.low:g} or more"
        words = f"a {'whole ' if option.kind is int else ''}number {'above 0' if 0 < option.low < 1 else span}"
        value = _as_number(value)
        if isinstance(value, int | float) and 1 < min(option.high, 2**62) < value:
            raise InputError(f"{what}: past the limit of {min(option.high, 2**62):,}.")
    elif option.kind is list:
        wanted, value = tuple[str, ...], [value] if isinstance(value, str) else value
    elif option.metavar.startswith("A,B") and isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    elif option.kind is str and type(value) in (int, float):
        value = str(value)
    try:
        return msgspec.convert(value, wanted, strict=False)
    except msgspec.ValidationError:
        raise InputError(f"{what}: {brief(repr(value))} is not {words}.") from None


def _as_number(value: Any) -> Any:
    """Take what Python takes for a number, such as .5 or 1_000, which is more than JSON does."""
    for kind in (int, float) if isinstance(value, str) else ():
        try:
            return kind(value)
        except ValueError:
            continue
    return value
