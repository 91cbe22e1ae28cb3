"""A sender's queue under --bandwidth, a skewed clock, and a crowded agenda."""

from random import Random

import pytest
from both_engines import ran_compiled
from support import CASES

import cliquegossip as cg
from cliquegossip.runtime.simulator import SimulatedAgenda

BURST = {"actor": f"{CASES}/queues.py:Burst", "bandwidth": "8kbit"}


class Lists(cg.Actor):
    """Like Burst and ToSelf together, in values that are compiled."""

    def on_start(self, node):
        for k in range(10 if node.id == 0 else 0):
            node.send((0, 1), [k] * 950)

    def on_message(self, node, sender, message):
        node.log(got=message[0])


@pytest.mark.parametrize(
    ("fault", "arrive"),
    [
        ({"crash": "1@1500ms"}, [0]),
        ({"crash": "1@1500ms+1s"}, [0, "new life"]),
        ({"partition": "1@1500ms"}, [0]),
        ({"partition": "1@0ms+500ms"}, list(range(10))),
        ({"partition": "1@2500ms+2s"}, [0, 1, *range(4, 10)]),
    ],
)
def test_a_fate_is_settled_as_the_message_leaves(fault, arrive):
    result = cg.run("complete:2", **BURST, **fault)
    assert [row["got"] for row in result.events] == arrive
    counts = result.summary["messages"]
    assert counts["lost"] == counts["sent"] - len(arrive)
    assert ran_compiled("complete:2", actor=Lists, bandwidth="8kbit", **fault)


def test_the_queue_is_empty_after_a_restart():
    result = cg.run("complete:2", crash="1@1500ms+1s", **BURST)
    assert result.events[-1]["time"] == pytest.approx(2.5 + 0.044 + 0.001)  # its 44 bytes, and the latency


def test_a_dead_node_sends_nothing_over_mqtt():
    result = cg.run("complete:2", actor=BURST["actor"], bandwidth="16kbit", crash="1@750ms", transport="mqtt")
    assert [row["got"] for row in result.events] == [0]


def test_a_message_to_oneself_takes_no_link():
    result = cg.run("complete:2", actor=f"{CASES}/queues.py:ToSelf", bandwidth="80kbit")
    assert [(row["got"], row["time"]) for row in result.events] == [("self", 0), ("word", 0.005)]


@pytest.mark.parametrize("medium", [None, "csma"])
def test_a_check_sees_queued_messages_in_flight(medium):
    def all_ten(actors):
        return len(actors.in_flight) + len(actors.events) == 10

    assert cg.run("complete:2", invariant=all_ten, medium=medium, **BURST).ok


@pytest.mark.parametrize("skew", ["1:3", "1:7", "1:0.3", "1:3@100ms+77ms", "1:1.7@333333333ns"])
def test_a_skewed_timer_is_never_early_by_its_own_clock(skew):
    result = cg.run("complete:2", actor=f"{CASES}/queues.py:Deadline", skew=skew)
    assert result.summary["steps"] == 2
    assert all(1 <= row["woke"] < 1 + 1e-8 for row in result.events)


def test_a_crowded_agenda_keeps_its_order():
    chance = Random(1)
    added = []
    done = []
    agenda = SimulatedAgenda(1000, lambda: None)

    def add(time):
        added.append((time, len(added)))
        agenda.add(time, 1, act, added[-1])

    def act(subject):
        done.append(subject)
        for _ in range(3 if len(added) < 50_000 else 0):
            add(agenda.now + chance.randrange(200))

    add(0)
    agenda.run()
    assert done == sorted(added)


def test_a_flood_on_six_nodes_is_refused():
    with pytest.raises(cg.InputError, match="a flood"):
        cg.run("complete:6", actor=f"{CASES}/idle.py:Flood")
