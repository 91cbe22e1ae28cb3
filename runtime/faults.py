"""The faults that flags describe, as sources of changes."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count

from cliquegossip.basics.chance import SENDER, STEP, exponential, purpose
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NEVER, duration
from cliquegossip.inputs.text import clean_name
from cliquegossip.runtime.changes import Changes, Fault

_FORMS = {"crash": "NODE@50ms or NODE@50ms+20ms", "partition": "A,B@50ms+20ms, with :in or :out for one way"}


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

    def __bool__(self) -> bool:
        return bool(self.listed or self.churn)

    def changes(self, nodes: Iterable[int] = ()) -> Changes:
        """Return a new stream, with the churn of those nodes."""
        return Changes(self.listed, map(self.churn.crashes, nodes) if self.churn else ())


def parse_fault(kind: str, spec: str, names: Names) -> list[Fault]:
    way = re.search(r"(?i):(in|out)$", spec) if kind == "partition" else None
    who, _, when = spec[: way.start() if way else None].rpartition("@")
    if not (who := clean_name(who)):
        raise InputError(f"--{kind}: write {spec!r} as {_FORMS[kind]}.")
    nodes = nodes_named(who, names, f"--{kind} {spec}")
    start, *length = (duration(time, f"--{kind}") for time in re.split(r"(?<![eE])\+", when, maxsplit=1))
    end = start + max(1, length[0]) if length else NEVER
    if kind == "partition":
        return [Fault(kind, tuple(sorted(set(nodes))), start, end, way[1].lower() if way else "")]
    return [Fault(kind, (node,), start, end) for node in nodes]


def nodes_named(text: str, names: Names, where: str) -> list[int]:
    """Take one name, or several with commas between them."""
    listed = [text] if text in names else [clean_name(name) for name in next(csv.reader([text], skipinitialspace=True))]
    names, nodes = names.suiting(listed), []
    for name in listed:
        if (node := names.find(name)) is None:
            raise InputError(f"{where}: {names.unknown(name)}")
        nodes.append(node)
    return nodes


def parse_churn(spec: str, seed: int) -> Churn:
    means = [duration(time, "--churn UP:DOWN") for time in spec.split(":")]
    if len(means) != 2 or not all(means):
        raise InputError(f"--churn: write {spec!r} as UP:DOWN, two mean times above 0, such as 2s:100ms.")
    return Churn(means[0], means[1], purpose(seed, "churn"))
