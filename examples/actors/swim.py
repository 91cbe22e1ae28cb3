"""SWIM's failure detector (Das, Gupta and Motivala, 2002). Each period a node pings one member, then asks others to.

News of a failure rides on the pings and acks. A node reports how many it holds to have failed.

cliquegossip run complete:50 --actor examples/actors/swim.py:Swim --crash 7@2.5s --until 20s
"""

from dataclasses import dataclass

import cliquegossip as cg


@dataclass
class Ping:
    target: int
    route: tuple  # those whom the ack must pass on its way back, the asker first
    failed: set


class PingRequest(Ping):
    pass


class Ack(Ping):
    pass


class Swim(cg.Actor):
    def __init__(self, period=1.0, timeout=0.2, helpers=3):
        self.period, self.timeout, self.helpers = period, timeout, helpers

    def on_start(self, node):
        self.failed, self.awaited = set(), None
        node.report(0)
        node.set_timer("period", self.period)

    def on_timer(self, node, name):
        if name == "period" and self.awaited is not None:
            node.log(failed=self.awaited)
            self.learn(node, {self.awaited})
        members = [other for other in node.neighbours if other not in self.failed and other != self.awaited]
        if name == "timeout":
            helpers = node.random.sample(members, min(self.helpers, len(members)))
            node.send(helpers, PingRequest(self.awaited, (node.id,), self.failed))
        elif members:
            self.awaited = node.choose(members)
            node.send(self.awaited, Ping(self.awaited, (node.id,), self.failed))
            node.set_timer("timeout", self.timeout)
            node.set_timer("period", self.period)

    def on_message(self, node, sender, message):
        self.learn(node, message.failed)
        target, route = message.target, message.route
        if type(message) is PingRequest:
            node.send(target, Ping(target, (*route, node.id), self.failed))
        elif route:
            node.send(route[-1], Ack(target, route[:-1], self.failed))
        elif target == self.awaited:
            self.awaited = None
            node.cancel_timer("timeout")

    def learn(self, node, failed):
        self.failed |= failed
        node.report(len(self.failed))
