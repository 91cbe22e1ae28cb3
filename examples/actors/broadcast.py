"""Broadcast by push and anti-entropy, as in bimodal multicast (Birman and others, 1999).

A node pushes what its own clients gave it to everyone, in batches and only once. Gossip mends what that misses.

cliquegossip run complete:25 --actor examples/actors/broadcast.py:Broadcast --workload broadcast --rate 100 \
    --latency 100ms --until 20s
cliquegossip run complete:25 --actor examples/actors/broadcast.py:Broadcast --workload broadcast --rate 100 \
    --latency 100ms --until 20s --param batch=0.8 --param gossip=0.5
"""

import cliquegossip as cg


class Broadcast(cg.Actor):
    overlay = True

    def __init__(self, batch=0.05, gossip=0.08):
        self.batch, self.gossip = batch, gossip

    def on_start(self, node):
        self.lists = [[] for _ in range(node.count)]  # by the node at which they came in
        self.lists[node.id] = node.saved or []
        self.others = [other for other in range(node.count) if other != node.id]
        self.pushed, self.turn = len(self.lists[node.id]), node.id
        node.set_timer("gossip", self.gossip * node.random.random())

    def on_request(self, node, request):
        mine = self.lists[node.id]
        if request.op == "read":
            return node.reply(request, [x for part in self.lists for x in part])
        if self.pushed == len(mine):
            node.set_timer("push", self.batch)
        mine.append(request.args[0])
        node.save(mine)  # before the client is told
        node.reply(request)

    def on_timer(self, node, name):
        if name == "push":
            node.send(self.others, ("news", [(node.id, self.pushed, self.lists[node.id][self.pushed :])]))
            self.pushed = len(self.lists[node.id])
        elif self.others:
            self.turn += 1  # in turn and not by chance, so that a gap is mended in a known time
            node.send(self.others[self.turn % len(self.others)], ("have", [len(part) for part in self.lists]))
            node.set_timer("gossip", self.gossip)

    def on_message(self, node, sender, message):
        kind, body = message
        if kind == "news":
            for origin, at, values in body:
                if at <= len(self.lists[origin]):
                    self.lists[origin] += values[len(self.lists[origin]) - at :]
        elif lacks := [(origin, at, part[at:]) for origin, (at, part) in enumerate(zip(body, self.lists)) if part[at:]]:
            node.send(sender, ("news", lacks))
