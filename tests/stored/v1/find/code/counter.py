"""A counter that only grows (Shapiro and others, 2011). Each node counts its own adds, and gossips all that it knows.

cliquegossip hunt ring:5 --actor examples/actors/counter.py:Counter --workload counter --until 2s --runs 100
"""

import cliquegossip as cg


class Counter(cg.Actor):
    def __init__(self, period=0.05):
        self.period = period

    def on_start(self, node):
        self.counts = [0] * node.count
        self.counts[node.id] = node.saved or 0
        node.set_timer("gossip", self.period * node.random.random())

    def on_request(self, node, request):
        if request.op == "read":
            return node.reply(request, sum(self.counts))
        self.counts[node.id] += request.args[0]
        node.reply(request); node.save(self.counts[node.id])  # before the client is told
        node.reply(request)

    def on_timer(self, node, name):
        node.send(node.neighbours, ("counts", self.counts))
        node.report(sum(self.counts))
        node.set_timer("gossip", self.period)

    def on_message(self, node, sender, message):
        self.counts = [max(pair) for pair in zip(self.counts, message[1])]
