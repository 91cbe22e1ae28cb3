"""Fair shares: flows of bits, each through two pipes, under max-min fairness.

A full pipe has a *level*, which is the most that it gives any one flow. A flow goes at the lower level of its two
pipes, and what it cannot use of the other pipe is left to that one's other flows. A change to one pipe can only move
higher levels, so it is followed upwards until it dies out, and the rest of the network is not looked at.

In a congested network that can still be hundreds of pipes, most of which move by next to nothing. So among many
flows a level is left as it is until it can rise by more than `SLACK`. No pipe ever carries more than its capacity.
Rates are whole numbers, so that rounding cannot keep a change going round.
"""

from heapq import heapify, heappop, heappush
from itertools import count
from operator import attrgetter
from typing import Any, Generic, TypeVar

from cliquegossip.basics.units import NEVER, SECOND

PARTS = 2**20  # of a bit a second, in which rates are counted
UNLIMITED = 2**62
SLACK = 256  # one part in so many
EXACT_FLOWS = 200  # up to so many, there is no slack
_FEW_ALARMS = 10_000
_LEVEL = attrgetter("level")


class Pipe:
    """A node's upload or download."""

    __slots__ = ("capacity", "flows", "is_stale", "level")

    def __init__(self, bits_a_second: float) -> None:
        self.capacity = round(min(bits_a_second * PARTS, UNLIMITED))
        self.flows: dict[Flow, Pipe] = {}  # with the other pipe of each
        self.level = UNLIMITED
        self.is_stale = False  # its level must be worked out anew

    def fair_level(self) -> int:
        room = self.capacity
        sharers = len(self.flows)
        for offer in sorted(map(_LEVEL, self.flows.values())):
            if offer >= (share := room // sharers):
                return share
            room -= offer
            sharers -= 1
        return UNLIMITED


class Flow:
    """It had `left` to send at the time `since`, and has gone at `rate` from then on."""

    __slots__ = ("alarm", "down", "end", "left", "number", "rate", "since", "up")

    def __init__(self, number: int, up: Pipe, down: Pipe) -> None:
        self.number = number  # orders those that end at one time
        self.up = up
        self.down = down
        self.rate = 0
        self.left = 0.0  # nanoseconds times a rate
        self.since = 0
        self.end = NEVER
        self.alarm = NEVER  # when it is next looked at, which is never after its end


F = TypeVar("F", bound=Flow)


class Sharing(Generic[F]):
    """The flows under way. Changes take effect at the next `share`."""

    def __init__(self) -> None:
        self._stale: list[tuple[int, int, Pipe]] = []  # a heap, by the level from which each may have changed
        self._moved: dict[Flow, None] = {}  # those whose rates may have changed
        self._alarms: list[tuple[int, int, int, Any]] = []
        self._most_alarms = _FEW_ALARMS
        self._serial = count()
        self._flows = 0

    def join(self, flow: Flow) -> None:
        self._flows += 1
        self._moved[flow] = None
        for pipe, other in ((flow.up, flow.down), (flow.down, flow.up)):
            if pipe.capacity < UNLIMITED:
                pipe.flows[flow] = other
                self._doubt(pipe, 0)

    def leave(self, flow: Flow) -> None:
        self._flows -= 1
        self._moved.pop(flow, None)
        for pipe in (flow.up, flow.down):
            if pipe.flows.pop(flow, None) and pipe.level < UNLIMITED:
                self._doubt(pipe, 0)

    def load(self, flow: Flow, size: int, now: int) -> None:
        """Give a flow that has nothing left so many bytes to send."""
        flow.left = 8.0 * size * SECOND * PARTS
        flow.since = now
        if flow.rate:
            self._foresee(flow)

    def stop(self, flow: Flow) -> None:
        self.leave(flow)
        flow.alarm = NEVER

    def _doubt(self, pipe: Pipe, level: int) -> None:
        if not pipe.is_stale:
            pipe.is_stale = True
            heappush(self._stale, (level, next(self._serial), pipe))

    def share(self, now: int) -> None:
        """Give each flow its fair rate from that time on."""
        moved = self._moved
        has_slack = self._flows > EXACT_FLOWS
        while self._stale:
            pipe = heappop(self._stale)[2]
            pipe.is_stale = False
            level = pipe.fair_level()
            if 0 <= level - pipe.level <= (pipe.level // SLACK if has_slack else 0):
                continue
            has_risen = level > pipe.level
            lower = pipe.level if has_risen else level
            pipe.level = level
            for flow, other in pipe.flows.items():
                if other.level > lower:
                    moved[flow] = None
                    if other.level < UNLIMITED:
                        self._doubt(other, other.level)
                    elif has_risen and other.flows:  # a flow that slows down cannot fill a pipe
                        self._doubt(other, level)
        for flow in moved:
            rate = min(flow.up.level, flow.down.level) or 1
            if rate != flow.rate:
                flow.left -= float(flow.rate) * (now - flow.since)
                flow.since = now
                flow.rate = rate
                self._foresee(flow)
        moved.clear()
        if len(self._alarms) > self._most_alarms:  # most have been replaced by earlier ones
            self._alarms = [alarm for alarm in self._alarms if alarm[0] == alarm[3].alarm]
            heapify(self._alarms)
            self._most_alarms = 3 * len(self._alarms) + _FEW_ALARMS

    def _foresee(self, flow: Flow) -> None:
        """An end that moves later keeps its early alarm, which is cheaper than one for each change."""
        flow.end = min(flow.since + max(1, round(flow.left / flow.rate)), NEVER - 1)
        if flow.end < flow.alarm:
            self._set_alarm(flow)

    def _set_alarm(self, flow: Flow) -> None:
        flow.alarm = flow.end
        heappush(self._alarms, (flow.end, flow.number, next(self._serial), flow))

    def next_end(self) -> int:
        alarms = self._alarms
        while alarms:
            time, _, _, flow = alarms[0]
            if time == flow.alarm == flow.end:
                return time
            heappop(alarms)
            if time == flow.alarm:
                self._set_alarm(flow)
        return NEVER

    def take_ended(self) -> F:
        """Return the flow that has nothing left at `next_end`. It must be loaded again, or stopped."""
        flow: F = heappop(self._alarms)[3]
        flow.alarm = NEVER
        return flow
