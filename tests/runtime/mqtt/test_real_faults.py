"""What a real broker or a killed process does to users' actors is told as it is."""

import json
import re
import ssl
import subprocess
import tomllib
from pathlib import Path

import pytest
from support import children, refusal, started, summary_of, wait_for

import cliquegossip as cg

ACTORS = """
import os, signal, time
from pathlib import Path
import cliquegossip as cg

class Slow(cg.Actor):
    def __init__(self, seconds):
        self.seconds = seconds
    def on_start(self, node):
        node.set_timer(0, 0.5 + node.id)
    def on_timer(self, node, name):
        time.sleep(self.seconds if node.id == 0 else 0)
        node.send(node.neighbours, 1)
    def on_message(self, node, sender, message):
        node.log()

class Large(cg.Actor):
    def on_start(self, node):
        node.send(node.neighbours, 1)
    def on_message(self, node, sender, message):
        if node.id == 0 and message == 1:
            for _ in range(3000):
                node.send(1, bytes(20_000))
            node.set_timer(0, 5)
        elif message == 1:
            time.sleep(3)
    def on_timer(self, node, name):
        node.send(1, 2)

class Ticks(cg.Actor):
    def on_start(self, node):
        node.log(life=node.saved)
        node.save("again")
        node.set_timer(0, 0.05)
    def on_timer(self, node, name):
        Path("running").touch()
        node.set_timer(0, 0.05)
"""
pytestmark = pytest.mark.slow
RUN = ["run", "complete:2", "--transport", "mqtt", "--run", "a"]


@pytest.fixture(autouse=True)
def _actors(_own_folder):
    Path("real.py").write_text(ACTORS)


def test_the_keepalive_follows_grace(mosquitto, tmp_path):
    broker = mosquitto(f"log_dest file {tmp_path / 'log'}")
    assert cg.run("ring:3", transport="mqtt", broker=broker.url, grace="200s").ok
    keepalives = re.findall(r"New client connected .* k(\d+)", Path("log").read_text())
    assert keepalives.count("210") == 3  # the coordinator, and each worker once it has been told


@pytest.mark.parametrize("seconds", [5, 100])
def test_a_long_handler_loses_nothing(mosquitto, seconds):
    options = {"transport": "mqtt", "broker": mosquitto().url, "grace": "200s", "param": {"seconds": seconds}}
    summary = cg.run("complete:2", actor="real.py:Slow", **options).summary
    assert (summary["status"], summary["messages"]["delivered"], summary["mqtt"]["missing"]) == ("finished", 2, 0)


@pytest.mark.parametrize(
    ("allowed", "denied"),
    [
        (["readwrite host/#", "readwrite join/#"], "a/all"),
        (["readwrite host/#", "readwrite join/#", "write all"], "a/all"),
        (["readwrite host/0", "readwrite join/#", "readwrite all"], r"a/host/\d"),
        (["readwrite host/#", "readwrite all"], r"a/join/\d"),
    ],
)
def test_an_acl_that_omits_a_topic_is_named(mosquitto, tmp_path, allowed, denied):
    Path("acl").write_text("".join(f"topic {line.replace(' ', ' cliquegossip/v1/a/')}\n" for line in allowed))
    broker = mosquitto(f"acl_file {tmp_path / 'acl'}")
    assert re.search(f"denies the topic cliquegossip/v1/{denied}", refusal(*RUN, "--broker", broker.url))


def test_what_a_quota_drops_is_not_a_loss_that_was_asked_for(mosquitto):
    broker = mosquitto("max_queued_messages 5")
    summary = cg.run("complete:2", actor="real.py:Large", transport="mqtt", broker=broker.url).summary
    counts = summary["messages"]
    missing = summary["mqtt"]["missing"]
    assert counts["lost"] == 0 < missing == counts["sent"] - counts["delivered"]
    assert f"{missing:,} messages went missing in the broker" in summary["notes"][-1]


def test_a_killed_worker_is_a_crash_of_its_actors():
    with started(*RUN, "--actor", "real.py:Ticks", "--until", "8s", "--out", "out", "--json") as process:
        wait_for(Path("running").exists)
        children(process, "--slot=2")[0].kill()
        summary = summary_of(process)
    assert re.search(r"crash of node 2\. At .* began again from on_start", " ".join(summary["notes"]))
    assert re.fullmatch(r"2@.*\+.*", *tomllib.loads(Path("out/scenario.toml").read_text())["crash"])
    assert Path("out/events.csv").read_text().count(",2,again") == 1
    assert json.loads(Path("out/summary.json").read_text())["mqtt"]["worker_restarts"] == 1


def test_a_ca_without_key_usage_gets_advice_that_helps(mosquitto, tmp_path, monkeypatch):
    def openssl(*arguments):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"]
        subprocess.run(["openssl", "req", "-x509", *key, *arguments], check=True, capture_output=True)

    openssl("-subj", "/CN=ca", "-keyout", "ca.key", "-out", "ca.pem")
    leaf = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
    openssl("-subj", "/CN=b", "-keyout", "b.key", "-out", "b.pem", "-CA", "ca.pem", "-CAkey", "ca.key", *leaf)
    broker = mosquitto(f"certfile {tmp_path / 'b.pem'}", f"keyfile {tmp_path / 'b.key'}", scheme="mqtts")
    usual = ssl.create_default_context

    def as_from_3_13(**options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_3_13)
    with pytest.raises(cg.InputError, match=r"key usage.*Issue them again") as refused:
        cg.run("ring:3", transport="mqtt", broker=broker.url, ca_file="ca.pem")
    assert "ca_file" not in str(refused.value)
