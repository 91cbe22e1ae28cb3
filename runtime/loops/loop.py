"""The loop that a node's code gets from `asyncio.get_running_loop()`. `driving.py` turns it."""

import asyncio
import contextvars
import logging
import sys
import weakref
from asyncio.selector_events import BaseSelectorEventLoop
from collections import deque
from collections.abc import Callable
from functools import partial
from random import Random
from typing import Any, NoReturn

from cliquegossip.basics.chance import purpose
from cliquegossip.basics.units import SECOND
from cliquegossip.runtime.contract import Out
from cliquegossip.runtime.loops.executors import Executors
from cliquegossip.runtime.loops.inside import Home, here, refuse
from cliquegossip.runtime.loops.sockets.making import make_socket
from cliquegossip.runtime.loops.sockets.ports import Ports
from cliquegossip.runtime.loops.sockets.selector import Selector
from cliquegossip.runtime.loops.tasks import Future, Task
from cliquegossip.runtime.loops.timers import Timer, Timers


class NodeLoop(BaseSelectorEventLoop):
    """It takes work only from its own node's code, and only while that node lives."""

    _ready: deque[asyncio.Handle]
    _transports: Any
    _default_executor: Any
    out: Out
    timers_type = Timers

    def __init__(self, home: Home) -> None:
        self.home = home
        self.now = 0
        self.is_alive = True
        self.is_mid_line = False
        self.console = sys.stdout, sys.stderr
        self.selector = Selector()
        super().__init__(self.selector)
        self._debug = False
        self.timers = self.timers_type(self)
        self.ports = Ports(self, self.selector)
        self.failure: BaseException | None = None
        self.tasks: dict[asyncio.Task[Any], None] = {}  # that are not done, oldest first
        self.failed: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()  # tasks, by their keys
        self.asserted: list[Any] = []  # those of them that have failed an assert in this event
        self.collected: list[BaseException] = []  # that nobody had retrieved when the collector came
        self._first_key = hash((home.id, home.number)) >> 4
        self._keys = 0
        self._generators: dict[str, Random] = {}
        self._executors = Executors(self)

    def __del__(self) -> None:
        """It holds nothing of the system's."""

    def fail(self, error: BaseException) -> None:
        if self.is_alive and self.failure is None:
            self.failure = error

    @property
    def chance(self) -> Random:
        return self._generator("random")

    @property
    def entropy(self) -> Random:
        return self._generator("urandom")

    def _generator(self, name: str) -> Random:
        if name not in self._generators:
            self._generators[name] = Random(
                purpose(self.home.seed, f"library {name} {self.home.id} {self.home.number}")
            )
        return self._generators[name]

    def read_clock(self) -> int:
        return self.now

    def new_socket(self, family: int, kind: int) -> Any:
        return make_socket(self.ports, family, kind)

    def socket_of(self, watched: Any) -> Any:
        return self.selector.sockets.get(watched if isinstance(watched, int) else watched.fileno())

    # Callbacks

    def time(self) -> float:
        return self.now / SECOND

    def call_soon(self, callback: Callable[..., object], *args: Any, context: Any = None) -> asyncio.Handle:
        handle = asyncio.Handle(callback, args, self, context)
        if here.loop is self:
            self._ready.append(handle)
        else:
            self._turn_away()
        return handle

    call_soon_threadsafe = call_soon

    def call_at(self, when: float, callback: Callable[..., object], *args: Any, context: Any = None) -> Timer:
        if when != when:
            raise ValueError("a timer cannot be set for a time that is not a number")
        timer = Timer(float(when), callback, args, self, context)
        timer.alarm = None
        if here.loop is self:
            self.timers.new.append(timer)
        else:
            self._turn_away()
        return timer

    def _timer_handle_cancelled(self, timer: Timer) -> None:
        if here.loop is self:
            self.timers.cancel(timer)

    def _turn_away(self) -> None:
        """What the collector, a check or a dead node asks for is dropped."""
        other = here.loop
        if other and other.is_alive and self.is_alive:
            whose = f"this wakes a task of node {self.home.names[self.home.id]!r}, through an object that both hold"
            refuse(other, f"{whose}. Nodes share no memory: send a message, or --isolate the module that holds it")

    # Futures and tasks

    def _next_key(self) -> int:
        self._keys += 1
        return self._first_key + self._keys

    def create_future(self) -> Future:
        future = Future(loop=self)
        future.key = self._next_key()
        return future

    def create_task(self, coro: Any, **options: Any) -> asyncio.Task[Any]:
        task: asyncio.Task[Any]
        if self.get_task_factory():
            task = super().create_task(coro, **options)
        else:
            key = self._next_key()
            options["name"] = options.get("name") or f"Task-{self._keys}"
            task = Task(key, coro, loop=self, **options)
        if here.loop is self and not self.is_closed():
            self.tasks[task] = None
            task.add_done_callback(self._forget, context=contextvars.Context())
        else:
            task._log_destroy_pending = False  # type: ignore[attr-defined]
            coro.close()
        return task

    def _forget(self, task: Any) -> None:
        self.tasks.pop(task, None)
        if task._log_traceback:
            self.failed[self._next_key()] = task
            if isinstance(task._exception, AssertionError):
                self.asserted.append(task)

    def call_exception_handler(self, context: dict[str, Any]) -> None:
        if not self.is_alive:
            return
        if here.loop is self:
            super().call_exception_handler(context)
        elif "exception" in context:  # when the collector comes must not decide when a run ends
            self.collected.append(context["exception"])

    def default_exception_handler(self, context: dict[str, Any]) -> None:
        if "exception" in context:
            self.fail(context["exception"])
        else:
            logging.getLogger("asyncio").error("%s", context.get("message"))

    def drop_generator(self, generator: Any) -> None:
        """An asynchronous generator has been left unfinished."""
        if here.loop is self:
            self.create_task(generator.aclose())

    # Executors

    def run_in_executor(self, executor: Any, func: Callable[..., Any], *args: Any) -> asyncio.Future[Any]:
        return self._executors.submit(executor or self._default_executor, partial(func, *args))

    def sleep(self, seconds: float) -> None:
        self._executors.sleep(seconds)

    async def shutdown_default_executor(self, timeout: float | None = None) -> None:
        """There is none."""

    # What a real loop has, and this one does without

    def is_running(self) -> bool:
        return not self.is_closed()

    def set_debug(self, enabled: bool) -> None:
        """Its checks are of threads and of real time."""

    def add_signal_handler(self, sig: Any, callback: Any, *args: Any) -> None:
        """No signal ever comes."""

    def remove_signal_handler(self, sig: Any) -> bool:
        return True

    def _check_closed(self) -> None:
        """A dead node's code must find that nothing happens. An error could make it try again for ever."""

    def _make_self_pipe(self) -> None:
        """No thread needs to wake it."""

    _sendfile_native = asyncio.BaseEventLoop._sendfile_native  # type: ignore[attr-defined]

    def stop(self) -> NoReturn:
        refuse(self, "a node's loop cannot be stopped. Return from the coroutine instead")

    def _refuse_process(self, *args: Any, **options: Any) -> NoReturn:
        refuse(self, "a subprocess cannot be simulated")

    def _refuse_pipe(self, *args: Any, **options: Any) -> NoReturn:
        refuse(self, "pipes and Unix sockets cannot be simulated. Use TCP on 127.0.0.1")

    subprocess_exec = subprocess_shell = _refuse_process
    connect_read_pipe = connect_write_pipe = create_unix_server = create_unix_connection = _refuse_pipe

    def shut(self) -> None:
        """Let go of all that is left, once the tasks are closed."""
        for transport in list(self._transports.values()):
            transport._closing = True  # or the collector would warn of each
            transport._sock = None
        self._closed = True
        self._ready.clear()
        self.timers.clear()
        self.selector.close()
        self.ports.clear()
