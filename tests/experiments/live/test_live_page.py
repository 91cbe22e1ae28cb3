"""The live page in a browser."""

import json
import re
import signal
import tomllib
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect
from support import ROOT, wait_for
from watching import RAFT, enter, live, opened, pick, press, replays, stopped, stored_states, tile

import cliquegossip as cg

pytestmark = pytest.mark.slow
ACTORS = """
import cliquegossip as cg

class Ticks(cg.Actor):
    def on_start(self, node):
        self.note = "<img src=x onerror=alert(1)>"
        node.log(started=node.id)
        node.set_timer(0, 0.1)
    def on_timer(self, node, name):
        node.send(node.neighbours, ("tick",))
        node.set_timer(0, 0.1)
    def on_message(self, node, sender, message):
        pass

class Raises(Ticks):
    def on_message(self, node, sender, message):
        1 / 0

class Lies(Ticks):
    def on_request(self, node, request):
        node.reply(request, -7 if request.op == "read" else True)
"""


@pytest.fixture(autouse=True)
def _actors(_own_folder):
    Path("own.py").write_text(ACTORS)


def attribute(page, name):
    return page.locator("#node tr", has=page.get_by_role("cell", name=name, exact=True)).locator("td")


def colour_at(page, node):
    """Return the pixel in the middle of that node."""
    code = "([x, y]) => [...network.pen.getImageData(x * devicePixelRatio, y * devicePixelRatio, 1, 1).data]"
    return page.evaluate(code, page.evaluate(f"network.points[{node}]"))


def test_see_who_leads_crash_it_and_see_another():
    with live(*RAFT, "--speed", 0.3) as (process, url):
        with opened(url) as page:
            expect(page.locator("#log")).to_contain_text("elected")
            leader = int(re.search(r"node (\d)", page.locator("#log").inner_text())[1])
            follower = leader % 5 + 1
            expect(page.locator("#node-key")).to_contain_text("leader")
            expect(page.locator("#message-key")).to_contain_text("append")
            wait_for(lambda: colour_at(page, leader - 1) != colour_at(page, follower - 1))

            x, y = page.evaluate(f"network.points[{follower - 1}]")
            page.locator("canvas").click(position={"x": x, "y": y})
            expect(page.locator("#node h3")).to_have_text(f"Node {follower} (id {follower - 1})")
            expect(attribute(page, "leader")).to_have_text(["leader", str(leader - 1), f"node {leader}"])
            pick(page, "Colour by", "term")
            expect(page.locator("#node-key b")).to_have_text("term")

            pick(page, "Node", str(leader))
            press(page, "Crash")
            expect(page.locator("#log")).to_contain_text(re.compile(rf"node [^{leader}] \(id \d\): elected"))
            press(page, "Recover")
            expect(attribute(page, "role").nth(1)).to_have_text("'follower'")
        steps = stopped(process)["steps"]
    again = cg.run("out/scenario.toml")
    assert again.summary["steps"] == steps and len({row["node"] for row in again.events}) == 2


def test_it_waits_for_the_page_stays_and_leads_to_the_report():
    with live("paper13", "--speed", 1) as (process, url):
        with opened(url, "Converged") as page:
            summary = json.loads(process.stdout.readline())
            page.reload()
            expect(tile(page, "steps")).to_have_text(str(summary["steps"]))
            expect(tile(page, "sent")).to_have_text(f"{summary['messages']['sent']:,}")
            expect(tile(page, "right")).to_have_text("100%")
            crash = page.get_by_role("button", name="Crash")
            expect(crash).to_be_disabled()
            assert float(crash.evaluate("button => getComputedStyle(button).opacity")) < 0.6
            pick(page, "Node", "7")
            expect(page.locator("#node h3")).to_have_text("Node 7")
            with page.context.expect_page() as report:
                page.get_by_role("link", name="Open the report").click()
            expect(report.value.locator("h1")).to_have_text(page.inner_text("h1"))
            report.value.locator("#convergence svg").first.wait_for()
        assert process.wait(60) == 0


def test_by_default_a_person_can_follow():
    with live("paper13") as (_, url), opened(url) as page:
        assert 0.161 / float(page.get_by_label("Speed").input_value()) > 20  # seconds for the whole run


@pytest.mark.parametrize(
    ("flags", "status", "detail"),
    [
        ("own.py:Lies --workload register --until 1s", "Violated", "register fails"),
        ("own.py:Raises", "Failed", "ZeroDivisionError"),
    ],
)
def test_a_bad_end_is_told(flags, status, detail):
    with live("ring:3", "--speed", 2, "--actor", *flags.split()) as (_, url), opened(url, status) as page:
        expect(page.locator("header.bad")).to_contain_text(detail)
        expect(page.get_by_role("button", name="Crash")).to_be_disabled()


def test_a_stopped_or_killed_process_is_not_running():
    with live("ring:3", "--actor", "own.py:Ticks", "--until", "1h") as (process, url), opened(url) as page:
        process.send_signal(signal.SIGSTOP)
        expect(page.locator("h1")).to_contain_text("No word")
        process.send_signal(signal.SIGCONT)
        expect(page.locator("h1")).to_have_text("Running")
        process.kill()
        expect(page.locator("h1")).to_have_text("The run is gone.")


def test_a_reload_loses_nothing_and_each_tab_has_its_own_node():
    with live("paper13") as (_, url), opened(url) as page:
        other = page.context.new_page()
        other.goto(url)
        pick(page, "Node", "5")
        pick(other, "Node", "9")
        enter(page, "Speed", "0.002")
        enter(page, "More loss", "20")
        expect(other.get_by_label("More loss")).to_have_value("20")
        points = "document.querySelector('#course .figure').data[0]?.x ?? []"
        earlier = wait_for(lambda: len(found := page.evaluate(points)) > 3 and found)

        page.reload()
        expect(page.locator("#node h3")).to_have_text("Node 5")
        expect(page.get_by_label("Speed")).to_have_value("0.002")
        expect(page.get_by_label("More loss")).to_have_value("20")
        assert wait_for(lambda: page.evaluate(points))[:3] == earlier[:3]
        press(page, "Crash")
        expect(other.locator("#faults")).to_contain_text("node 5 is down")
        expect(other.locator("#node h3")).to_have_text("Node 9")


def test_what_cannot_be_done_gets_a_message_and_flags_are_listed():
    flags = ["--actor", "own.py:Ticks", "--until", "1h", "--crash", "4@0s+30min", "--pause", "5@20min+1s"]
    with live("ring:6", *flags) as (_, url), opened(url, width=375) as page:
        expect(page.locator("#faults")).to_contain_text("Holds: at 0 ns, node 4 crashes")
        expect(page.locator("#faults")).to_contain_text("To come: at 1,200 s, node 5 pauses")
        notice = page.get_by_role("alert")
        enter(page, "More loss", "150")
        expect(notice).to_contain_text("from 0 to 100")
        expect(page.get_by_label("More loss")).to_have_value("0")
        enter(page, "Speed", "0")
        expect(notice).to_contain_text("The speed must be")
        pick(page, "Its link to", "3")
        press(page, "Cut")
        expect(notice).to_have_text("There is no link between node 1 and node 3.")
        pick(page, "Node", "4")
        press(page, "Recover")
        expect(notice).to_contain_text("ends at its own time")
        pick(page, "Node", "1")
        pick(page, "Label with", "note")
        expect(page.locator("#node")).to_contain_text("<img")
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_crash_and_recover_in_a_pause():
    with live("ring:3", "--actor", "own.py:Ticks", "--until", "1h") as (process, url), opened(url) as page:
        expect(page.locator("#log")).to_contain_text("started=2")
        press(page, "Pause")
        expect(page.locator("h1")).to_have_text("Paused")
        press(page, "Crash")
        press(page, "Recover")
        wait_for(lambda: page.inner_text("#log").count("started=0") == 2)
        expect(page.locator("h1")).to_have_text("Paused")
        press(page, "Go on")
        sent = tile(page, "sent").inner_text()
        expect(tile(page, "sent")).not_to_have_text(sent)
        stopped(process)
    assert [row["started"] for row in cg.run("out/scenario.toml").events] == [0, 1, 2, 0]


def test_moving_nodes_move():
    flags = ["--actor", "own.py:Ticks", "--move", "waypoint:0.05", "--until", "1h"]
    with live("geometric:20:0.3", *flags) as (_, url), opened(url) as page:
        first = wait_for(lambda: page.evaluate("network.points"))
        places = page.evaluate("frame.positions")
        wait_for(lambda: np.abs(np.subtract(page.evaluate("frame.positions"), places)).max() > 0.02)
        assert page.evaluate("network.points") != first


def test_all_of_2000_nodes_are_drawn_and_half_are_split_off():
    actor = f"{ROOT}/examples/actors/rumour.py:Rumour"
    with live("grid:40x50", "--actor", actor, "--speed", 0.001) as (process, url), opened(url) as page:
        press(page, "Split off")
        expect(page.locator("#faults")).to_contain_text("996 more")
        enter(page, "Speed", "10")
        expect(tile(page, "right")).to_have_text("50%")
        assert len({tuple(point) for point in page.evaluate("network.points")}) == 2000
        wait_for(lambda: colour_at(page, 1) != colour_at(page, 1999))
        stopped(process)
    assert stored_states().sum() == 1000
    assert replays()


def test_over_mqtt_it_is_paced_and_its_numbers_are_the_summarys():
    with live("paper13", "--transport", "mqtt", "--loss", 0.1) as (process, url), opened(url) as page:
        expect(tile(page, "lost")).not_to_have_text(re.compile("^[0–]$"))
        assert page.inner_text("h1") == "Running"
        press(page, "Crash")
        press(page, "Kill worker 1")
        expect(page.get_by_text("Kill worker 1 (running, 1 restarts)")).to_be_visible()
        press(page, "Recover")
        summary = json.loads(process.stdout.readline())
        expect(page.locator("h1")).to_contain_text("Converged")
        expect(tile(page, "time")).to_have_text(f"{summary['sim_seconds']:.4g} s")
        expect(tile(page, "lost")).to_have_text(f"{summary['messages']['lost']:,}")
    assert summary["mqtt"]["worker_restarts"] == 1
    assert tomllib.loads(Path("out/scenario.toml").read_text())["pace"] == "every:50ms"
    assert (stored_states() == cg.run("paper13").states[:, 0]).all()
