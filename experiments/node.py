"""`node`: host one node of a fleet, between standard input and standard output, until it is stopped."""

import asyncio
import contextlib
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.fleet.member import Member, say
from cliquegossip.experiments.fleet.serving import until_stopped
from cliquegossip.experiments.fleet.setting import setting_of
from cliquegossip.experiments.fleet.values import LONGEST_TEXT

_LAST_WORDS = 1.0  # seconds for them to be read


def node(given: dict[str, Any]) -> None:
    name = given.pop("as", None)
    if name is None:
        raise InputError("Say which node this is, with --as NAME.")
    printer = _Printer(sys.stdout.fileno())

    async def serve(stopped: asyncio.Event) -> None:
        member = Member(setting_of(name, given, say), printer.show)
        async with member._running():
            _in_a_thread(_read_values, member._feed)
            await stopped.wait()

    with contextlib.redirect_stdout(sys.stderr):  # what the actor prints must not spoil the JSON
        until_stopped(serve)
    printer.finish()


def _in_a_thread(function: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


def _read_values(feed: Callable[[bytes], None]) -> None:
    """Its own file, since Python cannot end while a thread is inside `sys.stdin`."""
    if hasattr(signal, "SIGTTIN"):  # in a shell's background, a read of the terminal would stop the process
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTTIN})
    with contextlib.suppress(OSError, RuntimeError), open(0, "rb", closefd=False) as lines:
        is_the_rest = False  # of a line that was too long
        while line := lines.readline(LONGEST_TEXT + 1):
            if line.strip() and not is_the_rest:
                feed(line if len(line) <= LONGEST_TEXT else b"a line that is too long")
            is_the_rest = not line.endswith(b"\n")


class _Printer:
    """A reader that is slow misses lines, but never the latest, and does not hold the node up."""

    def __init__(self, file: int) -> None:
        self._file = file
        self._lines = queue.SimpleQueue[str]()
        self._thread = _in_a_thread(self._write)

    def show(self, line: str) -> None:
        with contextlib.suppress(queue.Empty):
            self._lines.get_nowait()
        self._lines.put(line)

    def finish(self) -> None:
        self._lines.put("")
        self._thread.join(_LAST_WORDS)

    def _write(self) -> None:
        try:
            while line := self._lines.get():
                rest = f"{line}\n".encode()
                while rest:
                    rest = rest[os.write(self._file, rest) :]
        except OSError as error:
            say(f"The estimates can no longer be printed: {error.strerror}. The node goes on.")
