"""The faults that flags describe, as sources of changes."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count

from cliquegossip.basics.chance import SENDER, STEP, exponential, purpose
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NEVER, duration, number, whole
from cliquegossip.inputs.files.text import clean_name
from cliquegossip.inputs.network.motion import Motion
from cliquegossip.runtime.changes import ANY, OF_MESSAGES, Changes, Fault, link_changes

FORMS = {
    "crash": "NODE@50ms or NODE@50ms+20ms",
    "partition": "A,B@50ms+20ms, with :in or :out for one way",
    "pause": "NODE@50ms+20ms",
    "skew": "NODE:RATE, such as 3:1.5, or NODE:RATE@50ms+20ms",
    "drop": "SENDER,RECEIVER@50ms+20ms, with :P for a chance",
    **dict.fromkeys(("delay", "repeat"), "SENDER,RECEIVER@50ms+20ms:LATER, with :P for a chance"),
}


@dataclass(frozen=True)
class Churn:
    """Every node is up and down in turn, for exponential times with these means."""

    up: int
    down: int
    key: int

    def crashes(self, node: int) -> Iterator[Fault]:
        end = 0
        for turn in count(0, 2):
            start = end + 1 + exponential(self.up, self.key + node * SENDER + turn * STEP)
            end = start + 1 + exponential(self.down, self.key + node * SENDER + (turn + 1) * STEP)
            yield Fault("crash", (node,), start, end, passing=True)


@dataclass(frozen=True)
class Faults:
    listed: tuple[Fault, ...] = ()
    churn: Churn | None = None
    motion: Motion | None = None
    # How the cliques of the moment are found, and their most members.
    covering: tuple[str | None, int | None] = (None, None)

    def __bool__(self) -> bool:
        return bool(self.listed or self.churn)

    def changes(self, nodes: Iterable[int] = ()) -> Changes:
        """Return a new stream, with the churn of those nodes."""
        moving = [link_changes(self.motion)] if self.motion and nodes else []
        return Changes(self.listed, [*(map(self.churn.crashes, nodes) if self.churn else ()), *moving])


def parse_fault(kind: str, spec: str, names: Names) -> list[Fault]:
    flag = f"--{kind}"
    wrong = InputError(f"--{kind}: write {spec!r} as {FORMS[kind]}.")
    timed = kind != "skew" or re.search(r"@[^:]*$", spec)
    who, _, rest = (spec if timed else f"{spec}@0").rpartition("@")
    if not who:
        raise wrong
    when, *more = rest.split("/" if kind == "crash" else ":")
    start, *length = (duration(time, flag) for time in re.split(r"(?<![eE])\+", when, maxsplit=1))
    fault = Fault(kind, (), start, start + max(1, length[0]) if length else NEVER)
    if kind == "skew":
        who, _, rate = who.rpartition(":")
        fault = replace(fault, amount=number(rate, "--skew NODE:RATE", 1e-3, 1e3) if who else 0)
    elif kind == "crash" and more:
        fault = replace(fault, kind="trip", amount=whole(more.pop(), "--crash NODE@T+D/K", 1))
    elif kind == "partition" and more and more[-1].lower() in ("in", "out"):
        fault = replace(fault, way=more.pop().lower())
    elif kind in OF_MESSAGES and (more or kind != "drop"):
        later = 0 if kind == "drop" else duration(more.pop(0) if more else "", f"{flag} LATER")
        fault = replace(fault, amount=later, chance=number(more.pop(), f"{flag} P", 0, 1) if more else 1)
    if more or not (who := clean_name(who)) or (not length and kind in ("pause", *OF_MESSAGES)):
        raise wrong
    nodes = nodes_named(who, names, f"{flag} {spec}", kind in OF_MESSAGES)
    if kind in OF_MESSAGES and len(nodes) != 2:
        raise wrong
    if kind == "partition" or kind in OF_MESSAGES:
        return [replace(fault, nodes=tuple(sorted(set(nodes)) if kind == "partition" else nodes))]
    return [replace(fault, nodes=(node,)) for node in nodes]


def as_flags(faults: Iterable[Fault], names: Names) -> dict[str, tuple[str, ...]]:
    """Return the options that `parse_fault` reads as these faults."""
    flags: dict[str, tuple[str, ...]] = {}
    for fault in faults:
        quoted = ("*" if n == ANY else '"{}"'.format(names[n].replace('"', '""')) for n in fault.nodes)
        who = ",".join(re.sub(r'^"(\w+)"$', r"\1", name) for name in quoted)
        when = _exactly(fault.start) + (f"+{_exactly(fault.end - fault.start)}" if fault.end < NEVER else "")
        later = _exactly(int(fault.amount)) * (fault.kind in ("delay", "repeat"))
        more = [fault.way, later, f"{fault.chance}" * (fault.chance < 1)]
        text = {"skew": f"{who}:{fault.amount}@{when}", "trip": f"{who}@{when}/{fault.amount:.0f}"}.get(fault.kind)
        kind = fault.kind.replace("trip", "crash")
        flags[kind] = (*flags.get(kind, ()), text or ":".join(filter(None, [f"{who}@{when}", *more])))
    return flags


def _exactly(time: int) -> str:
    return f"{time // 10**6}.{time % 10**6:06}".rstrip("0").rstrip(".") + "ms"


def nodes_named(text: str, names: Names, where: str, wild: bool = False) -> list[int]:
    """Take one name, or several with commas between them."""
    listed = [text] if text in names else [clean_name(name) for name in next(csv.reader([text], skipinitialspace=True))]
    names = names.suiting(listed)
    nodes = []
    for name in listed:
        node = ANY if wild and name == "*" else names.find(name)
        if node is None:
            raise InputError(f"{where}: {names.unknown(name)}")
        nodes.append(node)
    return nodes


def parse_churn(spec: str, seed: int) -> Churn:
    means = [duration(time, "--churn UP:DOWN") for time in spec.split(":")]
    if len(means) != 2 or not all(means):
        raise InputError(f"--churn: write {spec!r} as UP:DOWN, two mean times above 0, such as 2s:100ms.")
    return Churn(means[0], means[1], purpose(seed, "churn"))
