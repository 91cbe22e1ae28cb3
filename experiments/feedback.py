"""Who looks on while a command works, and how they stop it."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from cliquegossip.monitor.base import RunMonitor
from cliquegossip.runtime.system import System


class Feedback:
    """The Python API's: quiet, apart from what a user must know. The terminal's shows more."""

    def __init__(self) -> None:
        self.stop = False

    def note(self, line: str) -> None:
        """What was read or assumed. It is in the summary as well."""

    def announce(self, line: str) -> None:
        print(line, file=sys.stderr, flush=True)

    def running(self, system: System, monitor: RunMonitor) -> None:
        """Called often during a run."""

    def counting(self, what: str, done: int, total: int | None) -> None:
        """Called often during a sweep or a search."""

    def afterwards(self, action: Callable[[], None]) -> None:
        """Do something that may take long, once the user has the result. Here that cannot wait for the return."""
        action()

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Turn the first Ctrl-C into `stop`, so that the work can end in order. A second one raises."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def handle(number: int, frame: Any) -> None:
            if self.stop:
                raise KeyboardInterrupt
            self.stop = True

        previous = signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous or signal.default_int_handler)
