"""The monitor of clique gossip, as a host meets it."""

import math
from bisect import insort
from collections.abc import Callable, Collection, Iterable
from typing import Any

from cliquegossip.basics.errors import some
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import NEVER, show_time
from cliquegossip.monitor.base import Interrupts, RunMonitor
from cliquegossip.monitor.clique_record import CliqueRecord
from cliquegossip.monitor.collector import Collector, UnscheduledCollector
from cliquegossip.monitor.judge import Breakdown
from cliquegossip.nodes.messages import SCHEDULER
from cliquegossip.nodes.node import Update
from cliquegossip.runtime import changes, contract
from cliquegossip.runtime.agenda import TIMER, Stop
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.links.loss import Loss
from cliquegossip.runtime.tally import Counts, Tally
from cliquegossip.runtime.trace import Event, Tracer
from cliquegossip.scheduler import paces, schedules
from cliquegossip.scheduler.scheduler import Issued
from cliquegossip.scheduler.system import GossipSystem


class CliqueMonitor(RunMonitor):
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

    def begin(self, host: Host) -> None:
        super().begin(host)
        patience = self.system.patience()

        def check_progress(seen: tuple[int, int]) -> None:
            (steps, since) = seen
            now = host.agenda.now
            since = max(now if self.steps > steps else since, self.changes.horizon)
            if not self.over and now < since + patience:
                host.agenda.add(max(now, since) + patience // 8, TIMER, check_progress, (self.steps, since))
            elif not self.over:
                self.stuck(*self.waits())

        host.agenda.add(0, TIMER, check_progress, (0, 0))

    def changed(self, fault: changes.Fault, begins: bool) -> None:
        turns = self.record.turns
        names = self.system.names
        harmless = fault.kind in ("trip", "skew") or (fault.kind != "crash" and len(fault.nodes) == len(names))
        if not begins or harmless or fault.passing or not turns.sensitive:
            return
        if fault.end < NEVER:
            turns.outages.append((fault.start, fault.end))
        elif not self._scheduled:  # with a scheduler, a fault for good stops every step or ends in an eviction
            who = some(names[node] for node in fault.nodes)
            many = len(fault.nodes) > 1
            how = "has crashed" if fault.kind == "crash" else "are cut off" if many else "is cut off"
            cause = f"node{'s' * many} {who} {how} for good"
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
        (step, _, before, after) = news
        system = self.system
        known = step.node == actor and 0 <= step.clique < len(system.cliques)
        return known and len(before) == len(after) == system.start.shape[1]

    def so_far(self) -> Counts:
        return self.tally.so_far()

    def counts(self, message: Any) -> Counts:
        account = message.account if message and self._scheduled else None
        return self.tally.accounts[self.record.steps if account is None else account]

    def outlasts(self, subject: Any) -> bool:
        """The traffic of the counted steps goes on to its end. A time-out's key begins with its step."""
        if not self._apart or not self.record.steps or self.record.status == "interrupted":
            raise Stop
        account = subject[0] if isinstance(subject, tuple) else getattr(subject, "account", None)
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
        for kind, why in (("crash", " (crashed)"), ("partition", " (cut off)")):
            if nodes := wanted & self.changes.struck(kind):
                return f"waiting for node {some([names[node] for node in sorted(nodes)], 3)}{why}"
        if not waits:
            return "waiting for the next step"
        step, waiter, node = min(waits, key=lambda wait: (wait[1] == SCHEDULER, wait))
        return f"waiting for node {names[node]}{'' if waiter == SCHEDULER else f' at step {step:,}'}"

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
        down = self.changes.struck("crash")
        advice = ""
        if system.links.loss.chance == 1:
            alike = type(system.links.loss) is Loss
            advice = "Every message is lost at --loss 1." if alike else "A link loses every message."
        elif down and not system.evict_after and not system.alarm:
            advice = "Pass --evict-after to go on without a crashed node."
        elif self.changes.struck("partition"):
            advice = "A partition never heals."
        waits = [wait for wait in waits if wait[1] not in self.record.evicted]
        why = explain_stall(waits, down, system.names, advice, self.collector.owing())
        if self.collector.promises and not (advice or down or self.record.evicted or system.faults.churn):
            self.violate("progress", why)
        self.end("stalled", why)


def explain_stall(
    waits: Collection[contract.Wait], down: Collection[int], names: Names, advice: str, owing: Iterable[int] = ()
) -> str:
    """Say who waits for whom. `owing` have yet to report a step that counted their shares."""
    lost = [names[node] for node in sorted(owing) if node in down]
    if lost and not any(node in down for _, _, node in waits):
        cause = f"node {some(lost)} crashed in a step that the others finished"
        return f"No later step can count: {cause}. {advice}".strip()
    waiters: dict[tuple[int, int], list[str]] = {}
    # Those who wait for a crashed node are the cause, so they come first; the scheduler waits for everyone.
    for step, waiter, awaited in sorted(waits, key=lambda w: (w[2] not in down, w[1] == SCHEDULER, w)):
        if waiter not in down and (len(waiters) < 3 or (step, awaited) in waiters):
            waiters.setdefault((step, awaited), []).append("" if waiter == SCHEDULER else names[waiter])
    parts = []
    for (step, awaited), who in waiters.items():
        nodes = list(filter(None, who))
        subject = f"nodes {some(nodes)} wait" if len(nodes) > 1 else f"node {some(nodes)} waits"
        whom = f"node {names[awaited]}{' (crashed)' if awaited in down else ''}"
        parts.append(f"at step {step}, {subject} for {whom}" if nodes else f"the scheduler waits for {whom}")
    return f"No step can finish{': ' if parts else ''}{'; '.join(dict.fromkeys(parts))}. {advice}".strip()
