"""One life of a fleet's node: its actor on a host, between the post and what it has saved."""

import secrets
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from cliquegossip.basics import codec
from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.vetting import UnfitError, Vetter
from cliquegossip.experiments.fleet.setting import Setting
from cliquegossip.nodes.actors.declared import declared_by
from cliquegossip.nodes.actors.folders import Folders
from cliquegossip.nodes.actors.letter import Letter, News
from cliquegossip.nodes.actors.system import ActorsPart
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.fleet.carrier import Carrier
from cliquegossip.runtime.fleet.host import FleetHost
from cliquegossip.runtime.fleet.packets import Seal
from cliquegossip.runtime.fleet.post import Post
from cliquegossip.runtime.fleet.state import State
from cliquegossip.runtime.listener import Listener
from cliquegossip.runtime.tally import Counts
from cliquegossip.runtime.trace import Tracer

Say = Callable[[str], None]
_MOST_WAITING = 10_000  # letters that have come, and that the actor has yet to handle
_MOST_WAITING_BYTES = 8 * 2**20


class _Latest(Listener):
    """Keeps only the latest report, and passes logged rows on."""

    def __init__(self, say: Say) -> None:
        super().__init__(Tracer())
        self.estimate: Floats | None = None
        self._say = say
        self._counts = Counts()

    def report(self, actor: int, news: News, time: int) -> None:
        _, estimate, rows = news
        if estimate is not None:
            self.estimate = np.array([estimate]) if isinstance(estimate, float) else np.frombuffer(estimate, "<f8")
        for row in map(codec.decode, rows):
            if isinstance(row, dict):
                self._say(" ".join(f"{name}={value!r}" for name, value in row.items()))

    def counts(self, message: Message | None) -> Counts:
        return self._counts


class Hosting:
    """The node begins with the first `turn`."""

    def __init__(self, setting: Setting, value: Floats, carrier: Carrier, say: Say, warn: Say) -> None:
        system = setting.system
        self._names = system.names
        self._awaits = system.awaits
        self._warn = warn
        self._vetter = Vetter(declared_by(setting.actors))
        self._decode = msgspec.msgpack.Decoder(ActorsPart.message_type).decode
        self._waiting_bytes = 0
        self._heard = _Latest(say)

        badge = setting.badge(len(value))
        self._state = State(setting.state, setting.name, badge.actor) if setting.state else None
        # Each life draws afresh, so that none takes the answer to another's question for its own.
        self._context = system.context = replace(
            system.context,
            seed=secrets.randbits(62),
            values={setting.node: value},
            width=None,
            folders=Folders(self._state.folder if self._state else None),
        )
        self.adapter = system.actor(setting.node)
        self.adapter.recover((self._saved(), 0, 0, secrets.randbits(30)))

        neighbours = [self._names[other] for other in self._context.neighbours(setting.node)]
        senders = self._names if self._context.overlay else set(neighbours)
        self.post = Post(setting.name, badge, senders, Seal(setting.key), carrier, self._take, warn)
        self.post.meet(neighbours)
        self.host = FleetHost(self.adapter, len(self._names), self._heard, self.post.longest_letter)

    @property
    def estimate(self) -> Floats | None:
        return self._heard.estimate

    def _saved(self) -> bytes:
        saved = self._state.load() if self._state else None
        if self._state and saved and not codec.is_readable(saved):
            raise self._state.error("holds something that the actor's code no longer has a class for")
        return saved or codec.encode(None)

    def _take(self, sender: str, letter: bytes) -> None:
        if self.host.pending > _MOST_WAITING + len(self.host.timers[self.host.node]):
            return
        if self._waiting_bytes > _MOST_WAITING_BYTES:
            return
        try:
            self.host.take(self._vetted(letter, self._names.find(sender)))
            self._waiting_bytes += len(letter)
        except UnfitError as error:
            self._warn(f"Dropped a message from node {sender!r} that holds {error}.")

    def _vetted(self, letter: bytes, sender: int | None) -> Any:
        try:
            message = self._decode(letter)
        except (msgspec.MsgspecError, UnicodeError, RecursionError):
            raise UnfitError("something malformed") from None
        is_expected = type(message) is Letter or (self._awaits and message.counted)
        if message.sender != sender or not is_expected:
            raise UnfitError("something that this actor never sends")
        if isinstance(message, Letter):
            return msgspec.structs.replace(message, payload=self._vetter.vetted(message.payload))
        return message

    def turn(self) -> float:
        """Let the actor work for a moment, save, and only then send. Return the seconds until the next turn."""
        host = self.host
        if not host.started:
            host.begin()
        idle = host.work()
        if idle:
            self._waiting_bytes = 0
        if host.has_saved and self._state:
            self._state.store(self.adapter.saved(host.now)[0])
        host.has_saved = False
        while host.outbox:
            receiver, letters = host.outbox.popitem()
            self.post.send(self._names[receiver], letters)
        return min(idle, self.post.knock())

    def close(self) -> None:
        self._context.close()
