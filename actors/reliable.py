"""Reliable delivery, as a layer on the contract: send again until acknowledged.

An actor handles a message, saves, and only then acknowledges it and sends what follows. So after a crash
it has either not seen the message, which will come again, or remembers all of it.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

from msgspec.structs import replace

from cliquegossip.actors.contract import Machine, Message, Out

Key = tuple[int, int]  # the step and the kind of a message; the actor's own timers have other keys
Unacked = tuple[tuple[int, Any], ...]  # (receiver, message)
NOBODY = frozenset[int]()


class Ack(Message, frozen=True, tag="ack"):
    """Kinds that are acknowledged are even, and the next odd number is the kind of their acknowledgement."""

    kind: int
    name: str = "ack"
    account: int | None = None


@cache
def _ack_name(name: str) -> str:
    return f"ack of {name}"


class Reliable(Machine):
    """Subclasses write `handle` and `tick`, and send with `post`."""

    __slots__ = ("attempts", "fresh", "gone", "timeout", "unacked")

    def __init__(self, address: int, timeout: int) -> None:
        super().__init__(address)
        self.timeout = timeout
        self.unacked: dict[Key, dict[int, Message]] = {}  # by receiver
        self.attempts: dict[Key, int] = {}
        self.fresh: list[tuple[Sequence[int], Message, Key]] = []  # posted since the last save
        self.gone = NOBODY  # neither heard nor addressed

    def handle(self, message: Any, out: Out) -> None:
        """Take a message into the state. A repeat of it must change nothing."""
        raise NotImplementedError

    def tick(self, key: Any, out: Out) -> None:
        """Act on one of the actor's own timers."""

    def start(self, out: Out) -> None:
        for key, waiting in self.unacked.items():
            out.set_timeout(key, self.timeout, next(iter(waiting.values())).account)

    def receive(self, message: Any, out: Out) -> None:
        if type(message) is Ack:
            self.settle((message.step, message.kind - 1), message.sender, out)
        elif message.sender not in self.gone:
            self.handle(message, out)
            out.save()
            self.acknowledge(message, out)
            if self.fresh:
                self.flush(out)

    def fire(self, key: Any, out: Out) -> None:
        if key in self.unacked:
            self._send_again(key, out)
        else:
            self.tick(key, out)
            out.save()
            self.flush(out)

    def acknowledge(self, message: Message, out: Out) -> None:
        ack = Ack(message.step, self.id, message.attempt, message.kind + 1, _ack_name(message.name), message.account)
        out.send((message.sender,), ack)

    def post(self, receivers: Sequence[int], message: Message) -> None:
        """Send after the next save, and again at every time-out until each receiver has acknowledged."""
        if self.gone:
            receivers = [receiver for receiver in receivers if receiver not in self.gone]
        if receivers:
            key = (message.step, message.kind)
            waiting = self.unacked.setdefault(key, {})
            for receiver in receivers:
                waiting[receiver] = message
            self.fresh.append((receivers, message, key))

    def flush(self, out: Out) -> None:
        for receivers, message, key in self.fresh:
            out.send(receivers, message)
            out.set_timeout(key, self.timeout, message.account)
        self.fresh.clear()

    def _send_again(self, key: Key, out: Out) -> None:
        attempt = self.attempts[key] = self.attempts.get(key, 0) + 1
        multicasts: dict[int, tuple[Message, list[int]]] = {}
        for receiver, message in self.unacked[key].items():
            multicasts.setdefault(id(message), (message, []))[1].append(receiver)
        for message, receivers in multicasts.values():
            out.send(receivers, replace(message, attempt=attempt))
        out.set_timeout(key, self.timeout, message.account)

    def settle(self, key: Key, receiver: int, out: Out) -> None:
        """Stop sending that message to that receiver."""
        waiting = self.unacked.get(key)
        if waiting and waiting.pop(receiver, None) is not None and not waiting:
            del self.unacked[key]
            self.attempts.pop(key, None)
            out.cancel_timer(key)

    def ignore(self, node: int, out: Out) -> None:
        self.gone |= {node}
        for key in list(self.unacked):
            self.settle(key, node, out)

    def saved_unacked(self) -> Unacked:
        return tuple(item for key in sorted(self.unacked) for item in sorted(self.unacked[key].items()))

    def restore_unacked(self, unacked: Unacked, gone: Sequence[int]) -> None:
        self.unacked, self.attempts, self.fresh, self.gone = {}, {}, [], frozenset(gone)
        for receiver, message in unacked:
            self.unacked.setdefault((message.step, message.kind), {})[receiver] = message
