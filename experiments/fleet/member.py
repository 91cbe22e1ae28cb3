"""A node of a fleet, inside the caller's event loop."""

import asyncio
import contextlib
import json
import math
import sys
import time
from collections.abc import AsyncIterator, Callable
from typing import Any

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.fleet.hosting import Hosting
from cliquegossip.experiments.fleet.setting import Setting
from cliquegossip.experiments.fleet.values import value_of
from cliquegossip.runtime.fleet.carrier import Carrier, Warnings
from cliquegossip.runtime.fleet.udp import Udp

_SHOWN_EVERY = 0.105  # seconds, so that no second has more than ten lines
_REPEATED_EVERY = 1.0  # on the estimate's topic, where it also shows that the node is up


def say(line: str) -> None:
    with contextlib.suppress(OSError):  # a node outlives whoever has read its messages
        print(line, file=sys.stderr, flush=True)


class Member:
    """What `cg.join` gives."""

    def __init__(self, setting: Setting, show: Callable[[str], None] = lambda line: None) -> None:
        """`show` is given a line of JSON when the report has changed."""
        self.name = setting.name
        self._setting = setting
        self._show = show
        self._publish: Callable[[str], None] = lambda line: None
        self._warn = Warnings(say)
        self._value: Floats | None = setting.value
        self._hosting: Hosting | None = None  # once it has a value
        self._stirred = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._shown: bytes | None = None
        self._shown_at = self._published_at = -math.inf
        self._carrier = self._choose_a_carrier()

    def __repr__(self) -> str:
        return f"<member {self.name} of a fleet>"

    @property
    def estimate(self) -> Floats:
        """The actor's latest report. Until its first one, that is its value, and with no value yet it is empty."""
        known = self._hosting.estimate if self._hosting else None
        if known is None:
            known = self._setting.system.values[0, :0] if self._value is None else self._value
        return known.copy()

    @property
    def actor(self) -> Any:
        """The node's own actor, or None while it waits for its first value."""
        return self._hosting.adapter.actor if self._hosting else None

    def set_value(self, value: Any) -> None:
        """Make it `node.value`, and call the actor's `on_value`. Any thread may do that."""
        self._value = value_of(value, None if self._value is None else len(self._value))
        self._loop.call_soon_threadsafe(self._revalue, self._value)

    def _revalue(self, value: Floats) -> None:
        if self._hosting and self._hosting.host.started:
            self._hosting.host.revalue(value.tolist())
        self._stirred.set()

    def _feed(self, text: bytes) -> None:
        """A sensor's bad line must not end the node."""
        try:
            self.set_value(text)
        except InputError as error:
            self._warn(f"Ignored a value: {error}")

    def _choose_a_carrier(self) -> Carrier:
        if not self._setting.broker:
            return Udp(self.name, self._setting.peers, self._warn)
        from cliquegossip.runtime.fleet.mqtt import Mqtt

        carrier = Mqtt(self.name, *self._setting.broker, self._feed, say)
        carrier.client.on_connect = self._look_for_a_twin
        self._publish = carrier.show
        return carrier

    def _look_for_a_twin(self) -> None:
        if self._hosting and self._setting.broker:
            self._hosting.post.look_for_a_twin()

    def _arrive(self, packet: bytes, source: Any) -> None:
        if self._hosting:
            self._hosting.post.arrive(packet, source)
            self._stirred.set()

    @contextlib.asynccontextmanager
    async def _running(self) -> AsyncIterator[None]:
        """If the actor raises an exception, the block is cancelled, and the exception comes out of it."""
        try:
            async with self._carrier.open(self._arrive):
                if self._value is None:
                    say(f"Node {self.name} has no value, and joins when it is given one.")
                self._turn()
                try:
                    async with asyncio.TaskGroup() as group:
                        working = group.create_task(self._work())
                        yield
                        working.cancel()
                except BaseExceptionGroup as errors:
                    raise errors.exceptions[0] from errors.exceptions[0].__cause__
                await asyncio.sleep(0)  # in which a last value is taken
                self._turn()
                await asyncio.sleep(self._tell() if self._has_news() else 0)
                self._tell()
        finally:
            if self._hosting:
                self._hosting.close()

    async def _work(self) -> None:
        while True:
            self._stirred.clear()
            idle = min(self._turn(), self._tell())
            alarm = self._loop.call_later(idle, self._stirred.set)
            try:
                await asyncio.sleep(0)  # even with no time to spare, the sockets are served
                await self._stirred.wait()
            finally:
                alarm.cancel()

    def _turn(self) -> float:
        if self._hosting is None and self._value is not None:
            self._hosting = Hosting(self._setting, self._value, self._carrier, say, self._warn)
            self._look_for_a_twin()
        return self._hosting.turn() if self._hosting else _REPEATED_EVERY

    def _has_news(self) -> bool:
        estimate = self._hosting.estimate if self._hosting else None
        return estimate is not None and estimate.tobytes() != self._shown

    def _tell(self) -> float:
        """Show the report if that is due. Return the seconds until it may next be."""
        now = time.monotonic()
        is_new = self._has_news()
        due = self._shown_at + _SHOWN_EVERY if is_new else self._published_at + _REPEATED_EVERY
        if now < due:
            return due - now
        self._published_at = now
        if self._hosting and self._value is not None:
            line = {"time": round(time.time(), 3), "estimate": _as_json(self.estimate)}
            self._publish(json.dumps(line | {"value": _as_json(self._value)}))
            if is_new:
                self._shown = self.estimate.tobytes()
                self._shown_at = now
                self._show(json.dumps(line))
        return _REPEATED_EVERY


def _as_json(numbers: Floats) -> list[float | None]:
    return [number if math.isfinite(number) else None for number in numbers.tolist()]
