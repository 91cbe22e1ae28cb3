"""What the monitors of all runs share."""

import math
import traceback
from collections.abc import Callable
from typing import Any

from cliquegossip.basics.units import show_time
from cliquegossip.inputs.plugins.loading import Failure
from cliquegossip.monitor.record import Record
from cliquegossip.runtime import tally, trace
from cliquegossip.runtime.monitor import Monitor

Interrupts = Callable[[Any], bool]


class RunMonitor(Monitor):
    """A monitor that keeps a `Record`. `interrupts` is called at each poll, and returns True to end the run."""

    def __init__(self, record: Record, tracer: trace.Tracer, interrupts: Interrupts) -> None:
        super().__init__(tracer)
        self.record = record
        self.interrupts = interrupts
        self.over = bool(record.status)
        self.events: list[dict[str, Any]] = []  # the rows that the nodes have logged
        self.strict = False  # an exception in the user's code is a violation

    @property
    def steps(self) -> int:
        return self.record.steps

    def failed(self, error: Failure) -> None:
        if not self.strict:
            raise error
        cause = error.__cause__ or error
        lines = [*_users_frames(cause).format(), *traceback.format_exception_only(cause)]
        self.record.time = max(self.record.time, self.waits()[1])
        self.violate(type(cause).__name__, str(error), traceback="".join(lines).rstrip())

    def violate(self, check: str, message: str, **more: Any) -> None:
        self.over = True
        self.record.violate(check, message, **more)

    def finish(self) -> None:
        """Make the checks that wait for the end."""
        record = self.record
        hooks = self.record.hooks
        if hooks.at_end and record.status != "interrupted":
            record.ask(hooks.at_end, "at_end", hooks.shown(record.states).copy())

    def poll(self) -> None:
        if self.interrupts(self):
            self.end("interrupted", "Stopped by Ctrl-C. These are the results so far.")

    def progress(self) -> dict[str, Any]:
        error = self.record.rows[-1].error
        return {"status": self.record.status, "steps": self.steps, "error": error if math.isfinite(error) else None}

    def end(self, status: str, reason: str) -> None:
        self.over = True
        self.record.end(status, reason)

    def time_is_up(self, until: int) -> None:
        if not self.record.status:
            reason = f"It ran for the {show_time(until)} that were asked for.{self._standstill(until)}"
            self.record.last_step_time = self.record.time
            self.record.time = until
            self.end("finished", reason)

    def _standstill(self, until: int) -> str:
        """Return a sentence to add, if the run has been stuck for much of that time."""
        return ""

    def totals(self, measured: tally.Counts | None = None) -> tally.Counts:
        """Fill in the rows' counts and return their total, unless the transport has measured that itself."""
        raise NotImplementedError

    def expect_faults(self) -> None:
        """A person has added one. The run must now be counted as it would be with that fault's flag."""

    def so_far(self) -> tally.Counts:
        return self.counts(None)

    def waiting(self) -> str:
        """Say what a run that makes no progress is waiting for."""
        return ""


def _users_frames(error: BaseException) -> traceback.StackSummary:
    frames = traceback.walk_tb(error.__traceback__)
    ours = "cliquegossip."
    return traceback.StackSummary.extract(
        (frame, line) for frame, line in frames if not frame.f_globals.get("__name__", "").startswith(ours)
    )
