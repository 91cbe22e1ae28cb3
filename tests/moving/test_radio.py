import math

import networkx as nx
import pytest

import cliquegossip as cg

AIRTIME = 8 * 34 / 250_000  # of None


class Chatter(cg.Actor):
    def __init__(self, rate):
        self.rate = rate

    def on_start(self, node):
        node.set_timer(0, node.random.expovariate(self.rate))

    def on_timer(self, node, name):
        node.send(node.neighbours, None)
        self.on_start(node)


@pytest.mark.parametrize("load", [0.25, 0.5, 1])
def test_aloha_follows_abramsons_law(load):
    summary = cg.run("complete:40", actor=Chatter(load / 40 / AIRTIME), medium="aloha", until=f"{12 / load}s").summary
    arrived = summary["messages"]["delivered"] / summary["messages"]["sent"]
    assert arrived == pytest.approx(math.exp(-2 * load * 39 / 40), abs=0.02)


@pytest.mark.parametrize(
    ("medium", "graph", "collides"),
    [("csma", nx.complete_graph(5), False), ("csma", nx.path_graph(3), True), ("tdma", nx.petersen_graph(), False)],
)
def test_only_hidden_terminals_collide(medium, graph, collides):
    summary = cg.run(graph, actor=Chatter(40), medium=medium, until="5s").summary
    radio = summary["radio"]
    assert bool(radio["collisions"]) == collides and radio["transmissions"] > 400
    assert radio["airtime"] == pytest.approx(radio["transmissions"] * AIRTIME)
    assert radio["joules"] == pytest.approx(
        3 * (0.0174 * radio["airtime"] + 0.0188 * (5 * len(graph) - radio["airtime"]))
    )


@pytest.mark.parametrize("medium", ["aloha", "csma", "tdma"])
@pytest.mark.parametrize("exchange", ["ordered", "relay"])
def test_cliques_get_the_states_that_they_do_on_wires(medium, exchange):
    options = {"steps": 200, "exchange": exchange}
    aired, wired = cg.run("paper13", medium=medium, crash="4@20ms+30ms", **options), cg.run("paper13", **options)
    assert (aired.states == wired.states).all() and wired.summary["radio"] is None


def test_a_share_is_one_transmission():
    assert cg.run("complete:6", medium="tdma", steps=50).summary["radio"]["transmissions"] == 300


@pytest.mark.parametrize("options", [{"values": "random:10"}, {"bandwidth": "9.6kbit"}])
def test_hidden_terminals_with_long_frames_do_not_collide_for_ever(options):
    assert cg.run("paper13", medium="csma", tol=1e-2, **options).ok
