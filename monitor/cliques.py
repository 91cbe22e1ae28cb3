"""The monitor of clique gossip."""

import math
from bisect import insort
from collections.abc import Callable, Iterable
from typing import Any

from cliquegossip.basics.errors import some
from cliquegossip.basics.units import NEVER, show_time
from cliquegossip.monitor.base import Interrupts, RunMonitor
from cliquegossip.monitor.clique_record import CliqueRecord
from cliquegossip.monitor.collector import Collector, UnscheduledCollector
from cliquegossip.monitor.judge import Breakdown
from cliquegossip.monitor.promises import Promises
from cliquegossip.monitor.stalls import explain_stall
from cliquegossip.nodes.exchange import Split
from cliquegossip.nodes.messages import SCHEDULER
from cliquegossip.nodes.node import Update
from cliquegossip.runtime import contract
from cliquegossip.runtime.agenda import TIMER, Stop
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_links import Partition
from cliquegossip.runtime.faults.of_nodes import Crash
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.links.loss import Loss
from cliquegossip.runtime.reliable import Ack, Numbered
from cliquegossip.runtime.tally import Counts, Tally
from cliquegossip.runtime.trace import Event, Tracer
from cliquegossip.scheduler import paces, schedules
from cliquegossip.scheduler.scheduler import Issued
from cliquegossip.scheduler.system import GossipSystem

_LONG_OUTAGE = 25  # means. Exponential ones never last so long, but those with a long tail do


class CliqueMonitor(RunMonitor):
    """Passes the nodes' updates to the collector, keeps each step's counts, and notices when no step can finish."""

    news_type = Update
    record: CliqueRecord

    def __init__(self, system: GossipSystem, record: CliqueRecord, tracer: Tracer, interrupts: Interrupts) -> None:
        super().__init__(record, tracer, interrupts)
        self.system = system
        self._scheduled = not system.alarm
        self.on_batch: Callable[[paces.Batch], None] | None = None
        kind = Collector if self._scheduled else UnscheduledCollector
        self.collector = kind(record, system.cliques, system.names, not isinstance(system.schedule, schedules.Signal))
        # With no faults, the traffic of the counted steps is sure to end, and is counted apart from later steps'.
        self._apart = self._scheduled and not (system.faults or system.evict_after)
        self.tally = Tally()
        self._fold_at = 4096
        self._long_outage = 0  # when the last of churn's rare long ones ends

    def begin(self, host: Host) -> None:
        super().begin(host)
        patience = self.system.patience()

        def check_progress(seen: tuple[int, int]) -> None:
            """`seen` has the steps at the last look, and the time since which they had stood."""
            if self.over:
                return
            steps, since = seen
            now = host.agenda.now
            if self.steps > steps:
                since = now
            since = max(since, self.changes.horizon, 0 if self.changes.holding else self._long_outage)
            if now < since + patience:
                host.agenda.add(max(now, since) + patience // 8, TIMER, check_progress, (self.steps, since))
            else:
                self.stuck(*self.waits())

        host.agenda.add(0, TIMER, check_progress, (0, 0))

    def changed(self, fault: Fault, begins: bool) -> None:
        """Tell the judge of a fault during which the states may stand still."""
        turns = self.record.turns
        names = self.system.names
        churn = self.system.faults.churn
        if fault.passing:
            if not churn or fault.end - fault.start < _LONG_OUTAGE * churn.down.mean:
                return
            self._long_outage = max(self._long_outage, fault.end)
        if not (begins and turns.sensitive and fault.holds_up_steps(len(names))):
            return
        if fault.end < NEVER:
            turns.outages.append((fault.start, fault.end))
        elif not self._scheduled:  # with a scheduler, a fault for good stops every step or ends in an eviction
            who = some(names[node] for node in fault.nodes)
            if isinstance(fault, Crash):
                cause = f"node {who} has crashed for good"
            elif len(fault.nodes) == 1:
                cause = f"node {who} is cut off for good"
            else:
                cause = f"nodes {who} are cut off for good"
            insort(turns.breakdowns, Breakdown(fault.start, list(fault.nodes), cause))

    def report(self, actor: int, news: Any, time: int) -> None:
        if actor != SCHEDULER:
            if time <= self.tracer.until and self.tracer.wants(time, actor, actor):
                self.tracer.add(Event("apply", time, time, actor, actor, news[0].number))
            at, turn, before, after = news
            self.collector.applied((at, turn, before, after, time))
            self.tracer.reached(self.record.steps, time)
        elif isinstance(news, Issued):
            if self.on_batch and news.batch:
                self.on_batch(news.batch)
            self.collector.issued(news.batch)
        else:
            system = self.system
            node = news.node
            tracer = self.tracer
            title = f"Node {system.names[node]} is evicted at {show_time(time)}"
            tracer.add_chart(title, [SCHEDULER, *sorted(system.around(node))], time, time + 4 * system.rules.timeout)
            tracer.marks.append(Event("evict", time, time, node, node))
            tracer.add(tracer.marks[-1])
            self.collector.evicted(node)
        if self.record.status:
            self.over = True

    def expects(self, actor: int, news: Update) -> bool:
        step, _, before, after = news
        system = self.system
        known = step.node == actor and 0 <= step.clique < len(system.cliques)
        return known and len(before) == len(after) == system.start.shape[1]

    def expect_faults(self) -> None:
        self._apart = False

    def so_far(self) -> Counts:
        return self.tally.so_far()

    def counts(self, message: Any) -> Counts:
        account = message.account if message and self._scheduled else None
        return self.tally.accounts[self.record.steps if account is None else account]

    def outlasts(self, subject: Any) -> bool:
        """The traffic of the counted steps goes on to its end. A time-out's key begins with its step."""
        if not self._apart or not self.record.steps or self.record.status == "interrupted":
            raise Stop
        account = None
        if isinstance(subject, tuple):
            account = subject[0]
        elif isinstance(subject, Numbered | Ack):
            account = subject.account
        return account is not None and account < self.record.steps

    def poll(self) -> None:
        if len(self.tally.accounts) > self._fold_at:  # keeps the table no larger than the steps in flight
            self.tally.fold([row.step for row in self.record.rows], self.record.steps)
            self._fold_at = 2 * len(self.tally.accounts) + 4096
        super().poll()

    def totals(self, measured: Counts | None = None) -> Counts:
        rows = self.record.rows
        self.tally.fold([row.step for row in rows], self.record.steps if self._apart else math.inf)
        total, running = self.tally.totals(len(rows))
        total.delivered = total.sent + total.duplicated - total.lost
        for row, sent in zip(rows, running):
            row.messages = sent
        rows[-1].messages = (measured or total).sent
        return measured or total

    def waiting(self) -> str:
        """Name the nodes that hold the others up, and why."""
        waits = [wait for wait in self.waits()[0] if wait[1] not in self.record.evicted]
        names = self.system.names
        wanted = {node for _, _, node in waits}
        for kind, why in ((Crash, " (crashed)"), (Partition, " (cut off)")):
            if nodes := wanted & self.changes.struck(kind):
                return f"waiting for node {some([names[node] for node in sorted(nodes)], 3)}{why}"
        if SCHEDULER in self.changes.struck(Crash):
            return "waiting for the scheduler (crashed)"
        if not waits:
            return "waiting for the next step"
        step, waiter, node = min(waits, key=lambda wait: (wait[1] == SCHEDULER, wait))
        return f"waiting for node {names[node]}{'' if waiter == SCHEDULER else f' at step {step:,}'}"

    def _standstill(self, until: int) -> str:
        if not self.changes.holding or 2 * self.record.time > until:
            return ""
        return f" No step has finished since {show_time(self.record.time)}: it is {self.waiting()}."

    def dropped(self) -> Iterable[int]:
        return self.record.evicted

    def end(self, status: str, reason: str) -> None:
        self.over = True
        self.collector.end(status, reason)

    def silent(self, time: int) -> None:
        """The system's patience will run out, and the transport then says who waits."""

    def violate(self, check: str, message: str, **more: Any) -> None:
        self.collector.flush()
        self._apart = False
        super().violate(check, message, **more)

    def stuck(self, waits: list[contract.Wait], time: int) -> None:
        system = self.system
        self._apart = False
        down = self.changes.struck(Crash)
        advice = ""
        if system.links.loss.chance == 1:
            alike = type(system.links.loss) is Loss
            advice = "Every message is lost at --loss 1." if alike else "A link loses every message."
        elif SCHEDULER in down:
            advice = "The scheduler has crashed for good."
        elif down and not system.evict_after and not system.alarm and not isinstance(system.rules.exchange, Split):
            advice = "Pass --evict-after to go on without a crashed node."
        elif self.changes.struck(Partition):
            advice = "A partition never heals."
        waits = [wait for wait in waits if wait[1] not in self.record.evicted]
        why = explain_stall(waits, down, system.names, advice, self.collector.owing())
        if type(self.collector.promises) is Promises and not (
            advice or down or self.record.evicted or system.faults.churn
        ):
            self.violate("progress", why)
        self.end("stalled", why)
