"""Stories of runs that are small enough to tell by hand."""

import json
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import cliquegossip as cg


class Voter(cg.Actor):
    """Nodes 1 and 3 each ask node 2 for its vote. All chatter meanwhile, to no end."""

    def on_start(self, node):
        self.vote = None
        self.heard = 0
        node.set_timer("chat", 0.003)
        if node.id in (0, 2):
            node.set_timer("stand", 0.01 + 0.02 * node.id)

    def on_timer(self, node, name):
        if name == "chat":
            node.send(node.neighbours, ("chat",))
            node.set_timer("chat", 0.003)
        else:
            node.send(1, ("ask", node.name))

    def on_message(self, node, sender, message):
        if message[0] == "chat":
            self.heard += 1
        elif message[0] == "ask" and self.vote is None:
            self.vote = message[1]
            node.send(sender, ("<b>yes</b>",))
        elif message[0] != "ask":
            node.log(elected=True)


def one_leader(actors):
    return len(actors.events) < 2


OPTIONS = {"actor": Voter, "invariant": one_leader, "crash": "2@20ms+1ms", "delay": "3,2@50ms+1ms:5ms", "until": "1s"}


def test_it_has_both_sides_of_the_conflict_and_none_of_the_chatter():
    story = cg.run("complete:4", **OPTIONS).summary["violation"]["story"]
    assert [line.strip() for line in story if " id " not in line] == [
        "10 ms  node 1 wakes for timer 'stand': sends ask to node 2",
        "11 ms  node 2 gets ('ask', '1') from node 1: vote None → '1'; sends <b>yes</b> to node 1",
        "12 ms  node 1 gets ('<b>yes</b>',) from node 2: logs elected=True",
        "20 ms  node 2 crashes and is back at 21 ms",
        "21 ms  node 2 starts again: it has forgotten all but its save, so vote '1' → None, heard 18 → 0",
        "50 ms  messages from node 3 to node 2 come 5 ms late, for 1 ms",
        "50 ms  node 3 wakes for timer 'stand': sends ask to node 2",
        "56 ms  node 2 gets ('ask', '3') from node 3, sent at 50 ms: vote None → '3'; sends <b>yes</b> to node 3",
        "57 ms  node 3 gets ('<b>yes</b>',) from node 2: logs elected=True",
        "57 ms  one_leader fails",
    ]


def test_the_folder_has_all_of_it_and_the_chart_a_row_for_each_event():
    cg.run("complete:4", out="found", **OPTIONS)
    whole = Path("found/story.txt").read_text("utf-8")
    assert "heard 17 → 18" in whole and "logs elected=True" in whole
    page = Path("found/report.html").read_text("utf-8")
    figures = json.loads(re.search(r'id="figures">(.*?)</script>', page)[1])
    layout = figures["story"][0][1]["layout"]
    assert [note["y"] for note in layout["annotations"]] == list(range(7))
    assert [note["text"] for note in layout["annotations"]][1:3] == ["('ask', '1')", "('&lt;b&gt;yes&lt;/b&gt;',)"]
    assert page.index('id="story"') < page.index('id="violation"')


@pytest.mark.slow
def test_the_chart_can_be_exported():
    cg.run("complete:4", out="found", **OPTIONS)
    cg.report("found", figures="svg")
    assert any("story" in path.name for path in Path("found").rglob("*.svg"))


def test_a_crash_between_an_answer_and_its_save():
    class Hasty(cg.Actor):
        def on_start(self, node):
            self.total = node.saved or 0

        def on_request(self, node, request):
            if request.op == "add":
                self.total += request.args[0]
            node.reply(request, self.total if request.op == "read" else None)
            node.save(self.total)

    class Proxy(cg.Actor):
        def on_request(self, node, request):
            node.refuse(request)

    found = cg.hunt("complete:2", actor={"*": Proxy, "1": Hasty}, workload="counter", until="1s", runs=200, jobs=1)
    assert re.search(r"is asked to add\(\d\)#\d+: total \d+ → \d+; answers None to add\S+; and crashes here", found)
    assert "it has forgotten all but its save, so total" in found and len(found.splitlines()) < 40


def test_telling_it_leaves_no_second_trace(capsys):
    class Loud(Voter):
        def on_start(self, node):
            super().on_start(node)
            starts.append(node.id)
            print("started")

    starts = []
    result = cg.run("complete:4", **OPTIONS | {"actor": Loud})
    assert starts == [0, 1, 2, 3, 1] and capsys.readouterr().out == "started\n" * 5
    assert any("gets ('ask', '3')" in line for line in result.summary["violation"]["story"])
    assert "__getattribute__" not in vars(Loud)


def test_a_run_that_does_not_repeat_gets_no_invented_story():
    class Once(Voter):
        def on_start(self, node):
            super().on_start(node)
            if node.id == 0:
                node.set_timer("stand", 0.01 + next(delays))

    delays = iter([0, 0.002, 0.004])
    story = cg.run("complete:4", **OPTIONS | {"actor": Once}).summary["violation"]["story"]
    assert "12 ms  node 1 logs elected=True" in "\n".join(story) and not any(" gets " in line for line in story)


@pytest.mark.parametrize("message", ["ask", 7, b"ask", [1, 2], {"term": 1}, (1, 2), None])
def test_a_message_with_no_kind_is_told_by_its_content_and_not_its_type(message):
    class Plain(cg.Actor):
        def on_start(self, node):
            if node.id == 0:
                node.send(1, message)

        def on_message(self, node, sender, message):
            node.log(got=True)

    run = cg.run("complete:2", actor=Plain, invariant=lambda actors: not actors.events)
    assert f"sends {message!r} to node 2" in run.summary["violation"]["story"][0]


def story_of(actor, network="complete:2", **options):
    return "\n".join(cg.run(network, actor=actor, **options).summary["violation"]["story"])


@dataclass(slots=True, eq=False)
class Box:
    n: int = 0


def changing(first, change):
    class Changing(cg.Actor):
        __slots__ = ("x",)

        def on_start(self, node):
            self.x = first()
            if node.id == 0:
                node.send(1, "go")

        def on_message(self, node, sender, message):
            change(self)
            self.is_changed = True

    return Changing


def unchanged(actors):
    return not hasattr(actors[1], "is_changed")


@pytest.mark.parametrize(
    ("first", "change", "words"),
    [
        (Box, lambda actor: setattr(actor.x, "n", 1), "x.n 0 → 1"),
        (lambda: SimpleNamespace(n=0), lambda actor: setattr(actor.x, "n", 1), "x.n 0 → 1"),
        (lambda: (Box(), 5), lambda actor: setattr(actor.x[0], "n", 1), "x ({'n': 0}, 5) → ({'n': 1}, 5)"),
        (lambda: {Box()}, lambda actor: setattr(next(iter(actor.x)), "n", 1), "x [{'n': 0}] → [{'n': 1}]"),
        (bytearray, lambda actor: actor.x.extend(b"a"), "x b'' → b'a'"),
        (lambda: Fraction(1, 2), lambda actor: setattr(actor, "x", actor.x / 2), "x Fraction(1, 2) → Fraction(1, 4)"),
        (lambda: np.float64(3), lambda actor: setattr(actor, "x", (1, 2)), "x 3.0 → (1, 2)"),
        (lambda: 17e8 + 0.1234567, lambda actor: setattr(actor, "x", actor.x + 1), "1700000000.123 → 1700000001.123"),
        (lambda: 0.12345678, lambda actor: setattr(actor, "x", 0.12345679), "x changes, and is still about 0.123457"),
        (lambda: 2**20000, lambda actor: setattr(actor, "x", actor.x * 2), "→ a number of 20002 bits"),
    ],
)
def test_a_change_is_seen_in_any_ordinary_state(first, change, words):
    assert words in story_of(changing(first, change), invariant=unchanged)


def test_a_value_that_cannot_be_written_does_not_lose_the_violation():
    actor = changing(dict, lambda actor: actor.x.update({10**5000: 1}))
    assert "unchanged fails" in story_of(actor, invariant=unchanged)


class Thrice(cg.Actor):
    def on_start(self, node):
        self.got = 0
        if node.id == 0:
            node.set_timer("send", 0.01)

    def on_timer(self, node, name):
        for _ in range(3):
            node.send(1, "a")

    def on_message(self, node, sender, message):
        self.got += 1


def all_came(actors):
    return actors[1].got == 3


def test_it_counts_the_losses_among_like_messages():
    run = cg.run("complete:2", actor=Thrice, at_end=all_came, loss=0.5, seed=4)
    assert run.actors[1].got == 2
    assert "sends 'a' to node 2 (1 of 3 lost)" in "\n".join(run.summary["violation"]["story"])


def test_it_tells_of_the_message_that_a_crashed_node_has_missed():
    story = story_of(Thrice, at_end=all_came, crash="2@10500us+5ms")
    assert "sends 'a' to node 2 (3 of 3 lost)" in story and "node 2 starts again" in story


def test_two_layers_of_one_class_are_told_apart():
    story = story_of(cg.Stack(Thrice, Thrice), invariant=lambda actors: not actors[1].layers[1].got)
    assert "Thrice#2.got 0 → 1" in story


def test_a_restart_tells_what_is_gone_and_claims_nothing_of_what_it_cannot_see():
    class Promising(cg.Actor):
        def on_start(self, node):
            self.boots = (node.saved or 0) + 1
            node.save(self.boots)
            node.set_timer("promise", 0.01)

        def on_timer(self, node, name):
            self.promised = 3

    story = story_of(Promising, invariant=lambda actors: actors[0].boots < 2, crash="1@20ms+1ms")
    assert "it has forgotten all but its save, so boots 1 → 2, promised 3 is gone" in story

    hidden = changing(lambda: iter(range(5)), lambda actor: next(actor.x))
    story = story_of(hidden, at_end=lambda actors: actors[0].x is None, crash="2@500us+100us")
    assert "node 2 starts again" in story and "nothing" not in story
