"""What streams and datagrams do under faults. The times are worked by hand from the rules of Linux's TCP."""

import asyncio
import contextlib
import errno
import socket

import networkx as nx
import pytest

import cliquegossip as cg


def talking(talk, serve=None):
    """Node 1 serves, by default with an echo. Node 2 logs what `talk` returns, or the error that ends it."""

    async def echo(reader, writer):
        with contextlib.suppress(OSError):
            while data := await reader.read(9999):
                writer.write(data)

    async def main(node):
        if node.id == 0:
            await asyncio.start_server(serve or echo, "0.0.0.0", 80)
            return
        try:
            ends = await asyncio.open_connection(node.address_of(0), 80)
            node.log(outcome=await talk(*ends))
        except OSError as error:
            node.log(outcome=errno.errorcode[error.errno])

    return main


def outcome(main, **options):
    (row,) = cg.run("complete:2", actor=main, **{"latency": "10ms"} | options).events
    return row["outcome"], pytest.approx(row["time"])


async def ask_after_a_second(reader, writer):
    await asyncio.sleep(0.98)
    writer.write(b"?")
    return await reader.read(1)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, (b"?", 1.02)),
        # The wait is the round trip and 200 ms, and it doubles.
        ({"drop": "2,1@1s+100ms"}, (b"?", 1.24)),
        ({"partition": "1@0.5s+1s"}, (b"?", 1.68)),
        ({"partition": "1@0.5s"}, ("ETIMEDOUT", 1 + 0.22 * 1023 + 6 * 120)),
        ({"partition": "1@0s"}, ("ETIMEDOUT", 127)),
        ({"crash": "1@0.5s+0.1s"}, ("ECONNRESET", 1.02)),
        ({"crash": "1@0s+2s"}, (b"?", 4.02)),  # the opening goes at 0, 1 and 3 s
        ({"pause": "1@0.5s+2s"}, (b"?", 2.51)),
        ({"latency": "3s"}, (b"?", 12.98)),
    ],
)
def test_a_question_under_a_fault(options, expected):
    assert outcome(talking(ask_after_a_second), **options) == expected


def test_a_transfer_takes_what_the_bandwidth_allows():
    async def send(reader, writer):
        writer.write(bytes(100_000))
        writer.close()

    async def count(reader, writer):
        return len(await reader.read())

    options = {"actor": talking(count, send), "bandwidth": "200kbit"}
    (wired,), (aired,) = (cg.run("complete:2", medium=medium, **options).events for medium in (None, "csma"))
    assert wired["outcome"] == aired["outcome"] == 100_000
    assert 4 < wired["time"] < 4.2 < aired["time"]


def test_two_writers_that_never_read_are_stuck_and_say_so():
    async def flood(reader, writer):
        while True:
            writer.write(bytes(100_000))
            await writer.drain()

    summary = cg.run("complete:2", actor=talking(flood, flood)).summary
    assert summary["status"] == "stalled" and summary["messages"]["bytes"] < 2_000_000
    assert [(row["node"], row["awaits"]) for row in summary["waiting"]] == [(n, "its peer to read") for n in "12"]


def test_a_hunt_finds_a_read_that_is_taken_for_a_whole_message():
    async def careless(reader, writer):
        for _ in range(5):
            writer.write(b"hello")
            assert await reader.read(100) == b"hello"

    async def careful(reader, writer):
        for _ in range(5):
            writer.write(b"hello")
            assert await reader.readexactly(5) == b"hello"

    found = cg.hunt("complete:2", actor=talking(careless), runs=50, jobs=1)
    (fault,) = found.faults
    assert "reads end elsewhere" in fault and found.replay().summary["status"] == "violated"
    assert cg.hunt("complete:2", actor=talking(careful), runs=50, jobs=1).tried["chop"] > 0


class Logging(asyncio.DatagramProtocol):
    def __init__(self, node):
        self.node = node

    def datagram_received(self, data, address):
        self.node.log(data=data, source=address[0])

    def error_received(self, error):
        self.node.log(error=errno.errorcode[error.errno])


def sending(bound, to, **options):
    async def main(node):
        loop = asyncio.get_running_loop()
        await loop.create_datagram_endpoint(lambda: Logging(node), (bound, 9))
        if node.id == 0:
            own, _ = await loop.create_datagram_endpoint(lambda: Logging(node), family=socket.AF_INET, **options)
            own.sendto(b"x", (to, 9))

    return main


@pytest.mark.parametrize(
    ("main", "heard"),
    [
        (sending("0.0.0.0", "10.0.0.3"), [("c", "10.0.0.1")]),
        (sending("0.0.0.0", "C"), [("c", "10.0.0.1")]),
        (sending("127.0.0.1", "10.0.0.3"), []),
        (sending("localhost", "127.0.0.1"), [("a", "127.0.0.1")]),
        (sending("0.0.0.0", "<broadcast>", allow_broadcast=True), [("a", "10.0.0.1"), ("b", "10.0.0.1")]),
        (sending("0.0.0.0", "<broadcast>"), [("a", "EACCES")]),
        (sending("0.0.0.0", "10.0.0.4"), [("a", "ENETUNREACH")]),
    ],
)
def test_where_a_datagram_goes(main, heard):
    events = cg.run(nx.path_graph("abc"), actor=main).events
    assert [(row["node"], row.get("source") or row["error"]) for row in events] == heard


def test_an_actor_that_is_no_overlay_reaches_only_its_neighbours():
    class Far(cg.Actor):
        async def on_start(self, node):
            await sending("0.0.0.0", "10.0.0.3")(node)

    with pytest.raises(cg.InputError, match=r"test_streams.py, line \d+: .*is not a neighbour"):
        cg.run(nx.path_graph("abc"), actor=Far)
