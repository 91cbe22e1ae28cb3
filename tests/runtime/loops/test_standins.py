"""The standard library inside a node and outside it."""

import asyncio
import contextlib
import datetime
import gc
import logging
import os
import queue
import random
import secrets
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from random import random as bound_random
from time import monotonic as bound_monotonic

import numpy as np
import pytest

import cliquegossip as cg

START = datetime.datetime(2026, 1, 1, tzinfo=datetime.UTC)


def clocks(timer=time.perf_counter, now=datetime.datetime.now):
    since_the_start = time.time() - START.timestamp(), (now(datetime.UTC) - START).total_seconds()
    return [
        time.clock_gettime(time.CLOCK_MONOTONIC),
        time.monotonic(),
        bound_monotonic(),
        timer(),
        time.monotonic_ns() / 1e9,
        *since_the_start,
    ]


def draws():
    own = random.Random().random(), np.random.default_rng().random()
    tempfile.mktemp()
    system = os.urandom(8), secrets.token_hex(), str(uuid.uuid4())
    return [bound_random(), random.randrange(10**9), random.gauss(), *own, *system]


def test_every_clock_is_the_nodes_own():
    async def main(node):
        await asyncio.sleep(3600)
        node.log(
            clocks=[*clocks(), asyncio.get_running_loop().time(), node.now], day=time.strftime("%Y", time.gmtime())
        )

    events = cg.run("complete:2", actor=main, skew="2:2").events
    assert [(row["time"], row["day"]) for row in events] == [(1800, "2026"), (3600, "2026")]
    assert all(row["clocks"] == [3600] * 9 for row in events)


def test_chance_follows_the_seed_the_node_and_its_life():
    def drawn(greedy=False, **options):
        async def main(node):
            if greedy and node.id == 0:
                random.seed(5)
                draws()
            else:
                node.log(draws=draws())

        return [row["draws"] for row in cg.run("complete:2", actor=main, crash="2@1s+1s", **options).events]

    first = drawn()
    assert first == drawn() and first[1:] == drawn(greedy=True)
    for column in zip(*first, *drawn(seed=1)):
        assert len(set(column)) == 6


def test_sets_of_tasks_have_the_same_order_each_time():
    async def main(node):
        done, _ = await asyncio.wait([asyncio.create_task(asyncio.sleep(0, number)) for number in range(50)])
        node.log(order=[(task.result(), task.get_name()) for task in done])

    first = cg.run("complete:2", actor=main)
    clutter = [asyncio.Event() for _ in range(999)]
    assert first.events == cg.run("complete:2", actor=main).events and clutter


def test_the_caller_and_its_other_threads_are_untouched():
    def real():
        return time.time(), time.monotonic(), os.urandom(8), type(socket.socket())

    async def main(node):
        await asyncio.sleep(10**6)

    def look(actors):
        with ThreadPoolExecutor() as pool:
            seen.extend([real(), pool.submit(real).result()])

    seen = [real()]
    held = [dict(vars(owner)) for owner in (socket.socket, random, random._inst, threading.Thread, logging.Logger)]
    state, callbacks, hashed = random.getstate(), list(gc.callbacks), hash(time.monotonic)
    cg.run("complete:2", actor=main, invariant=look)
    seen.append(real())
    walls, monotonics, noises, kinds = zip(*seen)
    assert list(walls) == sorted(walls) and walls[-1] - walls[0] < 100 and list(monotonics) == sorted(monotonics)
    assert len(set(noises)) == len(seen) > 4 and set(kinds) == {socket.socket}
    assert held == [dict(vars(o)) for o in (socket.socket, random, random._inst, threading.Thread, logging.Logger)]
    assert (state, callbacks, hashed) == (random.getstate(), gc.callbacks, hash(time.monotonic))


@pytest.mark.parametrize(
    ("deed", "reason"),
    [
        (lambda real: threading.Thread(target=print).start(), "a thread cannot"),
        (lambda real: ThreadPoolExecutor().submit(print), "a thread cannot"),
        (lambda real: subprocess.run([sys.executable, "-c", ""]), "a subprocess cannot"),
        (lambda real: asyncio.create_subprocess_exec(sys.executable, "-c", ""), "a subprocess cannot"),
        (lambda real: os.system("true"), "a subprocess cannot"),
        (lambda real: time.sleep(100), "time.sleep would wait"),
        (lambda real: queue.Queue().get(), "wait in real time"),
        (lambda real: select.select([], [], [], 100), "wait in real time"),
        (lambda real: socket.create_connection(real.getsockname()), "a blocking socket"),
        (lambda real: socket.socket(type=socket.SOCK_DGRAM).recv(1), "a blocking socket"),
        (lambda real: real.accept(), "made outside the node"),
        (lambda real: asyncio.start_server(print, sock=real), "made outside the node"),
        (lambda real: asyncio.open_unix_connection("socket"), "Unix sockets"),
        (lambda real: asyncio.new_event_loop(), "cannot run another"),
    ],
)
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_what_cannot_be_simulated_ends_the_run_even_if_it_is_caught(deed, reason):
    async def main(node):
        with contextlib.suppress(Exception):
            await deed(real)

    with socket.create_server(("127.0.0.1", 0)) as real, pytest.raises(cg.InputError) as caught:
        cg.run("complete:2", actor=main)
    assert reason in str(caught.value) and "test_standins.py, line" in str(caught.value)


def test_a_nodes_loopback_is_not_the_machines():
    async def main(node):
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        with pytest.raises(ConnectionRefusedError):
            await asyncio.open_connection(*real.getsockname())
        with pytest.raises(socket.gaierror):
            await asyncio.open_connection("nowhere.invalid", 80)
        node.log(name=socket.gethostname())

    handler = signal.getsignal(signal.SIGINT)
    with socket.create_server(("127.0.0.1", 0)) as real:
        assert [row["name"] for row in cg.run("complete:2", actor=main).events] == ["1", "2"]
        assert select.select([real], [], [], 0)[0] == []
    assert signal.getsignal(signal.SIGINT) is handler


def test_output_has_the_node_and_the_time(capsys, caplog):
    async def main(node):
        await asyncio.sleep(1.5 * node.id)
        print("one", end=" ")
        print("line\nand another")
        logging.getLogger("service").warning("%d%% done", 50)

    cg.run("complete:2", actor=main)
    assert capsys.readouterr().out.splitlines()[2:] == ["[1.500000s node 2] one line", "[1.500000s node 2] and another"]
    assert caplog.messages[1] == "[1.500000s node 2] 50% done"
    assert (caplog.records[1].node, caplog.records[1].sim_time) == ("2", 1.5)
    assert cg.hunt("complete:2", actor=main, runs=5, jobs=1).ok
    assert (capsys.readouterr().out, len(caplog.records)) == ("", 2)


async def test_inside_a_running_loop():
    async def main(node):
        await asyncio.sleep(100)
        node.log(same=asyncio.get_running_loop() is loop)

    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    results = [
        cg.run("complete:2", actor=main),
        *await asyncio.gather(*(cg.run_async("complete:2", actor=main) for _ in "ab")),
    ]
    assert [[(row["time"], row["same"]) for row in result.events] for result in results] == [[(100, False)] * 2] * 3
    assert (asyncio.get_running_loop(), asyncio.current_task()) == (loop, task)


async def test_a_plain_actors_call_later_never_goes_to_the_real_loop():
    class Later(cg.Actor):
        def on_start(self, node):
            asyncio.get_event_loop().call_later(60, lambda: node.log(rang=True))

    class Hidden(cg.Actor):
        def on_start(self, node):
            later(60, print)

    later = asyncio.get_running_loop().call_later
    assert [row["time"] for row in cg.run("complete:2", actor=Later).events] == [60, 60]
    with pytest.raises(cg.InputError, match=r"test_standins.py, line \d+: .*the real event loop"):
        cg.run("complete:2", actor=Hidden)
    await asyncio.sleep(0.001)


def test_a_plain_actor_may_still_run_a_loop_of_its_own():
    class Own(cg.Actor):
        def on_start(self, node):
            async def work():
                return await asyncio.create_task(asyncio.sleep(0, 7))

            node.report(asyncio.run(work()))

    assert cg.run("complete:2", actor=Own).states.tolist() == [[7], [7]]
