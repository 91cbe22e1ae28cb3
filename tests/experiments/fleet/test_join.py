"""Members in the test's own event loop, over real UDP."""

import asyncio
import contextlib
import dataclasses
import enum
import importlib
import socket
import time
from pathlib import Path

import numpy as np
import pytest
from fleets import write_peers

import cliquegossip as cg


@pytest.fixture(autouse=True)
def ports(_own_folder):
    return write_peers("123")


def join(name, peers="peers.csv", **options):
    return cg.join("ring:3", name, peers=peers, **options)


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


async def test_members_follow_the_mean():
    async with join("1", value=[1, 10]) as one, join(2, value=np.array([2, 20])) as two:
        async with join("3") as three:
            assert (three.estimate.size, three.actor) == (0, None)
            three.set_value([6, 60])
            await until(lambda: all(m.estimate.size and np.allclose(m.estimate, [3, 30]) for m in (one, two, three)))
            with pytest.raises(cg.InputError, match="a value has 2"):
                three.set_value(1)
        await until(lambda: np.allclose([one.estimate, two.estimate], [1.5, 15]))


class Colour(enum.Enum):
    RED = 1


@dataclasses.dataclass
class Note:
    colour: Colour
    numbers: np.ndarray


class Greets(cg.Actor):
    def on_start(self, node):
        self.heard = []
        node.send(node.neighbours, Note(Colour.RED, node.value))

    def on_value(self, node):
        foreign = importlib.import_module("cliquegossip.runtime.mqtt.address").Address
        node.send(node.neighbours, foreign("a", 1) if node.value[0] < 0 else float(node.value[0]))

    def on_message(self, node, sender, message):
        self.heard.append(message)


async def test_a_message_waits_for_a_later_node_and_holds_only_declared_types(capsys):
    async with join("1", actor=Greets, value=4) as one:
        await asyncio.sleep(0.3)
        async with join("2", actor=Greets, value=5) as two:
            await until(lambda: one.actor.heard and two.actor.heard)
            assert two.actor.heard == [Note(Colour.RED, np.array([4.0]))]
            for value in (7, -1, 8):
                one.set_value(value)
            await until(lambda: len(two.actor.heard) > 2)
            assert two.actor.heard[1:] == [7, 8]
    assert "'Address', which the actor's code does not declare" in capsys.readouterr().err


class Talks(cg.Actor):
    async def on_start(self, node):
        async def echo(reader, writer):
            writer.write((await reader.readexactly(100_000)).upper())
            await writer.drain()

        await asyncio.start_server(echo, node.address, 80)
        doubled = await node.call(1 - node.id, 21)
        reader, writer = await asyncio.open_connection(node.address_of(1 - node.id), 80)
        writer.write(b"a" * 100_000)
        node.report([doubled, (await reader.readexactly(100_000)).count(b"A")])

    async def on_call(self, node, sender, message):
        await asyncio.sleep(0.05)
        return 2 * message


async def test_coroutines_call_and_stream_and_the_callers_clock_stays_real():
    async with join("1", actor=Talks) as one, join("2", actor=Talks) as two:
        await until(lambda: one.estimate.tolist() == two.estimate.tolist() == [42, 100_000])
        assert abs(time.time() - Path("peers.csv").stat().st_mtime) < 100


class Relay(asyncio.DatagramProtocol):
    """Stands between node 1 and node 2, and keeps a copy of each packet."""

    def __init__(self, port):
        self.target = ("127.0.0.1", port)
        self.packets = []

    def connection_made(self, transport):
        self.transport = transport

    def datagram_received(self, data, source):
        self.packets.append(data)
        self.transport.sendto(data, self.target)

    async def replay(self, packets):
        for packet in list(packets):
            self.transport.sendto(packet, self.target)
            await asyncio.sleep(0)
        await asyncio.sleep(0.2)


async def test_replayed_and_changed_packets_are_dropped(ports, monkeypatch):
    monkeypatch.setenv("CLIQUEGOSSIP_KEY", "a long secret")
    made = asyncio.get_running_loop().create_datagram_endpoint(lambda: Relay(ports["2"]), ("127.0.0.1", 0))
    transport, relay = await made
    detour = Path("peers.csv").read_text().replace(str(ports["2"]), str(transport.get_extra_info("sockname")[1]))
    Path("detour.csv").write_text(detour)
    with contextlib.closing(transport):
        async with join("1", "detour.csv", actor=Greets, value=1) as one:
            async with join("2", actor=Greets) as two:
                one.set_value(7)
                await until(lambda: 7 in two.actor.heard)
                recorded = list(relay.packets)
                await relay.replay([*recorded, *(packet[:-1] + b"\1" for packet in recorded), b"", b"x" * 60_000])
                one.set_value(8)
                await until(lambda: 8 in two.actor.heard)
                assert two.actor.heard[1:] == [7, 8]
            async with join("2", actor=Greets) as two:
                await relay.replay(relay.packets)
                one.set_value(9)
                await until(lambda: 9 in two.actor.heard)
                assert two.actor.heard == [9]


class Fails(cg.Actor):
    def on_value(self, node):
        node.send(1, bytes(int(node.value[0])))


async def test_the_actors_exception_comes_out_of_the_block_and_the_port_is_free(ports):
    with pytest.raises(cg.InputError, match=r"test_join.py, line \d+: ValueError: .* past the limit of 60,000"):
        async with join("1", actor=Fails) as one:
            one.set_value(70_000)
            await asyncio.sleep(60)
    with pytest.raises(KeyError):
        async with join("1", actor=Fails):
            raise KeyError
    with socket.socket(type=socket.SOCK_DGRAM) as again:
        again.bind(("127.0.0.1", ports["1"]))


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("9", {}, "no node '9'"),
        ("1", {"peers": None}, "one way of talking"),
        ("1", {"broker": "mqtt://127.0.0.1:1"}, "one way of talking"),
        ("1", {"value": "nan"}, "not a number"),
        ("1", {"value": float("inf")}, "not finite"),
        ("1", {"loss": 0.1}, "does not apply"),
        ("1", {"peers": "any.csv"}, "no address at which"),
        ("2", {"peers": "any.csv"}, "no row for this node"),
        ("1", {"shared_key_file": "empty"}, "no key|empty"),
    ],
)
async def test_bad_options_are_refused(name, options, cause):
    Path("any.csv").write_text("1,0.0.0.0,9\n")
    Path("empty").write_text("\n")
    with pytest.raises(cg.InputError, match=cause):
        async with join(name, **options):
            pass
