"""`run_in_executor` inside a node. A job is done in place, and its result comes as much later as it has slept."""

import asyncio
import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from typing import Any

from cliquegossip.basics.units import SECOND
from cliquegossip.runtime.loops.inside import refuse

_MOST_SLEEPS = 100_000  # in one job
_Job = tuple[asyncio.Future[Any], Callable[[], Any]]


class Executors:
    """A job waits for a free worker of its executor, as it would for a thread."""

    def __init__(self, loop: Any) -> None:
        self._loop = loop
        self._busy: Counter[object] = Counter()
        self._waiting: defaultdict[object, deque[_Job]] = defaultdict(deque)
        self._sleeps: int | None = None  # of the job that is running

    def submit(self, executor: object, job: Callable[[], Any]) -> asyncio.Future[Any]:
        future: asyncio.Future[Any] = self._loop.create_future()
        self._waiting[executor].append((future, job))
        self._start_the_next(executor)
        return future

    def _start_the_next(self, executor: object) -> None:
        if self._waiting[executor] and self._busy[executor] < getattr(executor, "_max_workers", math.inf):
            self._busy[executor] += 1
            self._loop.call_soon(self._do, executor, *self._waiting[executor].popleft())

    def _do(self, executor: object, future: asyncio.Future[Any], job: Callable[[], Any]) -> None:
        loop = self._loop
        began = loop.now
        self._sleeps = 0
        asyncio._set_running_loop(None)  # as in a thread
        outcome: tuple[Callable[[Any], None], Any]
        try:
            outcome = future.set_result, None if future.cancelled() else job()
        except Exception as error:
            outcome = future.set_exception, error
        finally:
            asyncio._set_running_loop(loop)
            self._sleeps = None
            ended = loop.now
            loop.now = began
        if ended > began:
            loop.call_at(ended / SECOND, self._finish, executor, future, *outcome)
        else:
            self._finish(executor, future, *outcome)

    def _finish(
        self, executor: object, future: asyncio.Future[Any], settle: Callable[[Any], None], outcome: Any
    ) -> None:
        if not future.cancelled():
            settle(outcome)
        self._busy[executor] -= 1
        self._start_the_next(executor)

    def sleep(self, seconds: float) -> None:
        loop = self._loop
        if seconds < 0:
            raise ValueError("sleep length must be non-negative")
        if self._sleeps is None:
            if seconds:
                refuse(loop, "time.sleep would wait in real time, and block the node's loop. Use await asyncio.sleep")
            return
        self._sleeps += 1
        if self._sleeps > _MOST_SLEEPS:
            refuse(loop, "a job of an executor runs in place, so what this one waits for cannot happen meanwhile")
        loop.now += round(seconds * SECOND)
