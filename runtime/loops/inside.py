"""Whose code this thread is running, and what the parts of a node's loop may ask of that node."""

import asyncio
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from random import Random
from types import FrameType, TracebackType
from typing import Any, NoReturn, Protocol

from cliquegossip.basics.names import Names
from cliquegossip.runtime.contract import Out


class Home(Protocol):
    """One life of a node, as its loop sees it."""

    id: int
    number: int  # of the lives before this one
    seed: int
    names: Names
    is_heard: bool  # whether anybody is to see what it prints and logs
    is_far: bool  # it is in a worker, whose own output nobody watches

    def serial(self) -> int:
        """Return a number for its next message."""

    def neighbours(self) -> Sequence[int]: ...

    def check_receiver(self, to: int) -> None:
        """Raise ValueError if it may not send there."""

    def count_instant(self) -> None:
        """It has set a timer of no length."""

    def pass_on(self, text: str) -> None:
        """Send some output to the process that the user watches."""

    def isolates(self, module: str) -> bool:
        """Say whether it imports that module for itself alone."""


class Inside(Protocol):
    """A node's loop, as its sockets and the stand-ins see it."""

    home: Home
    out: Out  # of the event that is being handled
    now: int  # by the node's own clock
    is_alive: bool
    is_mid_line: bool  # its last print did not end its line
    console: tuple[Any, Any]  # the standard output and error that it was born with

    @property
    def chance(self) -> Random:
        """The generator of the `random` module, which the program may seed."""

    @property
    def entropy(self) -> Random:
        """The system's, which it cannot."""

    def read_clock(self) -> int:
        """Return `now`, for the program itself."""

    def call_later(self, delay: float, callback: Callable[..., object], *args: Any) -> asyncio.TimerHandle: ...

    def new_socket(self, family: int, kind: int) -> Any: ...

    def socket_of(self, watched: Any) -> Any:
        """Return the open socket that has this descriptor, or this object's, or else None."""

    def sleep(self, seconds: float) -> None:
        """Carry out `time.sleep`."""

    def fail(self, error: BaseException) -> None:
        """End the run with that, once the present callback has returned."""


class _Here(threading.local):
    """`loop` is None outside all nodes."""

    loop: Inside | None = None


here = _Here()


@contextmanager
def outside() -> Iterator[None]:
    """Let the block see the real world."""
    loop = here.loop
    here.loop = None
    try:
        yield
    finally:
        here.loop = loop


class NotSimulatedError(RuntimeError):
    """A node's code has asked for something that would reach the real world, or wait in real time."""


def refuse(loop: Inside, reason: str) -> NoReturn:
    end_run(loop, NotSimulatedError(reason))


def end_run(loop: Inside, error: Exception) -> NoReturn:
    """Raise it, and have it end the run even if a library swallows it."""
    callers = None
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_globals.get("__name__") != "cliquegossip.runtime.loops.driving":
        callers = TracebackType(callers, frame, frame.f_lasti, frame.f_lineno)
        frame = frame.f_back
    loop.fail(type(error)(*error.args).with_traceback(callers))
    raise error
