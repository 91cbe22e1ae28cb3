"""Cyclon (Voulgaris, Gavidia and van Steen, 2005). Nodes swap parts of their views, until these are random samples.

cliquegossip run smallworld:500:8:0 --actor examples/actors/cyclon.py:Cyclon --until 30s
"""

import cliquegossip as cg


class Cyclon(cg.Actor):
    overlay = True

    def __init__(self, size=8, swap=4):
        self.size, self.swap = size, swap

    def on_start(self, node):
        self.view = dict.fromkeys(node.neighbours[: self.size], 0)  # each peer's age
        self.offered, self.first = {}, set(node.neighbours)
        node.report(0)
        node.set_timer("shuffle", node.random.random())

    def on_timer(self, node, name):
        self.view = {peer: age + 1 for peer, age in self.view.items()}
        if self.view:
            oldest = max(self.view, key=self.view.get)
            del self.view[oldest]  # so a dead peer is forgotten
            self.offered = self.sample(node, self.swap - 1)
            node.send(oldest, ("offer", self.offered | {node.id: 0}))
        node.set_timer("shuffle", 1.0)

    def on_message(self, node, sender, message):
        kind, entries = message
        given = self.sample(node, self.swap) if kind == "offer" else self.offered
        if kind == "offer":
            node.send(sender, ("reply", given))
        spare = [peer for peer in given if peer in self.view and peer not in entries]
        for peer, age in entries.items():
            if peer != node.id and peer not in self.view:
                if len(self.view) >= self.size and spare:
                    del self.view[spare.pop()]
                if len(self.view) < self.size:
                    self.view[peer] = age
        if self.view:
            node.set_neighbours(self.view)  # for the layers above, in a cg.Stack
        node.report(len(self.view.keys() - self.first) / self.size)  # the part of the view that is new

    def sample(self, node, count):
        return dict(node.random.sample(list(self.view.items()), min(count, len(self.view))))
