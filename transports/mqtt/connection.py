"""A connection to the broker that names the cause when it cannot start, and heals itself afterwards.

Everything goes at QoS 0 and nothing is retained: brokers drop queued messages silently anyway, so the
actors' own re-sends give the reliability.
"""

import asyncio
import contextlib
import logging
import secrets
import socket
import time
from collections import Counter, deque
from collections.abc import AsyncIterator, Coroutine
from typing import Any, TypeVar

import aiomqtt
import msgspec

from cliquegossip.inputs.errors import InputError
from cliquegossip.transports.mqtt import wire
from cliquegossip.transports.mqtt.address import PASSWORD_VARIABLE, Address

T = TypeVar("T")
_QUIET = logging.Logger("cliquegossip.mqtt", logging.CRITICAL)
_ANSWER_SECONDS = 4.0
_PROBE_SECONDS = 0.2
_MOST_QUEUED = 20_000


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    """Run on a selector loop, which the client needs and which is not the default on Windows."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.get_loop().set_exception_handler(lambda loop, context: None)  # the client's lost futures
        return runner.run(main)


class Connection:
    def __init__(self, address: Address, own_topic: str, *topics: str) -> None:
        self.address, self.own_topic, self.topics = address, own_topic, {own_topic, *topics}
        self.epoch = self.source = 0
        self.frames: deque[wire.Frame] = deque()
        self.rejected: Counter[str] = Counter()
        self.stirred = asyncio.Event()
        self.heard = time.monotonic()  # when the broker last delivered anything
        self.reconnects = 0
        self._outgoing: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue(_MOST_QUEUED)
        self._client: aiomqtt.Client | None = None
        self._password, self._tls = address.password(), address.tls_context()
        self._echo = asyncio.Event()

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

    async def subscribe(self, topic: str) -> None:
        self.topics.add(topic)
        if self._client:
            with contextlib.suppress(aiomqtt.MqttError):  # the next connection subscribes to all topics
                await self._client.subscribe(topic)

    def send(self, topic: str, body: wire.Body) -> None:
        self.publish(topic, wire.encode(wire.Frame(wire.VERSION, self.epoch, self.source, body)))

    def publish(self, topic: str, payload: bytes) -> None:
        if self._client and not self._outgoing.full():
            self._outgoing.put_nowait((topic, payload))

    async def wait(self, seconds: float) -> None:
        """Sleep until a frame comes or the time is up. Even with no time, let the socket be served."""
        if seconds <= 0 or self.frames:
            for _ in range(4):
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
                    raise InputError(self._explain(error)) from None
            await asyncio.sleep(0.2)

    async def _connect_once(self, started: "asyncio.Future[None]") -> None:
        """Use a new client and new subscriptions each time: a restarted broker remembers neither."""
        await self._knock()
        client = aiomqtt.Client(
            self.address.host,
            self.address.port,
            username=self.address.username,
            password=self._password,
            identifier=f"cg{secrets.randbelow(10**18)}",
            tls_context=self._tls,
            timeout=_ANSWER_SECONDS,
            logger=_QUIET,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        async with client:
            self._client = client
            tasks = [asyncio.create_task(work) for work in (self._read(client), self._write(client))]
            try:
                codes = await client.subscribe([(topic, 0) for topic in self.topics])
                if started.done():
                    self.reconnects += 1
                else:
                    await self._check_delivery(denied=any(getattr(code, "is_failure", False) for code in codes))
                    started.set_result(None)
                await self._keep_probing(tasks)
            finally:
                self._client = None
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks, timeout=1)

    async def _knock(self) -> None:
        """Try the port and TLS first: the client does so in a thread that no time-out can end."""
        async with asyncio.timeout(_ANSWER_SECONDS):
            if self._tls:
                _, writer = await asyncio.open_connection(self.address.host, self.address.port, ssl=self._tls)
                writer.transport.abort()

    async def _check_delivery(self, denied: bool) -> None:
        """A publish that an ACL denies, or that is too large, just vanishes. So try both now."""
        if denied or not await self._echoes(0):
            root = "/".join(self.own_topic.split("/")[:3])
            raise InputError(
                f"The broker at {self.address} accepts the connection but denies the topics {root}/#. "
                "Its ACL must give this user permission to publish and subscribe there."
            )
        if not await self._echoes(wire.FRAME_BYTES + 1000):
            raise InputError(
                f"The broker at {self.address} drops large messages. Raise its packet size limit to 64 kB or more."
            )

    async def _echoes(self, size: int) -> bool:
        self._echo.clear()
        self.send(self.own_topic, wire.Probe(bytes(size)))
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._echo.wait(), 3)
        return self._echo.is_set()

    async def _keep_probing(self, tasks: list["asyncio.Task[None]"]) -> None:
        """Not every broker enforces keep-alive, so only our own traffic shows that it is there."""
        unanswered = 0
        while unanswered < _ANSWER_SECONDS / _PROBE_SECONDS and not any(task.done() for task in tasks):
            before = self.heard
            self.send(self.own_topic, wire.Probe())
            await asyncio.sleep(_PROBE_SECONDS)
            unanswered = unanswered + 1 if self.heard == before else 0

    async def _write(self, client: aiomqtt.Client) -> None:
        while True:
            topic, payload = await self._outgoing.get()
            try:
                await client.publish(topic, payload)
            finally:
                self._outgoing.task_done()

    async def _read(self, client: aiomqtt.Client) -> None:
        """The one reader. A time-out around the client's iterator would lose messages."""
        async for message in client.messages:
            self.heard = time.monotonic()
            if fault := self._accept(message.topic.value, bytes(message.payload), message.retain):
                self.rejected[fault] += 1

    def _accept(self, topic: str, payload: bytes, retained: bool) -> str | None:
        if topic not in self.topics:
            return "foreign"
        if len(payload) > wire.MOST_BYTES:
            return "oversized"
        try:
            frame = wire.decode(payload)
        except (msgspec.MsgspecError, UnicodeError, RecursionError):
            return "malformed"
        if frame.version != wire.VERSION:
            return "foreign"
        if retained or (self.epoch and frame.epoch != self.epoch and type(frame.body) not in (wire.Hello, wire.Probe)):
            return "stale"
        if type(frame.body) is wire.Probe:
            self._echo.set()
        elif len(self.frames) < _MOST_QUEUED:
            self.frames.append(frame)
            self.stirred.set()
        return None

    def _explain(self, error: Exception) -> str:
        code, text, broker = getattr(error, "rc", None), str(error), f"The broker at {self.address}"
        if getattr(code, "value", code) in (4, 5, 134, 135):
            return (
                f"{broker} refused the user name or password (not authorised). Pass --username, and set "
                f"{PASSWORD_VARIABLE} or pass --password-file."
            )
        if "CERTIFICATE_VERIFY_FAILED" in text:
            cause = getattr(error, "verify_message", text)
            return f"{broker} has a certificate that is not trusted: {cause}. Pass its CA with --ca-file."
        if isinstance(error, ConnectionRefusedError) or "refused" in text or "Connect call failed" in text:
            return f"Cannot connect to the broker at {self.address}: connection refused. Nothing listens on that port."
        other = "mqtt://" if self.address.tls else "mqtts://"
        if not text or "timed out" in text or "SSL" in text or "reset" in text:
            return f"{broker} does not answer as an MQTT broker ({text or 'timed out'}). Does it need {other}?"
        return f"Cannot connect to the broker at {self.address}: {text}."
