"""The actor contract, and the re-sends that every actor shares.

An actor has no I/O, no clock and no randomness. It is handed a message or a timer and answers with
commands to `Out`. It handles a message, saves, and only then acknowledges it and sends what follows:
so after a crash it has either not seen the message, which will come again, or remembers all of it.
"""

from collections.abc import Sequence
from typing import Any, Protocol

from msgspec.structs import replace

from cliquegossip.nodes.messages import KINDS, Ack, Message
from cliquegossip.protocols.base import State, Step

Unacked = tuple[tuple[int, Message], ...]
NOBODY = frozenset[int]()


class Out(Protocol):
    """The commands that a transport carries out, in the order given."""

    def send(self, receivers: Sequence[int], message: Message) -> None: ...

    def set_timer(self, key: int, delay: int) -> None:
        """Fire once after `delay` nanoseconds, replacing this actor's timer of that key.

        Keys from 0 up are time-outs for re-sends. Negative keys are the actor's other timers.
        """

    def cancel_timer(self, key: int) -> None: ...

    def applied(self, step: Step, turn: int, before: State, after: State) -> None:
        """Tell the monitor of this node's `turn`-th update. It counts once the next save is done."""

    def save(self) -> None:
        """Make the actor's snapshot durable before any later command takes effect."""


def resend_key(message: Message) -> int:
    """The same for a message and its acknowledgement."""
    return message.step * KINDS + (message.kind & ~1)


class Actor:
    __slots__ = ("attempts", "fresh", "gone", "id", "timeout", "unacked")

    def __init__(self, address: int, timeout: int) -> None:
        self.id, self.timeout = address, timeout
        self.unacked: dict[int, dict[int, Message]] = {}  # re-send key -> receiver -> message
        self.attempts: dict[int, int] = {}
        self.fresh: list[tuple[Sequence[int], Message, int]] = []
        self.gone = NOBODY  # evicted nodes

    def handle(self, message: Message, out: Out) -> None:
        """Take a message into the state. A repeat of it must change nothing."""
        raise NotImplementedError

    def tick(self, key: int, out: Out) -> None:
        """Act on one of the actor's own timers."""

    def waits(self) -> list[tuple[int, int, int]]:
        """Return (step, this actor, a node) for everything that it is waiting for."""
        raise NotImplementedError

    def snapshot(self) -> Any:
        """Return the durable state as immutable data, equal for equal states."""
        raise NotImplementedError

    def restore(self, saved: Any) -> None:
        raise NotImplementedError

    def start(self, out: Out) -> None:
        """Begin, or go on after `restore`: no timer survives a crash."""
        for key in self.unacked:
            out.set_timer(key, self.timeout)

    def receive(self, message: Message, out: Out) -> None:
        sender = message.sender
        if type(message) is Ack:
            key = message.step * KINDS + message.kind - 1  # resend_key, spelt out on the hot path
            waiting = self.unacked.get(key)
            if waiting is not None and waiting.pop(sender, None) is not None and not waiting:
                self._settle(key, out)
        elif sender not in self.gone:
            self.handle(message, out)
            out.save()
            out.send((sender,), Ack(message.step, self.id, message.attempt, message.kind + 1))
            if self.fresh:
                self.flush(out)

    def fire(self, key: int, out: Out) -> None:
        if key < 0:
            self.tick(key, out)
            out.save()
            self.flush(out)
            return
        attempt = self.attempts[key] = self.attempts.get(key, 0) + 1
        multicasts: dict[int, tuple[Message, list[int]]] = {}
        for receiver, message in self.unacked[key].items():
            multicasts.setdefault(id(message), (message, []))[1].append(receiver)
        for message, receivers in multicasts.values():
            out.send(receivers, replace(message, attempt=attempt))
        out.set_timer(key, self.timeout)

    def post(self, receivers: Sequence[int], message: Message) -> None:
        """Send after the next save, and again at every time-out until each receiver has acknowledged."""
        if self.gone:
            receivers = [receiver for receiver in receivers if receiver not in self.gone]
        if receivers:
            key, waiting = resend_key(message), dict.fromkeys(receivers, message)
            if key in self.unacked:
                self.unacked[key].update(waiting)
            else:
                self.unacked[key] = waiting
            self.fresh.append((receivers, message, key))

    def flush(self, out: Out) -> None:
        for receivers, message, key in self.fresh:
            out.send(receivers, message)
            out.set_timer(key, self.timeout)
        self.fresh.clear()

    def ignore(self, node: int, out: Out) -> None:
        """Neither hear nor address an evicted node again."""
        self.gone |= {node}
        for key, waiting in list(self.unacked.items()):
            if waiting.pop(node, None) is not None and not waiting:
                self._settle(key, out)

    def _settle(self, key: int, out: Out) -> None:
        del self.unacked[key]
        if self.attempts:
            self.attempts.pop(key, None)
        out.cancel_timer(key)

    def saved_unacked(self) -> Unacked:
        return tuple(item for key in sorted(self.unacked) for item in sorted(self.unacked[key].items()))

    def restore_unacked(self, unacked: Unacked, gone: Sequence[int]) -> None:
        self.unacked, self.attempts, self.fresh, self.gone = {}, {}, [], frozenset(gone)
        for receiver, message in unacked:
            self.unacked.setdefault(resend_key(message), {})[receiver] = message
