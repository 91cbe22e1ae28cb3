"""The live view on standard error."""

import math
import time
from collections.abc import Callable
from typing import Any, Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from cliquegossip.experiments.feedback import Feedback
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.monitor.record import Record
from cliquegossip.runtime.system import System

# Seconds, on a terminal and in a file.
_REDRAW = 0.1
_LOG_LINE = 5.0
_STILL = 1.0  # seconds without a step, after which the line says why


class Terminal(Feedback):
    """The command line's feedback: notes, and a line of progress that is redrawn or, in a file, repeated."""

    def __init__(self) -> None:
        super().__init__()
        self.console = Console(stderr=True, highlight=False)
        self.live = Live(console=self.console, auto_refresh=False, transient=True, redirect_stdout=False)
        self.began = self.shown = time.monotonic()
        self.monitor: RunMonitor | None = None
        self.first_done: int | None = None
        self.moved = -1, self.began  # the step count, and since when it has stood
        self.put_off: list[Callable[[], None]] = []  # until the result has been printed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.live.stop()

    def note(self, line: str) -> None:
        self.console.print(Text(line), soft_wrap=True)

    announce = note

    def afterwards(self, action: Callable[[], None]) -> None:
        self.put_off.append(action)

    def _due(self) -> bool:
        now = time.monotonic()
        if now - self.shown < (_REDRAW if self.console.is_terminal else _LOG_LINE):
            return False
        self.shown = now
        return True

    def running(self, system: System, monitor: RunMonitor) -> None:
        record = monitor.record
        if monitor is not self.monitor or not record.steps:
            self.monitor = monitor
            self.began = time.monotonic()
            self.first_done = record.steps
        if record.steps != self.moved[0]:
            self.moved = record.steps, time.monotonic()
        if self._due():
            seconds = max(1e-3, time.monotonic() - self.began)
            error = record.rows[-1].error
            speed = (record.steps - (self.first_done or 0)) / seconds
            shown = "" if math.isnan(error) else f"error {error:.1e}  "
            text = f"{shown}step {record.steps:,}  {speed:,.0f} steps/s"
            left = _steps_left(record, system.until)
            if time.monotonic() - self.moved[1] > _STILL and (waiting := monitor.waiting()):
                text = f"error {error:.1e}  step {record.steps:,}  {waiting}"
                speed = 0
            fraction = None if left is None else record.steps / max(1, record.steps + left)
            self._show(text, fraction, left / speed if left and speed else None, monitor.details.get("workers"))

    def counting(self, what: str, done: int, total: int | None) -> None:
        if self.first_done is None:
            self.began = time.monotonic()
            self.first_done = done
        if self._due():
            speed = (done - self.first_done) / (time.monotonic() - self.began + 1e-3)
            text = f"{done:,} of {total:,} {what}" if total else f"{done:,} {what}"
            self._show(text, done / total if total else None, (total - done) / speed if total and speed else None)

    def _show(self, text: str, fraction: float | None, left: float | None, workers: Any = None) -> None:
        if left is not None:
            text += f"  ~{_roughly(left)} left"
        if not self.console.is_terminal:
            self.note(text)
            return
        row = Table.grid(padding=(0, 2))
        row.add_row(ProgressBar(None if fraction is None else 1, fraction or 0, width=10), Text(text))
        parts: list[RenderableType] = [row]
        if workers:
            table = Table("worker", "pid", "nodes", "state", "updates", "restarts", box=None)
            for worker in workers:
                pid = f"{worker['pid'] or '?'}{' (remote)' if worker['remote'] else ''}"
                cells = (worker["nodes"], worker["state"], f"{worker['updates']:,}", worker["restarts"])
                table.add_row(str(worker["worker"]), pid, *map(str, cells))
            parts.append(table)
        self.live.start()
        self.live.update(Group(*parts), refresh=True)


def _roughly(seconds: float) -> str:
    if seconds < 120:
        return f"{math.ceil(seconds)} s"
    if seconds < 7200:
        return f"{math.ceil(seconds / 60)} min"
    return f"{math.ceil(seconds / 3600):,} h"


def _steps_left(record: Record, until: int | None) -> float | None:
    """Take the soonest of the step limit, the time limit, and the tolerance at the error's recent rate."""
    ends = [record.limit - record.steps]
    if until and record.time:
        ends.append(record.steps * (until / record.time - 1))
    last = record.rows[-1]
    earlier = record.rows[max(len(record.rows) // 2, len(record.rows) - 60)]
    if record.tol and 0 < last.error < earlier.error:
        rate = math.log(last.error / earlier.error) / (last.step - earlier.step)
        ends.append(math.log(record.tol / last.error) / rate)
    return max(0, min(ends)) if math.isfinite(min(ends)) else None
