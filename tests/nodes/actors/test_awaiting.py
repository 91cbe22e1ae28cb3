"""Handlers that await: calls, crashes, failures, and each way to run them."""

import asyncio
import gc
import json
from pathlib import Path

import pytest
from support import cli, refusal

import cliquegossip as cg


class Asker(cg.Actor):
    """Node 1 asks node 2, which thinks for a while."""

    def __init__(self, thinks=0.0, timeout=1.0):
        self.thinks, self.timeout = thinks, timeout

    async def on_start(self, node):
        if node.id == 0:
            try:
                node.log(answer=await node.call(1, node.now, timeout=self.timeout))
            except TimeoutError:
                node.log(answer="none")

    async def on_call(self, node, sender, message):
        await asyncio.sleep(self.thinks)
        return sender, message


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [(0.02, (0, 0))]),
        ({"param": {"thinks": 0.5}, "duplicate": 1}, [(0.52, (0, 0))]),
        ({"param": {"thinks": 2}}, [(1, "none")]),
        ({"loss": 1}, [(1, "none")]),
        ({"compute": "100ms"}, [(0.22, (0, 0))]),
        ({"param": {"thinks": 0.5}, "crash": "1@0.1s+0.1s"}, [(0.72, (0, 0.2))]),
        ({"param": {"thinks": 0.5}, "crash": "2@0.1s+0.1s"}, [(1, "none")]),
    ],
)
def test_a_call(options, expected):
    result = cg.run("complete:2", actor=Asker, latency="10ms", **options)
    assert [(row["time"], row["answer"]) for row in result.events] == expected
    assert result.ok and result.summary["waiting"] == []


def test_receive_keeps_what_comes_early_and_times_out():
    async def main(node, pause):
        node.send(1 - node.id, "first")
        node.send(1 - node.id, "second")
        await asyncio.sleep(pause)
        heard = [await node.receive(), await node.receive(timeout=0)]
        with pytest.raises(TimeoutError):
            await node.receive(timeout=2)
        node.log(heard=heard)

    result = cg.run("complete:2", actor=main, param={"pause": 1})
    assert result.events[0] == {"time": 3, "node": "1", "heard": [(1, "first"), (1, "second")]}
    assert result.summary["actor"] == "main"


def test_each_layer_of_a_stack_has_its_own_calls_and_messages():
    def layer(word):
        class Layer(cg.Actor):
            async def on_start(self, node):
                node.send(1 - node.id, word)
                node.log(word=word, answer=await node.call(1 - node.id, "?"), heard=(await node.receive())[1])

            def on_call(self, node, sender, message):
                return word

        return Layer

    events = cg.run("complete:2", actor=cg.Stack(layer("low"), cg.Actor, layer("top"))).events
    assert len(events) == 4 and all(row["word"] == row["answer"] == row["heard"] for row in events)


def test_a_plain_actor_answers_one_that_awaits_and_clients_are_served():
    class Register(cg.Actor):
        value = None

        def on_call(self, node, sender, request):
            if request.op == "read":
                return self.value
            if request.op == "write":
                self.value = request.args[0]
                return None
            is_swapped = self.value == request.args[0]
            self.value = request.args[1] if is_swapped else self.value
            return is_swapped

    class Proxy(cg.Actor):
        async def on_request(self, node, request):
            node.reply(request, await node.call(0, request))

    summary = cg.run("complete:3", actor={"*": Proxy, "1": Register}, workload="register", until="2s").summary
    assert summary["status"] == "finished" and summary["workload"]["answered"] > 40


# Crashes


class Stubborn(cg.Actor):
    state = "new"

    async def on_start(self, node):
        folder = node.folder
        node.log(files={file.name: file.read_text() for file in folder.iterdir()}, saved=node.saved)
        if node.now or node.id:
            return
        (folder / "flushed").write_text("kept")
        self.state = "working"
        with (folder / "buffered").open("w") as file:
            file.write("lost")
            while True:
                try:
                    await self.work(node, folder)
                except Exception:
                    continue

    async def work(self, node, folder):
        try:
            await asyncio.sleep(1)
            node.send(1, "sent")
            node.save("too late")
            (folder / "flushed").write_text("too late")
            await asyncio.sleep(100)
        finally:
            self.state = "tidied"
            (folder / "tidied").write_text("")
            node.save("tidied")
            node.log(tidied=True)
            node.send(1, "tidied")
            print("tidied")
            await asyncio.sleep(1)

    def on_message(self, node, sender, message):
        node.log(heard=message)


@pytest.mark.parametrize(("crash", "heard"), [("1@0.5s+2s", []), ("1@0.5s+2s/1", ["sent"])])
@pytest.mark.filterwarnings("error")
def test_nothing_of_a_dead_life_has_any_effect(crash, heard, capsys):
    states = set()
    result = cg.run("complete:2", actor=Stubborn, crash=crash, invariant=lambda actors: states.add(actors[0].state))
    gc.collect()
    first, _, *between, reborn = result.events
    assert (first["files"], [row.get("heard") for row in between]) == ({}, heard)
    assert (reborn["files"], reborn["saved"]) == ({"flushed": "kept", "buffered": ""}, None)
    assert "tidied" not in states and capsys.readouterr() == ("", "")


def test_the_end_of_a_run_changes_no_actor_and_leaves_no_folder():
    class Telling(Stubborn):
        async def on_start(self, node):
            self.place = node.folder
            await super().on_start(node)

    actors = cg.run("complete:2", actor=Telling, until="0.5s", at_end=lambda actors: actors[0].place.is_dir()).actors
    assert actors[0].state == "working" and actors[0].place != actors[1].place and not actors[0].place.exists()


def test_a_plain_actor_has_a_folder_too():
    class Counting(cg.Actor):
        def on_start(self, node):
            (node.folder / str(node.now)).touch()
            node.report(len(list(node.folder.iterdir())))

    assert cg.run("complete:2", actor=Counting, crash="1@1s+1s").states.tolist() == [[2], [1]]


# Failures


async def boom():
    await asyncio.sleep(1)
    raise KeyError("boom")


async def in_a_group(node):
    async with asyncio.TaskGroup() as group:
        group.create_task(boom())


async def forgotten(node):
    asyncio.create_task(boom())  # noqa: RUF006
    await asyncio.sleep(100)


async def kept_but_never_awaited(node):
    task = asyncio.create_task(boom())
    await asyncio.Event().wait()
    await task


@pytest.mark.parametrize("main", [in_a_group, forgotten, kept_but_never_awaited])
def test_an_exception_in_any_task_ends_the_run(main):
    line = boom.__code__.co_firstlineno + 2
    with pytest.raises(cg.InputError, match=rf"test_awaiting.py, line {line}: KeyError: 'boom' \(at node '1'"):
        cg.run("complete:2", actor=main)
    assert cg.run("complete:2", actor=main, strict=True).summary["violation"]["check"] == "KeyError"


def test_a_failed_task_that_might_yet_be_awaited_is_a_note():
    async def main(node):
        task = asyncio.create_task(boom())
        await asyncio.sleep(100)
        await task

    assert "KeyError: 'boom'" in cg.run("complete:2", actor=main, until="5s").summary["notes"][0]
    assert "KeyError: 'boom'" in cg.hunt("complete:2", actor=main, until="5s", runs=1, jobs=1)


async def asserts_in_the_background(node):
    async def check():
        raise AssertionError("wrong")

    task = asyncio.create_task(check())
    await asyncio.sleep(100)
    await task


async def lets_a_cancelling_escape(node):
    task = asyncio.create_task(asyncio.sleep(5))
    task.cancel()
    await task


@pytest.mark.parametrize(
    ("main", "check"), [(asserts_in_the_background, "AssertionError"), (lets_a_cancelling_escape, "CancelledError")]
)
def test_what_a_hunt_must_not_pass_over(main, check):
    assert cg.hunt("complete:2", actor=main, until="5s", runs=1, jobs=1).violation["check"] == check


class Deaf(cg.Actor):
    async def on_start(self, node):
        await node.receive()

    def on_message(self, node, sender, message):
        pass


async def calls(node):
    await node.call(1 - node.id, "?")


async def spins(node):
    while True:
        await asyncio.sleep(0)


SHARED = []


async def shares(node):
    if node.id:
        SHARED.pop().set_result(1)
    else:
        SHARED.append(asyncio.get_running_loop().create_future())
        await asyncio.sleep(0)
        await SHARED[-1]


@pytest.mark.parametrize(
    ("actor", "words"),
    [
        (Deaf, "on_message gets them all"),
        (calls, "calls has no on_call"),
        (shares, "Nodes share no memory"),
        (lambda node: None, "nor an async def"),
        pytest.param(spins, "has not been idle for a day, at .*test_awaiting.py", marks=pytest.mark.slow),
    ],
)
def test_mistakes_are_named(actor, words):
    with pytest.raises(cg.InputError, match=words):
        cg.run("complete:2", actor=actor)


def test_a_deadlock_says_who_awaits_what_and_where():
    class Locking(cg.Actor):
        async def on_start(self, node):
            self.lock = asyncio.Lock()
            async with self.lock:
                await node.call(1 - node.id, "yours?")

        async def on_call(self, node, sender, message):
            async with self.lock:
                return "mine"

    assert "A deadlock" in cg.explore("complete:2", actor=Locking)["violation"]
    summary = cg.run("complete:2", actor=Locking).summary
    first = Locking.on_start.__code__.co_firstlineno
    assert summary["status"] == "stalled"
    assert f"on_start awaits the answer to node.call ({__file__}, line {first + 3})." in summary["reason"]
    assert (
        f"At node 1, 2, {Locking.on_call.__qualname__} awaits a lock ({__file__}, line {first + 6})."
        in summary["reason"]
    )


# The explorer


class Counter(cg.Actor):
    """Nodes 2 and 3 each add one to node 1's count."""

    def __init__(self, atomic):
        self.atomic, self.count = atomic, 0

    async def on_start(self, node):
        self.lock = asyncio.Lock()  # which cannot be copied while a task waits for it
        if node.id and self.atomic:
            await node.call(0, "add")
        elif node.id:
            await node.call(0, await node.call(0, "read") + 1)

    async def on_call(self, node, sender, message):
        async with self.lock:
            if message == "add":
                seen = self.count
                await asyncio.sleep(node.choose([0, 1]))
                self.count = seen + 1
            elif message != "read":
                self.count = message
            return self.count


def both_count(actors):
    return actors[0].count == 2


def test_the_explorer_finds_a_lost_update_and_proves_its_mend():
    options = {"actor": f"{__file__}:Counter", "at_end": f"{__file__}:both_count"}
    found = cg.explore("complete:3", param={"atomic": False}, out="found", **options)
    assert "both_count is false" in found["violation"]
    assert cg.explore(replay="found/counterexample.json")["violation"] == found["violation"]
    mended = cg.explore("complete:3", param={"atomic": True}, **options)
    assert mended["ok"] and mended["complete"]


def test_the_explorer_lets_any_message_be_late_but_keeps_timers_in_order():
    async def sleeps(node):
        async with asyncio.timeout(5):
            await asyncio.sleep(1)

    async def listens(node):
        node.send(1 - node.id, "here")
        await node.receive(timeout=5)

    assert cg.explore("complete:2", actor=sleeps)["complete"]
    with pytest.raises(cg.InputError, match="TimeoutError"):
        cg.explore("complete:2", actor=listens)


def test_the_explorer_drops_an_answer_to_an_earlier_life():
    class Echo(cg.Actor):
        async def on_start(self, node):
            if node.id == 0:
                word = node.choose("ab")
                assert await node.call(1, word) == word

        def on_call(self, node, sender, message):
            return message

    found = cg.explore("complete:2", actor=Echo, crashes=2)
    assert found["ok"] and found["complete"]


def test_a_check_sees_a_task_in_the_middle_of_its_work():
    class Holding(cg.Actor):
        async def on_start(self, node):
            self.held = {"by": set()}
            self.lock = asyncio.Lock()
            async with self.lock:
                self.held["by"].add(node.id)
                try:
                    await asyncio.sleep(1)
                finally:
                    self.held["by"].clear()

    def is_holding(actor):
        return actor.held["by"] and actor.lock.locked()

    assert not cg.explore("complete:2", actor=Holding, invariant=lambda actors: not any(map(is_holding, actors)))["ok"]
    assert all(map(is_holding, cg.run("complete:2", actor=Holding, until="0.5s", crash="1@0.1s").actors))


def test_the_explorer_tells_of_a_failed_task_and_of_the_clock():
    async def reads(node):
        node.log(at=asyncio.get_running_loop().time())

    assert "KeyError: 'boom'" in cg.explore("complete:2", actor=kept_but_never_awaited)["violation"]
    assert cg.explore("complete:2", actor=reads)["not_covered"] == ["loop.time"]


def test_the_explorer_refuses_sockets():
    async def main(node):
        await asyncio.start_server(print, port=80)

    with pytest.raises(cg.InputError, match="explore does not cover sockets"):
        cg.explore("complete:2", actor=main)


# Other processes

SERVICE = """
import asyncio, random

async def main(node, rounds=3):
    async def serve(reader, writer):
        while line := await reader.readline():
            writer.write(line.upper())

    await asyncio.start_server(serve, node.address, 80)
    await asyncio.sleep(0.3)
    reader, writer = await asyncio.open_connection(node.address_of((node.id + 1) % node.count), 80)
    for _ in range(rounds):
        writer.write(b"draw %d\\n" % random.randrange(1000))
        node.log(heard=(await reader.readline()).decode())
    print("done")
    await asyncio.Event().wait()
"""


def test_a_program_has_the_same_events_over_mqtt():
    Path("service.py").write_text(SERVICE)
    command = ["run", "ring:3", "--actor", "service.py:main", "--param", "rounds=2", "--json"]
    heard = {}
    for transport in ("sim", "mqtt"):
        done = cli(*command, "--transport", transport, "--out", transport)
        assert json.loads(done.stdout)["waiting"][0]["place"].endswith("service.py, line 16")
        assert done.stderr.count("] done\n") == 3
        rows = Path(transport, "events.csv").read_text().partition("\n")[2]
        heard[transport] = sorted(line.partition(",")[2] for line in rows.splitlines() if "DRAW" in line)
    assert heard["sim"] == heard["mqtt"] and len(heard["sim"]) == 6


@pytest.mark.slow
def test_a_program_in_a_sweep_and_a_replay():
    Path("service.py").write_text(SERVICE)
    rows = cg.sweep("ring:3", actor="service.py:main", vary={"param.rounds": [1, 9]}, seeds=2, jobs=2).rows
    assert [row["status"] for row in rows] == ["finished"] * 4 and rows[0]["steps"] < rows[-1]["steps"]
    cg.run("ring:3", actor="service.py:main", loss=0.2, chop="2@0s", out="first")
    assert cg.run("first/scenario.toml").summary["notes"] == []
    assert "takes no keyword 'round'" in refusal("run", "ring:3", "--actor", "service.py:main", "--param", "round=1")
