"""The live view on standard error."""

import math
import time
from typing import Any, Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from cliquegossip.experiments.feedback import Audience
from cliquegossip.monitor.recorded import Recorded
from cliquegossip.monitor.watch import RunWatch
from cliquegossip.runtime.system import System

_REDRAW, _LOG_LINE = 0.1, 5.0  # seconds, on a terminal and in a file
_STILL = 1.0  # seconds without a step, after which the line says why


class Terminal(Audience):
    def __init__(self) -> None:
        super().__init__()
        self.console = Console(stderr=True, highlight=False)
        self.live = Live(console=self.console, auto_refresh=False, transient=True, redirect_stdout=False)
        self.began = self.shown = time.monotonic()
        self.watch: RunWatch | None = None
        self.first_done: int | None = None
        self.moved = -1, self.began  # the step count, and since when it has stood

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.live.stop()

    def note(self, line: str) -> None:
        self.console.print(Text(line), soft_wrap=True)

    announce = note

    def _due(self) -> bool:
        now = time.monotonic()
        if now - self.shown < (_REDRAW if self.console.is_terminal else _LOG_LINE):
            return False
        self.shown = now
        return True

    def running(self, system: System, watch: RunWatch) -> None:
        monitor = watch.monitor
        if watch is not self.watch or not monitor.steps:
            self.watch, self.began, self.first_done = watch, time.monotonic(), monitor.steps
        if monitor.steps != self.moved[0]:
            self.moved = monitor.steps, time.monotonic()
        if self._due():
            seconds, error = max(1e-3, time.monotonic() - self.began), monitor.rows[-1].error
            speed = (monitor.steps - (self.first_done or 0)) / seconds
            shown = "" if math.isnan(error) else f"error {error:.1e}  "
            text = f"{shown}step {monitor.steps:,}  {speed:,.0f} steps/s"
            left = _steps_left(monitor, system.until)
            if time.monotonic() - self.moved[1] > _STILL and (waiting := watch.waiting()):
                text, speed = f"error {error:.1e}  step {monitor.steps:,}  {waiting}", 0
            fraction = None if left is None else monitor.steps / max(1, monitor.steps + left)
            self._show(text, fraction, left / speed if left and speed else None, watch.details.get("workers"))

    def counting(self, what: str, done: int, total: int | None) -> None:
        if self.first_done is None:
            self.began, self.first_done = time.monotonic(), done
        if self._due():
            speed = (done - self.first_done) / (time.monotonic() - self.began + 1e-3)
            text = f"{done:,} of {total:,} {what}" if total else f"{done:,} {what}"
            self._show(text, done / total if total else None, (total - done) / speed if total and speed else None)

    def _show(self, text: str, fraction: float | None, left: float | None, workers: Any = None) -> None:
        if left is not None:
            amount, unit = (left, "s") if left < 120 else (left / 60, "min") if left < 7200 else (left / 3600, "h")
            text += f"  ~{math.ceil(amount):,} {unit} left"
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


def _steps_left(monitor: Recorded, until: int | None) -> float | None:
    """Take the soonest of the step limit, the time limit, and the tolerance at the error's recent rate."""
    ends = [monitor.limit - monitor.steps]
    if until and monitor.time:
        ends.append(monitor.steps * (until / monitor.time - 1))
    last = monitor.rows[-1]
    earlier = monitor.rows[max(len(monitor.rows) // 2, len(monitor.rows) - 60)]
    if monitor.tol and 0 < last.error < earlier.error:
        rate = math.log(last.error / earlier.error) / (last.step - earlier.step)
        ends.append(math.log(monitor.tol / last.error) / rate)
    return max(0, min(ends)) if math.isfinite(min(ends)) else None
