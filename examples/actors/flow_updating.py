"""Flow Updating (Jesus, Baquero and Almeida, 2009). A node's estimate is its value less what flows out of it.

A message states a flow and does not move anything, so a lost one loses no mass.

cliquegossip run zoo:Geant2012 --actor examples/actors/flow_updating.py:FlowUpdating --loss 0.3
"""

import cliquegossip as cg


class FlowUpdating(cg.Actor):
    def __init__(self, period=0.1):
        self.period = period

    def on_start(self, node):
        self.flows = dict.fromkeys(node.neighbours, 0.0)
        self.estimates = dict.fromkeys(node.neighbours, 0.0)
        node.report(node.value[0])
        node.set_timer("round", self.period)

    def on_link(self, node, other, up):
        """What flowed over a link that has gone is taken back, at both of its ends."""
        self.flows[other] = self.estimates[other] = 0.0
        if not up:
            del self.flows[other], self.estimates[other]

    def on_timer(self, node, name):
        own = float(node.value[0]) - sum(self.flows.values())
        mean = (own + sum(self.estimates.values())) / (len(self.estimates) + 1)
        for other in node.neighbours:
            self.flows[other] += mean - self.estimates[other]
            self.estimates[other] = mean
            node.send(other, ("flow", self.flows[other], mean))
        node.report(mean)
        node.set_timer("round", self.period)

    def on_message(self, node, sender, message):
        _, flow, self.estimates[sender] = message
        self.flows[sender] = -flow

    def answer(self, values):
        return [values[:, 0].mean()]
