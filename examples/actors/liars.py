"""Averaging among liars: W-MSR (LeBlanc, Zhang, Koutsoukos and Sundaram, 2013).

A node ignores the `liars` highest values above its own and the `liars` lowest below it. The honest nodes then agree on
a value within the range that they began with. With --param liars=0 the two liars carry them off.

cliquegossip run complete:9 --actor examples/actors/liars.py:Wary --actor 7,8=examples/actors/liars.py:Liar \
    --until 5s --invariant examples/actors/liars.py:stay_in_range
"""

import cliquegossip as cg


class Wary(cg.Actor):
    def __init__(self, liars=2):
        self.liars = liars

    def on_start(self, node):
        self.first = float(node.value[0])
        self.x, self.heard = self.first, {}
        node.report(self.x)
        node.set_timer("round", 0.1)

    def on_message(self, node, sender, message):
        self.heard[sender] = message[1]

    def on_timer(self, node, name):
        above = sorted((x for x in self.heard.values() if x > self.x), reverse=True)[self.liars :]
        below = sorted(x for x in self.heard.values() if x < self.x)[self.liars :]
        kept = [self.x, *above, *below]
        self.x = sum(kept) / len(kept)
        node.report(self.x)
        node.send(node.neighbours, ("value", self.x))
        node.set_timer("round", 0.1)


class Liar(cg.Actor):
    """Tells each neighbour another lie."""

    def on_start(self, node):
        self.on_timer(node, "lie")

    def on_timer(self, node, name):
        for neighbour in node.neighbours:
            node.send(neighbour, ("value", node.random.uniform(-100, 1000)))
        node.set_timer("lie", 0.1)

    def on_message(self, node, sender, message):
        pass


def stay_in_range(actors):
    honest = [actor for actor in actors if hasattr(actor, "first")]
    low, high = min(actor.first for actor in honest), max(actor.first for actor in honest)
    for actor in honest:
        assert low - 1e-9 <= actor.x <= high + 1e-9, f"{actor.x:.4g} is outside {low:.4g} to {high:.4g}"
