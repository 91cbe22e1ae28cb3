"""Reliable delivery, as a layer on the contract: send again until acknowledged.

An actor handles a message, saves, and only then acknowledges it and sends what follows. So after a crash
it has either not seen the message, which will come again, or remembers all of it.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

from msgspec.structs import replace

from cliquegossip.actors.contract import Machine, Message, Out

Key = tuple[int, int]  # the step and the kind of a message
Timeout = tuple[int, int, int]  # those, and a wait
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
    """Subclasses write `handle` and `tick`, and send with `post`.

    A message has a time-out for each wait among its receivers' links. Its key is the plain tuple of step, kind and
    wait, so the actor's own timers have keys of other types.
    """

    __slots__ = ("answered", "attempts", "fresh", "gone", "silent", "unacked")

    def __init__(self, address: int) -> None:
        super().__init__(address)
        self.unacked: dict[Key, dict[int, Message]] = {}  # by receiver
        self.attempts: dict[Key, dict[int, int]] = {}  # by wait
        self.silent: dict[int, set[Timeout]] = {}  # the time-outs that have backed off, by whom they wait for
        self.answered: dict[Key, dict[int, int]] = {}  # the attempt from which back-off counts anew, by wait
        self.fresh: list[tuple[Sequence[int], Message, Sequence[int]]] = []  # posted since the last save
        self.gone = NOBODY  # neither heard nor addressed

    def handle(self, message: Any, out: Out) -> None:
        """Take a message into the state. A repeat of it must change nothing."""
        raise NotImplementedError

    def tick(self, key: Any, out: Out) -> None:
        """Act on one of the actor's own timers."""

    def waits_for(self, kind: int) -> int:
        """Return how many of a link's waits the answer to that kind of message may take."""
        return 1

    def start(self, out: Out) -> None:
        for waiting in self.unacked.values():
            self._await(list(waiting), next(iter(waiting.values())), out, recovering=True)

    def receive(self, message: Any, out: Out) -> None:
        if self.silent:
            self._hasten(message.sender, out)
        if type(message) is Ack:
            self.settle((message.step, message.kind - 1), message.sender, out)
        elif message.sender not in self.gone:
            self.handle(message, out)
            out.save()
            self.acknowledge(message, out)
            if self.fresh:
                self.flush(out)

    def fire(self, key: Any, out: Out) -> None:
        if type(key) is tuple:
            self._send_again(key[:2], key[2], out)
        else:
            self.tick(key, out)
            out.save()
            self.flush(out)

    def acknowledge(self, message: Message, out: Out) -> None:
        ack = Ack(message.step, self.id, message.attempt, message.kind + 1, _ack_name(message.name), message.account)
        out.send((message.sender,), ack)

    def post(self, receivers: Sequence[int], message: Message, awaited: Sequence[int] | None = None) -> None:
        """Send after the next save, and again until acknowledged by `awaited`, which is all of them by default."""
        awaited = receivers if awaited is None else awaited
        if self.gone:
            receivers, awaited = ([node for node in nodes if node not in self.gone] for nodes in (receivers, awaited))
        if receivers:
            self.fresh.append((receivers, message, awaited))
        if awaited:
            waiting = self.unacked.setdefault((message.step, message.kind), {})
            for receiver in awaited:
                waiting[receiver] = message

    def flush(self, out: Out) -> None:
        for receivers, message, awaited in self.fresh:
            out.send(receivers, message)
            if awaited and (message.step, message.kind) in self.unacked:
                self._await(awaited, message, out)
        self.fresh.clear()

    def _await(self, receivers: Sequence[int], message: Message, out: Out, recovering: bool = False) -> None:
        step, kind = key = message.step, message.kind
        attempts = self.attempts.setdefault(key, {})
        for wait in out.timing.first_waits(self.id, receivers):
            attempts[wait], delay = 0, wait * self.waits_for(kind)
            out.set_timeout(
                (step, kind, wait), out.timing.after_a_crash(delay) if recovering else delay, message.account
            )

    def _send_again(self, key: Key, wait: int, out: Out) -> None:
        multicasts: dict[int, tuple[Message, list[int]]] = {}
        for receiver, message in self.unacked[key].items():
            if wait in out.timing.first_waits(self.id, (receiver,)):
                multicasts.setdefault(id(message), (message, []))[1].append(receiver)
        if multicasts:
            attempts = self.attempts.setdefault(key, {})
            attempt = attempts[wait] = attempts.get(wait, 0) + 1
            for message, receivers in multicasts.values():
                out.send(receivers, replace(message, attempt=attempt))
            factor = out.timing.backoff(attempt - self.answered.get(key, {}).get(wait, 0))
            out.set_timeout((*key, wait), wait * self.waits_for(key[1]) * factor, message.account)
            if factor > 1 and out.timing.outages:
                for receiver in self.unacked[key]:
                    self.silent.setdefault(receiver, set()).add((*key, wait))

    def _hasten(self, peer: int, out: Out) -> None:
        """A silent peer is back. Send it now all that it lacks, which would else trickle in over the longest wait."""
        for timeout in sorted(self.silent.pop(peer, ())):
            key, wait = timeout[:2], timeout[2]
            if wait in self.attempts.get(key, ()) and (message := self.unacked[key].get(peer)):
                self.answered.setdefault(key, {})[wait] = self.attempts[key][wait]
                out.set_timeout(timeout, 0, message.account)

    def settle(self, key: Key, receiver: int, out: Out) -> None:
        """Stop sending that message to that receiver."""
        waiting = self.unacked.get(key)
        if waiting and waiting.pop(receiver, None) is not None and not waiting:
            del self.unacked[key]
            if self.answered:
                self.answered.pop(key, None)
            for wait in self.attempts.pop(key, None) or out.timing.first_waits(self.id, (receiver,)):
                out.cancel_timer((*key, wait))

    def ignore(self, node: int, out: Out) -> None:
        self.gone |= {node}
        for key in list(self.unacked):
            self.settle(key, node, out)

    def saved_unacked(self) -> Unacked:
        return tuple(item for key in sorted(self.unacked) for item in sorted(self.unacked[key].items()))

    def restore_unacked(self, unacked: Unacked, gone: Sequence[int]) -> None:
        self.unacked, self.attempts, self.fresh, self.gone = {}, {}, [], frozenset(gone)
        self.silent, self.answered = {}, {}
        for receiver, message in unacked:
            self.unacked.setdefault((message.step, message.kind), {})[receiver] = message
