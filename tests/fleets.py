"""Node processes on loopback, with what they have printed."""

import contextlib
import json
import socket
import subprocess
import tempfile
from pathlib import Path

from support import COMMAND, wait_for


def write_peers(names, path="peers.csv"):
    """Return each node's port."""
    with contextlib.ExitStack() as stack:
        sockets = {name: stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for name in names}
        for one in sockets.values():
            one.bind(("127.0.0.1", 0))
        ports = {name: one.getsockname()[1] for name, one in sockets.items()}
    Path(path).write_text("node,host,port\n" + "".join(f"{name},127.0.0.1,{port}\n" for name, port in ports.items()))
    return ports


class Node:
    def __init__(self, *arguments, **options):
        self.out = Path(tempfile.mkdtemp(dir=".")) / "out"
        self.errors = self.out.with_name("errors")
        with self.out.open("w") as out, self.errors.open("w") as errors:
            command = [*COMMAND, "node", *map(str, arguments)]
            streams = {"stdin": subprocess.PIPE, "stdout": out, "stderr": errors}
            self.process = subprocess.Popen(command, bufsize=0, **streams, **options)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()
        assert "Traceback" not in self.said

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdin.close()

    def feed(self, line):
        self.process.stdin.write(f"{line}\n".encode())

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.read_text().split("\n")[:-1]]

    @property
    def estimate(self):
        lines = self.out.read_text().split("\n")[:-1]
        return json.loads(lines[-1])["estimate"][0] if lines else float("nan")

    @property
    def said(self):
        return self.errors.read_text()


def agree(nodes, mean):
    wait_for(lambda: all(abs(node.estimate - mean) < 1e-6 for node in nodes), 100)
