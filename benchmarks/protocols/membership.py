"""SWIM's membership (Das, Gupta and Motivala, 2002): a node that is suspected clears itself with a new incarnation."""

import cliquegossip as cg

ALIVE, SUSPECT, DEAD = range(3)


class Membership(cg.Actor):
    def on_start(self, node):
        self.view = dict.fromkeys(range(node.count), (0, ALIVE))  # each member's incarnation and state
        self.awaited = None
        self.turn = node.id
        node.set_timer("period", node.random.uniform(0.01, 0.05))

    def on_timer(self, node, name):
        if name != "period":
            _, member, incarnation = name
            self.learn(node, member, (incarnation, DEAD))
            return
        node.set_timer("period", 0.05)
        if self.awaited is not None:
            self.learn(node, self.awaited, (self.view[self.awaited][0], SUSPECT))
        members = list(node.neighbours)
        self.turn += 1
        self.awaited = members[self.turn % len(members)] if members else None
        if members:
            node.send(self.awaited, ("ping", self.view))

    def on_message(self, node, sender, message):
        kind, view = message
        for member, news in view.items():
            self.learn(node, member, news)
        if kind == "ping":
            node.send(sender, ("ack", self.view))
        elif sender == self.awaited:
            self.awaited = None

    def learn(self, node, member, news):
        if news <= self.view[member]:
            return
        incarnation, state = news
        if member == node.id and state != ALIVE:
            self.view[member] = incarnation + 1, ALIVE
            return
        self.view[member] = news
        if state == SUSPECT:
            node.set_timer(("confirm", member, incarnation), 0.1)


def all_alive(actors):
    for node, actor in enumerate(actors):
        doubted = [member for member, (_, state) in actor.view.items() if state != ALIVE]
        assert not doubted, f"id {node} does not hold id {doubted} to be alive"
