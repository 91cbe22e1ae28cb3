"""Users' actors in the explorer, on cases small enough to work out by hand."""

import itertools
from collections import deque

import pytest
from support import ROOT

import cliquegossip as cg

EXAMPLES = f"{ROOT}/examples/actors"
MASS = {"timers": 1, "at_rest": f"{EXAMPLES}/push_sum.py:mass_is_kept"}


class Listing(cg.Actor):
    def __init__(self, messages="abc"):
        self.messages = messages
        self.got = deque()

    def on_start(self, node):
        for message in self.messages * (node.id == 0):
            node.send(1, message)

    def on_message(self, node, sender, message):
        self.got.append(message)


def at_rest(actor, read, **options):
    found = set()
    assert cg.explore("ring:2", actor=actor, at_rest=lambda all: found.add(read(all)) or True, **options)["complete"]
    return found


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize(
    ("messages", "options", "expected"),
    [
        ("abc", {}, set(map("".join, itertools.permutations("abc")))),
        ("abc", {"fifo": True}, {"abc"}),
        ("aa", {}, {"aa"}),
        ("ab", {"drops": 1}, {"ab", "ba", "a", "b"}),
        ("ab", {"duplicates": 1, "fifo": True}, {"ab", "aab", "abb"}),
    ],
)
def test_every_order_of_deliveries_is_met(messages, options, expected, full):
    assert at_rest(Listing(messages), lambda actors: "".join(actors[1].got), full=full, **options) == expected


def test_every_choice_is_met_and_timers_are_bounded_at_each_node():
    class Chooser(cg.Actor):
        def on_start(self, node):
            self.node = node
            self.word = node.choose("xy")
            node.set_timer("again", 1)

        def on_timer(self, node, name):
            self.word += node.choose({"a", "b"})
            node.set_timer("again", 1)

    words = [first + "".join(rest) for first in "xy" for n in range(3) for rest in itertools.product("ab", repeat=n)]
    assert at_rest(Chooser, lambda actors: (actors[0].word, actors[1].word), timers=2) == set(
        itertools.product(words, words)
    )


@pytest.mark.parametrize("saves_first", [True, False])
def test_a_crash_can_fall_between_a_send_and_a_save(saves_first):
    class Store(cg.Actor):
        def on_start(self, node):
            self.stored = node.saved
            self.confirmed = False
            if node.id == 0:
                node.send(1, "keep")

        def on_message(self, node, sender, message):
            self.stored = self.confirmed = True
            if message == "keep":
                for act in (lambda: node.save(True), lambda: node.send(0, "kept"))[:: 1 if saves_first else -1]:
                    act()

    found = cg.explore("ring:2", actor=Store, crashes=1, invariant=lambda a: not a[0].confirmed or bool(a[1].stored))
    assert found["ok"] == found["complete"] == saves_first


def test_an_invariant_sees_what_is_on_its_way_and_cannot_spoil_it():
    def whole(actors):
        got = actors[1].got
        got.extend(message for sender, receiver, message in actors.in_flight if (sender, receiver) == (0, 1))
        return sorted(got) == list("abc") and all(actors.up)

    assert cg.explore("ring:2", actor=Listing, invariant=whole)["states"] == 1 + 3 + 6 + 6
    assert cg.explore("ring:2", actor=Listing, invariant=whole, drops=1)["counterexample"] == [
        "node 2 misses 'a' from node 1"
    ]
    assert not cg.explore("ring:2", actor=Listing(""), invariant=lambda actors: actors.up[0], kills=1)["ok"]


def test_push_pull_loses_mass_and_the_counterexample_replays():
    found = cg.explore("ring:3", actor=f"{EXAMPLES}/push_pull.py:PushPull", values="index", out="found", **MASS)
    assert "sends ('push', 1.0) to node 2" in found["counterexample"][0]
    for stored in ("found", found):
        again = cg.explore(replay=stored)
        assert (again["violation"], again["counterexample"]) == (found["violation"], found["counterexample"])


@pytest.mark.parametrize("full", [False, True])
def test_push_sum_keeps_mass_until_a_message_is_lost(full):
    options = {"actor": f"{EXAMPLES}/push_sum.py:PushSum", "full": full, **MASS}
    found = cg.explore("ring:3", **options)
    assert (found["ok"], found["complete"], found["not_covered"]) == (True, True, [])
    assert "misses ('half'" in cg.explore("ring:3", drops=1, **options)["counterexample"][-1]


def test_the_result_says_what_it_did_not_cover():
    class Timely(cg.Actor):
        def on_start(self, node):
            self.x = node.now + node.random.random()

    assert cg.explore("ring:2", actor=Timely)["not_covered"] == ["node.now", "node.random"]


def test_a_search_with_endless_timers_says_so_early(capsys):
    class Ticking(cg.Actor):
        ticks = 0

        def on_start(self, node):
            node.set_timer("tick", 1)

        def on_timer(self, node, name):
            self.ticks += 1
            self.on_start(node)

    assert not cg.explore("ring:2", actor=Ticking, max_states=15_000, full=True)["complete"]
    assert capsys.readouterr().err.count("--timers K") == 1
