"""Naive push-pull averaging: two nodes swap values and each takes the mean. It is wrong when exchanges overlap.

cliquegossip explore ring:3 --actor examples/actors/push_pull.py:PushPull --timers 1 \
    --at-rest examples/actors/push_sum.py:mass_is_kept
"""

import cliquegossip as cg


class PushPull(cg.Actor):
    def __init__(self, turns="in turn"):
        self.at_random = {"in turn": False, "random": True}[turns]  # either way, once a second on average

    def on_start(self, node):
        self.first = self.sum = float(node.value[0])
        node.report(self.sum)
        node.set_timer("exchange", node.random.expovariate(1) if self.at_random else node.id / node.count)

    def on_timer(self, node, name):
        if node.neighbours:
            node.send(node.choose(node.neighbours), ("push", self.sum))
        node.set_timer("exchange", node.random.expovariate(1) if self.at_random else 1.0)

    def on_message(self, node, sender, message):
        kind, theirs = message
        if kind == "push":
            node.send(sender, ("pull", self.sum))
        self.sum = (self.sum + theirs) / 2
        node.report(self.sum)

    def answer(self, values):
        return [values[:, 0].mean()]
