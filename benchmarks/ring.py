"""Messages a CPU second round a ring of 100 hosts, with one under way for each: `python ring.py KIND LOOP`.

KIND is datagrams or streams, and LOOP is ours or detangle. Both loops run the same hosts, with latencies of 1 to 5 ms.
"""

import asyncio
import json
import sys
import time

HOSTS = 100
HOPS = 600  # for each message
PORT = 9000
MESSAGE = b"x" * 32
passed = [0] * HOSTS


def passes_on(number):
    passed[number] += 1
    return passed[number] < HOPS


async def datagrams(number, own, onward):
    loop = asyncio.get_running_loop()
    done = asyncio.Event()

    class Pass(asyncio.DatagramProtocol):
        def datagram_received(self, data, address):
            if passes_on(number):
                transport.sendto(data, next_host)
            else:
                done.set()

    transport, _ = await loop.create_datagram_endpoint(Pass, local_addr=(own, PORT))
    await asyncio.sleep(1)
    next_host = (await loop.getaddrinfo(onward, PORT))[0][4]
    transport.sendto(MESSAGE, next_host)
    await done.wait()


async def streams(number, own, onward):
    accepted = asyncio.get_running_loop().create_future()
    server = await asyncio.start_server(lambda *ends: accepted.set_result(ends), own, PORT)
    await asyncio.sleep(1)
    _, writer = await asyncio.open_connection(onward, PORT)
    reader, back = await accepted
    writer.write(MESSAGE)
    while await reader.readexactly(len(MESSAGE)) and passes_on(number):
        writer.write(MESSAGE)
        await writer.drain()
    for end in (writer, back, server):
        end.close()


def ours(host):
    import cliquegossip as cg

    async def main(node):
        await host(node.id, node.address, node.address_of((node.id + 1) % HOSTS))

    async def nothing(node):
        pass

    cg.run("ring:3", actor=nothing)  # loading the code is not counted
    return lambda: cg.run(f"ring:{HOSTS}", actor=main, latency="uniform:1ms:5ms", seed=1)


def on_detangle(host):
    import detangle

    async def ring():
        hosts = ((number, f"n{number}", f"n{(number + 1) % HOSTS}") for number in range(HOSTS))
        await asyncio.gather(*(detangle.spawn(host(*one), host=one[1]) for one in hosts))

    return lambda: detangle.run(ring, seed=1, max_steps=10**8, net={"latency": (0.001, 0.005)})


if __name__ == "__main__":
    kind, loop = sys.argv[1:]
    run = {"ours": ours, "detangle": on_detangle}[loop]({"datagrams": datagrams, "streams": streams}[kind])
    began = time.process_time()
    run()
    spent = time.process_time() - began
    if passed != [HOPS] * HOSTS:
        sys.exit("not every message went round")
    print(json.dumps({"messages": sum(passed), "cpu_seconds": spent}))
