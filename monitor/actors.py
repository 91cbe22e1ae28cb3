"""The monitor of nodes that report their estimates, as users' actors do. It also keeps what they log."""

import math
import sys
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from cliquegossip.basics import arrays, codec, errors, limits, units
from cliquegossip.inputs.plugins.loading import Failure
from cliquegossip.monitor.actor_record import ActorRecord
from cliquegossip.monitor.base import Interrupts, RunMonitor
from cliquegossip.monitor.checks import Actors, Check
from cliquegossip.monitor.clients.operations import in_lines
from cliquegossip.monitor.clients.workloads import History
from cliquegossip.monitor.collected import Collected
from cliquegossip.monitor.hooks import Hooks
from cliquegossip.monitor.patience import Patience
from cliquegossip.monitor.record import Record
from cliquegossip.monitor.truth import Truth
from cliquegossip.monitor.waiting import in_words
from cliquegossip.nodes.actors.letter import RECEIVED, STARTED, Estimate, Letter, News
from cliquegossip.nodes.actors.reporting import ReportingSystem
from cliquegossip.runtime import contract, tally, trace
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_nodes import Crash
from cliquegossip.runtime.host import Host

Heard = tuple[int, News, int]
_EVEN_ROWS = 600
_MANY_ROWS = 1_000_000
Make = Callable[[arrays.Floats], ActorRecord]


def _width(estimate: Estimate) -> int:
    return 1 if isinstance(estimate, float) else len(estimate) // 8


class _ActorsNow(Actors):
    """A simulation's own actors, as they are now."""

    def __init__(self, monitor: "ActorMonitor", host: Host) -> None:
        self._host = host
        self._count = len(monitor.system.names)
        self.events = monitor.events
        self._monitor = monitor
        self._started: list[Any] = []

    @property
    def actors(self) -> list[Any]:
        self._started = self._started or [self._host.actors[node] for node in range(self._count)]
        return [adapter.actor for adapter in self._started]

    @property
    def up(self) -> list[bool]:
        return [node not in self._host.down for node in range(self._count)]

    @property
    def in_flight(self) -> list[tuple[int, int, Any]]:
        return [(m.sender, to, codec.decode(m.payload)) for to, m, _ in self._host.in_flight() if isinstance(m, Letter)]

    @property
    def now(self) -> float:
        return self._monitor.record.time / units.SECOND

    def __getitem__(self, node: Any) -> Any:
        if self._started and type(node) is int:
            return self._started[node].actor
        return self.actors[node]


class ActorMonitor(RunMonitor):
    """Counts each message or timer handled as a step, and passes the reports to the record.

    The record's first row has what the nodes report as they start, so `make` opens it only once they all have.
    Until then `record` is a blank one, and `opened` is None.
    """

    news_type = News

    def __init__(
        self, system: ReportingSystem, make: Make, patience: Patience, tracer: trace.Tracer, interrupts: Interrupts
    ) -> None:
        waiting = Record(system.values, None, None, None, np.zeros(0, int), Hooks())
        waiting.rows.append(waiting.measure(waiting.columns()))
        super().__init__(waiting, tracer, interrupts)
        self.system = system
        self.patience = patience
        self._make = make
        self.total = tally.Counts()
        self.history: History | None = None
        self.truth = Truth(system)
        self.collected: Collected | None = None
        self.left_out = 0  # collected rows that are not among the events
        self.unjudged: str | None = None  # why the clients' operations got no verdict
        self.conflict: set[int] = set()  # the requests that cannot be reconciled
        self.invariants: list[Check] = []
        self.at_end: list[Check] = []
        self.opened: ActorRecord | None = None
        self.width = None if system.answer is None else len(system.answer)  # of a report
        self._logged_bytes = 0
        self.crashes: deque[Fault] = deque()  # that the news has yet to reach: over MQTT it comes late
        self.left = contract.Unfinished()  # of the nodes' tasks, once the run is over
        self._held: list[Heard] = []
        self._unheard = set(range(len(system.names)))

    def begin(self, host: Host) -> None:
        super().begin(host)
        self.checked: Any = _ActorsNow(self, host)  # what a check is given

    def failed(self, error: Failure) -> None:
        self.open()
        super().failed(error)

    def finish(self) -> None:
        record = self.open()
        history = self.history
        self.events.sort(key=lambda row: row["time"])  # workers' news comes in batches
        if self.system.awaits:
            self.left = self.unfinished()
            if record.status in ("finished", "stalled", "drifted", "undecided"):
                record.reason += in_words(self.left.awaited, self.system.names)
        if history and not record.violation:
            ok, reason, conflict = history.verdict(self.system.names)
            self.unjudged = reason if ok is None else None
            if ok is False:
                seen = max((one.end or one.start for one in conflict), default=record.time / units.SECOND)
                self.conflict = history.numbers_of(conflict)
                record.violate(history.workload, reason, conflict=in_lines(conflict), seen=seen)
            elif record.status in ("finished", "converged"):
                record.status = record.status if ok else "undecided"
                record.reason = f"{record.reason} {reason}"
        if self.at_end and record.status != "interrupted":
            record.ask(self.at_end, "at_end", self.checked)

    def changed(self, fault: Fault, begins: bool) -> None:
        self.truth.take(fault, begins)
        if self.truth.moves and self.opened:
            self._follow_the_change(self.opened, is_churn=fault.passing and isinstance(fault, Crash))
        if begins and isinstance(fault, Crash):
            self._unheard -= {*fault.nodes}  # it may never have started
            if not fault.passing:
                self.crashes.append(fault)

    def _look_ahead(self, record: ActorRecord) -> None:
        truth = self.truth
        record.is_final = truth.is_final(self.changes)
        record.may_stop = not truth.moves or truth.time >= self.changes.horizon

    def _follow_the_change(self, record: ActorRecord, is_churn: bool) -> None:
        self._look_ahead(record)
        if record.is_final:
            record.follow_the_truth()
        if not is_churn:  # the error may rise, and must then get its time to fall
            record.lowest = math.inf
        # Rows thin out as the steps go by, but a moving answer is as interesting late as early.
        span = self.system.until or self.changes.horizon or self.truth.time
        if self.truth.time - record.rows[-1].time > span / _EVEN_ROWS:
            record.row_due = record.next_stop = record.steps

    def counts(self, message: contract.Message | None) -> tally.Counts:
        return self.total

    def totals(self, measured: tally.Counts | None = None) -> tally.Counts:
        self.record.rows[-1].messages = (measured or self.total).sent
        return measured or self.total

    def expects(self, actor: int, news: News) -> bool:
        estimate = news[1]
        whole = not isinstance(estimate, bytes) or (len(estimate) > 8 and not len(estimate) % 8)
        return whole and all(
            codec.is_readable(row) and isinstance(codec.decode(row), dict | tuple | str) for row in news[2]
        )

    def report(self, actor: int, news: News, time: int) -> None:
        record = self.opened
        if record is None:
            self._held.append((actor, news, time))
            self._unheard.discard(actor)
            if not self._unheard:
                self.open()
            return
        if self.over:
            return
        event, estimate, logged = news
        if time > record.time:
            record.time = time
        if self.crashes:
            self._pass_crashes(record, time)
        if estimate is not None:
            if self.width != 1 or type(estimate) is not float:
                self.check_width(actor, _width(estimate))
            record.take(actor, estimate)
        if logged:
            self.log(actor, logged, time)
        if event != STARTED:
            record.steps += 1
            self.total.delivered += event == RECEIVED
        else:
            self.patience.restarts += 1
            if time >= record.away.get(actor, math.inf):
                del record.away[actor]
        if self.invariants:
            record.ask(self.invariants, "invariant", self.checked)
            self.over = bool(record.status)
        if not self.over and (record.steps >= record.next_stop or (not record.outside and record.may_converge)):
            record.checkpoint()
            self.over = bool(record.status)

    def blank(self) -> arrays.Floats:
        """Return what stands for the nodes' reports until their first."""
        values = self.system.values
        width = self.width or self.system.values.shape[1]
        if values.shape[1] == width:
            return np.array(values, order="C")
        return np.full((len(values), width), math.nan)

    def open(self, start: arrays.Floats | None = None) -> ActorRecord:
        """Open the record, unless it is open. `start` has the first reports, if the caller has gathered them."""
        if self.opened:
            return self.opened
        firsts: dict[int, Heard] = {}
        later = []
        for heard in self._held:
            node, (event, _, _), _ = heard
            if event == STARTED and node not in firsts:
                firsts[node] = heard
            else:
                later.append(heard)
        reports = {node: news[1] for node, news, _ in firsts.values() if news[1] is not None}
        for node, estimate in reports.items():
            self.check_width(node, _width(estimate))
        start = self.blank() if start is None else start
        for node, estimate in reports.items():
            start[node] = estimate if isinstance(estimate, float) else np.frombuffer(estimate, "<f8")
        record = self.record = self.opened = self._make(start)
        record.counts = self.total
        record.truth = self.truth
        self._look_ahead(record)
        self._pass_crashes(record, 0)
        for node, (_, _, logged), time in firsts.values():
            self.log(node, logged, time)
        if self.invariants and not self._unheard:
            record.ask(self.invariants, "invariant", self.checked)
        if not record.status:
            record.checkpoint()
        self.over = bool(record.status)
        self._held = []
        for heard in later:
            self.report(*heard)
        return record

    def check_width(self, node: int, width: int) -> None:
        """Each process has checked its own nodes, but not against the others'."""
        if self.width is None:
            self.width = width
            if self.opened and width != self.opened.states.shape[1]:
                self.opened.widen(width)
        elif width != self.width:
            what = f"Node {self.system.names[node]!r} reports {errors.counted(width, 'number')}"
            raise errors.InputError(f"{what}, but an earlier report has {self.width}.")

    def _pass_crashes(self, record: ActorRecord, time: int) -> None:
        """Tell the record of the crashes up to that time: who is away for a while, and who is gone for good."""
        crashes = self.crashes
        gone = []
        while crashes and crashes[0].start <= time:
            (node,) = crashes[0].nodes
            end = crashes.popleft().end
            record.away[node] = max(end, record.away.get(node, 0))
            if end == units.NEVER or node in record.gone or node in gone:
                del record.away[node]
                gone.append(node)
        if gone:
            record.leave_out(gone)

    def log(self, node: int, logged: tuple[bytes, ...], time: int) -> None:
        for data in logged:
            row = codec.decode(data)
            if isinstance(row, dict):
                self.keep_row(node, row, time, len(data))
                continue
            self._count_logged(node, len(data))
            if isinstance(row, str):  # what a node of a worker has printed or logged
                sys.stderr.write(row)
            elif self.history:
                self.history.answer(self.real_clock() if self.real_clock else time, *row)

    def keep_row(self, node: int, row: dict[str, Any], time: int, size: int) -> None:
        if self.collected is not None and self._is_only_collected(time, node, row):
            self.left_out += 1
        else:
            self.events.append(self.system.event(time, node, row))
            self._count_logged(node, size)

    def _count_logged(self, node: int, size: int) -> None:
        self._logged_bytes += size
        if len(self.events) > limits.LOGGED.most or self._logged_bytes > limits.PENDING_BYTES.most:
            where = f"node.log at node {self.system.names[node]!r}"
            limits.LOGGED.check(len(self.events), where, "Log less, or end sooner.")
            limits.PENDING_BYTES.check(self._logged_bytes, where, "Log less, or end sooner.")

    def _is_only_collected(self, time: int, node: int, row: dict[str, Any]) -> bool:
        """A check must see every row. Without one, the events stop taking collected rows once they have many."""
        assert self.collected is not None
        is_collected = self.collected.take(time, node, row)
        return is_collected and len(self.collected) > _MANY_ROWS and not (self.invariants or self.at_end)

    def poll(self) -> None:
        super().poll()
        if self.opened and not self.over and (seen := self.patience.exhausted(self.opened)):
            self.end("undecided", seen)

    def end(self, status: str, reason: str) -> None:
        self.open()
        super().end(status, reason)

    def time_is_up(self, until: int) -> None:
        record = self.open()
        if not self.over:
            self._pass_crashes(record, until)
            record.checkpoint(last=True)
            super().time_is_up(until)
        self.over = True

    def silent(self, time: int) -> None:
        record = self.open()
        if not self.over:
            self._pass_crashes(record, time)
            status, reason = record.at_rest()
            if self.system.awaits:
                status = self._with_the_tasks(status)
            self.end(status, reason)

    def _with_the_tasks(self, status: str) -> str:
        """Nothing more can happen. So a failed task will never be awaited, and what is owed will never come."""
        left = self.unfinished()
        for check, message in left.failures[:1]:
            if not self.strict:
                raise Failure(message)
            self.violate(check, message)
        return "stalled" if status == "finished" and any(one.is_owed for one in left.awaited) else status
