"""Inside a node, every clock of the standard library is the node's own."""

import time

from cliquegossip.basics.units import SECOND
from cliquegossip.runtime.loops.inside import Inside, here
from cliquegossip.runtime.loops.standins.standin import StandIn, Undo

EPOCH = 1_767_225_600 * SECOND  # 2026-01-01 at midnight in UTC, when every run begins

_STEADY = {getattr(time, f"CLOCK_{name}", None) for name in ("MONOTONIC", "MONOTONIC_RAW", "BOOTTIME")}
_TIMERS = ("monotonic", "perf_counter", "process_time", "thread_time")


def _clock_ns(loop: Inside, clock: int) -> int:
    return loop.read_clock() + (0 if clock in _STEADY else EPOCH)


CLOCKS = [
    *(StandIn(time, name, lambda loop, real: loop.read_clock() / SECOND) for name in _TIMERS),
    *(StandIn(time, f"{name}_ns", lambda loop, real: loop.read_clock()) for name in _TIMERS),
    StandIn(time, "clock_gettime", lambda loop, real, clock: _clock_ns(loop, clock) / SECOND),
    StandIn(time, "clock_gettime_ns", lambda loop, real, clock: _clock_ns(loop, clock)),
    StandIn(time, "sleep", lambda loop, real, seconds: loop.sleep(seconds)),
    StandIn(time, "ctime", lambda loop, real, seconds=None: real(time.time() if seconds is None else seconds)),
    StandIn(time, "asctime", lambda loop, real, *moment: real(*moment or [time.localtime()])),
]


def move_wall_clocks() -> Undo:
    """time-machine reaches `time.time`, `datetime.now` and their kin, which are written in C."""
    import time_machine

    is_travelling = time_machine.escape_hatch.is_travelling()  # as the caller's own test may be
    callers = time_machine.traveller_stack[-1].time_ns if is_travelling else time_machine.escape_hatch.time.time_ns

    def time_ns() -> int:
        loop = here.loop
        return callers() if loop is None else EPOCH + loop.read_clock()

    travel = time_machine.travel(time.time(), tick=False)
    travel.start().time_ns = time_ns  # type: ignore[method-assign]
    return travel.stop
