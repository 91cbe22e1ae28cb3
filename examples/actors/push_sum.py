"""Push-sum (Kempe, Dobra and Gehrke, 2003). A node keeps half of its sum and weight, and sends half to a neighbour.

cliquegossip run zoo:Geant2012 --actor examples/actors/push_sum.py:PushSum
cliquegossip explore ring:3 --actor examples/actors/push_sum.py:PushSum --timers 1 \
    --at-rest examples/actors/push_sum.py:mass_is_kept
"""

import math

import cliquegossip as cg


class PushSum(cg.Actor):
    def __init__(self, period=0.1):
        self.period = period

    def on_start(self, node):
        self.first = self.sum = float(node.value[0])
        self.weight = 1.0
        node.report(self.sum)
        node.set_timer("push", self.period)

    def on_timer(self, node, name):
        if node.neighbours:
            self.sum, self.weight = self.sum / 2, self.weight / 2
            node.send(node.choose(node.neighbours), ("half", self.sum, self.weight))
        node.set_timer("push", self.period)

    def on_message(self, node, sender, message):
        _, part, weight = message
        self.sum, self.weight = self.sum + part, self.weight + weight
        if self.weight > 1e-300:  # under loss the weights drain away
            node.report(self.sum / self.weight)

    def answer(self, values):
        return [values[:, 0].mean()]


def mass_is_kept(actors):
    return math.isclose(sum(actor.sum for actor in actors), sum(actor.first for actor in actors), abs_tol=1e-9)
