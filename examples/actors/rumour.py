"""Rumour spreading. In each round every node calls one other: to tell it (push), to ask it (pull), or both.

cliquegossip run complete:1000 --actor examples/actors/rumour.py:Rumour --param mode=both
"""

import cliquegossip as cg

ROUND = 0.010


class Rumour(cg.Actor):
    def __init__(self, mode="push"):
        self.pushes, self.pulls = {"push": (True, False), "pull": (False, True), "both": (True, True)}[mode]

    def on_start(self, node):
        self.knows = self.knew = node.id == 0
        node.report(self.knows)
        node.set_timer("round", ROUND)

    def on_timer(self, node, name):
        self.knew = self.knows  # what it learns in one round, it passes on in the next
        if self.knew and self.pushes:
            node.send(self.peer(node), ("rumour",))
        if not self.knew and self.pulls:
            node.send(self.peer(node), ("ask",))
        node.set_timer("round", ROUND)

    def on_message(self, node, sender, message):
        if message == ("rumour",):
            self.knows = True
            node.report(1)
        elif self.knew:
            node.send(sender, ("rumour",))

    def peer(self, node):
        return node.choose(node.neighbours) if node.neighbours else ()

    def answer(self, values):
        return [1]


class Anywhere(Rumour):
    """The same on a complete graph of any size, with no links to store: run it on ring:100000."""

    overlay = True

    def peer(self, node):
        return (node.id + node.choose(range(1, node.count))) % node.count


class Bored(cg.Actor):
    """A spreader stops on meeting one who knows, so about a fifth of the nodes never hear."""

    def on_start(self, node):
        self.knows = False
        node.report(0)
        if node.id == 0:
            node.send(node.id, ("rumour",))

    def on_message(self, node, sender, message):
        if message == ("rumour",):
            if self.knows:
                return
            self.knows = True
            node.report(1)
            if sender != node.id:
                node.send(sender, ("news to me",))
        if node.neighbours:
            node.send(node.choose(node.neighbours), ("rumour",))
