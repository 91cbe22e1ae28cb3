"""The order of events, where many are pending and many tie. The interpreter has an agenda of its own."""

import pytest
from both_engines import ran_compiled

import cliquegossip as cg


class Restless(cg.Actor):
    """Its delays lie on a coarse grid at each of several scales, so events tie and new ones fall among the sorted."""

    overlay = True

    def __init__(self, scales, turns):
        self.scales = scales
        self.turns = turns

    def on_start(self, node):
        self.go_on(node)
        self.go_on(node)

    def on_timer(self, node, name):
        node.log(timer=name)
        self.go_on(node)

    def on_message(self, node, sender, message):
        node.log(sender=sender, message=message)
        self.go_on(node)

    def go_on(self, node):
        self.turns -= 1
        if self.turns < 0:
            return
        node.set_timer(node.choose(range(4)), node.choose(self.scales) * node.choose(range(12)))
        what = node.choose(range(4))
        if what == 0:
            node.send(node.id, self.turns)
        elif what == 1:
            node.send(node.choose(range(node.count)), self.turns)


@pytest.mark.long_run
@pytest.mark.parametrize("nodes", [40, 1100])
@pytest.mark.parametrize("scales", [(1e-9, 1e-6), (1e-5, 1e-3, 0.1), (1e-8, 1e-4, 1.0, 100.0)])
@pytest.mark.parametrize("latency", ["0", "1ms", "uniform:0ms:2ms"])
def test_events_come_in_the_interpreter_s_order(nodes, scales, latency):
    crashes = ["3@2us+1ms", "5@3ms+0.4s"]
    assert ran_compiled(f"ring:{nodes}", actor=Restless(scales, 8000 // nodes), latency=latency, crash=crashes)
