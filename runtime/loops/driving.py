"""Turns a node's loop: an event comes in, and the loop runs until nothing is ready."""

import asyncio
import contextvars
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from cliquegossip.basics.units import SECOND
from cliquegossip.runtime.contract import Awaited, Out
from cliquegossip.runtime.loops import tasks
from cliquegossip.runtime.loops.inside import Home, here
from cliquegossip.runtime.loops.loop import NodeLoop
from cliquegossip.runtime.loops.timers import Alarm, Timer

# Code that polls with `await asyncio.sleep(0)` never leaves the loop idle, and still expects time to pass.
_FREE_TURNS = 10_000  # that take no time
_TURNS_A_BREATH = 100  # after those
_BREATH = 0.001  # seconds, or a hundredth of the time for which it has been busy
_LONGEST_BUSY = 86_400 * SECOND


class Driver:
    """Owns the loop of one life of a node."""

    loop_type = NodeLoop

    def __init__(self, home: Home) -> None:
        self.loop = self.loop_type(home)
        self.context = contextvars.copy_context()
        self._busy_since: int | None = None
        self._breath: Timer | None = None
        self._is_turning = False

    def handle(self, out: Out, action: Callable[[Any], object], subject: Any) -> None:
        """Call `action` inside the node, and then all that follows from it at this instant."""
        loop = self.loop
        loop.out = out
        loop.now = out.clock()
        self.turn(action, subject)

    def turn(self, action: Callable[[Any], object], subject: Any) -> None:
        self._inside(self._take, action, subject)
        if self.loop.failure:
            raise self.loop.failure

    def _inside(self, work: Callable[..., None], *arguments: Any) -> None:
        """The thread may be running a real loop, as in a notebook or a worker. That one is set aside meanwhile."""
        loop = self.loop
        real_loop = asyncio._get_running_loop()
        real_task = real_loop and asyncio.current_task(real_loop)
        hooks = sys.get_asyncgen_hooks()
        earlier = here.loop
        if real_loop and real_task:
            asyncio._leave_task(real_loop, real_task)
        asyncio._set_running_loop(loop)
        sys.set_asyncgen_hooks(None, loop.drop_generator)
        here.loop = loop
        self._is_turning = True
        try:
            work(*arguments)
        finally:
            self._is_turning = False
            here.loop = earlier
            sys.set_asyncgen_hooks(*hooks)
            asyncio._set_running_loop(real_loop)
            if real_loop and real_task:
                asyncio._enter_task(real_loop, real_task)

    def _take(self, action: Callable[[Any], object], subject: Any) -> None:
        loop = self.loop
        try:
            self.context.run(action, subject)
            if self._falls_idle():
                self._busy_since = None
            else:
                self._take_a_breath()
        except (Exception, SystemExit) as error:
            loop.fail(error)
        if loop.asserted:
            self._heed_asserts()
        if loop.ports.owing:
            loop.ports.acknowledge()
        if not loop.is_alive:  # a crash has struck in the middle of the event
            self._close_tasks()
        elif loop.timers.new:
            loop.timers.hand_over()

    def _heed_asserts(self) -> None:
        """A failed assert is a check. Unless something has awaited its task at once, it does not wait for that."""
        for task in self.loop.asserted:
            if task._log_traceback:
                self.loop.fail(task.exception())
        self.loop.asserted.clear()

    def _falls_idle(self) -> bool:
        """A turn is as asyncio's: the sockets that are ready join the queue, and all that is then in it runs."""
        loop = self.loop
        ready = loop._ready
        selector = loop.selector
        for _ in range(_FREE_TURNS if self._busy_since is None else _TURNS_A_BREATH):
            if selector.stirred:
                selector.queue_ready(ready)
            if not ready:
                return True
            for _ in range(len(ready)):
                if loop.failure or not loop.is_alive:
                    return True
                handle = ready.popleft()
                if not handle._cancelled:
                    handle._run()
                del handle  # it may be all that holds a task that has failed
        return False

    def _take_a_breath(self) -> None:
        loop = self.loop
        if self._busy_since is None:
            self._busy_since = loop.now
        busy = loop.now - self._busy_since
        if busy > _LONGEST_BUSY:
            places = "".join(f", at {one.place}" for one in self.awaited()[-1:])
            raise RuntimeError(f"the node's loop has not been idle for a day{places}. Sleep for more than 0 seconds")
        if self._breath is None:
            self._breath = loop.call_at(loop.time() + max(_BREATH, busy / SECOND / 100), self._go_on)

    def _go_on(self) -> None:
        self._breath = None

    def ring(self, alarm: Alarm) -> None:
        if timer := self.loop.timers.take(alarm):
            self.loop._ready.append(timer)

    def start_task(self, coroutine: Any, then: Callable[[Any], None] = lambda result: None) -> None:
        """Run a handler's coroutine. An exception in it ends the run, whatever the loop's exception handler does."""

        def finish(task: asyncio.Task[Any]) -> None:
            if task.cancelled() and task.cancelling():  # else it has let the cancelling of another escape
                return
            try:
                then(task.result())
            except BaseException as error:
                self.loop.fail(error)

        self.loop.create_task(coroutine).add_done_callback(finish)

    # What is left

    def awaited(self) -> list[Awaited]:
        return [tasks.awaited_by(task, self.loop.home.id) for task in self.loop.tasks if not task.done()]

    def unretrieved(self) -> list[BaseException]:
        """Return the exceptions of tasks that nobody has awaited. A real loop would tell of them as it ends."""
        loop = self.loop
        if loop.get_exception_handler():
            return []
        held = [task._exception for task in list(loop.failed.values()) if task._log_traceback]
        return sorted([*held, *loop.collected], key=repr)

    # The end

    def end(self, nowhere: Out, closing: AbstractContextManager[None]) -> None:
        """End the life. If its own code is running, its tasks are closed, within `closing`, once that returns."""
        self.loop.is_alive = False
        self.loop.out = nowhere
        self._closing = closing
        if not self._is_turning:
            self._inside(self._close_tasks)

    def _close_tasks(self) -> None:
        loop = self.loop
        with self._closing:
            while loop.tasks:
                task = next(iter(loop.tasks))
                del loop.tasks[task]
                tasks.close(task)
            loop.shut()
