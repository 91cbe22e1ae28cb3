"""Starts the broker and the local workers of a run, and takes them down again."""

import contextlib
import pickle
import secrets
import shlex
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.plugins.packing import pack
from cliquegossip.runtime.monitor import Monitor
from cliquegossip.runtime.mqtt import wire
from cliquegossip.runtime.mqtt.address import Address
from cliquegossip.runtime.mqtt.children import Child
from cliquegossip.runtime.mqtt.coordinator import Coordinator, Deployment
from cliquegossip.runtime.mqtt.journal import Journal, StartAfreshError
from cliquegossip.runtime.mqtt.looping import run_loop
from cliquegossip.runtime.mqtt.resuming import ResumingCoordinator
from cliquegossip.runtime.system import Outcome, System


def run_over_mqtt(system: System, monitor: Monitor, deployment: Deployment) -> Outcome:
    try:
        return _run(system, monitor, deployment)
    except StartAfreshError:
        deployment.say("This run was killed before, but its workers are gone. It starts afresh.")
        return _run(system, monitor, deployment)


def _journal(deployment: Deployment) -> Journal | None:
    if deployment.journal is None:
        return None
    try:
        return Journal(deployment.journal)
    except (sqlite3.Error, OSError) as error:
        deployment.say(f"If it is killed, this run starts afresh: it cannot use {deployment.journal} ({error}).")
        return None


def _run(system: System, monitor: Monitor, deployment: Deployment) -> Outcome:
    topics = wire.Topics(deployment.run or secrets.token_hex(4))
    with contextlib.ExitStack() as stack:
        if journal := _journal(deployment):
            stack.callback(journal.discard)
        # Windows may hold a killed worker's files for a moment longer.
        temporary = tempfile.TemporaryDirectory(prefix="cliquegossip-", ignore_cleanup_errors=True)
        folder = Path(stack.enter_context(temporary))
        address = deployment.address
        broker = None
        if address is None:
            address, broker = stack.enter_context(_embedded_broker(folder))
        joining = [*address.flags(), f"--run={topics.run}"]
        named = [f"--plugin={plugin}" for plugin in deployment.plugins if isinstance(plugin, str)]
        deployment.say(f"Run {topics.run} on {address}{' (embedded)' if broker else ''}.")
        if deployment.remote_workers:
            quoted = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
            deployment.say(f"Waiting for {deployment.remote_workers} × cliquegossip worker {quoted(joining + named)}")
        # Through a private file named on the command line: code never crosses the broker.
        (folder / "plugins").write_bytes(pickle.dumps((sys.path, pack(list(deployment.plugins), deployment.plugins))))
        joining.append(f"--objects={folder / 'plugins'}")

        def start_worker(slot: int) -> Child:
            state = (journal.folder if journal else folder) / str(slot)
            own = [f"--state={state}", f"--slot={slot}", f"--wait={deployment.wait}s"]
            return stack.enter_context(Child(["cliquegossip", "worker", *joining, *own], folder / f"{slot}.log"))

        given = system, monitor, deployment, topics, address
        coordinator = ResumingCoordinator(*given, journal) if journal else Coordinator(*given)
        # In a thread with a loop of its own, so that the caller may already be inside one.
        with ThreadPoolExecutor(1) as thread:
            future = thread.submit(run_loop, coordinator.run(broker, start_worker))
            try:
                while not future.done():
                    with contextlib.suppress(TimeoutError):
                        future.exception(0.2)
                return future.result()
            finally:
                coordinator.abandoned = True


@contextlib.contextmanager
def _embedded_broker(folder: Path) -> Iterator[tuple[Address, Child]]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with Child(["cliquegossip.runtime.mqtt.embedded", str(port)], folder / "broker.log") as child:
        deadline = time.monotonic() + 30
        while True:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
                break
            if child.process.poll() is not None or time.monotonic() > deadline:
                raise InputError(f"The embedded broker did not start: {child.last_words()}")
            time.sleep(0.02)
        yield Address("127.0.0.1", port), child
