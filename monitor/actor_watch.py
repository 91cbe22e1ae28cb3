"""The monitor of users' actors, as a transport meets it. It also keeps what they log."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from cliquegossip.actors.letter import RECEIVED, Estimate, News
from cliquegossip.actors.system import ActorSystem
from cliquegossip.basics import codec, limits
from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError, counted
from cliquegossip.basics.units import NEVER
from cliquegossip.monitor.observer import Observer
from cliquegossip.monitor.patience import Patience
from cliquegossip.monitor.recorded import Recorded
from cliquegossip.monitor.reports import ReportMonitor
from cliquegossip.monitor.watch import RunWatch
from cliquegossip.runtime.changes import Fault
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.tally import Counts
from cliquegossip.runtime.trace import Recorder

Heard = tuple[int, News, int]


def _width(estimate: Estimate) -> int:
    return 1 if isinstance(estimate, float) else len(estimate) // 8


class ActorWatch(RunWatch):
    """The first row has what the nodes report as they start, so `make` gives the monitor only once they have."""

    news_type = News

    def __init__(
        self,
        system: ActorSystem,
        make: Callable[[Floats, Counts], ReportMonitor],
        patience: Patience,
        recorder: Recorder,
        interrupts: Callable[[Any], bool],
    ) -> None:
        waiting = Recorded(system.values, None, None, None, np.zeros(0, int), Observer())
        waiting.rows.append(waiting.measure(waiting.columns()))
        super().__init__(waiting, recorder, interrupts)
        self.system, self.patience, self._make, self.total = system, patience, make, Counts()
        self.logged: list[tuple[int, int, bytes]] = []  # time, node, fields
        self._logged_bytes = 0
        self._judge: ReportMonitor | None = None
        self._width = system.cast.width
        self._crashes: deque[Fault] = deque()  # that the news has yet to reach: over MQTT it comes late
        self._held: list[Heard] = []
        self._unheard = set(range(len(system.names)))

    def changed(self, fault: Fault, begins: bool) -> None:
        if begins and fault.kind == "crash":
            self._unheard -= {*fault.nodes}  # it may never have started
            self._crashes += [] if fault.passing else [fault]

    @property
    def gone(self) -> set[int]:
        """The nodes that are down for good."""
        return self._open().gone

    def counts(self, message: Message | None) -> Counts:
        return self.total

    def totals(self, measured: Counts | None = None) -> Counts:
        self.monitor.rows[-1].messages = (measured or self.total).sent
        return measured or self.total

    def expects(self, actor: int, news: News) -> bool:
        estimate = news[1]
        whole = not isinstance(estimate, bytes) or (len(estimate) > 8 and not len(estimate) % 8)
        return whole and all(map(codec.is_readable, news[2]))

    def report(self, actor: int, news: News, time: int) -> None:
        monitor = self._judge
        if monitor is None:
            return self._hold(actor, news, time)
        if self.over:
            return
        event, estimate, logged = news
        if time > monitor.time:
            monitor.time = time
        if self._crashes:
            self._pass_crashes(monitor, time)
        if estimate is not None:
            if self._width != 1 or type(estimate) is not float:
                self._check_width(actor, estimate)
            monitor.take(actor, estimate)
        if logged:
            self._log(actor, logged, time)
        if event:
            monitor.steps += 1
            self.total.delivered += event == RECEIVED
        else:
            self.patience.restarts += 1
            if time >= monitor.away.get(actor, math.inf):
                del monitor.away[actor]
        if monitor.steps >= monitor.next_stop or (not monitor.outside and monitor.may_converge):
            monitor.checkpoint()
            self.over = bool(monitor.status)

    def _hold(self, actor: int, news: News, time: int) -> None:
        self._held.append((actor, news, time))
        self._unheard.discard(actor)
        if not self._unheard:
            self._open()

    def _open(self) -> ReportMonitor:
        if self._judge:
            return self._judge
        firsts: dict[int, Heard] = {}
        later = [heard for heard in self._held if heard[1][0] or firsts.setdefault(heard[0], heard) is not heard]
        reports = {node: news[1] for node, news, _ in firsts.values() if news[1] is not None}
        for node, estimate in reports.items():
            self._check_width(node, estimate)
        values, width = self.system.values, self._width or self.system.values.shape[1]
        start = values.copy() if values.shape[1] == width else np.full((len(values), width), math.nan)
        for node, estimate in reports.items():
            start[node] = estimate if isinstance(estimate, float) else np.frombuffer(estimate, "<f8")
        monitor = self.monitor = self._judge = self._make(start, self.total)
        self._pass_crashes(monitor, 0)
        for node, (_, _, logged), time in firsts.values():
            self._log(node, logged, time)
        monitor.checkpoint()
        self.over, self._held = bool(monitor.status), []
        for heard in later:
            self.report(*heard)
        return monitor

    def _check_width(self, node: int, estimate: Estimate) -> None:
        """Each process has checked its own nodes, but not against the others'."""
        if self._width is None:
            self._width = _width(estimate)
            if self._judge and self._width != self._judge.states.shape[1]:
                self._judge.widen(self._width)
        elif _width(estimate) != self._width:
            raise InputError(
                f"Node {self.system.names[node]!r} reports {counted(_width(estimate), 'number')}, "
                f"but an earlier report has {self._width}."
            )

    def _pass_crashes(self, monitor: ReportMonitor, time: int) -> None:
        crashes, gone = self._crashes, []
        while crashes and crashes[0].start <= time:
            (node,), end = crashes[0].nodes, crashes.popleft().end
            monitor.away[node] = max(end, monitor.away.get(node, 0))
            if end == NEVER or node in monitor.gone or node in gone:
                del monitor.away[node]
                gone.append(node)
        if gone:
            monitor.leave_out(gone)

    def _log(self, node: int, logged: tuple[bytes, ...], time: int) -> None:
        self.logged += [(time, node, fields) for fields in logged]
        self._logged_bytes += sum(map(len, logged))
        for limit, amount in ((limits.LOGGED, len(self.logged)), (limits.PENDING_BYTES, self._logged_bytes)):
            if amount > limit.most:
                limit.check(amount, f"node.log at node {self.system.names[node]!r}", "Log less, or end sooner.")

    def poll(self) -> None:
        super().poll()
        if self._judge and not self.over and (seen := self.patience.exhausted(self._judge)):
            self.end("undecided", seen)

    def end(self, status: str, reason: str) -> None:
        self._open()
        super().end(status, reason)

    def time_is_up(self, until: int) -> None:
        monitor = self._open()
        if not self.over:
            self._pass_crashes(monitor, until)
            monitor.checkpoint(last=True)
            super().time_is_up(until)
        self.over = True

    def silent(self, time: int) -> None:
        monitor = self._open()
        if not self.over:
            self._pass_crashes(monitor, time)
            self.end(*monitor.at_rest())
