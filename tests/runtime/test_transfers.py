"""--upload, --download and size=, against sums by hand and a fluid oracle."""

import asyncio
import tracemalloc
from random import Random

import fluid
import pytest
from both_engines import ran_compiled

import cliquegossip as cg
from cliquegossip.runtime import sharing

MB = 10**6


class Script(cg.Actor):
    overlay = True

    def __init__(self, sends):
        self.sends = sends

    def on_start(self, node):
        for number, (time, sender, _, _) in enumerate(self.sends):
            if sender == node.id and (time >= node.now or not node.saved):
                node.set_timer(number, max(0, time - node.now))
        node.save(True)

    def on_timer(self, node, number):
        node.send(self.sends[number][2], number, size=self.sends[number][3])

    def on_message(self, node, sender, number):
        node.log(number=number, to=node.id)


def arrivals(sends, nodes=4, **options):
    result = cg.run(f"ring:{nodes}", actor=Script(sends), **{"latency": "0ms"} | options)
    counts = result.summary["messages"]
    assert counts["sent"] == counts["delivered"] + counts["lost"]
    return [row["time"] for row in sorted(result.events, key=lambda row: (row["number"], row["to"]))]


@pytest.mark.parametrize(
    ("sends", "options", "times"),
    [
        ([(0, 0, 1, MB)], {"upload": "8Mbit", "latency": "30ms"}, [1.03]),
        ([(0, 0, 1, MB)], {"upload": "8Mbit", "download": "2Mbit"}, [4]),
        ([(0, 0, (1, 2, 3), MB)], {"upload": "8Mbit"}, [3, 3, 3]),
        ([(0, 0, 1, MB), (0, 0, 1, MB), (0, 0, 1, 0)], {"upload": "8Mbit"}, [1, 2, 2]),
        ([(0, 0, 1, MB), (0.5, 0, 2, MB)], {"upload": "8Mbit"}, [1.5, 2]),
        ([(0, 1, 0, MB), (0, 2, 0, 2 * MB)], {"download": "8Mbit"}, [2, 3]),
        ([(0, 0, 0, MB), (0, 1, 0, MB), (0, 0, 1, MB)], {"upload": "8Mbit", "download": "8Mbit"}, [0, 1, 1]),
        # Node 1 takes only 2 of the 8, which leaves 6 for node 2.
        ([(0, 0, (1, 2), 3 * MB)], {"upload": "8Mbit", "download": "1:1Gbit,2=2Mbit"}, [12, 4]),
        ([(0, 1, 0, MB), (0, 2, 0, MB)], {"download": "8Mbit", "crash": "2@1s"}, [1.5]),
        ([(0, 0, 1, MB), (0.7, 0, 1, MB)], {"upload": "8Mbit", "crash": "1@500ms+100ms"}, [1.7]),
        ([(0, 0, (1, 2), MB)], {"upload": "8Mbit", "crash": "2@1s"}, [2]),  # the sender cannot know
        ([(0, 0, (1, 2), MB)], {"upload": "8Mbit", "partition": "2@1s"}, [2]),
        ([(0, 1, 0, MB), (0, 2, 0, 9 * MB)], {"download": "8Mbit", "partition": "2@1s+2s"}, [9.5]),
        ([(0, 1, 0, MB), (0, 2, 0, 9 * MB)], {"download": "8Mbit", "partition": "3@1s"}, [1.5]),
        ([(0, 0, 1, MB)], {"upload": "1Gbit", "download": "8Mbit", "partition": "2@0s+500ms"}, [1]),
    ],
)
def test_transfers_by_hand(sends, options, times):
    assert arrivals(sends, **options) == pytest.approx(times, abs=1e-8)


def random_case(seed, nodes, count):
    chance = Random(seed)
    sends = []
    for _ in range(count):
        time = chance.choice([0, chance.randrange(2000) / 1000])
        sends.append((time, *chance.sample(range(nodes), 2), chance.choice([40, 50_000, chance.randrange(MB)])))
    up, down = ([chance.choice([1e6, 8e6, 8e6, 3e7]) for _ in range(nodes)] for _ in range(2))
    return sends, up, down


@pytest.mark.parametrize("seed", range(40))
def test_against_the_fluid_oracle(seed):
    sends, up, down = random_case(seed, 6, 25)
    up, down = [(up, down), (up, down), (up, None), (None, down)][seed % 4]
    crashes = [(0.7005, 2)] * (seed % 3 == 0)
    right = fluid.departures(sends, up, down, crashes)
    right = [right[k] for k in sorted(right) if not (crashes and sends[k][2] == 2 and right[k] > 0.7005)]
    ours = arrivals(sends, 6, upload=up, download=down, crash=["3@700.5ms"] * len(crashes))
    assert ours == pytest.approx(right, abs=1e-6)


@pytest.mark.slow
def test_among_many_transfers_the_slack_moves_no_time_by_a_hundredth():
    sends, up, down = random_case(1, 50, 600)
    assert len({send[1:3] for send in sends if not send[0]}) > sharing.EXACT_FLOWS
    right = fluid.departures(sends, up, down, number=float)
    assert arrivals(sends, 50, upload=up, download=down) == pytest.approx([right[k] for k in sorted(right)], rel=0.01)


class Wide(cg.Actor):
    def on_start(self, node):
        for _ in range(1000):
            node.send(node.neighbours, "block", size=1e9)


def test_a_size_is_counted_and_takes_no_memory():
    tracemalloc.start()
    result = cg.run("ring:3", actor=Wide, upload="8Gbit", engine="actors")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.summary["messages"]["bytes"], result.summary["sim_seconds"]) == (6e12, 2000.001)
    assert peak < 10**8


def test_under_bandwidth_a_large_multicast_gets_a_note_on_both_engines():
    assert any("charged once" in note for note in cg.run("ring:3", actor=Wide, bandwidth="1Gbit").summary["notes"])
    assert ran_compiled("ring:3", actor=Wide, bandwidth="1Gbit")
    assert not cg.run("paper13", bandwidth="1Gbit").summary["notes"]


@pytest.mark.parametrize("size", [-1, 1.5, "1MB", True, float("nan"), 10**400])
def test_a_size_that_is_none_is_refused(size):
    with pytest.raises(cg.InputError, match="size"):
        arrivals([(0, 0, 1, size)])


class Asks(cg.Actor):
    async def on_start(self, node):
        if node.id == 0:
            await node.call(1, "keep this", size=MB)
            node.log(answered=True)

    def on_call(self, node, sender, message):
        return None


def test_a_call_has_a_size_and_a_layer_may_give_one():
    for actor in (Asks, cg.Stack(Asks, cg.Actor)):
        assert cg.run("ring:3", actor=actor, upload="8Mbit").events[0]["time"] == pytest.approx(1.002, abs=1e-4)
    lower = cg.Stack(Script([(0, 0, 1, MB)]), cg.Actor)
    assert cg.run("ring:3", actor=lower, upload="8Mbit").events[0]["time"] == 1.001


async def fetches(node):
    async def serve(reader, writer):
        writer.write(bytes(200_000))
        await writer.drain()
        writer.close()

    if node.id == 0:
        await asyncio.start_server(serve, node.address, 80)
        return
    reader, _ = await asyncio.open_connection(node.address_of(0), 80)
    node.log(got=len(await reader.read()))


@pytest.mark.parametrize("rates", [{"upload": "800kbit"}, {"download": "400kbit"}])
def test_streams_share_the_rates_and_send_nothing_twice(rates):
    result = cg.run("complete:3", actor=fetches, **rates)
    assert [(row["got"], row["time"]) for row in result.events] == [(200_000, pytest.approx(4.09, abs=0.05))] * 2


def test_cliques_keep_their_states_and_send_few_shares_twice():
    star = {"cliques": [[0, leaf] for leaf in range(1, 40)], "values": "random:2000", "steps": 78}
    free = cg.run(**star)
    limited = cg.run(**star, download="1Mbit")
    assert (limited.states == free.states).all()
    assert limited.summary["messages"]["by_kind"]["share"] < 1.2 * 2 * 78
    hard = cg.run(**star, upload="1Mbit", download="2Mbit", loss=0.2, crash="0@1s+1s", partition="5@2s+3s")
    assert (hard.states == free.states).all()


def test_uploads_are_shared_over_mqtt():
    sends = [(0, 0, (1, 2), MB // 2)]
    times = arrivals(sends, upload="8Mbit", transport="mqtt", placement="scattered")
    assert len(times) == 2 and all(0.99 < time < 5 for time in times)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"upload": "1Mbit", "bandwidth": "1Mbit"}, "two models"),
        ({"upload": "1Mbit", "medium": "csma"}, "on wires"),
        ({"download": "1Mbit", "transport": "mqtt"}, "for the simulator"),
        ({"upload": "0.8:1Mbit,0.8:2Mbit"}, "add up to 1.6"),
        ({"upload": "50MB/s"}, "not a rate"),
        ({"upload": "50"}, "not a rate"),
        ({"upload": "fast"}, "a file that exists"),
        ({"upload": [1e6]}, "13 rates"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(cg.InputError, match=words):
        cg.run("paper13", **options)
