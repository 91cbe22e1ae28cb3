import contextlib
import http.client
import json
import re
import signal
import socket
from urllib.parse import urlsplit

import browsing
import numpy as np
import pytest
from playwright.sync_api import expect
from support import ROOT, refusal, started, summary_of, wait_for
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import cliquegossip as cg

expect.set_options(timeout=60_000)


@contextlib.contextmanager
def live(*arguments):
    with started("run", *arguments, "--json", "--out", "out", "--live") as process:
        yield process, next(line for line in process.stderr if "Watch it" in line).split()[-1]


@contextlib.contextmanager
def opened(url):
    with browsing.opened(url, viewport={"width": 1280, "height": 900}) as page:
        expect(page.locator("h1")).to_have_text("Running")
        yield page


def press(page, name):
    page.get_by_role("button", name=name).first.press("Enter")


def values(page):
    return np.array(page.evaluate("document.querySelector('#network .figure').data[4].marker.color"))


def stopped(process):
    process.send_signal(signal.SIGINT)
    return summary_of(process)


def replays():
    return np.array_equal(
        cg.run("out/scenario.toml").states[:, 0], np.loadtxt("out/states.csv", delimiter=",", skiprows=1, usecols=1)
    )


@pytest.mark.slow
def test_crash_rafts_leader_and_see_another():
    with live("complete:5", "--actor", f"{ROOT}/examples/actors/raft.py:Raft", "--speed", 0.3) as (process, url):
        with opened(url) as page:
            expect(page.locator("#log")).to_contain_text("elected")
            leader = re.search(r"node (\d)", page.locator("#log").inner_text())[1]
            page.get_by_label("Node", exact=True).select_option(label=leader)
            expect(page.locator("#node")).to_contain_text("role = 'leader'")
            press(page, "Crash")
            expect(page.locator("#log")).to_contain_text(re.compile(rf"node [^{leader}]: elected"))
            press(page, "Recover")
            expect(page.locator("#node")).to_contain_text("role = 'follower'")
        steps = stopped(process)["steps"]
    again = cg.run("out/scenario.toml")
    assert again.summary["steps"] == steps and len({row["node"] for row in again.events}) == 2


@pytest.mark.slow
def test_split_geant_and_mend_it():
    actor = f"{ROOT}/examples/actors/push_pull.py:PushPull"
    with live("zoo:Geant2012", "--actor", actor, "--speed", 0.001) as (process, url):
        with opened(url) as page:
            press(page, "Split off")
            page.get_by_label("Speed").fill("300")
            page.get_by_label("Speed").press("Enter")
            wait_for(lambda: 2 <= len(set(values(page).round(4))) < 9)  # the other half falls into several parts
            press(page, "Heal all")
            wait_for(lambda: np.ptp(values(page)) < 1e-4)
        stopped(process)
    assert replays()


@pytest.mark.slow
def test_kill_a_worker_and_end_with_the_simulators_states():
    with live("paper13", "--transport", "mqtt", "--latency", "250ms") as (process, url), opened(url) as page:
        expect(page.locator("[data-key=steps]")).not_to_have_text("0")
        press(page, "Crash")
        press(page, "Kill worker 1")
        expect(page.get_by_text("Kill worker 1 (running, 1 restarts)")).to_be_visible()
        press(page, "Recover")
        assert summary_of(process)["mqtt"]["worker_restarts"] == 1
    assert (np.loadtxt("out/states.csv", delimiter=",", skiprows=1, usecols=1) == cg.run("paper13").states[:, 0]).all()


def test_only_its_own_page_is_served_and_what_was_done_replays():
    with live("paper13", "--exchange", "delta", "--pace", "lockstep", "--speed", 0.02) as (process, url):
        place = urlsplit(url)
        for path, headers, status in [
            ("/", {}, 403),
            (url[url.index("/?") :], {"Host": "a.example"}, 403),
            (url[url.index("/?") :], {}, 200),
        ]:
            (client := http.client.HTTPConnection(place.netloc)).request("GET", path, headers=headers)
            assert client.getresponse().status == status
        with pytest.raises(InvalidStatus):
            connect(url.replace("http", "ws"), origin="http://a.example", proxy=None)
        with connect(url.replace("http", "ws"), proxy=None, max_size=None) as tab:

            def do(what, nodes=(), value=0, until=lambda frame: True):
                tab.send(json.dumps({"do": what, "nodes": nodes, "value": value}))
                return wait_for(lambda: until(frame := json.loads(tab.recv())) and frame)

            do("crash", ["junk"])
            do("loss", value=0.3, until=lambda frame: frame["tiles"]["lost"] != "0")
            do("cut", [0, 1], until=lambda frame: frame["drops"])
            do("heal", until=lambda frame: not frame["drops"])
            before = do("hold", until=lambda frame: frame["status"] == "Paused")["tiles"]["steps"]
            do("step", until=lambda frame: frame["status"] == "Paused" and int(frame["tiles"]["steps"]) > int(before))
        assert stopped(process)["status"] == "interrupted"
    assert replays()


def test_watching_changes_no_result_and_a_port_in_use_is_named():
    assert (
        cg.run("paper13", loss=0.1, live=True, speed=1e3).states.tolist() == cg.run("paper13", loss=0.1).states.tolist()
    )
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in refusal("run", "paper13", "--live", taken.getsockname()[1])
