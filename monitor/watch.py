"""The monitor, as a transport meets it."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from cliquegossip.actors.contract import SCHEDULER, Wait
from cliquegossip.inputs.units import show_time
from cliquegossip.monitor.collector import Collector, UnscheduledCollector
from cliquegossip.monitor.monitor import Monitor
from cliquegossip.monitor.recorded import Recorded
from cliquegossip.monitor.stalls import awaited, explain_stall
from cliquegossip.nodes.node import Update
from cliquegossip.scheduler.paces import Batch
from cliquegossip.scheduler.scheduler import Issued
from cliquegossip.scheduler.schedules import Signal
from cliquegossip.scheduler.system import GossipSystem
from cliquegossip.transports.loss import Loss
from cliquegossip.transports.system import Watch
from cliquegossip.transports.tally import Counts, Tally
from cliquegossip.transports.trace import Event, Recorder


class RunWatch(Watch):
    """`interrupts` is called at each poll, and returns True to end the run."""

    def __init__(self, monitor: Recorded, recorder: Recorder, interrupts: Callable[[Any], bool]) -> None:
        super().__init__(recorder)
        self.monitor, self.interrupts, self.over = monitor, interrupts, bool(monitor.status)
        self.tally, self._fold_at = Tally(), 4096

    @property
    def steps(self) -> int:
        return self.monitor.steps

    def poll(self) -> None:
        if len(self.tally.accounts) > self._fold_at:  # keeps the table no larger than the steps in flight
            self.tally.fold([row.step for row in self.monitor.rows], self.monitor.steps)
            self._fold_at = 2 * len(self.tally.accounts) + 4096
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

    def totals(self, measured: Counts | None = None) -> Counts:
        """Fill in the rows' counts and return their total, unless the transport has measured that itself."""
        rows = self.monitor.rows
        self.tally.fold([row.step for row in rows], self.counted())
        total, running = self.tally.totals(len(rows))
        total.delivered = total.sent + total.duplicated - total.lost
        for row, (sent, _) in zip(rows, running):
            row.messages = sent
        rows[-1].messages = (measured or total).sent
        return measured or total

    def waiting(self) -> str:
        """Say what a run that makes no progress is waiting for."""
        return ""

    def counted(self) -> float:
        """Return the step from which accounts are left out of the totals."""
        return math.inf


class GossipWatch(RunWatch):
    news_type = Update
    monitor: Monitor

    def __init__(
        self, system: GossipSystem, monitor: Monitor, recorder: Recorder, interrupts: Callable[[Any], bool]
    ) -> None:
        super().__init__(monitor, recorder, interrupts)
        self.system, self._scheduled = system, not system.alarm
        self.on_batch: Callable[[Batch], None] | None = None
        kind = Collector if self._scheduled else UnscheduledCollector
        self.collector = kind(monitor, system.cliques, system.names, None, not isinstance(system.schedule, Signal))
        # With no faults, the traffic of the counted steps is sure to end, and is counted apart from later steps'.
        self._apart = self._scheduled and not (system.faults or system.evict_after)

    def report(self, actor: int, news: Any, time: int) -> None:
        if actor != SCHEDULER:
            if self.recorder.wants(time, actor, actor):
                self.recorder.add(Event("apply", time, time, actor, actor, news[0].number))
            at, turn, before, after = news
            self.collector.applied((at, turn, before, after, time))
            self.recorder.reached(self.monitor.steps, time)
        elif isinstance(news, Issued):
            if self.on_batch and news.batch:
                self.on_batch(news.batch)
            self.collector.issued(news.batch)
        else:
            self._evicted(news.node, time)
        if self.monitor.status:
            self.over = True

    def _evicted(self, node: int, time: int) -> None:
        system = self.system
        title = f"Node {system.names[node]} is evicted at {show_time(time)}"
        self.recorder.watch(title, [SCHEDULER, *sorted(system.around(node))], time, time + 4 * system.rules.timeout)
        self.recorder.marks.append(Event("evict", time, time, node, node))
        self.recorder.add(self.recorder.marks[-1])
        self.collector.evicted(node)

    def expects(self, actor: int, news: Update) -> bool:
        (step, _, before, after), system = news, self.system
        known = step.node == actor and 0 <= step.clique < len(system.cliques)
        return known and len(before) == len(after) == system.start.shape[1]

    def counts(self, account: int | None) -> Counts:
        return self.tally.accounts[account if self._scheduled and account is not None else self.monitor.steps]

    def plays_out(self) -> int:
        return self.monitor.steps if self._apart and self.monitor.status != "interrupted" else 0

    def counted(self) -> float:
        return self.monitor.steps if self._apart else math.inf

    def waiting(self) -> str:
        waits, time = self.waits()
        waits = [wait for wait in waits if wait[1] not in self.monitor.evicted]
        return awaited(waits, self.system.faults, time, self.system.names)

    def dropped(self) -> Iterable[int]:
        return self.monitor.evicted

    def end(self, status: str, reason: str) -> None:
        self.over = True
        self.collector.end(status, reason)

    def silent(self, time: int) -> None:
        """The system's patience will run out, and the transport then says who waits."""

    def stuck(self, waits: list[Wait], time: int) -> None:
        system, self._apart = self.system, False
        down, advice = system.faults.down(time), ""
        if system.links.loss.chance == 1:
            advice = (
                "Every message is lost at --loss 1."
                if type(system.links.loss) is Loss
                else "A link loses every message."
            )
        elif down and not system.evict_after and not system.alarm:
            advice = "Pass --evict-after to go on without a crashed node."
        elif any(cut.start <= time < cut.end for cut in system.faults.partitions):
            advice = "A partition never heals."
        waits = [wait for wait in waits if wait[1] not in self.monitor.evicted]
        self.end("stalled", explain_stall(waits, down, system.names, advice, self.collector.owing()))
