"""The coordinator: it hosts the scheduler and the monitor, admits workers, and notices who is away."""

import re
import secrets
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from cliquegossip.basics import codec, errors, units
from cliquegossip.basics.names import HUB
from cliquegossip.inputs.plugins.loading import Failure
from cliquegossip.runtime import contract, tally
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_nodes import Crash
from cliquegossip.runtime.monitor import Monitor, Processes
from cliquegossip.runtime.mqtt import children, connection, wire
from cliquegossip.runtime.mqtt.address import Address
from cliquegossip.runtime.mqtt.host import Collecting, MqttHost
from cliquegossip.runtime.mqtt.silence import Silence
from cliquegossip.runtime.mqtt.wire import Assignment, place
from cliquegossip.runtime.system import Outcome, System
from cliquegossip.runtime.trace import Tracer

_BEAT = 0.1  # silences are counted in beats, so that a pause of this process is not blamed on others
_MOST_RESTARTS = 20
_REPEATED = units.SECOND // 2  # for so long at least, the beats repeat what a person has asked for


@dataclass
class Deployment:
    """Where the broker and the workers are, and how long the run waits for them, in seconds."""

    address: Address | None
    run: str | None
    workers: int
    remote_workers: int
    scattered: bool
    plugins: Sequence[object]  # file.py:Name, or objects
    wait: float
    grace: float
    spare: float  # on top of `grace`, for a system that notices silent nodes by itself
    say: Callable[[str], None]
    journal: Path | None = None  # a folder that only the same command has, if the run can outlive its coordinator


@dataclass
class Seat:
    """What the coordinator knows of one worker."""

    host: int
    nodes: frozenset[int]
    child: children.Child | None = None
    token: int | None = None
    status: wire.Status | None = None
    silence: float = 0
    heard_at: int | None = None  # the time of the last word from its present process
    is_dead: bool = False  # its local process has ended, and the next has yet to join
    charged: tuple[int, int] = (0, 0)  # its messages and bytes that the monitor knows of
    confirmed: int = 0
    early: dict[int, tuple[wire.Reports, list[wire.News]]] = field(default_factory=dict)

    def described(self) -> dict[str, Any]:
        child = self.child
        status = self.status
        who = {"worker": self.host, "pid": child.process.pid if child else status and status.pid, "remote": not child}
        state = "joining"
        if status:
            state = "away" if self.silence > 1 else "running"
        work = {"updates": status.counts.updates if status else 0, "restarts": child.restarts if child else 0}
        return {**who, "nodes": len(self.nodes), "state": state, **work}


class Coordinator:
    """Runs one system over a broker, from the first worker's hello to the last one's leave."""

    def __init__(
        self, system: System, monitor: Monitor, deployment: Deployment, topics: wire.Topics, address: Address
    ) -> None:
        self.system = system
        self.monitor = monitor
        self.deployment = deployment
        self.topics = topics
        count = deployment.workers + deployment.remote_workers
        self.homes = place(system, count, deployment.scattered)
        self.seats = [Seat(h, frozenset((self.homes == h).nonzero()[0].tolist())) for h in range(1, count + 1)]
        actors = {HUB: system.actor(HUB)} if HUB in system.starters() else {}
        message_type = system.part([]).message_type
        news_type = monitor.news_type
        self.heard = Collecting(Tracer())
        self.heard.changed = monitor.changed  # type: ignore[method-assign]
        self.host = MqttHost(system.conditions(), actors, self.homes.tolist(), message_type, self.heard)
        self.clock = monitor.real_clock = self.host.agenda.clock
        monitor.changes = self.host.changes
        self.own = Seat(wire.COORDINATOR, frozenset(actors))
        self.decode_news = msgspec.msgpack.Decoder(list[tuple[int, news_type, int]]).decode  # type: ignore[valid-type]
        silence = deployment.grace + deployment.spare
        self.connection = connection.Connection(address, topics, topics.host(wire.COORDINATOR), silence)
        self.connection.epoch = secrets.randbits(62) + 1
        self.abandoned = False
        monitor.waits = self._waits
        monitor.unfinished = self._unfinished
        self.beats = 0
        self.quiet = Silence(count)
        self.outages: list[Fault] = []  # of the nodes of a worker that died
        self.broker_silence = 0.0
        self.idle = 0.0

    async def run(self, broker: children.Child | None, start_worker: Callable[[int], children.Child]) -> Outcome:
        self.broker = broker
        async with self.connection.open():
            try:
                for seat in self.seats[: self.deployment.workers]:
                    seat.child = start_worker(seat.host)
                await self._drive()
                seconds = self.clock() / units.SECOND
            finally:
                await self._dismiss()
            self._publish_progress()
        return self._outcome(seconds)

    async def _drive(self) -> None:
        next_beat = 0.0
        charts = len(self.monitor.tracer.charts)
        while not self.monitor.over and not self.abandoned:
            self._take_frames()
            idle = _BEAT
            if not self.host.started and all(seat.status for seat in self.seats):
                self._start()
                next_beat = 0
            if self.host.started:
                # While the broker is away the nodes' silence is not theirs, so no timer may evict them.
                idle = self.host.work(self.connection.busy, timers=self.broker_silence < 3 * _BEAT)
                self._tell(self.own, self.heard.news, self.heard.total)
                self.heard.news = []
            self._save()
            now = time.monotonic()
            if now >= next_beat:
                next_beat = now + _BEAT
                self._beat()
                self._look_around()
            elif charts != (charts := len(self.monitor.tracer.charts)):
                self._beat()
            for host, mail in self.host.mail():
                self.connection.send(self.topics.host(host), mail)
            await self.connection.wait(min(idle, next_beat - now))

    def _start(self) -> None:
        self.host.start_at(0)

    def _save(self) -> None:
        """Called before anything is published. Only a coordinator that resumes has something to do."""

    def _take_frames(self) -> None:
        frames = self.connection.frames
        while frames:
            frame = frames.popleft()
            body = frame.body
            seat = self.seats[frame.source - 1] if 0 < frame.source <= len(self.seats) else None
            if type(body) is wire.Hello:
                self._admit(body)
            elif seat is None or seat.token is None:
                self.connection.rejected["foreign"] += 1
            elif type(body) is wire.Status:
                if body.failure and not self.monitor.over:
                    failure = Failure(body.failure)
                    raised = re.search(r", line \d+: (\w+): ", body.failure)
                    if not raised:
                        raise errors.InputError(body.failure)
                    failure.__cause__ = type(raised[1], (Exception,), {})(body.failure)
                    self.monitor.failed(failure)
                seat.status = body
                seat.silence = 0
                seat.heard_at = self.clock()
                self.quiet.hear(seat.host - 1, body)
            elif type(body) is wire.Reports and (news := self._news(seat, body)) is not None:
                self._take_reports(seat, body, news)
            elif type(body) is not wire.Mail or not self.host.take(body):
                self.connection.rejected["malformed"] += 1

    def _admit(self, hello: wire.Hello) -> None:
        topic = self.topics.joiner(hello.token)
        remote = self.seats[self.deployment.workers :]
        if self.connection.is_sending(topic):
            return
        seats = [seat for seat in self.seats if seat.token == hello.token]
        places = self.seats[: self.deployment.workers][hello.slot - 1 : hello.slot] if hello.slot else remote
        seats += [seat for seat in places if seat.token is None]
        # Until the start, a remote worker that fell silent can be replaced.
        seats += [seat for seat in places if not self.host.started and seat.silence > 3 and not seat.child]
        if not seats:
            cause = "is the id of another run on this broker" if hello.slot else "has all its workers"
            self.connection.send(topic, wire.Welcome(b"", f"--run {self.topics.run} {cause}."))
            return
        seat = seats[0]
        trace = self.monitor.tracer.sink is not None
        if self.host.started:
            self._record_outage(seat, self.clock())
        else:
            seat.status = None
        seat.token = hello.token
        seat.silence = 0
        system = self.system
        part = self.system.part(sorted(seat.nodes))
        assignment = Assignment(
            seat.host, self.homes, part, system.conditions(), trace, self.deployment.grace, self.deployment.spare
        )
        self.connection.send(topic, wire.Welcome(codec.encode(assignment)))

    def _record_outage(self, seat: Seat, end: int) -> None:
        if seat.heard_at is not None:
            self.outages.append(Crash(tuple(sorted(seat.nodes)), seat.heard_at, end))
        seat.heard_at = None
        seat.is_dead = False

    def _probe_the_unready(self) -> None:
        """See `worker._check_topics`."""
        for seat in self.seats:
            if seat.token is not None and seat.status is None:
                for topic in (self.topics.all, self.topics.host(seat.host), self.topics.joiner(seat.token)):
                    self.connection.send(topic, wire.Probe())

    def _news(self, seat: Seat, reports: wire.Reports) -> list[wire.News] | None:
        """Return None unless it could have come from that worker."""
        try:
            news = self.decode_news(reports.news)
        except msgspec.MsgspecError:
            return None
        theirs = all(actor in seat.nodes and self.monitor.expects(actor, item) for actor, item, _ in news)
        return news if theirs and reports.number < seat.confirmed + 100_000 else None

    def _take_reports(self, seat: Seat, reports: wire.Reports, news: list[wire.News]) -> None:
        seat.silence = 0
        seat.heard_at = self.clock()
        if reports.number >= seat.confirmed:
            seat.early[reports.number] = reports, news
        while seat.confirmed in seat.early:
            reports, news = seat.early.pop(seat.confirmed)
            seat.confirmed += 1
            for event in reports.events:
                self.monitor.tracer.add(event)
            self._tell(seat, news, reports)

    def _tell(self, seat: Seat, news: list[wire.News], so_far: tally.Counts | wire.Reports) -> None:
        counts = self.monitor.counts(None)
        until = self.system.until
        counts.sent += so_far.sent - seat.charged[0]
        counts.bytes += so_far.bytes - seat.charged[1]
        seat.charged = so_far.sent, so_far.bytes
        for actor, item, when in news:
            if until is None or when <= until:
                self.monitor.report(actor, item, when)
        if news and seat is not self.own:
            self.idle = 0

    def _beat(self, stop: bool = False) -> None:
        now = self.clock()
        tracer = self.monitor.tracer
        charts = [(chart.start, chart.end, chart.lanes) for chart in tracer.charts if now < chart.end]
        self.heard.tracer.stream(tracer.add if charts or tracer.sink else None)
        confirmed = [0, *(seat.confirmed for seat in self.seats)]
        elapsed = now if self.host.started else -1
        struck = [wire.Struck.of(fault) for fault in self.host.struck if max(fault.end, fault.start + _REPEATED) > now]
        self.connection.send(self.topics.all, wire.Beat(elapsed, confirmed, charts, stop, struck))

    def _kill(self, worker: int) -> None:
        if child := self.seats[worker - 1].child:
            child.process.kill()

    def _look_around(self) -> None:
        self.beats += 1
        self._probe_the_unready()
        self.monitor.details["workers"] = [seat.described() for seat in self.seats]
        if self.beats % 5 == 1:
            self._publish_progress()
        if self.monitor.live:
            now = self.clock() if self.host.started else 0
            self.monitor.live.look(Processes(self.host, now, self._total(), self.host.strike_once, self._kill))
        self.monitor.poll()
        if self.system.until is not None and self.clock() > self.system.until + 2 * _BEAT * units.SECOND:
            self.monitor.time_is_up(self.system.until)
        self._restart_the_dead()
        self._count_silences()
        grace = self.deployment.grace
        if self.broker_silence > grace:
            self.monitor.end("stalled", f"The broker at {self.connection.address} has been away for {grace:g} s.")
        elif self.host.started:
            self._look_at_the_workers()
        elif self.beats * _BEAT > self.deployment.wait:
            raise self._too_few_have_joined()

    def _count_silences(self) -> None:
        """While the broker is away, no worker is to blame for its silence."""
        broker_away = time.monotonic() - self.connection.heard > 5 * _BEAT
        self.broker_silence = self.broker_silence + _BEAT if broker_away else 0
        for seat in self.seats:
            seat.silence = 0 if broker_away else seat.silence + _BEAT

    def _too_few_have_joined(self) -> errors.InputError:
        ready = sum(seat.status is not None for seat in self.seats)
        cause = f"Only {ready} of {len(self.seats)} workers joined within {self.deployment.wait:g} s (--wait)."
        if any(seat.token is not None and seat.status is None for seat in self.seats):
            cause += f" One asked to: any ACL must let this user publish on {self.topics.root}/#."
        return errors.InputError(cause)

    def _look_at_the_workers(self) -> None:
        """End the run if one has been away too long, if nothing moves, or if nothing is left to do."""
        grace = self.deployment.grace
        dropped = set(self.monitor.dropped())
        away = [seat for seat in self.seats if seat.silence > 1 and not seat.nodes <= dropped]
        for seat in away:
            if seat.silence > grace + self.deployment.spare:
                self._give_up_on(seat, f"has been silent for {grace:g} s (--grace)")
                return
        busy = any(seat.status and seat.status.busy and seat.silence < 1 for seat in self.seats)
        self._check_progress(excused=bool(self.broker_silence or away or busy or self.connection.busy))
        now = self.clock()
        in_time = self.system.until is None or now <= self.system.until  # later news is not passed on
        if in_time and self.host.is_silent() and self.quiet.has_fallen(self.heard.total):
            self.monitor.silent(now)

    def _give_up_on(self, seat: Seat, why: str) -> None:
        names = errors.some(self.system.names[node] for node in sorted(seat.nodes))
        self.monitor.end("stalled", f"Worker {seat.host} {why}. It hosts node {names}.")

    def _restart_the_dead(self) -> None:
        if self.broker and self.broker.process.poll() is not None and self.broker.restarts < _MOST_RESTARTS:
            self.broker.restart()
        for seat in self.seats:
            if seat.child is None or (status := seat.child.process.poll()) is None:
                continue
            if status > 0 and not self.host.started:
                raise errors.InputError(seat.child.last_words())
            seat.is_dead = self.host.started
            if seat.child.restarts >= _MOST_RESTARTS:
                self._give_up_on(seat, f"keeps dying ({seat.child.last_words()})")
            elif not self.broker_silence:
                seat.child.restart()

    def _check_progress(self, excused: bool) -> None:
        system = self.system
        now = self.clock()
        patience = self.system.patience()
        self.idle = 0 if excused or now < self.host.changes.horizon else self.idle + _BEAT
        loss = system.links.loss.chance if system.links.loss.chance < 1 else 0
        if patience and self.idle > 5 / (1 - loss) ** 2 + patience / units.SECOND:
            self.monitor.stuck(*self._waits())

    def _waits(self) -> tuple[list[contract.Wait], int]:
        waits = [wait for seat in self.seats if seat.status for wait in seat.status.waits]
        return self.host.waits()[:100] + waits, self.clock()

    def _unfinished(self) -> contract.Unfinished:
        told = (seat.status.unfinished for seat in self.seats if seat.status)
        return contract.Unfinished.of_all(filter(None, told))

    async def _dismiss(self) -> None:
        """Tell the workers to leave, and wait a moment for their last counts."""
        deadline = time.monotonic() + 1.5
        while time.monotonic() < deadline:
            self._beat(stop=True)
            for frame in self.connection.frames:
                if type(frame.body) is wire.Status and 0 < frame.source <= len(self.seats):
                    self.seats[frame.source - 1].status = frame.body
            self.connection.frames.clear()
            if all(not seat.status or seat.status.leaving or seat.status.failure for seat in self.seats):
                break
            await self.connection.wait(_BEAT)

    def _publish_progress(self) -> None:
        progress = {"format": wire.VERSION, **self.monitor.progress(), "seconds": round(self.clock() / units.SECOND, 3)}
        progress["status"] = progress.get("status") or ("running" if self.host.started else "waiting")
        workers = [seat.described() for seat in self.seats]
        for version in (progress | {"workers": workers}, progress):  # people cannot join pieces
            if self.connection.publish(self.topics.progress, msgspec.json.encode(version)):
                return

    def _counts_of_hosts(self) -> list[wire.HostCounts]:
        return [self.heard.total, *(seat.status.counts for seat in self.seats if seat.status)]

    def _total(self) -> tally.Counts:
        total = tally.Counts()
        for counts in self._counts_of_hosts():
            total.add(counts)
        return total

    def _outcome(self, seconds: float) -> Outcome:
        statuses = [seat.status for seat in self.seats if seat.status]
        total = self._total()
        crossed = Counter[str]()
        skipped = 0
        for counts in self._counts_of_hosts():
            crossed.update(counts.crossed)
            skipped += counts.skipped
        for seat in self.seats:
            if seat.is_dead:
                self._record_outage(seat, units.NEVER)
        rejected = sum((Counter(status.rejected) for status in statuses), self.connection.rejected)
        restarts = sum(seat.child.restarts for seat in self.seats if seat.child)
        mqtt: dict[str, Any] = {"workers": len(self.seats), "worker_restarts": restarts}
        mqtt["resumed"] = self.host.has_lived
        mqtt["reconnects"] = self.connection.reconnects
        mqtt["messages_through_broker"] = crossed.total() / max(1, total.sent)
        mqtt["shares_through_broker"] = crossed["share"] / max(1, total.by_kind.get("share", 0))
        mqtt["dropped"] = {fault: rejected[fault] for fault in ("malformed", "oversized", "foreign", "stale")}
        mqtt["missing"] = missing = max(self.quiet.missing, skipped)
        return Outcome(seconds, total, {"mqtt": mqtt}, outages=self.outages, missing=missing)
