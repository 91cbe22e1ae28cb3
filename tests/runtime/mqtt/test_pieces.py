import asyncio
import random
from collections import deque

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cliquegossip as cg
from cliquegossip.runtime.mqtt import wire
from cliquegossip.runtime.mqtt.address import Address
from cliquegossip.runtime.mqtt.connection import Connection
from cliquegossip.runtime.mqtt.pieces import Joiner, Splitter


def carry(frames, limit, lost, room=100):
    """Return what arrives through a broker that keeps order, has `room` for packets, and loses some."""
    queue = deque()
    arrived = []

    def post(item):
        packet = item if isinstance(item, bytes) else wire.encode(wire.Frame(wire.VERSION, 2**62, 60_000, item))
        assert len(packet) <= limit
        if len(queue) < room and not lost():
            queue.append(item)

    splitter = Splitter(lambda topic, item: post(item))
    joiner = Joiner(lambda source, receipt: post(receipt))
    splitter.limit = limit
    for frame in frames:
        splitter.send("topic", frame)
    while queue or splitter.lanes:
        if not queue:
            splitter.tick()
            joiner.tick()
        elif isinstance(item := queue.popleft(), wire.Receipt):
            splitter.take(item)
        elif whole := item if isinstance(item, bytes) else joiner.take("topic", 1, item):
            arrived.append(bytes(whole))
    return arrived


@given(st.lists(st.integers(8, 9000), max_size=8), st.integers(80, 400), st.sampled_from([0, 0.05, 0.4]), st.integers())
def test_frames_arrive_whole_once_and_in_order_and_long_ones_survive_lost_pieces(sizes, limit, loss, seed):
    draw = random.Random(seed)
    frames = [draw.randbytes(size) for size in sizes]
    arrived = carry(frames, limit, lambda: draw.random() < loss, room=200)
    assert arrived == [frame for frame in frames if frame in arrived or not loss or len(frame) > 8 * limit]


def test_a_frame_for_nobody_is_given_up_and_a_half_one_forgotten():
    assert carry([bytes(10_000)], 100, lambda: True) == []
    joiner = Joiner(None)
    joiner.take("topic", 1, wire.Piece(7, 1, 10, 0, b"half"))
    assert joiner.busy
    for _ in range(1000):
        joiner.tick()
    assert not joiner.partials


@pytest.mark.parametrize(
    ("setting", "leaves"),
    [
        pytest.param("max_packet_size 65536", 3000, marks=pytest.mark.slow),
        ("max_packet_size 200", 40),
        ("message_size_limit 1000", 300),
    ],
)
def test_a_star_crosses_a_broker_with_a_limit(mosquitto, setting, leaves):
    star = nx.star_graph(leaves)
    options = {"steps": leaves, "values": "index"}
    result = cg.run(star, transport="mqtt", broker=mosquitto(setting).url, **options)
    assert (result.summary["status"], result.summary["mqtt"]["reconnects"]) == ("finished", 0)
    assert result.states.tobytes() == cg.run(star, engine="actors", **options).states.tobytes()


async def test_a_long_frame_outlasts_a_broker_that_restarts_with_a_lower_limit(mosquitto):
    broker = mosquitto("max_packet_size 65536")
    topics = wire.Topics("long")
    data = random.Random(1).randbytes(9**7)
    connection = Connection(Address("127.0.0.1", broker.port), topics, topics.host(0))
    async with connection.open(), asyncio.timeout(60):
        connection.send(topics.host(0), wire.Welcome(data))
        while not connection._joiner.busy:
            await asyncio.sleep(0)
        broker.stop()
        broker.config.write_text(broker.config.read_text().replace("65536", "5000"))
        broker.start()
        while not connection.frames:
            await connection.wait(0.1)
    assert [frame.body.assignment for frame in connection.frames] == [data]
    assert connection.reconnects == 1
