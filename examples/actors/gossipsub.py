"""GossipSub, libp2p's broadcast, on one topic. It follows the specifications of versions 1.0 and 1.2, without scores.

Each node keeps a mesh among its neighbours, and pushes whole messages to that. It tells some of the others which
messages it has, so that they can ask for what they have missed. With `lazy` it only announces a message to its mesh,
and a node asks one announcer at a time, as in the draft of version 2.0.

cliquegossip run regular:1000:35 --actor examples/actors/gossipsub.py:GossipSub --latency internet \
    --upload 50Mbit --download 50Mbit --until 10s --collect delay --param lazy=true
"""

from collections import deque

import cliquegossip as cg

MESH = 8
LEAST_MESH = 6
MOST_MESH = 12
GOSSIP = 6  # so many are told of a message at each heartbeat
GOSSIP_FACTOR = 0.25  # or that part of the others, if that is more
HISTORY = 6  # heartbeats for which a message is kept
GOSSIP_HISTORY = 3  # and for which it is spoken of


class GossipSub(cg.Actor):
    """One peer of the topic."""

    def __init__(self, size=131_072, messages=1, lazy=False, heartbeat=None, timeout=1.0, publisher=0, start=3.0):
        """The `publisher` sends that many messages of `size` bytes at the time `start`, when the meshes have formed."""
        self.size = size
        self.messages = messages
        self.lazy = lazy
        self.heartbeat = heartbeat or (1.5 if lazy else 0.7)
        self.timeout = timeout
        self.publisher = publisher
        self.start = start

    def on_start(self, node):
        self.mesh = set()
        self.seen = set()
        self.history = deque([[]], HISTORY)  # the messages of each heartbeat, with the newest first
        self.holders = {}  # by message, the peers that have said that they have it
        self.to_ask = {}  # by message that has been asked for, the announcers that are next in turn
        self.duplicates = 0
        node.set_timer("heartbeat", node.random.uniform(0, self.heartbeat))
        if node.id == self.publisher and node.now <= self.start:
            node.set_timer("publish", self.start - node.now)

    def on_timer(self, node, name):
        if name == "heartbeat":
            self.keep_the_mesh(node)
            self.gossip(node)
            node.set_timer("heartbeat", self.heartbeat)
        elif name == "publish":
            for number in range(self.messages):
                self.spread(node, number, node.id)
        else:  # the message of that number has not come in time
            self.ask_the_next(node, name)

    def on_message(self, node, sender, message):
        kind, body = message
        if kind == "message":
            self.receive(node, sender, body)
        elif kind == "graft":
            self.mesh.add(sender)
        elif kind == "prune":
            self.mesh.discard(sender)
        elif kind == "idontwant":
            self.holders.setdefault(body, set()).add(sender)
        elif kind == "iannounce":
            self.hear_of(node, sender, body)
        elif kind == "ihave":
            self.answer_gossip(node, sender, body)
        elif kind == "ineed":
            node.send(sender, ("message", body), size=self.size)
        elif kind == "iwant":
            for number in body:
                if any(number in window for window in self.history):
                    node.send(sender, ("message", number), size=self.size)

    # The heartbeat

    def keep_the_mesh(self, node):
        if len(self.mesh) < LEAST_MESH:
            others = [peer for peer in node.neighbours if peer not in self.mesh]
            joining = node.random.sample(others, min(len(others), MESH - len(self.mesh)))
            self.mesh.update(joining)
            node.send(joining, ("graft", None))
        elif len(self.mesh) > MOST_MESH:
            leaving = node.random.sample(sorted(self.mesh), len(self.mesh) - MESH)
            for peer in leaving:
                self.mesh.remove(peer)
            node.send(leaving, ("prune", None))

    def gossip(self, node):
        recent = [number for window in list(self.history)[:GOSSIP_HISTORY] for number in window]
        if recent:
            others = [peer for peer in node.neighbours if peer not in self.mesh]
            count = min(len(others), max(GOSSIP, int(GOSSIP_FACTOR * len(others))))
            node.send(node.random.sample(others, count), ("ihave", tuple(recent)))
        self.history.appendleft([])

    # A message

    def receive(self, node, sender, number):
        if number in self.seen:
            self.duplicates += 1
            node.log(duplicate=number)
            return
        node.log(message=number, delay=node.now - self.start)
        node.cancel_timer(number)
        self.to_ask.pop(number, None)
        if not self.lazy:
            node.send([peer for peer in sorted(self.mesh) if peer != sender], ("idontwant", number))
        self.spread(node, number, sender)

    def spread(self, node, number, sender):
        self.seen.add(number)
        self.history[0].append(number)
        holders = self.holders.pop(number, ())
        lacking = [peer for peer in sorted(self.mesh) if peer != sender and peer not in holders]
        if self.lazy:
            node.send(lacking, ("iannounce", number))
        else:
            node.send(lacking, ("message", number), size=self.size)

    def answer_gossip(self, node, sender, numbers):
        wanted = [number for number in numbers if number not in self.seen]
        if wanted:
            node.send(sender, ("iwant", tuple(wanted)))

    def hear_of(self, node, sender, number):
        if number in self.seen:
            return
        self.holders.setdefault(number, set()).add(sender)
        if number in self.to_ask:
            self.to_ask[number].append(sender)
        else:
            self.to_ask[number] = deque([sender])
            self.ask_the_next(node, number)

    def ask_the_next(self, node, number):
        if self.to_ask[number]:
            node.send(self.to_ask[number].popleft(), ("ineed", number))
            node.set_timer(number, self.timeout)
        else:
            del self.to_ask[number]
