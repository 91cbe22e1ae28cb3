"""Child processes that never outlive their parent."""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

# Ctrl-C must reach the parent alone, which then winds down in order. Windows has process groups for sessions.
_OWN_GROUP = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
# BLAS threads would fight over the cores, and the hash of text decides the order of a set.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "0", "PYTHONIOENCODING": "utf-8"}


class Child(contextlib.AbstractContextManager["Child"]):
    """Started with Popen, because the selector loop cannot start subprocesses on Windows."""

    def __init__(self, arguments: list[str], log: Path) -> None:
        self.arguments = arguments
        self.log = log
        self.restarts = 0
        self.process = self._spawn()

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def _spawn(self) -> "subprocess.Popen[bytes]":
        with self.log.open("wb") as log:
            command = [sys.executable, "-P", "-m", *self.arguments]
            environment = os.environ | ENVIRONMENT
            streams: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": log}
            apart: dict[str, Any] = {"start_new_session": not _OWN_GROUP, "creationflags": _OWN_GROUP}
            return subprocess.Popen(command, env=environment, **streams, **apart)

    def restart(self) -> None:
        self.stop()
        self.process = self._spawn()
        self.restarts = self.restarts + 1

    def last_words(self) -> str:
        lines = self.log.read_text("utf-8", errors="replace").strip().splitlines()
        if lines:
            return lines[-1].removeprefix("Error: ")
        return f"exit status {self.process.returncode}"

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()


def exit_with_parent(clean_up: Callable[[], object] = lambda: None) -> None:
    """In a child: standard input closes when the parent ends, however it ends."""
    # On Windows a pending read of standard input blocks all else that touches it, such as a library being loaded.
    lifeline = os.dup(0)
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)

    def await_its_end() -> None:
        with contextlib.suppress(OSError):
            os.read(lifeline, 1)
        clean_up()
        os._exit(0)

    threading.Thread(target=await_its_end, daemon=True).start()
