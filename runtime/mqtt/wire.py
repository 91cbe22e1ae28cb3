"""The wire format and the topics. A frame is MessagePack, checked against these types as it is decoded."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import Struct

from cliquegossip.basics.arrays import Integers, Lists
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.runtime import tally
from cliquegossip.runtime.contract import Message, Unfinished, Wait
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_links import Drop, Partition
from cliquegossip.runtime.faults.of_nodes import Crash, Pause
from cliquegossip.runtime.faults.readings import NewValue
from cliquegossip.runtime.host import Conditions
from cliquegossip.runtime.system import Part, System
from cliquegossip.runtime.trace import Event

T = TypeVar("T")
VERSION = 1
COORDINATOR = 0  # the host of the scheduler and the monitor; workers are 1..N
FRAME_BYTES = 60_000  # the size of a batch, and about that of the largest piece
MOST_BYTES = 4 * 2**20  # a larger packet is dropped unread
LONGEST_FRAME = 10**9  # also the most that SQLite saves in one row

Parcel = tuple[list[int], Message, int, int]  # receivers, the message, when it was sent, when it is due
News = tuple[int, Any, int]  # the actor, what it reported, when


class _Body(Struct, array_like=True):
    """What a frame carries. Its tag says which of these it is."""


class Probe(_Body, tag="probe"):
    """Sent to oneself, to learn that the broker still delivers."""

    padding: bytes = b""


class Hello(_Body, tag="hello"):
    """A worker asks to join."""

    token: int  # the worker's lasting identity
    slot: int  # the place that it was started for, or 0 for any remote one
    epoch: int = 0  # of the nodes that it has saved


class Piece(_Body, tag="piece"):
    """Part of a frame that is too large for the broker. With no data, it asks for a receipt."""

    name: int  # the same for all pieces of the frame
    round: int  # 0 if they all go at once
    size: int
    offset: int
    data: bytes


class Receipt(_Body, tag="receipt"):
    """Says how much of a long frame has come."""

    name: int
    round: int
    arrived: int  # bytes from the start, without a gap


class Welcome(_Body, tag="welcome"):
    """A worker's assignment, or the reason why it is turned away."""

    assignment: bytes
    refusal: str = ""


class Mail(_Body, tag="mail"):
    """A batch of the actors' messages for one host."""

    letters: msgspec.Raw  # a list of them, which the host decodes with its actors' types
    lag: int = 0  # how far behind its work the sender's host has recently been
    left: int = 0  # by the real clock
    life: int = 0  # drawn by each process
    earlier: int = 0  # the deliveries that this process has mailed to that host before


class HostCounts(tally.Counts):
    """The counts of one process."""

    crossed: dict[str, int] = msgspec.field(default_factory=dict)  # of `by_kind`, those for another process
    updates: int = 0  # reports
    skipped: int = 0  # deliveries that were mailed to this host and never came, though later ones did


class Reports(_Body, tag="reports"):
    """Numbered, and sent again until a beat confirms them."""

    number: int
    news: msgspec.Raw  # a list of it, which the coordinator decodes with the monitor's type
    events: list[Event]
    sent: int  # messages so far
    bytes: int


class Status(_Body, tag="status"):
    """A worker's heartbeat. The first one says that it has subscribed and is ready."""

    pid: int
    counts: HostCounts
    rejected: dict[str, int]
    waits: list[Wait]
    failure: str = ""
    leaving: bool = False
    busy: bool = False  # with a long frame
    idle: bool = False  # it holds no message or timer, and all its reports are confirmed
    unfinished: Unfinished | None = None  # when it is idle or leaving


class Struck(Struct):
    """A fault that a person has asked for."""

    kind: str  # its flag
    nodes: tuple[int, ...]
    start: int
    end: int
    chance: float = 1
    value: tuple[float, ...] = ()

    @classmethod
    def of(cls, fault: Fault) -> "Struck":
        chance = fault.chance if isinstance(fault, Drop) else 1
        value = fault.value if isinstance(fault, NewValue) else ()
        return cls(fault.flag, fault.nodes, fault.start, fault.end, chance, value)

    def fault(self) -> Fault | None:
        """Return None unless the live page could have asked for it."""
        if self.kind == Drop.flag and len(self.nodes) == 2:
            return Drop(self.nodes, self.start, self.end, self.chance)
        if self.kind == NewValue.flag and len(self.nodes) == 1:
            return NewValue(self.nodes, self.start, self.end, self.value)
        for kind in (Crash, Pause, Partition):
            if self.kind == kind.flag and self.nodes:
                return kind(self.nodes, self.start, self.end)
        return None


class Beat(_Body, tag="beat"):
    """The coordinator's heartbeat."""

    elapsed: int  # nanoseconds since the start; negative before it
    confirmed: list[int]  # for each host, how many of its reports have arrived
    charts: list[tuple[int, int, list[int]]]  # spans and actors whose events are wanted
    stop: bool = False
    struck: list[Struck] = []  # and not yet over


Body = Probe | Piece | Receipt | Hello | Welcome | Mail | Reports | Status | Beat


class Frame(Struct, array_like=True):
    """One MQTT message."""

    version: int
    epoch: int  # drawn anew for each run, even if its id is used again; 0 before a worker knows it
    source: int
    body: Body


encode = msgspec.msgpack.Encoder().encode
decode = msgspec.msgpack.Decoder(Frame).decode


def pieces(items: Sequence[T]) -> Iterator[Sequence[T]]:
    """Halve them until each part fits a frame."""
    if len(items) <= 1 or len(encode(items)) <= FRAME_BYTES:
        yield items
    else:
        yield from pieces(items[: len(items) // 2])
        yield from pieces(items[len(items) // 2 :])


def packed(items: object) -> msgspec.Raw:
    return msgspec.Raw(encode(items))


class Topics:
    """Topics hold the run's id and numbers, never a node's name."""

    def __init__(self, run: str) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", run):
            raise InputError(f"--run: {brief(run)!r} must be 1 to 64 letters, digits, hyphens or underscores.")
        self.run = run
        self.root = f"cliquegossip/v{VERSION}/{run}"
        self.all = f"{self.root}/all"
        self.progress = f"{self.root}/progress"

    def host(self, host: int) -> str:
        return f"{self.root}/host/{host}"

    def joiner(self, token: int) -> str:
        return f"{self.root}/join/{token}"


@dataclass
class Assignment:
    """All that a worker is told of the run."""

    host: int
    homes: Integers  # each node's host
    part: Part
    conditions: Conditions
    trace: bool
    grace: float
    spare: float = 0  # how much longer the run waits for a silent worker, so as to evict its nodes


def place(system: System, workers: int, scattered: bool) -> Integers:
    """Give each node a worker: equal runs of the nodes' own order or a depth-first one, whichever cuts less."""
    count = len(system.names)
    if scattered:
        return np.arange(count) % workers + 1
    spokes = system.spokes()
    around = Lists.grouped(spokes.ravel(), spokes[:, ::-1].ravel(), count)
    order: dict[int, None] = {}
    stack = list(reversed(range(count)))
    while stack:
        node = stack.pop()
        if node not in order:
            order[node] = None
            stack += reversed(around[node])
    runs = np.arange(count) * workers // count + 1
    return min((runs, runs[np.argsort(list(order))]), key=lambda homes: int(np.diff(homes[spokes]).astype(bool).sum()))
