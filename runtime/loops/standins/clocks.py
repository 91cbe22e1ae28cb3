"""Inside a node, every clock of the standard library is the node's own."""

import time

from cliquegossip.basics.units import SECOND
from cliquegossip.runtime.loops.inside import here
from cliquegossip.runtime.loops.standins.standin import StandIn, Undo

EPOCH = 1_767_225_600 * SECOND  # 2026-01-01 at midnight in UTC, when every run begins

CLOCKS = [
    StandIn(time, "monotonic", lambda loop, real: loop.read_clock() / SECOND),
    StandIn(time, "monotonic_ns", lambda loop, real: loop.read_clock()),
    StandIn(time, "perf_counter", lambda loop, real: loop.read_clock() / SECOND),
    StandIn(time, "perf_counter_ns", lambda loop, real: loop.read_clock()),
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
