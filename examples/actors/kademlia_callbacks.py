"""Kademlia (Maymounkov and Mazières, 2002), with plain handlers, which are compiled. `kademlia.py` uses await.

Each node joins, refreshes its buckets, stores a value, and looks up another. It reports 1 once it has found that.

cliquegossip run ring:2000 --actor examples/actors/kademlia_callbacks.py:Kademlia --latency internet --loss 0.02
"""

import hashlib
import heapq
from collections import defaultdict, deque
from dataclasses import dataclass, field
from functools import cache

import cliquegossip as cg

BITS = 160


@cache
def key_of(name):
    """Nodes and values have their places among the same keys."""
    return int.from_bytes(hashlib.sha1(str(name).encode()).digest())


@dataclass
class Find:
    serial: int
    key: int


@dataclass
class Found:
    serial: int
    contacts: list
    value: bytes | None


@dataclass
class Store:
    key: int
    value: bytes


@dataclass
class Lookup:
    purpose: str
    key: int
    began: float
    closest: list
    asked: set = field(default_factory=set)
    awaited: set = field(default_factory=set)
    hops: int = 0

    def learn(self, contacts, k):
        self.closest += [other for other in contacts if other not in self.asked and other not in self.closest]
        self.closest.sort(key=lambda other: key_of(other) ^ self.key)
        del self.closest[k:]


class Kademlia(cg.Actor):
    """One peer of the table, with its buckets and the look-ups that it has under way."""

    overlay = True

    def __init__(self, k=8, alpha=3, timeout=1.0, phase=20.0):
        self.k = k  # contacts in a bucket, and copies of a value
        self.alpha = alpha  # questions at a time
        self.timeout = timeout
        self.phase = phase  # seconds in which all nodes do one thing

    def on_start(self, node):
        self.buckets = defaultdict(deque)  # by the length of the distance. In each, the last seen comes last
        self.stored = {}
        self.lookups = {}
        self.serial = 0
        node.report(0)
        for turn, purpose in enumerate(("join", "refresh", "put", "get")):
            node.set_timer(purpose, self.phase * (2 * turn + node.id / node.count))

    def answer(self, values):
        return [1]

    def on_timer(self, node, name):
        match name:
            case "join":
                self.meet(node, node.random.randrange(node.id) if node.id else 1)
                self.begin(node, "join", key_of(node.id))
            case "refresh":
                self.begin(node, "refresh", key_of(node.id))
                for bits in range(min(self.buckets), BITS + 1):
                    self.begin(node, "refresh", key_of(node.id) ^ node.random.getrandbits(bits))
            case "put":
                self.begin(node, "put", key_of(f"value {node.id}"))
            case "get":
                self.begin(node, "get", key_of(f"value {(node.id + node.count // 2) % node.count}"))
            case serial, silent if serial in self.lookups:
                lookup = self.lookups[serial]
                lookup.awaited.discard(silent)
                if silent in lookup.closest:
                    lookup.closest.remove(silent)
                self.go_on(node, serial)

    def on_message(self, node, sender, message):
        self.meet(node, sender)
        match message:
            case Find(serial, key):
                node.send(sender, Found(serial, self.closest(key), self.stored.get(key)))
            case Store(key, value):
                self.stored[key] = value
            case Found(serial, contacts, value):
                node.cancel_timer((serial, sender))
                if serial in self.lookups:
                    self.hear(node, serial, sender, contacts, value)

    # Contacts

    def meet(self, node, other):
        bucket = self.buckets[(key_of(node.id) ^ key_of(other)).bit_length()]
        if other in bucket:
            bucket.remove(other)
        if len(bucket) < self.k:
            bucket.append(other)

    def closest(self, key):
        contacts = (other for bucket in self.buckets.values() for other in bucket)
        return heapq.nsmallest(self.k, contacts, key=lambda other: key_of(other) ^ key)

    # A look-up

    def begin(self, node, purpose, key):
        self.serial += 1
        self.lookups[self.serial] = Lookup(purpose, key, node.now, self.closest(key), asked={node.id})
        self.go_on(node, self.serial)

    def hear(self, node, serial, sender, contacts, value):
        lookup = self.lookups[serial]
        lookup.awaited.discard(sender)
        lookup.hops += 1
        if lookup.purpose == "get" and value is not None:
            del self.lookups[serial]
            node.log(took=node.now - lookup.began, answers=lookup.hops)
            node.report(1)
        else:
            lookup.learn(contacts, self.k)
            self.go_on(node, serial)

    def go_on(self, node, serial):
        lookup = self.lookups[serial]
        for other in lookup.closest:
            if other not in lookup.asked and len(lookup.awaited) < self.alpha:
                lookup.asked.add(other)
                lookup.awaited.add(other)
                node.send(other, Find(serial, lookup.key))
                node.set_timer((serial, other), self.timeout)
        if not lookup.awaited:
            del self.lookups[serial]
            if lookup.purpose == "put":
                node.send(lookup.closest, Store(lookup.key, node.random.randbytes(32)))
