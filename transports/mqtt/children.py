"""Child processes that never outlive their parent."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path


class Child:
    """Started with Popen, because the selector loop cannot start subprocesses on Windows."""

    def __init__(self, arguments: list[str], log: Path) -> None:
        self.arguments, self.log, self.restarts = arguments, log, 0
        self.process = self._spawn()

    def _spawn(self) -> "subprocess.Popen[bytes]":
        with self.log.open("wb") as log:
            # In a session of its own, so that Ctrl-C reaches the parent alone, which then winds down in order.
            return subprocess.Popen(
                [sys.executable, "-P", "-m", *self.arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=log,
                start_new_session=True,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )

    def restart(self) -> None:
        self.stop()
        self.process, self.restarts = self._spawn(), self.restarts + 1

    def last_words(self) -> str:
        lines = self.log.read_text(errors="replace").strip().splitlines()
        return lines[-1].removeprefix("Error: ") if lines else f"exit status {self.process.returncode}"

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()


def exit_with_parent(clean_up: Callable[[], object] = lambda: None) -> None:
    """In a child: standard input closes when the parent ends, however it ends."""

    def watch() -> None:
        os.read(0, 1)
        clean_up()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
