"""Stories of runs that are small enough to tell by hand."""

import json
import re
from pathlib import Path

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
        "21 ms  node 2 starts again: it has forgotten vote '1' → None, heard 18 → 0",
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
    assert "it has forgotten total" in found and len(found.splitlines()) < 40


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
