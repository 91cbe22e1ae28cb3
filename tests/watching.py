"""A live run in a process of its own, and a tab on it that is either a browser's or a bare WebSocket."""

import contextlib
import json
import signal

import browsing
import numpy as np
from playwright.sync_api import expect
from support import ROOT, started, summary_of, wait_for
from websockets.sync.client import connect

import cliquegossip as cg

expect.set_options(timeout=60_000)
RAFT = ["complete:5", "--actor", f"{ROOT}/examples/actors/raft.py:Raft"]


@contextlib.contextmanager
def live(*arguments):
    with started("run", *arguments, "--json", "--out", "out", "--live") as process:
        yield process, next(line for line in process.stderr if "Watch it" in line).split()[-1]


@contextlib.contextmanager
def opened(url, status="Running", width=1280):
    with browsing.opened(url, viewport={"width": width, "height": 900}) as page:
        expect(page.locator("h1")).to_contain_text(status)
        yield page


@contextlib.contextmanager
def bare_tab(url):
    """Yield a function that sends a command, and returns the first frame after it for which `until` holds."""
    with connect(url.replace("http", "ws"), proxy=None, max_size=None) as tab:

        def do(what, nodes=(), value=0, until=lambda frame: True):
            tab.send(json.dumps({"do": what, "nodes": nodes, "value": value}))
            return wait_for(lambda: "tiles" in (frame := json.loads(tab.recv())) and until(frame) and frame)

        yield do


def press(page, name):
    page.get_by_role("button", name=name).first.press("Enter")


def pick(page, label, option):
    page.get_by_label(label, exact=True).select_option(label=option)


def enter(page, label, text):
    page.get_by_label(label).fill(text)
    page.get_by_label(label).press("Enter")


def tile(page, key):
    return page.locator(f"[data-key={key}]")


def stopped(process):
    process.send_signal(signal.SIGINT)
    return summary_of(process)


def stored_states():
    return np.loadtxt("out/states.csv", delimiter=",", skiprows=1, usecols=1)


def replays():
    again = cg.run("out/scenario.toml")
    return np.array_equal(again.states[:, 0], stored_states()) and "ends otherwise" not in str(again.summary["notes"])
