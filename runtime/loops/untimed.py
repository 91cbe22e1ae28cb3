"""A node's loop for the explorer, where a message may take any time, and so only the order of events counts."""

import sys
from random import Random
from typing import Any, NoReturn

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import SECOND
from cliquegossip.runtime.loops.driving import Driver
from cliquegossip.runtime.loops.inside import Inside, end_run
from cliquegossip.runtime.loops.loop import NodeLoop
from cliquegossip.runtime.loops.timers import Alarm, Timer, Timers


class _UnorderedTimers(Timers):
    """The explorer fires a node's timers in every order. So it is given only those that can be the next.

    One cannot if another, which is no longer, was set before it: `timeout(5)` never cuts a `sleep(1)` short.
    """

    def __init__(self, loop: Inside) -> None:
        super().__init__(loop)
        self._offered: set[Alarm] = set()

    def hand_over(self) -> None:
        list(self.alarms_for_the_new())
        shortest = None
        for alarm in self.pending():
            if shortest is None or alarm.delay < shortest:
                shortest = alarm.delay
                if alarm not in self._offered:
                    self._offered.add(alarm)
                    self._loop.out.set_timer(alarm, alarm.delay)

    def take(self, alarm: Alarm) -> Timer | None:
        """The clock jumps to the timer's time."""
        timer = super().take(alarm)
        if timer:
            self._loop.now = max(self._loop.now, round(timer.when() * SECOND))
        return timer


class _UntimedLoop(NodeLoop):
    """It notes in `used` what the search does not vary."""

    timers_type = _UnorderedTimers
    used: set[str]

    def _generator(self, name: str) -> Random:
        self.used.add("the draws of random or os.urandom")
        return super()._generator(name)

    def time(self) -> float:
        """asyncio itself asks only so as to add a delay."""
        if not sys._getframe(1).f_globals.get("__name__", "").startswith(("asyncio.", "cliquegossip.")):
            self.used.add("loop.time")
        return super().time()

    def read_clock(self) -> int:
        self.used.add("the clocks of time and datetime")
        return self.now

    def new_socket(self, family: int, kind: int) -> NoReturn:
        end_run(self, InputError("explore does not cover sockets, and this actor opens one. Use hunt."))


class UntimedDriver(Driver):
    """Its clock moves only when a timer fires."""

    loop_type = _UntimedLoop
    loop: _UntimedLoop

    def handle(self, out: Any, action: Any, subject: Any) -> None:
        self.loop.out = out
        self.turn(action, subject)
        self.loop.timers.hand_over()
