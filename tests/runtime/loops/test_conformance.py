"""Small asyncio programs must have the same outcomes on the real loop, over loopback, and on the nodes' loops."""

import asyncio
import contextlib
import contextvars
import errno
import hashlib
import io
import logging.handlers
import os
import random
import socket
import ssl
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from random import seed

import pytest
import trustme
from support import free_port

import cliquegossip as cg

ALONE = []
PAIRS = []
BULK = bytes(range(256)) * 2048
CA = trustme.CA()


def alone(program):
    ALONE.append(program)
    return program


def pair(program):
    """It returns a server and a client. Each takes the server's host and port, and the client starts second."""
    PAIRS.append(program)
    return program


async def outcome_of(awaitable):
    try:
        return await awaitable
    except (Exception, asyncio.CancelledError) as error:
        return type(error).__name__


# Order, tasks and time


@alone
async def callbacks_run_in_the_order_of_their_calls():
    loop, seen = asyncio.get_running_loop(), []
    loop.call_later(0.02, seen.append, "late")
    loop.call_at(loop.time() - 1, seen.append, "past")
    loop.call_at(loop.time() - 2, seen.append, "long past")
    loop.call_later(0.01, seen.append, "cancelled").cancel()
    for number in range(3):
        loop.call_soon(lambda number=number: (seen.append(number), loop.call_soon(seen.append, -number)))
    await asyncio.sleep(0.05)
    return [one for one in seen if isinstance(one, int)], [one for one in seen if isinstance(one, str)]


@alone
async def tasks_take_turns():
    seen = []

    async def count(name):
        for number in range(3):
            seen.append((name, number))
            await asyncio.sleep(0)
        return name

    return await asyncio.gather(count("a"), count("b")), seen


@alone
async def a_timeout_cancels_and_finally_runs():
    seen = []

    async def slow():
        try:
            await asyncio.sleep(5)
        finally:
            await asyncio.sleep(0.01)
            seen.append("tidied")

    async def limited():
        async with asyncio.timeout(5) as limit:
            limit.reschedule(asyncio.get_running_loop().time() + 0.01)
            await slow()

    quick = asyncio.wait_for(asyncio.sleep(0.01, "in time"), 5)
    return [await outcome_of(one) for one in (asyncio.wait_for(slow(), 0.01), limited(), quick)], seen


@alone
async def a_task_group_cancels_the_others():
    async def fail():
        await asyncio.sleep(0.01)
        raise KeyError("x")

    try:
        async with asyncio.TaskGroup() as group:
            other = group.create_task(asyncio.sleep(5))
            group.create_task(fail())
    except* KeyError as caught:
        errors = list(map(repr, caught.exceptions))
    return errors, other.cancelled()


@alone
async def locks_and_queues_are_fair():
    lock, queue, seen = asyncio.Lock(), asyncio.Queue(1), []

    async def put(number):
        async with lock:
            await queue.put(number)

    putting = [asyncio.create_task(put(number)) for number in range(5)]
    for _ in putting:
        seen.append(await queue.get())
    return seen


@alone
async def waiting_for_the_first_and_for_each():
    tasks = [asyncio.create_task(asyncio.sleep(delay, delay)) for delay in (0.4, 0.01, 0.2)]
    done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    return [one.result() for one in done], [await one for one in asyncio.as_completed(pending)]


@alone
async def a_shield_outlives_its_waiter():
    inner = asyncio.create_task(asyncio.sleep(0.2, "done"))
    return await outcome_of(asyncio.wait_for(asyncio.shield(inner), 0.01)), await inner


@alone
async def each_task_has_its_context():
    variable = contextvars.ContextVar("variable", default="none")

    async def change():
        variable.set("inner")
        await asyncio.sleep(0.01)
        return variable.get(), await asyncio.to_thread(variable.get)

    variable.set("outer")
    return await asyncio.create_task(change()), variable.get()


@alone
async def jobs_of_an_executor_sleep_side_by_side():
    order = []

    async def job(seconds):
        await asyncio.to_thread(time.sleep, seconds)
        order.append(seconds)

    began = time.monotonic()
    await asyncio.gather(job(0.3), job(0.01))
    return order, time.monotonic() - began > 0.29, await outcome_of(asyncio.to_thread(int, "x"))


@alone
async def one_worker_does_its_jobs_in_order():
    order = []

    async def job(seconds):
        await asyncio.get_running_loop().run_in_executor(pool, time.sleep, seconds)
        order.append(seconds)

    began = time.monotonic()
    with ThreadPoolExecutor(1) as pool:
        await asyncio.gather(job(0.1), job(0.01))
    return order, time.monotonic() - began > 0.109


@alone
async def a_seed_decides_random_and_nothing_else():
    drawn = []
    for _ in range(2):
        seed(7)
        drawn.append((random.random(), random.gauss(), random.sample(range(99), 3), os.urandom(9)))
    return drawn[0][:3], drawn[1][:3], drawn[0] == drawn[1]


@alone
async def a_log_handler_and_captured_output_are_the_programs_own():
    records, logger = asyncio.Queue(), logging.Logger("own")
    logger.addHandler(logging.handlers.QueueHandler(records))
    asyncio.get_running_loop().call_soon(logger.warning, "heard")
    with contextlib.redirect_stdout(io.StringIO()) as text:
        print("plain")
    return (await records.get()).getMessage().endswith("heard"), text.getvalue()


@alone
async def polling_lets_time_pass():
    loop = asyncio.get_running_loop()
    rung = loop.create_future()
    loop.call_later(0.03, rung.set_result, "rung")
    while not rung.done():
        await asyncio.sleep(0)
    deadline = loop.time() + 0.1 / 3
    while loop.time() < deadline:
        await asyncio.sleep(deadline - loop.time())
    return rung.result()


@alone
async def a_generator_that_is_left_is_closed():
    seen = []

    async def numbers():
        try:
            yield 1
            yield 2
        finally:
            await asyncio.sleep(0)
            seen.append("closed")

    async for number in numbers():
        seen.append(number)
        break
    await asyncio.sleep(0.01)
    return seen


@alone
async def an_exception_handler_of_ones_own_is_used():
    loop, seen = asyncio.get_running_loop(), []
    loop.set_exception_handler(lambda _, context: seen.append(type(context["exception"]).__name__))
    loop.call_soon(int, "x")
    await asyncio.sleep(0.01)
    return seen


@alone
async def a_port_is_taken_until_it_is_closed():
    first = await asyncio.start_server(lambda *_: None, "127.0.0.1", 0)
    host, port = first.sockets[0].getsockname()
    with pytest.raises(OSError, match="in use") as taken:
        await asyncio.start_server(lambda *_: None, host, port)
    first.close()
    async with await asyncio.start_server(lambda *_: None, host, port) as second:
        return taken.value.errno == errno.EADDRINUSE, second.is_serving(), first.sockets


@alone
async def localhost_is_known():
    found = await asyncio.get_running_loop().getaddrinfo(
        "localhost", 80, family=socket.AF_INET, type=socket.SOCK_STREAM
    )
    return sorted({(int(family), int(kind), proto, address) for family, kind, proto, _, address in found})


# Streams


def serving(handle, **options):
    """Return a server whose outcome is that of its first connection."""

    async def server(host, port):
        done = asyncio.get_running_loop().create_future()

        async def handler(reader, writer):
            outcome = await outcome_of(handle(reader, writer))
            writer.close()
            done.set_result(outcome)

        with contextlib.closing(await asyncio.start_server(handler, host, port, **options)):
            return await done

    return server


def connecting(talk, **options):
    async def client(host, port):
        reader, writer = await asyncio.open_connection(host, port, **options)
        with contextlib.closing(writer):
            return await talk(reader, writer)

    return client


async def echo(reader, writer):
    count = 0
    while data := await reader.read(5000):
        count += len(data)
        writer.write(data)
        await writer.drain()
    return count


async def nothing(*_):
    return None


@pair
def lines_come_back():
    async def talk(reader, writer):
        heard = []
        for number in range(20):
            writer.writelines([b"line ", str(number).encode(), b"\n"])
            heard.append(await reader.readline())
        return heard

    return serving(echo), connecting(talk)


@pair
def bulk_goes_both_ways_and_a_half_close_ends_it():
    async def talk(reader, writer):
        writer.write(BULK)
        writer.write_eof()
        return hashlib.sha256(await reader.read()).hexdigest(), reader.at_eof()

    return serving(echo), connecting(talk)


@pair
def a_close_delivers_what_was_written():
    async def send(reader, writer):
        writer.write(BULK)

    async def talk(reader, writer):
        return await reader.read() == BULK

    return serving(send), connecting(talk)


@pair
def an_early_end_is_an_incomplete_read():
    async def send(reader, writer):
        writer.write(b"abc")

    return serving(send), connecting(lambda reader, writer: reader.readexactly(4))


@pair
def a_closed_port_refuses():
    return nothing, connecting(nothing)


@pair
def a_close_without_lingering_resets():
    async def slam(reader, writer):
        await reader.readexactly(2)
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    async def talk(reader, writer):
        writer.write(b"hi")
        reading = asyncio.create_task(reader.read())
        while not reading.done():  # a reset is sent once, and if that is lost, a write brings another
            await asyncio.wait([reading], timeout=2)
            writer.write(b"?")
        return await reading

    return serving(slam), connecting(talk)


@pair
def writing_to_a_closed_peer_fails_in_the_end():
    async def talk(reader, writer):
        await reader.read()
        with pytest.raises(ConnectionError):
            while True:
                writer.write(b"anybody?")
                await writer.drain()
                await asyncio.sleep(0.01)
        return writer.is_closing()

    return serving(nothing), connecting(talk)


@pair
def a_slow_reader_holds_the_writer_back():
    async def dawdle(reader, writer):
        await reader.readexactly(1)
        await asyncio.sleep(0.5)
        writer.write(b"!")
        return len(await reader.read()) > 100_000

    async def talk(reader, writer):
        woken = asyncio.create_task(reader.readexactly(1))
        written = 0
        while not woken.done() and written < 50_000_000:
            writer.write(BULK)
            written += len(BULK)
            await writer.drain()
        return written < 50_000_000, await woken

    return serving(dawdle), connecting(talk)


@pair
def each_end_knows_the_other():
    async def tell(reader, writer):
        writer.write(repr((writer.get_extra_info("peername"), writer.get_extra_info("sockname"))).encode())

    async def talk(reader, writer):
        own = writer.get_extra_info("sockname"), writer.get_extra_info("peername")
        return await reader.read() == repr(own).encode(), writer.get_extra_info("socket").family

    return serving(tell), connecting(talk)


@pair
def a_protocol_is_called_in_order():
    class Noting(asyncio.Protocol):
        def __init__(self, done):
            self.seen, self.data, self.done = [], b"", done

        def connection_made(self, transport):
            self.seen.append("made")

        def data_received(self, data):
            self.data += data

        def eof_received(self):
            self.seen.append(("eof after", self.data))

        def connection_lost(self, error):
            self.done.set_result([*self.seen, ("lost", error)])

    async def server(host, port):
        done = asyncio.get_running_loop().create_future()
        with contextlib.closing(await asyncio.get_running_loop().create_server(lambda: Noting(done), host, port)):
            return await done

    async def client(host, port):
        transport, _ = await asyncio.get_running_loop().create_connection(asyncio.Protocol, host, port)
        transport.write(b"one")
        transport.write(memoryview(b"two"))
        transport.close()
        return transport.is_closing()

    return server, client


@pair
def sockets_of_ones_own():
    async def server(host, port):
        loop = asyncio.get_running_loop()
        with socket.create_server((host, port)) as listener:
            listener.setblocking(False)
            accepted, _ = await loop.sock_accept(listener)
            with accepted:
                heard = b""
                while data := await loop.sock_recv(accepted, 3):
                    heard += data
                await loop.sock_sendall(accepted, heard.upper())
        return heard

    async def client(host, port):
        own = socket.socket()
        own.setblocking(False)
        await asyncio.get_running_loop().sock_connect(own, (host, port))
        reader, writer = await asyncio.open_connection(sock=own)
        writer.write(b"by hand")
        writer.write_eof()
        with contextlib.closing(writer):
            return await reader.read()

    return server, client


def contexts():
    server, client = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    CA.issue_cert("service.test").configure_cert(server)
    CA.configure_trust(client)
    return server, client


@pair
def tls_from_the_start():
    async def talk(reader, writer):
        writer.write(BULK[:50_000])
        return await reader.readexactly(50_000) == BULK[:50_000], writer.get_extra_info("ssl_object").version()

    server, client = contexts()
    return serving(echo, ssl=server), connecting(talk, ssl=client, server_hostname="service.test")


@pair
def tls_begun_later_checks_the_name():
    server, client = contexts()

    async def upgrade(reader, writer):
        writer.write(await reader.readline())
        with contextlib.suppress(OSError):
            await writer.start_tls(server)

    async def talk(reader, writer):
        writer.write(b"STARTTLS\n")
        return await reader.readline(), await outcome_of(writer.start_tls(client, server_hostname="other.test"))

    return serving(upgrade), connecting(talk)


STREAMS = list(PAIRS)


# Datagrams


class Collecting(asyncio.DatagramProtocol):
    def __init__(self):
        self.heard = asyncio.Queue()

    def datagram_received(self, data, address):
        self.heard.put_nowait((data, address))

    def error_received(self, error):
        self.heard.put_nowait((type(error).__name__, error.errno))


@pair
def datagrams_keep_their_bounds():
    async def server(host, port):
        transport, own = await asyncio.get_running_loop().create_datagram_endpoint(Collecting, local_addr=(host, port))
        with contextlib.closing(transport):
            for _ in range(3):
                data, address = await own.heard.get()
                transport.sendto(data[::-1], address)

    async def client(host, port):
        transport, own = await asyncio.get_running_loop().create_datagram_endpoint(Collecting, family=socket.AF_INET)
        with contextlib.closing(transport):
            for data in (b"ab", bytearray(b"cde"), bytes(70_000), b"f" * 9000):
                transport.sendto(data, (host, port))
            heard = [await own.heard.get() for _ in range(4)]
        return heard[0], [(data, address == (host, port)) for data, address in heard[1:]]

    return server, client


@pair
def only_a_connected_endpoint_hears_of_a_closed_port():
    async def client(host, port):
        outcomes = []
        for options in ({"remote_addr": (host, port)}, {"family": socket.AF_INET}):
            transport, own = await asyncio.get_running_loop().create_datagram_endpoint(Collecting, **options)
            transport.sendto(b"?", (host, port))
            outcomes.append(await outcome_of(asyncio.wait_for(own.heard.get(), 0.3)))
            transport.close()
        return outcomes

    return nothing, client


# The comparison


def on_the_real_loop(server, client):
    async def both(port):
        served = asyncio.create_task(outcome_of(server("127.0.0.1", port)))
        await asyncio.sleep(0.05)
        return await asyncio.gather(served, outcome_of(client("127.0.0.1", port)))

    return asyncio.run(both(free_port()))


def on_two_nodes(server, client, **options):
    outcomes = ["never returned"] * 2

    async def main(node):
        await asyncio.sleep(0.05 * node.id)
        outcomes[node.id] = await outcome_of((server, client)[node.id](node.address_of(0), 7000))

    cg.run("complete:2", actor=main, **options)
    return outcomes


@pytest.mark.parametrize("program", ALONE)
def test_a_program_alone(program):
    outcomes = []

    async def main(node):
        outcomes.append(await program())

    cg.run("complete:2", actor=main)
    assert outcomes == [asyncio.run(program())] * 2


@pytest.mark.parametrize("program", PAIRS)
def test_a_server_and_its_client(program):
    expected = on_the_real_loop(*program())
    assert on_two_nodes(*program()) == expected
    assert not any(outcome in ("NameError", "TypeError", "AttributeError", "ValueError") for outcome in expected)


@pytest.mark.parametrize("program", STREAMS)
def test_a_stream_hides_what_its_links_do(program):
    expected = on_the_real_loop(*program())
    rough = {"loss": 0.15, "duplicate": 0.1, "latency": "uniform:1ms:40ms"}
    for options in (rough, rough | {"seed": 1, "bandwidth": "20Mbit"}, {"chop": ["1@0s", "2@0s"], "compute": "10us"}):
        assert on_two_nodes(*program(), **options) == expected, options
