"""Logs of readings and lists of peers, as people and loggers write them."""

from pathlib import Path

import pytest

import cliquegossip as cg
from cliquegossip.basics.names import Names
from cliquegossip.inputs.files.peer_files import read_peers
from cliquegossip.inputs.files.text import Reading


class Hears(cg.Actor):
    def on_start(self, node):
        self.on_value(node)

    def on_value(self, node):
        node.log(value=float(node.value[0]))


class Awaits(cg.Actor):
    async def on_value(self, node):
        node.log(value=float(node.value[0]))


def heard(text, encoding="utf-8", actor=Hears, **options):
    Path("log.csv").write_bytes(text.encode(encoding))
    events = cg.run("ring:3", actor=actor, values="index", readings="log.csv", **options).events
    return [(row["time"], row["node"], row["value"]) for row in events]


AT_FIRST = [(0, "1", 20.5), (0, "2", 2.0), (0, "3", 3.0)]
LATER = [(30, "2", 21.25), (90, "1", -3.0)]
LOGS = {
    "plain": "time,node,value\n0,1,20.5\n30,2,21.25\n90,1,-3\n",
    "no header": "0 1 20.5\n30 2 21.25\n90 1 -3\n",
    "out of order": "time,node,value\n90,1,-3\n0,1,20.5\n30,2,21.25\n",
    "german": "Messwerte\n\nTime;Node;Value\r\n0;1;20,5\r\n30;2;21,25\r\n\r\n90;1;-3\r\n",
    "other columns first": "sensor,temperature,timestamp\n1,20.5,0\n2,21.25,30\n1,-3,90\n",
    "milliseconds": "time (ms),node,value\n0,1,20.5\n30000,2,21.25\n90000,1,-3\n",
    "units": "time,node,value\n0s,1,20.5\n30s,2,21.25\n1.5min,1,-3\n",
    "unix": "time,node,value\n1700000000,1,20.5\n1700000030,2,21.25\n1700000090,1,-3\n",
    "unix ms": "time,node,value\n1700000000000,1,20.5\n1700000030000,2,21.25\n1700000090000,1,-3\n",
    "zones": "time,node,value\n2024-03-01T10:00:00Z,1,20.5\n"
    "2024-03-01T11:00:30+01:00,2,21.25\n2024-03-01T10:01:30Z,1,-3\n",
    "date and time": "date time epoch moteid temperature\n2004-02-28 00:59:00.5 1 1 20.5\n"
    "2004-02-28 00:59:30.5 2 2 21.25\n2004-02-28 01:00:30.5 3 1 -3\n",
    "midnight": "time,node,value\n23:59:00,1,20.5\n23:59:30,2,21.25\n00:00:30,1,-3\n",
    "midnight by node": "time,node,value\n23:59:00,1,20.5\n00:00:30,1,-3\n23:59:30,2,21.25\n",
    "newest first": "time,node,value\n00:00:30,1,-3\n23:59:30,2,21.25\n23:59:00,1,20.5\n",
    "T for temperature": "node,T,timestamp\n1,20.5,1700000000\n2,21.25,1700000030\n1,-3,1700000090\n",
    "one column more": "time,1,2,outside\n0,20.5,,3\n30,,21.25,2\n90,-3,,1\n",
    "a column each": "time,1,2\n0,20.5,\n30,,21.25\n90,-3,\n",
    "gaps": "time,node,value\n0,1,20.5\n10,3,NaN\n30,2,21.25\n40,3,\n90,1,-3\n",
    "pandas": ",time,node,value\n0,0,1,20.5\n1,30,2,21.25\n2,90,1,-3\n",
}


@pytest.mark.parametrize("name", LOGS)
def test_a_log_in_any_form(name):
    assert heard(LOGS[name]) == AT_FIRST + LATER


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_log_in_any_encoding(encoding):
    assert heard(LOGS["german"], encoding) == AT_FIRST + LATER


def test_a_coroutine_and_a_stack_are_told():
    assert heard(LOGS["plain"], actor=Awaits) == LATER
    assert heard(LOGS["plain"], actor=cg.Stack(Awaits, cg.Actor)) == LATER


def test_a_node_that_was_down_finds_its_reading_as_it_starts():
    assert heard(LOGS["plain"], crash="2@10s+30s") == [*AT_FIRST, (40, "2", 21.25), LATER[1]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,node,value\n1,9,2\n", "no node '9'"),
        ("time,node,value\n0,1,20,5\n0,2,21,5\n", "Decimal commas"),
        ("time,node,value\n06:00,1,1\n20:00,1,2\n06:00,2,3\n", "on which day"),
        ("time,node,value\n00:00,1,1\n12:00,1,1\n23:00,1,2\n00:00,2,3\n12:00,2,3\n", "on which day"),
        ("time,node,value\n-1,1,2\n", "negative"),
        ("time,node,value\n1,1,2,5\n2,1,3\n3,1,4\n", "Decimal commas"),
        ("time,node,value\n1,1,2\n2,1,warm\n", "warm"),
        ("time,node,a,b\n1,1,2,3\n", "a value has 1"),
        ("time,node,value\n03/04/2024 10:00,1,2\n", "date"),
    ],
)
def test_a_bad_log_is_refused(text, cause):
    with pytest.raises(cg.InputError, match=cause):
        heard(text)


def peers(text):
    Path("peers.csv").write_text(text)
    return read_peers(Path("peers.csv"), Names(3), Reading())


@pytest.mark.parametrize(
    "text",
    [
        "node,host,port\n1,127.0.0.1,9001\n2,pi.local,9002\n",
        "1 127.0.0.1 9001\n2 Pi.local 9002\n",
        "Our boards\n\nPort;Node;IP address\n9001;1;127.0.0.1\n9002;2;pi.local\n",
        "node,address\n1,127.0.0.1:9001\n2,pi.local:9002\n",
        "1,127.0.0.1:9001\n2,pi.local:9002\n",
        ",node,host,port,room\n0,1,127.0.0.1,9001.0,hall\n1,2,pi.local,9002.0,shed\n",
    ],
)
def test_peers_in_any_form(text):
    assert peers(text) == {"1": ("127.0.0.1", 9001), "2": ("pi.local", 9002)}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,a,1\n1,a,2", "two different addresses"),
        ("1,a,1\n2,a,1", "the address of node '1'"),
        ("7,a,1", "no node '7'"),
        ("1,a,70000", "port"),
        ("1,a,9.000", "port"),
        ("1,a", "port"),
        ("1,9001,a", "host"),
        ("1,127.0.0.010,9001", "host"),
    ],
)
def test_bad_peers_are_refused(rows, cause):
    with pytest.raises(cg.InputError, match=cause):
        peers(f"node,host,port\n{rows}\n")


def test_a_paused_node_is_told_of_each_value_in_turn():
    assert heard("time,node,value\n1,1,7\n2,1,8\n3,1,9\n", pause="1@500ms+4500ms")[3:] == [
        (5, "1", value) for value in (7, 8, 9)
    ]
