"""Reliable delivery, as a layer between a host and an actor: send again until acknowledged.

An actor handles a message, saves, and only then acknowledges it and sends what follows. So after a crash
it has either not seen the message, which will come again, or remembers all of it.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Protocol

from msgspec.structs import replace

from cliquegossip.basics.memo import Memo
from cliquegossip.basics.units import NEVER
from cliquegossip.runtime.contract import Message, Out
from cliquegossip.runtime.links.waits import Timing

Key = tuple[int, int]  # the step and the kind of a message
Timeout = tuple[int, int, int]  # those, and a wait
Unacked = tuple[tuple[int, Any], ...]  # (receiver, message)
NOBODY = frozenset[int]()
_LAZY = 10  # an acknowledgement becomes durable with the next save, or after so many round trips


class Numbered(Message, frozen=True):
    """It is known by its kind, its step and its sender."""

    step: int
    sender: int
    attempt: int

    @property
    def mark(self) -> tuple[int, int]:
        return self.step, self.attempt

    @property
    def account(self) -> int | None:
        """The step that it is charged to. None: whichever step the run has reached."""
        return None


class Ack(Numbered, frozen=True, tag="ack"):
    """Kinds that are acknowledged are even, and the next odd number is the kind of their acknowledgement."""

    aired: ClassVar[bool] = False
    kind: int
    name: str = "ack"
    account: int | None = None


_ACK_NAMES = Memo[str, str]("ack of {}".format)


class Above(Protocol):
    """The actor above the layer. It sends with `post`."""

    def handle(self, message: Any, out: Out) -> None:
        """Take a message into the state. A repeat of it must change nothing."""

    def acknowledges(self, message: Any) -> bool: ...

    def tick(self, key: Any, out: Out) -> None:
        """Act on one of its own timers."""


class Reliable:
    """A message has a time-out for each wait among its receivers' links.

    Its key is the plain tuple of step, kind and wait, so the actor's own timers have keys of other types.
    """

    __slots__ = ("answered", "attempts", "fresh", "gone", "id", "settled", "silent", "slow", "timing", "unacked")

    def __init__(self, address: int, timing: Timing, slow: Mapping[int, int] = {}) -> None:
        """`slow` has, by kind, how many of a link's waits an answer may take, if not one."""
        self.id = address
        self.timing = timing
        self.slow = slow
        self.restore((), ())

    def start(self, out: Out) -> None:
        for waiting in self.unacked.values():
            # At once, for under churn a node may not stay up for a whole wait.
            self._await(list(waiting), next(iter(waiting.values())), out, at_once=self.timing.backs_off)

    def receive(self, above: Above, message: Any, out: Out) -> None:
        sender = message.sender
        if self.silent:
            self._hasten(sender, out)
        if type(message) is Ack:
            original = self.settle((message.step, message.kind - 1), sender, out)
            if original and self.timing.outages:
                self.settled.append((out.now, sender, original))
        elif sender not in self.gone:
            above.handle(message, out)
            self.save(out)
            if above.acknowledges(message):
                name = _ACK_NAMES[message.name]
                kind = message.kind + 1
                out.send((sender,), Ack(message.step, self.id, message.attempt, kind, name, message.account))
            if self.fresh:
                self.flush(out)

    def fire(self, above: Above, key: Any, out: Out) -> None:
        if type(key) is tuple:
            self._send_again(key[:2], key[2], out)
        else:
            above.tick(key, out)
            self.save(out)
            self.flush(out)

    def save(self, out: Out) -> None:
        self.settled.clear()
        out.save()

    def post(self, receivers: Sequence[int], message: Numbered, awaited: Sequence[int] | None = None) -> None:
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

    def uploading(self, out: Out) -> int:
        """Return how long all that it has posted takes to leave, under --upload."""
        rates = self.timing.links.rates
        assert rates
        fresh = sum(len(receivers) * message.size for receivers, message, _ in self.fresh)
        return out.queued() + rates.upload_time(self.id, fresh)

    def flush(self, out: Out) -> None:
        for receivers, message, awaited in self.fresh:
            out.send(receivers, message)
            if awaited and (message.step, message.kind) in self.unacked:
                self._await(awaited, message, out)
        self.fresh.clear()

    def _await(self, receivers: Sequence[int], message: Numbered, out: Out, at_once: bool = False) -> None:
        step, kind = key = message.step, message.kind
        attempts = self.attempts.setdefault(key, {})
        for wait in self.timing.first_waits(self.id, receivers):
            attempts[wait] = 0
            out.set_timeout((step, kind, wait), 0 if at_once else wait * self.slow.get(kind, 1))

    def _send_again(self, key: Key, wait: int, out: Out) -> None:
        multicasts: dict[int, tuple[Numbered, list[int]]] = {}
        for receiver, message in self.unacked[key].items():
            if wait in self.timing.first_waits(self.id, (receiver,)):
                multicasts.setdefault(id(message), (message, []))[1].append(receiver)
        if multicasts:
            attempts = self.attempts.setdefault(key, {})
            attempt = attempts[wait] = attempts.get(wait, 0) + 1
            for message, receivers in multicasts.values():
                out.send(receivers, replace(message, attempt=attempt))
            factor = self.timing.backoff(attempt - self.answered.get(key, {}).get(wait, 0))
            out.set_timeout((*key, wait), wait * self.slow.get(key[1], 1) * factor)
            if factor > 1 and self.timing.outages:
                for receiver in self.unacked[key]:
                    self.silent.setdefault(receiver, set()).add((*key, wait))

    def _hasten(self, peer: int, out: Out) -> None:
        """A silent peer is back. Send it now all that it lacks, which would else trickle in over the longest wait."""
        for timeout in sorted(self.silent.pop(peer, ())):
            key = timeout[:2]
            wait = timeout[2]
            if wait in self.attempts.get(key, ()) and peer in self.unacked[key]:
                self.answered.setdefault(key, {})[wait] = self.attempts[key][wait]
                out.set_timeout(timeout, 0)

    def settle(self, key: Key, receiver: int, out: Out) -> Numbered | None:
        """Stop sending that message to that receiver. Return it, if it was being sent."""
        waiting = self.unacked.get(key)
        message = waiting.pop(receiver, None) if waiting else None
        if message is not None and not waiting:
            del self.unacked[key]
            if self.answered:
                self.answered.pop(key, None)
            for wait in self.attempts.pop(key, None) or self.timing.first_waits(self.id, (receiver,)):
                out.cancel_timer((*key, wait))
        return message

    def ignore(self, node: int, out: Out) -> None:
        self.gone |= {node}
        for key in list(self.unacked):
            self.settle(key, node, out)

    def snapshot(self, now: int = NEVER) -> Unacked:
        """Return what is not acknowledged, or would not be after a crash at that time."""
        since = now - _LAZY * self.timing.links.round_trip
        unacked = [item for waiting in self.unacked.values() for item in waiting.items()]
        unacked += [(receiver, message) for time, receiver, message in self.settled if time >= since]
        return tuple(sorted(unacked, key=lambda item: (item[1].step, item[1].kind, item[0])))

    def restore(self, unacked: Unacked, gone: Sequence[int]) -> None:
        self.unacked: dict[Key, dict[int, Numbered]] = {}  # by receiver
        self.attempts: dict[Key, dict[int, int]] = {}  # by wait
        self.silent: dict[int, set[Timeout]] = {}  # the time-outs that have backed off, by whom they wait for
        self.answered: dict[Key, dict[int, int]] = {}  # the attempt from which back-off counts anew, by wait
        self.fresh: list[tuple[Sequence[int], Numbered, Sequence[int]]] = []  # posted since the last save
        self.settled: list[tuple[int, int, Numbered]] = []  # acknowledged since then: when, and by whom
        self.gone = frozenset(gone) if gone else NOBODY  # neither heard nor addressed
        for receiver, message in unacked:
            self.unacked.setdefault((message.step, message.kind), {})[receiver] = message
