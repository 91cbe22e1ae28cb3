"""A loop's timers. Each becomes one of the host's, so a pause, a skew and a crash treat it as any other."""

import math
from asyncio import TimerHandle
from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from cliquegossip.basics.units import LONGEST_SECONDS, SECOND, show_time
from cliquegossip.runtime.loops.inside import Inside


class Alarm(Struct, frozen=True, gc=False):
    """The key of a loop's timer."""

    number: int
    delay: int

    def __repr__(self) -> str:
        return f"asyncio #{self.number} of {show_time(self.delay)}"


class Timer(TimerHandle):
    """What `call_later` returns."""

    __slots__ = ("alarm",)
    alarm: Alarm | None  # while the host has it


class Timers:
    """They go to the host only as an event ends, since many are cancelled before that."""

    def __init__(self, loop: Inside) -> None:
        self._loop = loop
        self._count = 0
        self._set: dict[Alarm, Timer] = {}
        self.new: list[Timer] = []

    def hand_over(self) -> None:
        for alarm in self.alarms_for_the_new():
            if not alarm.delay:
                self._loop.home.count_instant()
            self._loop.out.set_timer(alarm, alarm.delay)

    def alarms_for_the_new(self) -> Iterator[Alarm]:
        new = self.new
        self.new = []
        for timer in sorted(new, key=Timer.when):
            if not timer.cancelled() and timer.when() - self._loop.now / SECOND < LONGEST_SECONDS:
                self._count += 1
                timer.alarm = Alarm(self._count, self._delay(timer.when()))
                self._set[timer.alarm] = timer
                yield timer.alarm

    def _delay(self, when: float) -> int:
        """A time that `loop.time()` has yet to reach is always later, or a loop that waits for it would spin."""
        now = self._loop.now
        if when <= now / SECOND:
            return 0
        return max(1, math.floor(when * SECOND + 0.5) - now)

    def cancel(self, timer: Any) -> None:
        if timer.alarm and self._set.pop(timer.alarm, None):
            self._loop.out.cancel_timer(timer.alarm)

    def take(self, alarm: Alarm) -> Timer | None:
        return self._set.pop(alarm, None)

    def pending(self) -> dict[Alarm, Timer]:
        """In the order in which they were set."""
        return self._set

    def clear(self) -> None:
        self._set.clear()
        self.new.clear()
