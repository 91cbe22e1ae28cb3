"""One suite for every transport, on tiny actors of its own: SimPy, the embedded broker and Mosquitto."""

from pathlib import Path

import pytest

from cliquegossip.basics.names import Names
from cliquegossip.engines.explorer.checks import Checks
from cliquegossip.engines.explorer.search import search
from cliquegossip.engines.explorer.world import Budget, Transitions
from cliquegossip.inputs.plugins.loading import load_named
from cliquegossip.runtime.faults.flags import BY_FLAG
from cliquegossip.runtime.faults.sources import Faults
from cliquegossip.runtime.links.latency import parse_latency
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.links.loss import Loss
from cliquegossip.runtime.mqtt.address import Address
from cliquegossip.runtime.mqtt.coordinator import Deployment
from cliquegossip.runtime.mqtt.launch import run_over_mqtt
from cliquegossip.runtime.simulator import simulate

TINY = Path(__file__).with_name("tiny.py")
MS = 1_000_000
Tiny = load_named(f"{TINY}:Tiny")
Collecting = load_named(f"{TINY}:Collecting")


def system(kind, count=0, latency="1ms", loss=0, duplicate=0, crash=(), partition=(), until=None):
    names = Names(3)
    links = Links(parse_latency(latency), Loss(loss), duplicate, None, 7)
    listed = [
        fault
        for flag, specs in (("crash", crash), ("partition", partition))
        for spec in specs
        for fault in BY_FLAG[flag].parse(spec, names)
    ]
    return Tiny(names=names, links=links, faults=Faults(tuple(listed)), until=until, kind=kind, count=count)


@pytest.fixture(params=["simpy", pytest.param("embedded", marks=pytest.mark.slow), "mosquitto"])
def carry(request, mosquitto):
    def carry(carried, enough=10**9):
        monitor = Collecting(enough)
        if request.param == "simpy":
            simulate(carried, monitor)
            return monitor.heard, monitor.total
        address = Address.parse(mosquitto().url) if request.param == "mosquitto" else None
        settings = Deployment(address, None, 2, 0, True, [f"{TINY}:Load"], 60, 15, 0, lambda line: None)
        return monitor.heard, run_over_mqtt(carried, monitor, settings).counts

    return carry


def test_the_seed_decides_which_messages_arrive_and_they_are_counted(carry):
    rough = {"latency": "uniform:5ms:9ms", "loss": 0.3, "duplicate": 0.2, "until": 1000 * MS}
    heard, counts = carry(system("Caller", 200, **rough))
    simulate(system("Caller", 200, **rough), simulated := Collecting())
    assert sorted(item[:2] for item in heard) == sorted(item[:2] for item in simulated.heard)
    assert (counts.sent, counts.multicasts, counts.bytes, counts.by_kind) == (400, 200, 400 * 32, {"token": 400})
    assert (90 < counts.lost < 150, 30 < counts.duplicated < 85) == (True, True)
    assert len(heard) == 400 - counts.lost + counts.duplicated
    assert min(time for *_, time in heard) >= 5 * MS


def test_a_timer_fires_once_unless_it_is_replaced_or_cancelled_or_its_actor_is_down(carry):
    heard, _ = carry(system("Sleeper", crash=["3@0ms"], until=1000 * MS))
    assert sorted(item[:2] for item in heard) == [(0, "kept"), (0, "moved"), (1, "kept"), (1, "moved")]
    assert all(time >= {"kept": 40, "moved": 80}[key] * MS for _, key, time in heard)


def test_reliable_delivery_outlasts_loss_repeats_crashes_and_partitions(carry):
    faults = {"crash": ["2@10ms+30ms", "1@60ms+10ms"], "partition": ["3@5ms+60ms:in"]}
    heard, counts = carry(system("Relay", 40, loss=0.3, duplicate=0.3, **faults), enough=40)
    assert sorted((hop, node) for node, hop, _ in heard) == [(hop, hop % 3) for hop in range(40)]
    assert counts.by_kind["token"] > 50


@pytest.mark.parametrize("drops", [0, 1])
def test_the_explorer_carries_them_too(drops):
    """Each of two tokens is on its way or not, for each of two receivers; a drop leaves fewer on their way."""
    transitions = Transitions(system("Caller", 2), None)
    finding = search(Checks(transitions), transitions.initial(Budget(drops))[0], 1000, lambda states: False)
    assert (finding.complete, finding.states) == (True, 2**4 + drops * (2**4 - 1))
