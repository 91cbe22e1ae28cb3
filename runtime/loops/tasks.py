"""A node's tasks: what each awaits, and how they end when their node does."""

import asyncio
import contextlib
from collections.abc import Iterator
from types import FrameType
from typing import Any

from cliquegossip.inputs.plugins.loading import place_among
from cliquegossip.runtime.contract import Awaited

_TRIES = 50  # to close a coroutine that awaits again each time
# A server at rest waits for none of these.
_OWED = {
    "Life.call": "the answer to node.call",
    "Lock.acquire": "a lock",
    "Semaphore.acquire": "a semaphore",
    "Queue.put": "room in a queue",
    "StreamWriter.drain": "its peer to read",
}
_OTHERS = {
    "Life.receive": "a message",
    "Queue.get": "an item of a queue",
    "Event.wait": "an event",
    "Server.serve_forever": "connections",
    "StreamReader._wait_for_data": "data on a stream",
    "TaskGroup.__aexit__": "its task group",
    "sleep": "the end of a sleep",
}


class Future(asyncio.Future[Any]):
    """asyncio keeps futures in sets. Hashed by their addresses, their order would differ from run to run."""

    __slots__ = ("key",)
    key: int

    def __hash__(self) -> int:
        return self.key


class Task(asyncio.Task[Any]):
    """It is hashed as a `Future` is."""

    __slots__ = ("key",)

    def __init__(self, key: int, coroutine: Any, **options: Any) -> None:
        self.key = key
        super().__init__(coroutine, **options)

    def __hash__(self) -> int:
        return self.key


def _chain(coroutine: Any) -> Iterator[Any]:
    """Yield it, then the coroutine that it awaits, and so on."""
    while hasattr(coroutine, "cr_frame") or hasattr(coroutine, "gi_frame"):
        yield coroutine
        coroutine = coroutine.cr_await if hasattr(coroutine, "cr_frame") else coroutine.gi_yieldfrom


def _frame_of(coroutine: Any) -> FrameType | None:
    return getattr(coroutine, "cr_frame", None) or getattr(coroutine, "gi_frame", None)


def awaited_by(task: asyncio.Task[Any], node: int) -> Awaited:
    frames = [frame for frame in map(_frame_of, _chain(task.get_coro())) if frame]
    functions = [frame.f_code.co_qualname for frame in frames]
    name = task.get_name()
    if name.startswith("Task-") and functions:
        name = functions[0]
    place = place_among([(frame, frame.f_lineno) for frame in frames]) or ""
    known = [function for function in functions if function in _OWED or function in _OTHERS]
    if known:
        return Awaited(node, name, (_OWED | _OTHERS)[known[0]], place, known[0] in _OWED)
    return Awaited(node, name, _awaited_future(task), place, False)


def _awaited_future(task: Any) -> str:
    future = task._fut_waiter
    if isinstance(future, asyncio.Task):
        return f"the task {getattr(future.get_coro(), '__qualname__', future.get_name())}"
    return "gather" if hasattr(future, "_children") else "a future"


def close(task: Any) -> None:
    """Unwind it now. Left to the collector, its `finally` blocks would run at any time, as any node."""
    task._log_destroy_pending = False
    loop = task.get_loop()
    asyncio._enter_task(loop, task)
    try:
        for _ in range(_TRIES):
            unfinished = [one for one in _chain(task.get_coro()) if _frame_of(one)]
            if not unfinished:
                break
            # The innermost first, or its complaint would reach its caller's `except Exception`.
            for coroutine in reversed(unfinished):
                if not _closes(coroutine):
                    break
    finally:
        asyncio._leave_task(loop, task)


def _closes(coroutine: Any) -> bool:
    with contextlib.suppress(Exception, BaseExceptionGroup, asyncio.CancelledError, SystemExit):
        coroutine.close()
    return _frame_of(coroutine) is None
