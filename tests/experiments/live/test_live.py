"""The live server and what a person's commands do, without a browser."""

import http.client
import json
import socket
import time
from urllib.parse import urlsplit

import pytest
from support import ROOT, refusal, summary_of
from watching import RAFT, bare_tab, live, replays, stopped, stored_states
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import cliquegossip as cg


def test_only_its_own_page_is_served_on_any_loopback_port():
    with live("paper13") as (process, url):
        place = urlsplit(url)
        path = url[url.index("/?") :]
        for asked, headers, status in [
            ("/", {}, 403),
            (path, {"Host": "a.example"}, 403),
            (path, {"Host": "localhost.a.example:9000"}, 403),
            (path, {"Host": "localhost:9000", "Origin": "http://localhost:9001"}, 403),
            (path, {"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
            (path, {}, 200),
            (f"/report{path[1:]}", {}, 404),
        ]:
            client = http.client.HTTPConnection(place.netloc)
            client.request("GET", asked, headers=headers)
            assert client.getresponse().status == status
        with pytest.raises(InvalidStatus):
            connect(url.replace("http", "ws"), origin="http://a.example", proxy=None)
        assert stopped(process)["steps"] == 0  # it was still waiting for a page


def test_a_slow_reader_gets_the_whole_page():
    with live("paper13") as (_, url), socket.socket() as reader:
        place = urlsplit(url)
        reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        reader.connect((place.hostname, place.port))
        reader.sendall(f"GET /?{place.query} HTTP/1.1\r\nHost: {place.netloc}\r\n\r\n".encode())
        time.sleep(1)
        response = http.client.HTTPResponse(reader)
        response.begin()
        assert response.read().endswith(b"</html>\n")


def test_what_was_done_replays():
    with live("paper13", "--exchange", "delta", "--pace", "lockstep", "--speed", 0.02) as (process, url):
        with bare_tab(url) as do:
            do("crash", ["junk"])
            do("loss", value=0.3, until=lambda frame: frame["tiles"]["lost"] != "0")
            do("cut", [0, 1], until=lambda frame: frame["drops"])
            do("heal", until=lambda frame: not frame["drops"])
            before = do("hold", until=lambda frame: frame["status"] == "Paused")["tiles"]["steps"]
            do("step", until=lambda frame: frame["status"] == "Paused" and int(frame["tiles"]["steps"]) > int(before))
        assert stopped(process)["status"] == "interrupted"
    assert replays()


def test_a_run_that_was_broken_and_then_converged_replays_to_the_same_counts():
    with live("paper13") as (process, url), bare_tab(url) as do:
        do("crash", [3], until=lambda frame: frame["down"] and frame["tiles"]["lost"] != "0")
        do("recover", [3], until=lambda frame: not frame["down"])
        do("speed", value=1e6, until=lambda frame: frame["status"].startswith("Converged"))
        assert json.loads(process.stdout.readline())["status"] == "converged"  # it is printed while the page stays
        assert process.poll() is None
    assert replays()


def test_an_eviction_is_told():
    with live("ring:8", "--evict-after", "5ms", "--speed", 0.03) as (_, url), bare_tab(url) as do:
        do("crash", [2], until=lambda frame: frame["evicted"] == [2])
        assert do("recover", [2], until=lambda frame: not frame["down"])["faults"] == ["Evicted for good: node 3"]
        assert "Evicted: 3." in do("speed", value=1e6, until=lambda frame: frame.get("final"))["detail"]


def test_watching_changes_no_result_and_a_port_in_use_is_named():
    with live("paper13", "--loss", 0.1, "--speed", 1e3) as (process, url), bare_tab(url):
        summary = json.loads(process.stdout.readline())
    plain = cg.run("paper13", loss=0.1)
    assert (stored_states().tolist(), summary["messages"]) == (plain.states[:, 0].tolist(), plain.summary["messages"])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in refusal("run", "paper13", "--live", taken.getsockname()[1])


@pytest.mark.slow
def test_with_no_page_a_script_still_ends():
    with live(*RAFT, "--until", "60s") as (process, _):  # which takes a quarter of an hour to watch
        assert summary_of(process)["sim_seconds"] == 60


@pytest.mark.slow
def test_a_great_speed_leaves_it_listening():
    actor = f"{ROOT}/examples/actors/raft.py:Raft"
    with live("complete:5", "--actor", actor, "--until", "100h", "--speed", 1e9) as (_, url), bare_tab(url) as do:
        do("choose", [0], until=lambda frame: frame["log"])
        do("hold", until=lambda frame: frame["status"] == "Paused")
