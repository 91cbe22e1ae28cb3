"""Published libraries run as they are, under loss, and repeat from the seed."""

import asyncio
import logging

import pytest
from support import ROOT

import cliquegossip as cg

ROUGH = {"loss": 0.05, "latency": "uniform:5ms:30ms"}
DHT = f"{ROOT}/examples/services/dht.py:main"


def repeated(network, main, **options):
    """Return the events of a run, once another with its seed has had the same, and one with another seed has not."""
    first, again, other = (cg.run(network, actor=main, seed=seed, **ROUGH, **options) for seed in (1, 1, 2))
    assert first.summary["messages"]["lost"] > 0
    assert (first.events, first.summary["messages"]) == (again.events, again.summary["messages"])
    assert first.events != other.events
    return first.events


def test_kademlia():
    from kademlia.network import Server

    async def main(node):
        server = Server()
        await server.listen(8468)
        await asyncio.sleep(node.id)
        while node.id and not await server.bootstrap([(node.address_of(0), 8468)]):
            pass
        await asyncio.sleep(60 - node.now)
        await server.set(f"key {node.id}", node.name)
        await asyncio.sleep(120 - node.now)
        node.log(found=await server.get(f"key {(node.id + 1) % node.count}"))

    events = repeated("ring:8", main, until="200s")
    assert sorted(row["found"] for row in events) == list("12345678")


def test_aiohttp():
    import aiohttp
    from aiohttp import web

    async def double(request):
        return web.json_response({"twice": 2 * (await request.json())["text"], "for": request.remote})

    async def main(node):
        app = web.Application()
        app.add_routes([web.post("/double", double), web.static("/files", node.folder)])
        (node.folder / "name.txt").write_text(node.name * 100_000)
        runner = web.AppRunner(app)
        await runner.setup()
        await web.TCPSite(runner, "0.0.0.0", 80).start()
        other = (node.id + 1) % node.count
        async with aiohttp.ClientSession(f"http://{node.address_of(other)}") as session:
            for number in range(10):
                async with session.post("/double", json={"text": str(number) * 3000}) as response:
                    node.log(right=await response.json() == {"twice": str(number) * 6000, "for": node.address})
            async with session.get("/files/name.txt") as response:
                node.log(right=await response.text() == str(other + 1) * 100_000)

    assert [row["right"] for row in repeated("ring:3", main, until="100s")] == [True] * 33


def test_amqtt():
    from amqtt.broker import Broker
    from amqtt.client import MQTTClient

    async def main(node):
        if node.id == 0:
            plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
            await Broker(
                {"listeners": {"default": {"type": "tcp", "bind": "0.0.0.0:1883"}}, "plugins": plugins}
            ).start()
            return
        client = MQTTClient()
        await client.connect(f"mqtt://{node.address_of(0)}/")
        if node.id == 1:
            await asyncio.sleep(10)
            for number in range(15):
                await client.publish("numbers", bytes([number]), qos=1)
            return
        await client.subscribe([("numbers", 1)])
        while True:
            node.log(number=(await client.deliver_message()).data[0])

    assert [row["number"] for row in repeated("ring:3", main, until="60s")] == list(range(15))


def test_websockets():
    from websockets.asyncio.client import connect
    from websockets.asyncio.server import serve

    async def shout(connection):
        async for message in connection:
            await connection.send(message.upper())

    async def main(node):
        if node.id == 0:
            await serve(shout, node.address, 8080)
            return
        async with connect(f"ws://{node.address_of(0)}:8080", proxy=None) as connection:
            for number in range(15):
                await connection.send(f"hello {number}")
                node.log(heard=await connection.recv())

    assert [row["heard"] for row in repeated("complete:2", main, until="60s")] == [f"HELLO {n}" for n in range(15)]


def test_httpx_which_stands_on_anyio_keeps_its_connection():
    import httpx

    async def serve(reader, writer):
        port = str(writer.get_extra_info("peername")[1]).encode()
        while await reader.readline():
            await reader.readuntil(b"\r\n\r\n")
            writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(port), port))

    async def main(node):
        if node.id == 0:
            await asyncio.start_server(serve, port=80)
            return
        async with httpx.AsyncClient(timeout=60, trust_env=False, verify=False) as client:
            for _ in range(20):
                node.log(port=(await client.get(f"http://{node.address_of(0)}/")).text)

    events = repeated("complete:2", main)
    assert len(events) == 20 and len({row["port"] for row in events}) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [({"faults": "partition"}, "ValueError: max()"), ({"param": {"forgiving": True}}, "and then read")],
)
def test_a_hunt_finds_and_shrinks_each_known_fault_of_kademlia(options, words, caplog):
    caplog.set_level(logging.ERROR)
    assert cg.run("complete:4", actor=DHT, until="60s").ok
    found = cg.hunt("complete:4", actor=DHT, until="60s", runs=100, jobs=1, **options)
    assert words in found.violation["message"] and len(found.faults) <= 2
    assert found.replay().summary["violation"]["message"] == found.violation["message"]
