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


@pytest.mark.slow
@pytest.mark.parametrize("load", [0.25, 0.5, 1])
def test_aloha_follows_abramsons_law(load):
    summary = cg.run("complete:40", actor=Chatter(load / 40 / AIRTIME), medium="aloha", until=f"{12 / load}s").summary
    arrived = summary["messages"]["delivered"] / summary["messages"]["sent"]
    assert arrived == pytest.approx(math.exp(-2 * load * 39 / 40), abs=0.02)


@pytest.mark.parametrize(
    ("medium", "graph", "collides"),
    [("csma", nx.complete_graph(5), True), ("csma", nx.path_graph(3), True), ("tdma", nx.petersen_graph(), False)],
)
def test_all_but_tdma_collide(medium, graph, collides):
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
    aired = cg.run("paper13", medium=medium, crash="4@20ms+30ms", **options)
    wired = cg.run("paper13", **options)
    assert (aired.states == wired.states).all() and wired.summary["radio"] is None


def test_a_share_is_one_transmission():
    assert cg.run("complete:6", medium="tdma", steps=50).summary["radio"]["transmissions"] == 300


@pytest.mark.parametrize("options", [{"values": "random:10"}, {"bandwidth": "9.6kbit"}])
def test_hidden_terminals_with_long_frames_do_not_collide_for_ever(options):
    assert cg.run("paper13", medium="csma", tol=1e-2, **options).ok


class Once(cg.Actor):
    """The first `senders` each send one message of `size` bytes, each tenth of a second, to the last node."""

    def __init__(self, senders, size=34):
        self.senders = senders
        self.size = size

    def on_start(self, node):
        if node.id < self.senders:
            self.on_timer(node, 0)

    def on_timer(self, node, name):
        node.send(node.count - 1, None if self.size == 34 else bytes(self.size - 36))
        node.set_timer(0, 0.1)

    def on_message(self, node, sender, message):
        node.log(after=round(node.now % 0.1 * 1e6))


def test_a_lone_sender_backs_off_senses_and_turns_round():
    result = cg.run("complete:2", actor=Once(1), medium="csma", until="19950ms")
    waits = {row["after"] - round(AIRTIME * 1e6) for row in result.events}
    assert waits == {320 * slots + 128 + 192 for slots in range(8)}


def test_two_neighbours_collide_when_they_draw_the_same_back_off():
    summary = cg.run("complete:3", actor=Once(2), medium="csma", until="399950ms").summary
    assert summary["radio"]["collisions"] / summary["messages"]["sent"] == pytest.approx(1 / 8, abs=0.02)


def test_a_long_message_is_several_frames():
    result = cg.run("complete:2", actor=Once(1, 1000), medium="csma", until="99ms")
    radio = result.summary["radio"]
    assert (result.summary["messages"]["bytes"], radio["transmissions"], len(result.events)) == (1000, 8, 1)
    assert radio["airtime"] == pytest.approx(8 * 1000 / 250_000)
    assert result.events[0]["after"] >= 32_000 + 8 * 320


def test_a_message_needs_all_of_its_frames():
    hidden = nx.empty_graph(3)
    hidden.add_edges_from([(0, 2), (1, 2)])
    summary = cg.run(hidden, actor=Once(2, 1000), medium="csma", until="1s").summary
    assert summary["messages"]["delivered"] == 0 < summary["radio"]["collisions"]


def test_a_stalled_run_lasts_as_long_as_it_sends():
    summary = cg.run("complete:3", medium="csma", crash="1@10ms").summary
    assert summary["status"] == "stalled"
    assert summary["radio"]["airtime"] <= summary["sim_seconds"]
