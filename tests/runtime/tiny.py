"""Tiny actors for the conformance suite. They know the contract, and nothing of cliques."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cliquegossip.runtime.contract import Machine
from cliquegossip.runtime.links.latency import Fixed
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.links.loss import Loss
from cliquegossip.runtime.links.waits import Timing
from cliquegossip.runtime.monitor import Monitor
from cliquegossip.runtime.reliable import Ack, Numbered, Reliable
from cliquegossip.runtime.system import Part, System
from cliquegossip.runtime.tally import Counts
from cliquegossip.runtime.trace import Tracer

MS = 1_000_000


class Token(Numbered, frozen=True, tag="token"):
    kind = 0
    name = "token"


class Caller(Machine):
    """Node 0 multicasts `count` tokens, once each. The others report what they get."""

    def __init__(self, address, nodes, count):
        super().__init__(address)
        self.others = list(range(1, nodes))
        self.count = count

    def start(self, out):
        for step in range(0 if self.id else self.count):
            out.send(self.others, Token(step, self.id, 0))

    def receive(self, message, out):
        out.report(message.step)
        out.save()

    def snapshot(self):
        return 0

    def restore(self, snapshot):
        pass


class Sleeper(Caller):
    def start(self, out):
        for key, delay in (("moved", 10), ("cancelled", 20), ("kept", 40), ("moved", 80)):
            out.set_timer(key, delay * MS)
        out.cancel_timer("cancelled")

    def fire(self, key, out):
        out.report(key)
        out.save()


class Relay(Machine):
    """Passes one token round the ring `count` hops, reliably. A repeat changes nothing."""

    def __init__(self, address, nodes, count):
        super().__init__(address)
        self.next = (address + 1) % nodes
        self.count = count
        self.last = -1
        self.mail = Reliable(address, Timing(Links(Fixed(MS), Loss(0)), outages=True))

    def receive(self, message, out):
        self.mail.receive(self, message, out)

    def fire(self, key, out):
        self.mail.fire(self, key, out)

    def start(self, out):
        self.mail.start(out)
        if not self.id and self.last < 0:
            self.handle(Token(0, 0, 0), out)
            out.save()
            self.mail.flush(out)

    def handle(self, message, out):
        if message.step > self.last:
            self.last = message.step
            out.report(message.step)
            if message.step + 1 < self.count:
                self.mail.post([self.next], Token(message.step + 1, self.id, 0))

    def acknowledges(self, message):
        return True

    def snapshot(self):
        return self.last, self.mail.snapshot()

    def restore(self, snapshot):
        self.last = snapshot[0]
        self.mail.restore(snapshot[1], ())


KINDS = {kind.__name__: kind for kind in (Caller, Sleeper, Relay)}


@dataclass
class TinyPart(Part):
    kind: str
    own: list
    nodes: int
    count: int
    message_type = Token | Ack
    saved_type = Any

    def actors(self, plugins, links, folder):
        return {node: KINDS[self.kind](node, self.nodes, self.count) for node in self.own}


@dataclass(kw_only=True)
class Tiny(System):
    kind: str
    count: int = 0

    def actor(self, address):
        return self.part([address]).actors([], self.links, None)[address]

    def spokes(self):
        return np.array([[0, 1]])

    def part(self, nodes):
        return TinyPart(self.kind, nodes, len(self.names), self.count)


@dataclass
class Collecting(Monitor):
    """Ends the run once it has heard enough."""

    enough: int = 10**9
    heard: list = field(default_factory=list)
    total: Counts = field(default_factory=Counts)

    def __post_init__(self):
        super().__init__(Tracer())

    def report(self, actor, news, time):
        self.heard.append((actor, news, time))
        self.over |= len(self.heard) >= self.enough

    def counts(self, account):
        return self.total


class Load:
    """Naming this as a plug-in makes a worker load the classes above."""
