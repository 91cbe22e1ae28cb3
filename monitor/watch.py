"""The monitor, as a transport meets it."""

import math
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cliquegossip.basics.units import show_time
from cliquegossip.inputs.plugins.loading import Failure
from cliquegossip.monitor.recorded import Recorded
from cliquegossip.runtime import tally, trace, watch

Interrupts = Callable[[Any], bool]
_OURS = str(Path(__file__).parent.parent)


class RunWatch(watch.Watch):
    """`interrupts` is called at each poll, and returns True to end the run."""

    def __init__(self, monitor: Recorded, recorder: trace.Recorder, interrupts: Interrupts) -> None:
        super().__init__(recorder)
        self.monitor, self.interrupts, self.over = monitor, interrupts, bool(monitor.status)
        self.strict = False  # an exception in the user's code is a violation

    @property
    def steps(self) -> int:
        return self.monitor.steps

    def failed(self, error: Failure) -> None:
        if not self.strict:
            raise error
        cause = error.__cause__ or error
        frames = [frame for frame in traceback.extract_tb(cause.__traceback__) if not frame.filename.startswith(_OURS)]
        lines = [*traceback.format_list(frames), *traceback.format_exception_only(cause)]
        self.monitor.time = max(self.monitor.time, self.waits()[1])
        self.violate(type(cause).__name__, str(error), traceback="".join(lines).rstrip())

    def violate(self, check: str, message: str, **more: Any) -> None:
        self.over = True
        self.monitor.violate(check, message, **more)

    def finish(self) -> None:
        """Make the checks that wait for the end."""
        monitor, observer = self.monitor, self.monitor.observer
        if observer.at_end and monitor.status != "interrupted":
            monitor.ask(observer.at_end, "at_end", observer.shown(monitor.states).copy())

    def poll(self) -> None:
        if self.interrupts(self):
            self.end("interrupted", "Stopped by Ctrl-C. These are the results so far.")

    def progress(self) -> dict[str, Any]:
        error = self.monitor.rows[-1].error
        return {"status": self.monitor.status, "steps": self.steps, "error": error if math.isfinite(error) else None}

    def end(self, status: str, reason: str) -> None:
        self.over = True
        self.monitor.end(status, reason)

    def time_is_up(self, until: int) -> None:
        if not self.monitor.status:
            self.monitor.time = until
            self.end("finished", f"It ran for the {show_time(until)} that were asked for.")

    def totals(self, measured: tally.Counts | None = None) -> tally.Counts:
        """Fill in the rows' counts and return their total, unless the transport has measured that itself."""
        raise NotImplementedError

    def so_far(self) -> tally.Counts:
        return self.counts(None)

    def waiting(self) -> str:
        """Say what a run that makes no progress is waiting for."""
        return ""
