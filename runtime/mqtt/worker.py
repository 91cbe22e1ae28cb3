"""A worker process: it joins a run, hosts some of its nodes, and saves them before they are heard."""

import asyncio
import os
import time
from collections.abc import Callable
from itertools import islice

import msgspec

from cliquegossip.basics import codec, units
from cliquegossip.basics.errors import InputError, counted
from cliquegossip.inputs.plugins import loading, repeating
from cliquegossip.runtime.contract import Unfinished
from cliquegossip.runtime.loops.real import keeping_off_the_real_loop
from cliquegossip.runtime.mqtt import wire
from cliquegossip.runtime.mqtt.address import Address
from cliquegossip.runtime.mqtt.connection import Connection
from cliquegossip.runtime.mqtt.host import Collecting, MqttHost
from cliquegossip.runtime.mqtt.store import Store
from cliquegossip.runtime.mqtt.wire import Assignment
from cliquegossip.runtime.trace import Event, Tracer

_Say = Callable[[str], None]
_HEARTBEAT = 0.2
_RESEND_REPORTS = 0.5
_MOST_TOLD = 100  # of the things that its nodes wait for
_PROBES = 30  # that may come on one topic while none does on another
_MOST_UNCONFIRMED = 2_000  # beyond this the nodes pause, so that they cannot outrun the monitor


async def serve(
    address: Address, topics: wire.Topics, store: Store, plugins: list[object], slot: int, wait: float, say: _Say
) -> str | None:
    """Host nodes until the run ends. Return why, if it ended without a word."""
    connection = Connection(address, topics, topics.joiner(store.token))
    async with connection.open():
        assignment = await _join(connection, topics, wire.Hello(store.token, slot, store.epoch), wait)
        connection.source = assignment.host
        nodes = int((assignment.homes == assignment.host).sum())
        say(f"Joined run {topics.run} as worker {assignment.host}, with {counted(nodes, 'node')}.")
        try:
            await connection.outlast(assignment.grace + assignment.spare)
            await connection.subscribe(topics.all)
            await connection.subscribe(topics.host(assignment.host))
            if store.epoch != connection.epoch:  # else an earlier life has seen to it
                await _check_topics(connection, assignment)
            return await Worker(connection, store, assignment, plugins).run()
        except Exception as error:
            problem = loading.failure(error, "in a worker")
            status = wire.Status(os.getpid(), wire.HostCounts(), {}, [], str(problem))
            for _ in range(3):
                connection.send(topics.host(wire.COORDINATOR), status)
            raise problem from error


async def _join(connection: Connection, topics: wire.Topics, hello: wire.Hello, wait: float) -> Assignment:
    deadline = time.monotonic() + wait
    next_hello = 0.0
    while (now := time.monotonic()) < deadline or connection.busy:
        if now >= next_hello:
            connection.send(topics.host(wire.COORDINATOR), hello)
            next_hello = now + 0.5
        await connection.wait(0.1)
        while connection.frames:
            frame = connection.frames.popleft()
            welcome = frame.body
            if type(welcome) is wire.Welcome:
                if welcome.refusal:
                    raise InputError(welcome.refusal)
                connection.epoch = frame.epoch
                return _assignment(welcome.assignment)
    advice = f"Check --run, and that any ACL lets this user publish on {topics.host(wire.COORDINATOR)}."
    raise InputError(f"No run {topics.run!r} answered on {connection.address} within {wait:g} s. {advice}")


async def _check_topics(connection: Connection, assignment: Assignment) -> None:
    """An ACL drops messages without a word. So the coordinator probes each topic until this worker is ready.

    Its probes on the topic for joining, which is known to work, tell a denied topic from a coordinator that is busy.
    """
    topics = connection.topics
    probes = connection.probes
    inbox = topics.host(assignment.host)
    wanted = [(topics.all, wire.COORDINATOR), (inbox, wire.COORDINATOR)]
    if assignment.homes.max() > 1:  # workers write to each other
        wanted.append((inbox, assignment.host))
    probes.clear()
    deadline = time.monotonic() + assignment.grace + 60
    while (unheard := [topic for topic, source in wanted if not probes[topic, source]]) and time.monotonic() < deadline:
        if probes[connection.own_topic, wire.COORDINATOR] > _PROBES:
            raise connection.denied(unheard[0])
        connection.send(inbox, wire.Probe())
        await asyncio.sleep(0.02)


def _assignment(data: bytes) -> Assignment:
    try:
        assignment = codec.decode(data)
        if not isinstance(assignment, Assignment):
            raise TypeError("it is something else")
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(f"The run sent an assignment that cannot be read: {error}. Is it of this release?") from None
    return assignment


class Worker:
    """Runs its nodes, and commits them to its store before anything that they said is published."""

    def __init__(self, connection: Connection, store: Store, assignment: Assignment, plugins: list[object]) -> None:
        self.connection = connection
        self.topics = connection.topics
        self.store = store
        self.assignment = assignment
        part = assignment.part
        repeating.reseed((assignment.conditions.links.seed, assignment.host))
        self.nodes = part.actors(list(plugins), assignment.conditions.links, store.files)
        totals, saved, reports = store.load(connection.epoch)
        for node, snapshot in saved.items():
            self.nodes[node].recover(msgspec.msgpack.decode(snapshot, type=part.saved_type))
        self.events: list[Event] = []
        self.heard = Collecting(Tracer())
        self.host = MqttHost(
            assignment.conditions, self.nodes, assignment.homes.tolist(), part.message_type, self.heard
        )
        self.next_report = 0
        self.confirmed = 0
        self.host.has_lived = totals is not None
        if totals:
            self.heard.total, self.next_report = msgspec.msgpack.decode(totals, type=tuple[wire.HostCounts, int])
        self.unconfirmed = {n: msgspec.msgpack.decode(body, type=wire.Reports) for n, body in reports.items()}
        self.charts: list[tuple[int, int, list[int]]] = []
        self.stopped = False
        self.silence = 0.0
        self.saved_at = 0.0
        self.confirmed_at = self.active_at = time.monotonic()

    async def run(self) -> str | None:
        next_status = 0.0
        while not self.stopped:
            while self.connection.frames:
                self._take(self.connection.frames.popleft().body)
            idle = _HEARTBEAT
            if self.host.started and len(self.unconfirmed) < _MOST_UNCONFIRMED:
                with keeping_off_the_real_loop():
                    idle = self.host.work(self.connection.busy)
                rest = self.saved_at + self.host.may_hold() - time.perf_counter()
                if rest <= 0:
                    self._save_then_send()
                elif self.host.dirty or self.host.outbox or self.events:
                    idle = min(idle, rest)
            now = time.monotonic()
            if now >= next_status:
                next_status = now + _HEARTBEAT
                self.silence = self.silence + _HEARTBEAT
                self._send_status(now)
                if self.silence > self.assignment.grace + 2:
                    return f"Nothing was heard from run {self.topics.run!r} for {self.assignment.grace:g} s."
            await self.connection.wait(min(idle, next_status - now))
        self._send_status(time.monotonic())
        return None

    def _take(self, body: wire.Body) -> None:
        if type(body) is wire.Mail:
            if not self.host.take(body):
                self.connection.rejected["malformed"] += 1
        elif type(body) is wire.Beat and self.assignment.host < len(body.confirmed):
            self.silence = 0.0
            self.stopped = body.stop
            self.charts = body.charts
            self.heard.tracer.stream(self._record if self.assignment.trace or self.charts else None)
            if body.confirmed[self.assignment.host] > self.confirmed:
                self.confirmed = body.confirmed[self.assignment.host]
                self.confirmed_at = time.monotonic()
                self.unconfirmed = {n: reports for n, reports in self.unconfirmed.items() if n >= self.confirmed}
            if body.elapsed >= 0 and not self.host.started:
                self.host.start_at(body.elapsed)
            elif body.elapsed >= 0:
                self.host.agenda.set_clock(body.elapsed)
                for struck in body.struck:
                    if fault := struck.fault():
                        self.host.strike_once(fault)

    def _record(self, event: Event) -> None:
        shown = (lanes for start, end, lanes in self.charts if start <= event.start <= end)
        if self.assignment.trace or any(event.source in lanes and event.target in lanes for lanes in shown):
            self.events.append(event)

    def _save_then_send(self) -> None:
        host = self.host
        heard = self.heard
        self.saved_at = time.perf_counter()
        fresh: list[tuple[msgspec.Raw, list[Event]]] = []
        if heard.news:
            self.active_at = time.monotonic()
            fresh += [(wire.packed(piece), []) for piece in wire.pieces(heard.news)]
        if self.events:
            fresh += [(wire.packed([]), list(piece)) for piece in wire.pieces(self.events)]
        totals = heard.total.sent, heard.total.bytes
        reports = [wire.Reports(n, *body, *totals) for n, body in enumerate(fresh, self.next_report)]
        self.next_report += len(reports)
        if host.dirty or reports:
            # One commit for the whole slice. No other process has seen any of it yet.
            counters = wire.encode((heard.total, self.next_report))
            actors = [(node, wire.encode(self.nodes[node].saved(units.NEVER))) for node in host.dirty]
            self.store.commit(counters, actors, [(body.number, wire.encode(body)) for body in reports], self.confirmed)
        host.dirty = set()
        heard.news = []
        self.events = []
        for address, mail in host.mail():
            self.connection.send(self.topics.host(address), mail)
        if not self.unconfirmed:
            self.confirmed_at = time.monotonic()
        for body in reports:
            self.unconfirmed[body.number] = body
            self.connection.send(self.topics.host(wire.COORDINATOR), body)

    def _send_status(self, now: float) -> None:
        coordinator = self.topics.host(wire.COORDINATOR)
        waits = sorted(self.host.waits())[:_MOST_TOLD] if now - self.active_at > 1 else []
        rejected = self.connection.rejected
        busy = self.connection.busy
        idle = not (busy or self.unconfirmed or self.heard.news) and self.host.is_silent()
        status = wire.Status(os.getpid(), self.heard.total, rejected, waits, leaving=self.stopped, busy=busy, idle=idle)
        if idle or self.stopped:
            left = self.host.unfinished()
            status.unfinished = Unfinished(left.awaited[:_MOST_TOLD], left.failures[:_MOST_TOLD])
        self.connection.send(coordinator, status)
        if busy:
            self.confirmed_at = now
        elif now - self.confirmed_at > _RESEND_REPORTS:
            self.confirmed_at = now
            for body in islice(self.unconfirmed.values(), 500):
                self.connection.send(coordinator, body)
