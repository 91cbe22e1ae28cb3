"""Packets, values and estimates through a broker, which may come and go."""

import asyncio
import contextlib
import logging
import secrets
import socket
from collections.abc import AsyncIterator, Callable
from typing import Any
from urllib.parse import quote

import aiomqtt

from cliquegossip.basics.errors import InputError
from cliquegossip.runtime.fleet.carrier import Arrival
from cliquegossip.runtime.mqtt.address import Address, explain, is_denied, is_refusal
from cliquegossip.runtime.mqtt.wire import Topics

MOST_BYTES = 2**20
_QUIET = logging.Logger("cliquegossip.fleet", logging.CRITICAL)
_MOST_QUEUED = 1000  # publishes, each way
_MOST_QUEUED_BYTES = 8 * MOST_BYTES
# Seconds.
_ANSWER = 4
_KEEPALIVE = 10
_TRY_AGAIN = 0.25

Hear = Callable[[str, bytes, bool], None]  # takes a topic, its payload, and whether the broker had retained that


def topic_of(topics: Topics, name: str, leaf: str) -> str:
    """A name may hold /, + and #, so it is quoted as in a URL."""
    return f"{topics.root}/nodes/{quote(name, safe='', errors='replace')}/{leaf}"


class Client:
    """Stays connected and subscribed. While the broker is away, what is published is lost."""

    def __init__(self, address: Address, filters: list[str], hear: Hear, say: Callable[[str], None]) -> None:
        self.is_connected = False
        self.on_connect: Callable[[], None] = lambda: None
        self._address = address
        self._filters = filters
        self._hear = hear
        self._say = say
        self._login: dict[str, Any] = {
            "username": address.username,
            "password": address.password(),
            "tls_context": address.tls_context(),
        }
        self._outgoing: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue(_MOST_QUEUED)
        self._queued = 0  # bytes
        self._tried = asyncio.Event()
        self._trouble = ""  # that it has last told of

    @contextlib.asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        """It raises if the broker turns it down at once. For one that is only not there, it waits."""
        task = asyncio.create_task(self._stay_connected())
        task.add_done_callback(lambda _: self._tried.set())
        try:
            await self._tried.wait()
            if task.done():
                task.result()
            yield
        finally:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._outgoing.join(), 0.3 * self.is_connected)
            while not task.done():  # the client can swallow a cancellation
                task.cancel()
                await asyncio.wait([task], timeout=0.2)

    def publish(self, topic: str, payload: bytes) -> None:
        if self.is_connected and not self._outgoing.full() and self._queued < _MOST_QUEUED_BYTES:
            self._queued += len(payload)
            self._outgoing.put_nowait((topic, payload))

    async def _stay_connected(self) -> None:
        while True:
            try:
                await self._connect_once()
            except (aiomqtt.MqttError, OSError, UnicodeError, InputError) as error:
                cause = str(error) if isinstance(error, InputError) else explain(error, self._address)
                if not self._tried.is_set() and (isinstance(error, InputError) or is_refusal(error)):
                    raise InputError(cause) from None
                self._tell(f"The broker at {self._address} is gone." if self.is_connected else cause)
            finally:
                self.is_connected = False
            self._tried.set()
            await asyncio.sleep(_TRY_AGAIN)

    def _tell(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._say(f"{trouble} Trying again until it answers.")
        self._trouble = trouble

    async def _connect_once(self) -> None:
        """Use a new client and new subscriptions each time: a restarted broker remembers neither."""
        client = aiomqtt.Client(
            self._address.host,
            self._address.port,
            identifier=f"cg{secrets.randbelow(10**18)}",
            timeout=_ANSWER,
            keepalive=_KEEPALIVE,
            logger=_QUIET,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            max_queued_incoming_messages=_MOST_QUEUED,
            **self._login,
        )
        async with client:
            codes = await client.subscribe([(topic, 0) for topic in self._filters])
            for topic, code in zip(self._filters, codes):
                if is_denied(code):
                    raise InputError(f"The broker at {self._address} denies the topic {topic}.")
            if self._trouble:
                self._say(f"Connected to the broker at {self._address}.")
            self._trouble = ""
            self.is_connected = True
            self._tried.set()
            self.on_connect()
            writing = asyncio.create_task(self._write(client))
            try:
                async for message in client.messages:
                    if len(message.payload) <= MOST_BYTES:
                        self._hear(message.topic.value, bytes(message.payload), message.retain)
            finally:
                writing.cancel()

    async def _write(self, client: aiomqtt.Client) -> None:
        while True:
            topic, payload = await self._outgoing.get()
            self._queued -= len(payload)
            try:
                with contextlib.suppress(aiomqtt.MqttError):  # the reader notices a lost connection
                    await client.publish(topic, payload)
            finally:
                self._outgoing.task_done()


class Mqtt:
    """A node has three topics: `mail` for packets, and `value` and `estimate` for people and their tools."""

    most_bytes = MOST_BYTES

    def __init__(
        self, name: str, address: Address, topics: Topics, feed: Callable[[bytes], None], say: Callable[[str], None]
    ) -> None:
        self._topics = topics
        self._feed = feed
        self._mail = topic_of(topics, name, "mail")
        self._value = topic_of(topics, name, "value")
        self._estimate = topic_of(topics, name, "estimate")
        self._last_value: bytes | None = None
        self.client = Client(address, [self._mail, self._value], self._hear, say)

    def open(self, arrive: Arrival) -> contextlib.AbstractAsyncContextManager[None]:
        self._arrive = arrive
        return self.client.open()

    def send(self, receiver: str, packet: bytes, source: Any = None) -> None:
        self.client.publish(topic_of(self._topics, receiver, "mail"), packet)

    def show(self, line: str) -> None:
        self.client.publish(self._estimate, line.encode())

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        """A retained value comes again with each connection, and must not undo a later one from elsewhere."""
        if topic == self._mail:
            self._arrive(payload, None)
        elif topic == self._value and payload and not (retained and payload == self._last_value):
            self._last_value = payload
            self._feed(payload)
