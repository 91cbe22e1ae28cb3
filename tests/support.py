"""Real processes and brokers for the tests. Everything listens on loopback."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).resolve().parent.parent
CASES = ROOT / "tests" / "cases"
DATA = ROOT.parent / "shared" / "data"
COMMAND = [sys.executable, "-P", "-m", "cliquegossip"]
MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data files are not beside the checkout")


def cli(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)


def refusal(*arguments, **options):
    """Return the one message with which the command exits 2."""
    done = cli(*arguments, **options)
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    assert "Traceback" not in done.stderr
    assert done.stderr.count("Error:") >= 1
    return done.stderr


@contextlib.contextmanager
def started(*arguments, **options):
    process = subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def summary_of(process):
    out, errors = process.communicate(timeout=120)
    assert "Traceback" not in errors
    assert out, errors
    return json.loads(out)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def children(process, word=""):
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            found += [child] if word in " ".join(child.cmdline()) else []
    return found


def alive(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            found += [process] if process.is_running() and process.status() != psutil.STATUS_ZOMBIE else []
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    def __init__(self, folder, *settings, scheme="mqtt"):
        if not MOSQUITTO:
            pytest.skip("Mosquitto is not installed")
        self.port = free_port()
        self.url = f"{scheme}://127.0.0.1:{self.port}"
        self.config = folder / f"mosquitto-{self.port}.conf"
        # As root it would switch to a user who cannot read the test's files.
        lines = [f"listener {self.port} 127.0.0.1", "set_tcp_nodelay true", "user root", *settings]
        anonymous = not any(line.startswith("password_file") for line in settings)
        self.config.write_text("\n".join([*lines, f"allow_anonymous {str(anonymous).lower()}", ""]))
        self.start()

    def start(self):
        self.process = subprocess.Popen([MOSQUITTO, "-c", self.config], stderr=subprocess.DEVNULL)
        wait_for(lambda: listening(self.port), 10)

    def stop(self):
        self.process.kill()
        self.process.wait()


@contextlib.contextmanager
def dask_cluster(workers, nanny=False):
    """Yield a scheduler's address and its workers, which work in a folder of their own."""
    Path("cluster").mkdir()
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--nanny" if nanny else "--no-nanny", "--nthreads", "1"]
    roles = [["scheduler", "--port", str(port)], *[worker] * workers]
    members = [
        subprocess.Popen([sys.executable, "-m", "dask", *role, *local], cwd="cluster", stderr=subprocess.DEVNULL)
        for role in roles
    ]
    try:
        wait_for(lambda: listening(port))
        yield address, members[1:]
    finally:
        for member in members:
            member.kill()
            member.wait()
