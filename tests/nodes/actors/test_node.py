"""What the node handle does, against hand counts."""

import dataclasses
import enum
import itertools
import re
import tracemalloc
from collections import Counter, OrderedDict, defaultdict
from decimal import Decimal
from fractions import Fraction
from random import Random

import networkx as nx
import numpy as np
import pytest

import cliquegossip as cg
from cliquegossip.runtime import host


def actor(start=None, message=None, timer=None, **members):
    handlers = {"on_start": start, "on_message": message, "on_timer": timer}
    return type("Made", (cg.Actor,), {name: f for name, f in handlers.items() if f} | members)


def heard(self, node, sender, message):
    node.log(sender=sender, message=message)


def first_sends(*messages, to=1):
    return actor(lambda self, node: node.id or [node.send(to, message) for message in messages], heard)


@dataclasses.dataclass
class Parcel:
    items: list

    def __post_init__(self):
        self.length = len(self.items)


def test_a_node_knows_its_place():
    def start(self, node):
        node.log(seen=(node.id, node.name, node.count, node.neighbours, node.cliques, node.value.tolist(), node.saved))

    graph = nx.Graph([("a", "b"), ("b", "c"), ("a", "c"), ("c", "d")])
    result = cg.run(graph, actor=actor(start), values="index")
    *rest, cliques, value, saved = result.events[2]["seen"]
    assert (*rest, sorted(map(sorted, cliques)), value, saved) == (2, "c", 4, (0, 1, 3), [[0, 1, 2], [2, 3]], [3], None)
    assert (result.summary["status"], result.summary["steps"]) == ("finished", 0)
    assert result.states.tolist() == [[1], [2], [3], [4]]
    assert [(row["time"], row["node"]) for row in result.events] == [(0, name) for name in "abcd"]


def test_each_receiver_gets_its_own_copy_of_what_was_sent():
    def start(self, node):
        if node.id == 0:
            node.send(node.neighbours, parcel := Parcel([1, (2.0, None), {b"x"}, np.arange(2, dtype=np.int8)]))
            parcel.items.clear()

    def message(self, node, sender, parcel):
        self.got = repr(parcel.items)
        self.length = parcel.length
        parcel.items.clear()

    result = cg.run("ring:3", actor=actor(start, message))
    assert [(a.got, a.length) for a in result.actors[1:]] == [
        ("[1, (2.0, None), {b'x'}, array([0, 1], dtype=int8)]", 4)
    ] * 2
    counts = result.summary["messages"]
    assert (counts["sent"], counts["delivered"], counts["multicasts"], counts["by_kind"]) == (2, 2, 1, {"Parcel": 2})


def test_no_state_is_shared_between_nodes():
    class Keeper(cg.Actor):
        in_the_body = []  # noqa: RUF012

        def __init__(self):
            self.own = []

        def on_start(self, node):
            self.own.append(node.id)
            self.in_the_body.append(node.id)

    given = Keeper()
    assert [(a.own, a.in_the_body) for a in cg.run("ring:3", actor=given).actors] == [([n], [n]) for n in range(3)]
    assert given.own == Keeper.in_the_body == []


def test_bandwidth_charges_the_encoded_size_and_kinds_add_up():
    result = cg.run("ring:3", actor=first_sends(("big", bytes(1000)), ("small",), 5), bandwidth="8kbit", latency="0")
    counts = result.summary["messages"]
    assert counts["by_kind"] == {"big": 1, "int": 1, "small": 1}
    assert 1032 < counts["bytes_by_kind"]["big"] < 1050
    assert sum(counts["bytes_by_kind"].values()) == counts["bytes"]
    assert result.events[-1]["time"] == pytest.approx(counts["bytes"] / 1000)


def test_timers_fire_once_and_are_replaced_and_cancelled():
    def start(self, node):
        for name, seconds in (("moved", 1), ("cancelled", 2), (("kept", 1), 3), ("moved", 4)):
            node.set_timer(name, seconds)
        node.cancel_timer("cancelled")
        node.cancel_timer("never set")

    result = cg.run("ring:2", actor=actor(start, timer=lambda self, node, name: node.log(name=name, now=node.now)))
    assert [(row["now"], row["name"]) for row in result.events] == [(3, ("kept", 1))] * 2 + [(4, "moved")] * 2
    assert (result.summary["steps"], result.summary["sim_seconds"]) == (4, 4)


def test_links_lose_repeat_and_reorder_and_fifo_keeps_the_order():
    def got(**options):
        result = cg.run("ring:3", actor=first_sends(*range(1000)), latency="exp:5ms", **options)
        return [row["message"] for row in result.events], result.summary["messages"]

    assert sorted(shuffled := got()[0]) == list(range(1000)) != shuffled
    assert got(fifo=True)[0] == list(range(1000))
    arrived, counts = got(loss=0.3, duplicate=0.2)
    assert len(set(arrived)) == 1000 - counts["lost"] == pytest.approx(700, abs=50)
    assert len(arrived) - len(set(arrived)) == counts["duplicated"] == pytest.approx(140, abs=40)
    assert len(arrived) == counts["delivered"]


def test_a_message_to_oneself_is_instant_and_never_lost():
    assert cg.run("ring:3", actor=first_sends("hi", to=0), loss=1).events[0]["time"] == 0


def test_a_node_handles_one_message_at_a_time_under_compute():
    result = cg.run("ring:3", actor=first_sends("a", "b", "c"), compute="10ms", slow="2:3")
    assert [(row["time"], row["message"]) for row in result.events] == [(0.031, "a"), (0.061, "b"), (0.091, "c")]


def test_only_what_was_saved_outlives_a_crash():
    def start(self, node):
        if node.id == 1:
            node.log(saved=node.saved, fresh=not vars(self), drawn=(node.choose(range(10**9)), node.random.random()))
            self.lives = [*(node.saved or []), node.now]
            node.save(self.lives)
            self.lives.append("unsaved")
            node.set_timer("lost in the crash", 1.5)

    result = cg.run("ring:3", actor=actor(start), crash=["2@0ms+1s", "2@2s+1s"])
    assert [(row["time"], row["saved"], row["fresh"]) for row in result.events] == [(1, None, True), (3, [1], True)]
    assert len({x for row in result.events for x in row["drawn"]}) == 4
    assert result.summary["steps"] == 1


def test_draws_follow_from_the_seed_and_the_node():
    def start(self, node):
        self.drawn = [node.choose({"a", "b", "c"}) for _ in range(900)], node.random.random()

    first, again, other = ([a.drawn for a in cg.run("ring:2", actor=actor(start), seed=s).actors] for s in (1, 1, 2))
    assert first == again
    assert all(a[0] != b[0] and a[1] != b[1] for a, b in itertools.combinations(first + other, 2))
    assert all(250 < first[0][0].count(option) < 350 for option in "abc")


def test_direction_is_kept_only_when_asked_for():
    graph = nx.DiGraph([(0, 1), (1, 2), (2, 0)])
    kind = actor(lambda self, node: node.log(to=node.neighbours))
    assert [row["to"] for row in cg.run(graph, actor=kind, directed=True).events] == [(1,), (2,), (0,)]
    assert [row["to"] for row in cg.run(graph, actor=kind).events] == [(1, 2), (0, 2), (0, 1)]
    with pytest.raises(cg.InputError, match="not a neighbour"):
        cg.run(graph, actor=first_sends("hi", to=2), directed=True)
    with pytest.raises(cg.InputError, match="needs actor"):
        cg.run(graph, directed=True)


@pytest.mark.parametrize(
    ("latency", "seconds"),
    [("geo", 0.0001 + 6371 * np.radians(20) / 200_000), ("0,1,5\n1,2,7\n", 0.012), ("0,1,5\n1,2,7\n2,0,3\n", 0.003)],
)
def test_an_overlay_has_a_latency_where_there_is_no_link(latency, seconds, tmp_path):
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {n: {"longitude": 10 * n, "latitude": 30 * (n % 2)} for n in graph})
    if latency != "geo":
        (tmp_path / "links.csv").write_text(f"from,to,latency\n{latency}")
    kind = type("Far", (first_sends("hi", to=2),), {"overlay": True})
    result = cg.run(graph, actor=kind, latency=latency if latency == "geo" else "links.csv")
    assert result.events[0]["time"] == pytest.approx(seconds)
    assert "scheduler" not in str(result.summary["notes"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("raise SystemExit", "SystemExit"),
        ("node.send(3, 'hi')", "id 3 (node '4') is not a neighbour"),
        ("node.send(-1, 'hi')", "no node with id -1"),
        ("node.send('hi', 0)", "'hi' is no id"),
        ("node.send(0, [object()])", "cannot travel: it holds a object"),
        ("node.set_timer('t', -1)", "in the past"),
        ("node.set_timer('t', float('nan'))", "not a time"),
        ("node.set_timer(1, 't')", "a name and then a number"),
        ("node.choose([])", "no options"),
        ("node.report('1')", "a number or a list"),
        ("node.report([1, 2])", "a report of 2 numbers"),
        ("node.log(time=1)", "another name"),
        ("node.save(print)", "cannot be saved"),
    ],
)
def test_a_mistake_names_its_file_line_and_node(line, words, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import cliquegossip as cg\nclass Mine(cg.Actor):\n    def answer(self, values): return 7\n"
        f"    def on_start(self, node):\n        if node.id == 1: {line}\n"
    )
    with pytest.raises(cg.InputError, match=rf"mine.py, line 5: .*{re.escape(words)}.*at node '2'"):
        cg.run("ring:5", actor="mine.py:Mine")


async def _awaits_and_yields(self, node):
    yield


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (actor(on_mesage=heard), "Did you mean on_message"),
        (type("Bare", (cg.Actor,), {"start": lambda self, node: None}), "Did you mean on_start"),
        (actor(_awaits_and_yields), "with no yield"),
        (actor(lambda self, node: (yield)), "with no yield"),
        (actor(message=lambda self, node, message: None), r"must take \(self, node, sender, message\)"),
        (actor(answer=lambda self, values: values), "numbers of one report|a report of"),
        (cg.Protocol, "not a subclass of cliquegossip.Actor"),
    ],
)
def test_an_actor_that_cannot_work_is_refused(kind, words):
    with pytest.raises(cg.InputError, match=words):
        cg.run("ring:3", actor=kind, values="random:2")


@pytest.mark.parametrize(
    "option", [{"schedule": "random"}, {"exchange": "relay"}, {"evict_after": "1s"}, {"window": 2}]
)
def test_options_of_cliques_are_refused(option):
    with pytest.raises(cg.InputError, match=f"{next(iter(option))}.* is for clique protocols"):
        cg.run("ring:3", actor=cg.Actor, **option)


class Health(enum.Enum):
    SUSPECT = ("suspect", 1)


def test_kinds_of_numbers_and_dicts_arrive_as_they_were_sent():
    counts = defaultdict(int, {Health.SUSPECT: Fraction(1, 3**50)})
    messages = [Counter("aab"), OrderedDict(b=Decimal("0.10"), a=re.I | re.M), counts]
    got = [row["message"] for row in cg.run("ring:3", actor=first_sends(*messages)).events]
    assert (got, repr(got)) == (messages, repr(messages))
    with pytest.raises(cg.InputError, match="cannot travel: it holds a defaultdict with a function"):
        cg.run("ring:3", actor=first_sends(defaultdict(lambda: 0)))


def test_an_overlay_needs_no_links(tmp_path):
    hello = actor(lambda self, node: node.id or node.send(3, "hi"), heard, overlay=True)
    result = cg.run(nx.empty_graph(4), actor=hello, out="alone")
    assert [(row["node"], row["time"]) for row in result.events] == [(3, 0.001)]
    assert "in 4 parts" in result.summary["notes"][0]
    (tmp_path / "delays.csv").write_text("from,to,ms\n0,1,5\n2,3,5\n")
    with pytest.raises(cg.InputError, match=r"line \d+.*no route leads there"):
        cg.run(nx.Graph([(0, 1), (2, 3)]), actor=hello, latency="delays.csv")


def test_a_watchdog_that_is_always_put_off_holds_no_memory(monkeypatch):
    def timer(self, node, name):
        if name == "tick" and node.now < 5:
            node.set_timer("tick", 0.002)
            node.set_timer("watchdog", 100)
        else:
            node.log(name=name, held=tracemalloc.get_traced_memory()[0])

    def start(self, node):
        tracemalloc.start()
        timer(self, node, "tick")

    monkeypatch.setattr(host, "STALE_TIMERS", 50)
    try:
        events = cg.run("ring:2", actor=actor(start, timer=timer)).events
    finally:
        tracemalloc.stop()
    assert [(row["time"], row["name"]) for row in events] == [(5, "tick")] * 2 + [(104.998, "watchdog")] * 2
    assert events[0]["held"] < 500_000


def test_a_near_miss_gets_the_right_name():
    with pytest.raises(cg.InputError, match="Did you mean 'neighbours'"):
        cg.run("ring:3", actor=actor(lambda self, node: node.neighbors))
    with pytest.raises(cg.InputError, match="Pass it as"):
        cg.run("ring:3", protocol=actor())


def test_a_helper_may_be_named_like_a_handler():
    class Helped(cg.Actor):
        def on_start(self, node):
            self.receive(node)

        def receive(self, node):
            node.report(7)

    assert cg.run("ring:3", actor=Helped).states.tolist() == [[7]] * 3


def test_each_save_of_a_long_log_is_that_of_its_moment():
    seen = []

    class Saves(cg.Actor):
        def on_start(self, node):
            chance = Random(node.id)
            log = [(k, "entry") for k in range(200)]
            rows = {"a": [[0]] * 3}
            for turn in range(300):
                at = chance.randrange(len(log))
                change = chance.randrange(5)
                if change == 0:
                    log[at] = chance.choice([1, 1.0, True, [turn]])
                elif change == 1:
                    del log[max(at, 70) :]
                elif change == 2 and type(log[at]) is list:
                    log[at].append(turn)
                else:
                    log += [(turn,)] * 9
                    rows["a"].append([turn])
                node.save((turn, log, rows))
                written = repr((turn, log, rows))
                log.append("later")
                with pytest.raises(TypeError):
                    node.save((turn, log, {"a": [object()]}))
                seen.append(repr(node.saved) == written)

    cg.run("ring:3", actor=Saves)
    assert seen == [True] * 900
