import asyncio
import contextlib
import json
import os
import signal
import socket
import subprocess
from pathlib import Path

import aiomqtt
import msgspec
import numpy as np
import oracle
import psutil
import pytest
import trustme
from support import ROOT, alive, children, cli, free_port, refusal, started, summary_of, wait_for

import cliquegossip as cg
from cliquegossip.nodes.messages import Share
from cliquegossip.runtime.mqtt import wire
from cliquegossip.runtime.mqtt.address import Address
from cliquegossip.runtime.mqtt.connection import Connection

ENDLESS = ["run", "paper13", "--transport", "mqtt", "--steps", 10**9, "--json"]


def states_in(folder):
    return Path(folder, "states.csv").read_text()


async def progress(url, run, steps=1):
    """Return the first progress message that shows that many steps."""
    async with asyncio.timeout(60), aiomqtt.Client("127.0.0.1", int(url.rpartition(":")[2])) as client:
        await client.subscribe(f"cliquegossip/v1/{run}/progress")
        async for message in client.messages:
            if (seen := json.loads(message.payload))["steps"] >= steps:
                return seen


def announced(process):
    _, run, _, url, *_ = process.stderr.readline().rstrip(".\n").split()
    return url, run


@pytest.mark.parametrize("kind", ["average", "solver", "blocks"])
@pytest.mark.slow
async def test_states_survive_a_killed_worker_a_paused_one_and_a_broker_restart(mosquitto, kind):
    options = oracle.problem(np.random.default_rng(2), kind, 30, 2)[0]
    cg.run(**options, steps=1500, out="simulated")
    broker = None if kind == "average" else mosquitto()
    flags = [
        "--transport",
        "mqtt",
        "--latency",
        "5ms",
        "--placement",
        "scattered",
        *(["--broker", broker.url] if broker else []),
    ]
    with started("run", "simulated/scenario.toml", *flags, "--out", "real", "--json") as process:
        url, run = announced(process)
        first, second = (worker["pid"] for worker in (await progress(url, run))["workers"])
        assert {first, second} == {child.pid for child in children(process, "worker")}
        os.kill(first, signal.SIGKILL)
        os.kill(second, signal.SIGSTOP)
        await asyncio.sleep(3)
        os.kill(second, signal.SIGCONT)
        if broker:
            broker.stop()
            await asyncio.sleep(0.5)
            broker.start()
        else:
            children(process, "embedded")[0].kill()
        summary = summary_of(process)
    assert (summary["status"], summary["mqtt"]["worker_restarts"], summary["mqtt"]["reconnects"]) == ("finished", 1, 1)
    assert states_in("real") == states_in("simulated")


@pytest.mark.slow
async def test_one_node_a_process_and_an_embedded_broker_on_loopback():
    with started(
        "run", "triangles:5", "--transport", "mqtt", "--workers", 5, "--latency", "5ms", "--out", "real", "--json"
    ) as process:
        announced(process)
        sockets = children(process, "embedded")[0].net_connections()
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        summary = summary_of(process)
    cg.run("triangles:5", out="simulated")
    assert (summary["mqtt"]["shares_through_broker"], states_in("real")) == (1, states_in("simulated"))


def test_neighbours_stay_together_mail_is_batched_and_large_assignments_are_split(monkeypatch):
    frames = []
    send = Connection.send
    monkeypatch.setattr(Connection, "send", lambda self, topic, body: (frames.append(body), send(self, topic, body)))
    options = {"schedule": "classes", "values": "random:40", "steps": 1000}
    result = cg.run("triangles:501", transport="mqtt", **options)
    assert max(len(msgspec.msgpack.decode(body.letters)) for body in frames if type(body) is wire.Mail) >= 250
    assert max(len(body.assignment) for body in frames if type(body) is wire.Welcome) > wire.FRAME_BYTES
    assert result.summary["mqtt"]["shares_through_broker"] < 0.02
    assert result.states.tobytes() == cg.run("triangles:501", **options, engine="actors").states.tobytes()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
async def test_no_process_outlives_the_run(how):
    with started(*ENDLESS, "--out", "run") as process:
        await progress(*announced(process))
        family = children(process)
        process.send_signal(how)
        if how == signal.SIGINT:
            summary = summary_of(process)
            assert (process.returncode, summary["status"]) == (130, "interrupted")
            cg.run("paper13", steps=summary["steps"], out="simulated")
            assert states_in("run") == states_in("simulated")
        assert len(family) == 3
        wait_for(lambda: not alive(family), 10)


async def test_cancelling_the_async_twin_ends_its_processes():
    before = set(psutil.Process().children())
    task = asyncio.create_task(cg.run_async("paper13", transport="mqtt", steps=10**9))
    while len(set(psutil.Process().children()) - before) < 3:
        await asyncio.sleep(0.05)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert not alive(set(psutil.Process().children()) - before)


@pytest.mark.parametrize("who", ["broker", "Worker 1"])
@pytest.mark.slow
async def test_one_who_stays_away_ends_the_run_with_the_results_so_far(mosquitto, who):
    broker = mosquitto()
    with started(*ENDLESS, "--broker", broker.url, "--grace", "2s", "--out", "run") as process:
        seen = await progress(*announced(process))
        family = children(process)
        # A frozen broker keeps its sockets open, so only our own heartbeats can tell.
        os.kill(broker.process.pid if who == "broker" else seen["workers"][0]["pid"], signal.SIGSTOP)
        summary = summary_of(process)
    assert (process.returncode, summary["status"], alive(family)) == (1, "stalled", [])
    assert who in summary["reason"]
    cg.run("paper13", steps=summary["steps"], out="simulated")
    assert states_in("run") == states_in("simulated")


@pytest.mark.slow
def test_a_stall_over_mqtt_says_who_waits():
    assert "node 9 waits for node 10 (crashed)" in cg.run("paper13", transport="mqtt", crash="10@0ms").summary["reason"]


@pytest.mark.slow
async def test_remote_workers_join_late_resume_and_bring_their_own_plug_in(mosquitto, tmp_path):
    url = mosquitto().url
    plugin = f"{ROOT}/examples/push_sum.py:PushSum"
    joining = ["--broker", url, "--run", "far"]
    scenario = ["run", "paper13", "--protocol", plugin, "--steps", 700]
    with contextlib.ExitStack() as stack:
        early = stack.enter_context(started("worker", *joining, "--plugin", plugin))
        run = stack.enter_context(
            started(
                *scenario,
                "--transport",
                "mqtt",
                *joining,
                "--remote-workers",
                2,
                "--latency",
                "5ms",
                "--out",
                "real",
                "--json",
            )
        )
        assert (await progress(url, "far", 0))["status"] == "waiting"
        late = stack.enter_context(started("worker", *joining, "--plugin", plugin))
        await progress(url, "far")
        late.kill()
        late.wait()
        again = stack.enter_context(started("worker", *joining, "--plugin", plugin))
        assert summary_of(run)["status"] == "finished"
        assert (early.wait(20), again.wait(20)) == (0, 0)
    cli(*scenario, "--out", "simulated")
    assert states_in("real") == states_in("simulated")
    assert not list((tmp_path / "cache").rglob("*.sqlite"))


def test_a_worker_never_runs_code_that_it_was_not_given(mosquitto, tmp_path):
    marker = "import os, pathlib\npathlib.Path(f'ran-{os.getpid()}').touch()\n"
    (tmp_path / "own.py").write_text(marker + (ROOT / "examples/maximum.py").read_text())
    joining = ["--broker", mosquitto().url, "--run", "code"]
    with started("worker", *joining) as worker:
        message = refusal(
            "run", "paper13", "--protocol", "own.py:Maximum", "--transport", "mqtt", *joining, "--remote-workers", 1
        )
        assert worker.wait(20) == 2
    assert "--plugin file.py:Maximum" in message
    assert not (tmp_path / f"ran-{worker.pid}").exists()


async def test_two_runs_share_a_broker_and_junk_is_counted(mosquitto):
    broker = mosquitto()
    options = {"transport": "mqtt", "broker": broker.url, "latency": "4ms", "steps": 500, "workers": 1}
    runs = [asyncio.create_task(cg.run_async("paper13", run=f"r{seed}", seed=seed, **options)) for seed in (1, 2)]
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        await client.subscribe("cliquegossip/v1/r1/all")
        async for packet in client.messages:
            beat = wire.decode(packet.payload)
            if isinstance(beat.body, wire.Beat) and beat.body.elapsed >= 0:
                break
        poison, unfit = (
            wire.Mail(wire.packed([([0], Share(490, 1, 0, state), 0, 0)])) for state in ((1e9,), (1.0, 2.0))
        )
        frames = [(1, beat.epoch + 1, poison), (2, beat.epoch, poison), (1, beat.epoch, unfit)]
        junk = [b"", b"\x80\x04not a frame", bytes(wire.MOST_BYTES + 1)]
        for payload in junk + [wire.encode(wire.Frame(version, epoch, 0, body)) for version, epoch, body in frames]:
            await client.publish("cliquegossip/v1/r1/host/1", payload)
        first, second = await asyncio.gather(*runs)
    assert first.summary["mqtt"]["dropped"] == {"malformed": 3, "oversized": 1, "foreign": 1, "stale": 1}
    assert not any(second.summary["mqtt"]["dropped"].values())
    for seed, result in ((1, first), (2, second)):
        assert result.states.tobytes() == cg.run("paper13", seed=seed, steps=500).states.tobytes()


async def test_the_client_sets_nodelay_and_loses_nothing_of_a_burst(mosquitto):
    topics = wire.Topics("burst")
    connection = Connection(Address("127.0.0.1", mosquitto().port), topics, topics.host(0))
    async with connection.open():
        assert connection._client._client.socket().getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        for number in range(2000):
            connection.send(connection.own_topic, wire.Hello(number, 0))
        tokens = []
        async with asyncio.timeout(30):
            while len(tokens) < 2000:
                await connection.wait(0.0001)  # time-outs that must not cost messages
                tokens += [connection.frames.popleft().body.token for _ in range(len(connection.frames))]
    assert tokens == list(range(2000))
    assert connection._accept("someone/else", b"", False) == "foreign"
    assert connection._accept(connection.own_topic, wire.encode(wire.Frame(1, 0, 0, wire.Hello(1, 0))), True) == "stale"


@pytest.fixture
def secured(mosquitto, tmp_path):
    """A broker with TLS, passwords, and the ACL that the manual gives."""
    mosquitto()  # skips if it is not installed
    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("server.pem")
    Path("passwords").touch(0o600)
    for user in ("gossip", "watcher"):
        subprocess.run(["mosquitto_passwd", "-b", "passwords", user, "s3cr3t-word"], check=True)
    Path("acl").write_text((ROOT / "docs/guides/mqtt.md").read_text().split('```text title="acl"\n')[1].split("```")[0])
    files = {"certfile": "server.pem", "keyfile": "server.pem", "password_file": "passwords", "acl_file": "acl"}
    return mosquitto(*(f"{key} {tmp_path / name}" for key, name in files.items()), scheme="mqtts").url


@pytest.mark.parametrize("source", ["variable", "file"])
@pytest.mark.slow
def test_tls_with_a_password_that_shows_nowhere(secured, tmp_path, source):
    Path("secret").write_text("s3cr3t-word\n")
    flags = [
        "--broker",
        secured,
        "--ca-file",
        "ca.pem",
        "--username",
        "gossip",
        *(["--password-file", "secret"] if source == "file" else []),
    ]
    env = os.environ | ({"CLIQUEGOSSIP_PASSWORD": "s3cr3t-word"} if source == "variable" else {})
    with started("run", "paper13", "--transport", "mqtt", *flags, "--out", "run", env=env) as process:
        commands = [" ".join(child.cmdline()) for child in wait_for(lambda: children(process, "worker"))]
        printed = process.communicate(timeout=100)
    assert process.returncode == 0, printed
    written = [file.read_text() for file in (tmp_path / "run").rglob("*") if file.is_file()]
    assert not any("s3cr3t" in text for text in [*commands, *printed, *written])


@pytest.mark.slow
def test_each_refusal_has_its_own_message(secured, mosquitto):
    def message(url, *flags, password="s3cr3t-word"):
        text = refusal(
            "run",
            "paper13",
            "--transport",
            "mqtt",
            "--broker",
            url,
            *flags,
            env=os.environ | {"CLIQUEGOSSIP_PASSWORD": password},
        )
        assert password not in text
        return text

    trusted = ["--ca-file", "ca.pem", "--username"]
    assert "connection refused" in message(f"mqtt://127.0.0.1:{free_port()}")
    assert "user name or password" in message(secured, *trusted, "gossip", password="wr0ng-word")
    assert "certificate that is not trusted" in message(secured, "--username", "gossip")
    assert "ACL" in message(secured, *trusted, "watcher")
    assert "packet size" in message(mosquitto("max_packet_size 90").url)
    assert "process lists" in message("mqtt://gossip:s3cr3t-word@127.0.0.1:1")
