"""Real node processes, over UDP and through real brokers."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import psutil
import pytest
from fleets import Node, agree, write_peers
from support import ROOT, free_port, listening, refusal, started, wait_for

ACTORS = """
import cliquegossip as cg

class Counts(cg.Actor):
    def on_start(self, node):
        print("no JSON")
        node.save((node.saved or 0) + 1)
        with open(node.folder / "starts", "a") as file:
            file.write("x")
        node.report([node.saved, len((node.folder / "starts").read_text())])

class Quick(cg.Actor):
    count = 0
    def on_start(self, node):
        self.on_timer(node, 0)
    def on_timer(self, node, name):
        self.count += 1
        node.report(self.count)
        if self.count < 600:
            node.set_timer(0, 0.002)

class Raises(cg.Actor):
    def on_value(self, node):
        1 / 0
"""
UDP = ["--peers", "peers.csv"]


@pytest.fixture(autouse=True)
def ports(_own_folder):
    Path("own.py").write_text(ACTORS)
    return write_peers(range(1, 5))


@pytest.mark.parametrize("way", ["udp", "mqtt"])
@pytest.mark.slow
def test_a_fleet_follows_the_mean_of_those_that_are_up(way, mosquitto):
    broker = mosquitto() if way == "mqtt" else None
    talking = ["--broker", broker.url, "--run", "kitchen"] if broker else UDP
    with contextlib.ExitStack() as stack:

        def start(name, value):
            return stack.enter_context(Node("ring:4", "--as", name, "--value", value, *talking))

        one, two, three = start(1, 10), start(2, 20), start(3, 60)
        agree([one, two, three], 30)
        four = start(4, -10)
        agree([one, two, three, four], 20)
        two.feed("warm")
        two.feed("24.0")
        two.process.stdin.close()
        agree([one, two, three, four], 21)
        assert "'warm' is not a number" in two.said

        three.kill()
        if broker:
            broker.stop()
            wait_for(lambda: "is gone" in one.said)
            broker.start()
        agree([one, two, four], 8)
        three = start(3, 4)
        agree([one, two, three, four], 7)
        for node in (one, two, three, four):
            node.process.terminate()
            assert node.process.wait(20) == 0


@pytest.mark.slow
def test_plain_json_in_and_out_of_the_embedded_broker():
    port = str(free_port())
    topic = "cliquegossip/v1/fleet/nodes/{}".format
    Path("rooms.csv").write_text("from,to\nhall/+#,Küche\n", "utf-8")
    talking = ["--broker", f"mqtt://127.0.0.1:{port}"]
    tool = ["-h", "127.0.0.1", "-p", port, "-t"]
    with Node("rooms.csv", "--as", "hall/+#", *talking) as hall:
        wait_for(lambda: "connection refused" in hall.said)
        with started("broker", "--port", port) as broker, Node("rooms.csv", "--as", "Küche", "--value", 3, *talking):
            wait_for(lambda: "Connected" in hall.said)
            assert "in use" in refusal("broker", "--port", port)
            assert {c.laddr.ip for c in psutil.Process(broker.pid).net_connections()} == {"127.0.0.1"}
            assert not hall.lines
            for payload, mean in (("21", 12), ('{"value": 7}', 5), ("[1]", 2)):
                subprocess.run(["mosquitto_pub", *tool, topic("hall%2F%2B%23/value"), "-m", payload], check=True)
                agree([hall], mean)
            told = subprocess.check_output(["mosquitto_sub", *tool, topic("K%C3%BCche/estimate"), "-C", "1"])
            assert json.loads(told)["estimate"] == pytest.approx([2])
            broker.terminate()
            assert broker.wait(20) == 0
            assert not listening(int(port))


def test_what_the_actor_saves_outlives_a_kill():
    for life in (1, 2):
        with Node("ring:4", "--as", 1, *UDP, "--actor", "own.py:Counts", "--state", "state") as node:
            assert wait_for(lambda node=node: node.lines)[0]["estimate"] == [life, life]
    assert "Counts has saved" in refusal("node", "ring:4", "--as", 1, *UDP, "--value", 1, "--state", "state")


def test_it_prints_ten_lines_a_second_and_the_latest_on_its_own_address_alone(ports):
    with Node("ring:4", "--as", 2, *UDP, "--actor", "own.py:Quick") as node:
        wait_for(lambda: node.estimate == 600)
        assert [one.laddr for one in psutil.Process(node.process.pid).net_connections()] == [("127.0.0.1", ports[2])]
        assert "in use" in refusal("node", "ring:4", "--as", 2, *UDP)
        node.process.send_signal(signal.SIGINT)
        assert node.process.wait(20) == 0
    assert len(node.lines) > 2
    assert all(later["time"] - line["time"] >= 0.1 for line, later in pairwise(node.lines))


def test_an_exception_ends_the_node_with_its_line():
    with Node("ring:4", "--as", 1, *UDP, "--actor", "own.py:Raises") as node:
        node.feed(1)
        assert node.process.wait(60) == 2
    assert "own.py, line 24: ZeroDivisionError" in node.said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "key", "told"),
    [
        (["complete:4", "--value", 2], "a", "another network"),
        (["ring:4", "--actor", "own.py:Raises"], "a", "another actor"),
        (["ring:4", "--value", "1,2"], "a", "values of width"),
        (["ring:4", "--value", 2], "b", "another key"),
    ],
)
def test_both_are_told_that_they_differ(arguments, key, told):
    Path("key").write_text("a\n")
    one = Node("ring:4", "--as", 1, "--value", 5, *UDP, "--shared-key-file", "key")
    with one, Node(*arguments, "--as", 2, *UDP, env=os.environ | {"CLIQUEGOSSIP_KEY": key}) as other:
        wait_for(lambda: told in one.said and told in other.said)
        assert [line["estimate"] for line in one.lines] == [[5]]


@pytest.mark.slow
def test_a_node_that_runs_twice_is_told(mosquitto):
    command = ["ring:4", "--as", 1, "--value", 5, "--broker", mosquitto().url]
    with Node(*command) as one, Node(*command) as twin:
        wait_for(lambda: "runs twice" in one.said and "runs twice" in twin.said)


def test_a_node_loads_nothing_heavy():
    with Node("paper13", "--as", 1, "--value", 1, *UDP, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}) as node:
        wait_for(lambda: node.lines)
    loaded = {line.split("|")[-1].strip().partition(".")[0] for line in node.said.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"scipy", "networkx", "numba", "llvmlite", "simpy", "plotly", "rich", "paho", "amqtt"}


@pytest.mark.slow
def test_the_demo_starts_and_leaves_nothing_behind():
    lines = subprocess.check_output([sys.executable, ROOT / "examples/fleet.py", "8"], text=True).splitlines()
    processes = [int(line.split()[-1].rstrip(".")) for line in lines if "is process" in line]
    assert len(processes) == 12
    assert not any(map(psutil.pid_exists, processes))
    assert lines[-1].startswith("Watch it at http://127.0.0.1")
