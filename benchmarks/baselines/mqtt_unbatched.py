"""Triangle chain in two processes, with one MQTT publish for each share, on the embedded broker.

It has no scheduler, re-sends, saved state or monitor. The time that it reports is wall time.
"""

import asyncio
import multiprocessing
import socket
import struct
import subprocess
import sys
import time

import aiomqtt
from triangle_chain import arguments, plan, report

SHARE = struct.Struct("<iid")


async def host(port, half, n, periods, barrier):
    nodes = range(half * (n // 2), n if half else n // 2)
    plans = {i: plan(i, n) for i in nodes}
    steps, states, held = {i: plans[i][0] for i in nodes}, {i: float(i) for i in nodes}, {}
    busy, received = len(nodes), 0
    nodelay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client("127.0.0.1", port, socket_options=nodelay) as client:

        async def share(i):
            for j in plans[i][2][steps[i] & 1]:
                await client.publish(f"half/{int(j >= n // 2)}", SHARE.pack(j, steps[i], states[i]))

        await client.subscribe(f"half/{half}")
        barrier.wait()
        began = time.monotonic()
        for i in nodes:
            await share(i)
        async for message in client.messages:
            i, step, value = SHARE.unpack(message.payload)
            received += 1
            held.setdefault((i, step), []).append(value)
            while len(held.get((i, steps[i]), ())) == 2:
                a, b = held.pop((i, steps[i]))
                states[i] = (states[i] + a + b) / 3
                steps[i] += plans[i][1]
                if steps[i] < 2 * periods:
                    await share(i)
                else:
                    busy -= 1
            if not busy:
                return list(states.values()), received, time.monotonic() - began


def process(*given):
    return asyncio.run(host(*given))


def main():
    n, periods = arguments()
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "cliquegossip.runtime.mqtt.embedded", str(port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE), multiprocessing.Manager() as manager:
        time.sleep(2)
        barrier = manager.Barrier(2)
        with multiprocessing.get_context("spawn").Pool(2) as pool:
            halves = pool.starmap(process, [(port, half, n, periods, barrier) for half in (0, 1)])
    states, received, seconds = zip(*halves)
    report("mqtt_unbatched", periods, states[0] + states[1], sum(received), max(seconds))


if __name__ == "__main__":
    main()
