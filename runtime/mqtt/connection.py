"""A connection to the broker that names the cause when it cannot start, and heals itself afterwards.

Everything goes at QoS 0 and nothing is retained: brokers drop queued messages silently anyway, so the
actors' own re-sends give the reliability.
"""

import asyncio
import contextlib
import logging
import math
import secrets
import socket
import time
from collections import Counter, deque
from collections.abc import AsyncIterator
from typing import Any

import aiomqtt
import msgspec

from cliquegossip.basics.errors import InputError
from cliquegossip.runtime.mqtt import wire
from cliquegossip.runtime.mqtt.address import Address, explain, is_denied
from cliquegossip.runtime.mqtt.pieces import Joiner, Splitter

_QUIET = logging.Logger("cliquegossip.mqtt", logging.CRITICAL)
_ANSWER_SECONDS = 4.0
_PROBE_SECONDS = 0.2
_MOST_QUEUED = 20_000
# Seconds. The second is the most that MQTT can say.
_KEEPALIVE = 60
_LONGEST_KEEPALIVE = 65_535
_DIGESTED = 2_000_000  # bytes that a slow peer decodes, works on and saves in a second
# The payloads that are tried. With a topic, each stays under a round limit.
_SIZES = (100, 350, 850, 1_850, 3_850, 7_850, 15_850, 31_850, wire.FRAME_BYTES + 1000)
_LONGER_TOPIC = 20  # by how much another topic of the run can exceed our own


def _keepalive(silence: float) -> int:
    """A process sends nothing while a handler runs, and the broker must not drop it before the run would."""
    return min(max(_KEEPALIVE, math.ceil(silence) + 10), _LONGEST_KEEPALIVE)


class Connection:
    """Sends frames to any topic, and queues those that come. It outlasts a `silence` of so many seconds of its own."""

    def __init__(self, address: Address, topics: wire.Topics, own_topic: str, silence: float = 0) -> None:
        self.address = address
        self.topics = topics
        self.own_topic = own_topic
        self.subscribed = {own_topic}
        self.epoch = 0
        self.source = 0
        self.reconnects = 0
        self.frames: deque[wire.Frame] = deque()
        self.rejected: Counter[str] = Counter()
        self.probes: Counter[tuple[str, int]] = Counter()  # that have come, by topic and source
        self.stirred = asyncio.Event()
        self.heard = time.monotonic()  # when the broker last delivered anything
        self._outgoing: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue(_MOST_QUEUED)
        self._client: aiomqtt.Client | None = None
        self._password = address.password()
        self._tls = address.tls_context()
        self._echoes: asyncio.Queue[int] | None = None  # the probes that came back, while the broker is measured
        self._too_large: int | None = None  # the probe that ended the last connection
        self._digested_at = 0.0
        self._keepalive = _keepalive(silence)
        self._splitter = Splitter(self._emit)
        self._joiner = Joiner(lambda source, receipt: self.send(topics.host(source), receipt))

    @property
    def busy(self) -> bool:
        """Whether a long frame is on its way or being worked on, so that answers are late and not lost."""
        return self._splitter.busy or self._joiner.busy or time.monotonic() < self._digested_at

    def is_sending(self, topic: str) -> bool:
        return topic in self._splitter.lanes

    @contextlib.asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        started = asyncio.get_running_loop().create_future()
        task = asyncio.create_task(self._stay_connected(started))
        try:
            await asyncio.wait([task, started], return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                task.result()
            yield
        finally:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._outgoing.join(), 0.3)
            while not task.done():  # the client can swallow a cancellation
                task.cancel()
                await asyncio.wait([task], timeout=0.2)

    async def outlast(self, silence: float) -> None:
        """Connect again, if the broker has been promised less than that. It is told only as a connection opens."""
        if _keepalive(silence) > self._keepalive:
            self._keepalive = _keepalive(silence)
            before = self.reconnects
            deadline = time.monotonic() + silence
            while self.reconnects == before and time.monotonic() < deadline:
                await asyncio.sleep(0.05)

    async def subscribe(self, topic: str) -> None:
        self.subscribed.add(topic)
        if self._client:
            with contextlib.suppress(aiomqtt.MqttError):  # the next connection subscribes to all topics
                if _is_refused(await self._client.subscribe(topic)):
                    raise self.denied(topic)

    def send(self, topic: str, body: wire.Body) -> None:
        frame = self._framed(body)
        if len(frame) > wire.LONGEST_FRAME:
            raise InputError(f"A message of {len(frame):,} bytes is over the limit for MQTT, {wire.LONGEST_FRAME:,}.")
        if len(frame) > _DIGESTED and type(body) is not wire.Welcome:
            self._digested_at = max(self._digested_at, time.monotonic() + len(frame) / _DIGESTED)
        if isinstance(body, wire.Welcome | wire.Mail | wire.Reports):
            self._splitter.send(topic, frame)
        else:  # a sign of life must not wait behind a long frame
            self._splitter.send_at_once(topic, frame)

    def publish(self, topic: str, payload: bytes) -> bool:
        """Send it as it is, or say that it is too large for the broker."""
        fits = len(payload) <= self._splitter.limit
        if fits and self._client and not self._outgoing.full():
            self._outgoing.put_nowait((topic, payload))
        return fits

    def _emit(self, topic: str, item: bytes | wire.Piece) -> None:
        self.publish(topic, item if isinstance(item, bytes) else self._framed(item))

    def _framed(self, body: wire.Body) -> bytes:
        return wire.encode(wire.Frame(wire.VERSION, self.epoch, self.source, body))

    async def wait(self, seconds: float) -> None:
        """Sleep until a frame comes or the time is up. Even with no time, let the socket be served."""
        if seconds <= 0 or self.frames:
            # The client reads one packet in each turn of the loop.
            for _ in range(100 if self._splitter.busy or self._joiner.busy else 4):
                await asyncio.sleep(0)
            return
        self.stirred.clear()
        alarm = asyncio.get_running_loop().call_later(seconds, self.stirred.set)
        await self.stirred.wait()
        alarm.cancel()

    async def _stay_connected(self, started: "asyncio.Future[None]") -> None:
        while True:
            try:
                await self._connect_once(started)
            except (aiomqtt.MqttError, OSError, UnicodeError) as error:
                if not started.done():
                    raise InputError(explain(error, self.address)) from None
            await asyncio.sleep(0.2)

    async def _connect_once(self, started: "asyncio.Future[None]") -> None:
        """Use a new client and new subscriptions each time: a restarted broker remembers neither."""
        await self._knock()
        address = self.address
        no_delay = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        login: dict[str, Any] = {"username": address.username, "password": self._password, "tls_context": self._tls}
        manner: dict[str, Any] = {"timeout": _ANSWER_SECONDS, "logger": _QUIET, "socket_options": [no_delay]}
        manner["keepalive"] = keepalive = self._keepalive
        name = f"cg{secrets.randbelow(10**18)}"
        async with aiomqtt.Client(address.host, address.port, identifier=name, **login, **manner) as client:
            tasks = [asyncio.create_task(self._read(client))]
            try:
                if _is_refused(await client.subscribe(self.own_topic)) and not started.done():
                    raise self.denied(self.own_topic)
                if not await self._measure(client, tasks[0], first=not started.done()):
                    return
                self._client = client
                if _is_refused(await client.subscribe([(topic, 0) for topic in self.subscribed])):
                    return  # a connection that cannot hear everything counts as none
                tasks.append(asyncio.create_task(self._write(client)))
                if started.done():
                    self.reconnects += 1
                else:
                    started.set_result(None)
                await self._keep_probing(tasks, keepalive)
            finally:
                self._client = None
                self._echoes = None
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks, timeout=1)

    async def _knock(self) -> None:
        """Try the port and TLS first: the client does so in a thread that no time-out can end, and hides alerts."""
        if not self._tls:
            return
        began = time.monotonic()
        async with asyncio.timeout(_ANSWER_SECONDS):
            reader, writer = await asyncio.open_connection(self.address.host, self.address.port, ssl=self._tls)
        try:  # in TLS 1.3 the broker judges our certificate after the handshake
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(reader.read(1), 0.1 + time.monotonic() - began)
        finally:
            writer.transport.abort()

    async def _measure(self, client: aiomqtt.Client, reading: "asyncio.Task[None]", first: bool) -> bool:
        """Find the largest payload that the broker carries. Return whether the connection has survived that.

        MQTT 3.1.1 cannot tell us. A publish that is denied or too large vanishes, or ends the connection.
        """
        sizes = _SIZES[: _SIZES.index(self._too_large)] if self._too_large else _SIZES
        self._too_large = None
        self._echoes = asyncio.Queue()
        carried = 0
        if await self._echo(client, reading, 0) is None:
            if first:
                raise self.denied(self.own_topic)
            return False
        for size in sizes:
            echo = await self._echo(client, reading, size)
            if echo is None:
                self._too_large = size
            if not echo:
                break
            carried = size
        if carried:
            self._splitter.limit = carried - _LONGER_TOPIC
            self._echoes = None
        elif first:
            advice = "Raise its packet size limit to 256 bytes."
            raise InputError(f"The broker at {self.address} drops even small messages. {advice}")
        return bool(carried) and not self._too_large

    async def _echo(self, client: aiomqtt.Client, reading: "asyncio.Task[None]", size: int) -> bool | None:
        """Say whether a probe of that size comes back before the empty one that follows it. None: neither does."""
        echoes = self._echoes
        seen: set[int] = set()
        assert echoes is not None
        padding = max(0, size - len(self._framed(wire.Probe())))

        async def exchange() -> bool:
            for length in sorted({padding, 0}, reverse=True):
                await client.publish(self.own_topic, self._framed(wire.Probe(bytes(length))))
            while 0 not in seen:
                seen.add(await echoes.get())
            with contextlib.suppress(TimeoutError):  # a busy broker may let the empty one overtake
                async with asyncio.timeout(_PROBE_SECONDS):
                    while padding not in seen:
                        seen.add(await echoes.get())
            return padding in seen

        task = asyncio.create_task(exchange())
        try:
            await asyncio.wait([task, reading], timeout=_ANSWER_SECONDS, return_when=asyncio.FIRST_COMPLETED)
            return task.result() if task.done() and not task.exception() else None
        finally:
            task.cancel()

    def denied(self, topic: str) -> InputError:
        cause = f"The broker at {self.address} accepts the connection but denies the topic {topic}."
        return InputError(f"{cause} Its ACL must give permission to publish and subscribe on {self.topics.root}/#.")

    async def _keep_probing(self, tasks: list["asyncio.Task[None]"], keepalive: int) -> None:
        """Not every broker enforces keep-alive, so only our own traffic shows that it is there."""
        unanswered = 0
        while unanswered < _ANSWER_SECONDS / _PROBE_SECONDS and not any(task.done() for task in tasks):
            if keepalive != self._keepalive:
                return
            before = self.heard
            self.send(self.own_topic, wire.Probe())
            await asyncio.sleep(_PROBE_SECONDS)
            self._splitter.tick()
            self._joiner.tick()
            unanswered = unanswered + 1 if self.heard == before else 0

    async def _write(self, client: aiomqtt.Client) -> None:
        while True:
            topic, payload = await self._outgoing.get()
            try:
                if len(payload) <= self._splitter.limit:  # a restarted broker may carry less
                    await client.publish(topic, payload, timeout=math.inf)  # a long handler would use any time up
            finally:
                self._outgoing.task_done()

    async def _read(self, client: aiomqtt.Client) -> None:
        """The one reader. A time-out around the client's iterator would lose messages."""
        async for message in client.messages:
            self.heard = time.monotonic()
            if fault := self._accept(message.topic.value, bytes(message.payload), message.retain):
                self.rejected[fault] += 1

    def _accept(self, topic: str, payload: bytes, retained: bool) -> str | None:
        """Return why it is dropped, if it is."""
        if topic not in self.subscribed:
            return "foreign"
        if len(payload) > wire.MOST_BYTES:
            return "oversized"
        return self._open(topic, payload, retained)

    def _open(self, topic: str, payload: bytes | bytearray, retained: bool, joined: bool = False) -> str | None:
        try:
            frame = wire.decode(payload)
        except (msgspec.MsgspecError, UnicodeError, RecursionError):
            return "malformed"
        body = frame.body
        if frame.version != wire.VERSION:
            return "foreign"
        before_joining = isinstance(body, wire.Hello | wire.Probe | wire.Receipt)
        if retained or (self.epoch and frame.epoch != self.epoch and not before_joining):
            return "stale"
        if type(body) is wire.Piece:
            if joined or body.size > wire.LONGEST_FRAME:
                return "malformed" if joined else "oversized"
            whole = self._joiner.take(topic, frame.source, body)
            return self._open(topic, whole, retained, joined=True) if whole else None
        if type(body) is wire.Receipt:
            self._splitter.take(body)
        elif type(body) is wire.Probe:
            self.probes[topic, frame.source] += 1
            if self._echoes and (topic, frame.source) == (self.own_topic, self.source):
                self._echoes.put_nowait(len(body.padding))
        elif len(self.frames) < _MOST_QUEUED:
            self.frames.append(frame)
            self.stirred.set()
        return None


def _is_refused(codes: Any) -> bool:
    """Say whether a SUBACK turns any topic down."""
    return any(map(is_denied, codes))
