"""What a real actor does with one input in one state. Each is run once, and remembered as small integers."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec

from cliquegossip.basics.names import HUB
from cliquegossip.inputs.plugins.loading import failure
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.reliable import Ack, Numbered
from cliquegossip.runtime.system import System

T = TypeVar("T", bound=Hashable)
DELIVER, FIRE, START = range(3)
SEND, ACK, SET, CANCEL, REPORT, SAVE, LOG = range(7)
Command = tuple[int, Any]
Choices = tuple[int, ...]  # the outcome of each `choose`
Ways = list[tuple[Choices, "Reaction"]]
WHOLE = -1


class Interned(Generic[T]):
    """Numbers for values, so that a world is a few small integers."""

    def __init__(self) -> None:
        self.values: list[T] = []
        self._numbers: dict[T, int] = {}

    def __call__(self, value: T) -> int:
        number = self._numbers.setdefault(value, len(self.values))
        if number == len(self.values):
            self.values.append(value)
        return number


class Reaction(NamedTuple):
    """The state that an actor is left in, and the commands that it gave."""

    snapshot: int
    commands: list[Command]
    sent: list[int]  # envelopes, without acknowledgements
    outcomes: list[int]  # how many each `choose` had

    def cuts(self) -> list[int]:
        """Return the numbers of commands after which a crash makes a difference."""
        return [at for at, (verb, _) in enumerate(self.commands) if verb in (SEND, ACK, SAVE, LOG)]

    def until(self, cut: int) -> list[Command]:
        """Return the commands that take effect if the actor crashes after that many."""
        if cut == WHOLE:
            return self.commands
        saves = any(verb == SAVE for verb, _ in self.commands[:cut])
        return [command for command in self.commands[:cut] if saves or command[0] != REPORT]


def bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def with_timer(timers: int, verb: int, timer: int) -> int:
    """Set or cancel one in a mask. A key has two bits: the even one for a timer, and the odd one for a time-out."""
    timers &= ~(3 << (timer & ~1))
    return timers | 1 << timer if verb == SET else timers


class Reactions:
    """The explorer's host. It gives an actor one input, and notes the commands in the place of carrying them out."""

    now = 0
    topology = None
    down = ()

    def __init__(self, system: System) -> None:
        self.system = system
        self.nodes = len(system.names)
        addresses = [*range(self.nodes), *([HUB] if HUB in system.starters() else [])]
        self.actors = [system.actor(address) for address in addresses]
        self.snapshots = Interned[Any]()  # and what actors save
        self.envelopes = Interned[tuple[int, Message]]()  # (receiver, message)
        self._keys = Interned[tuple[int, Hashable]]()  # (actor, a timer's key)
        self._reactions: dict[tuple[int, int, int, int, Choices], Reaction] = {}
        self.recovered = cache(self._recovered)
        self._actor = self.actors[0]
        self._commands: list[Command] = []
        self._choices: Choices = ()
        self._outcomes: list[int] = []
        self.fresh = tuple(self.snapshots(actor.snapshot()) for actor in self.actors)
        self.unsaved = tuple(self.snapshots(actor.saved(0)) for actor in self.actors)

    def timer(self, timer: int) -> tuple[int, Hashable, bool]:
        """Return its actor, its key, and whether it is a time-out."""
        actor, key = self._keys.values[timer >> 1]
        return actor, key, bool(timer & 1)

    def timer_of(self, actor: int, key: Hashable) -> int:
        return 2 * self._keys((actor, key))

    def react(self, address: int, snapshot: int, kind: int, subject: int, choices: Choices = ()) -> Reaction:
        key = (address, snapshot, kind, subject, choices)
        known = self._reactions.get(key)
        if known is not None:
            return known
        actor = self._actor = self.actors[address]
        commands = self._commands = []
        self._choices = choices
        self._outcomes = []
        actor.restore(self.snapshots.values[snapshot])
        try:
            if kind == DELIVER:
                actor.receive(self.envelopes.values[subject][1], self)
            elif kind == FIRE:
                actor.fire(self.timer(subject)[1], self)
            else:
                actor.start(self)
        except Exception as error:
            who = "the scheduler" if address == HUB else f"node {self.system.names[address]!r}"
            raise failure(error, f"at {who}") from error
        sent = [envelope for verb, envelope in commands if verb == SEND]
        known = self._reactions[key] = Reaction(self.snapshots(actor.snapshot()), commands, sent, self._outcomes)
        return known

    def each_way(self, address: int, snapshot: int, kind: int, subject: int, made: Choices = ()) -> Ways:
        """Return the reaction for every outcome of its choices."""
        reaction = self.react(address, snapshot, kind, subject, made)
        if len(reaction.outcomes) == len(made):
            return [(made, reaction)]
        choices = range(reaction.outcomes[len(made)])
        return [way for choice in choices for way in self.each_way(address, snapshot, kind, subject, (*made, choice))]

    def _recovered(self, node: int, saved: int) -> int:
        """Return a node's state after a crash, before it starts again."""
        actor = self.system.actor(node)
        actor.recover(self.snapshots.values[saved])
        return self.snapshots(actor.snapshot())

    # The actors' commands. A multicast is a send to each, so that a crash can fall between them.

    def send(self, receivers: Sequence[int], message: Message) -> None:
        verb = ACK if type(message) is Ack else SEND
        if type(message) is Ack:  # without its name and account, which only counts read
            message = Ack(message.step, message.sender, 0, message.kind)
        elif isinstance(message, Numbered):
            message = msgspec.structs.replace(message, attempt=0)
        self._commands += [(verb, self.envelopes((receiver, message))) for receiver in receivers]

    def clock(self) -> int:
        return 0

    def is_chopped(self) -> bool:
        return False

    def queued(self) -> int:
        return 0

    def is_up(self) -> bool:
        return True

    def replied(self) -> None:
        """The explorer has no clients."""

    def logged(self, row: bytes) -> None:
        self._commands.append((LOG, (self._actor.id, row)))

    def set_timer(self, key: Hashable, delay: int) -> None:
        self._commands.append((SET, self.timer_of(self._actor.id, key)))

    def set_timeout(self, key: Hashable, delay: int) -> None:
        self._commands.append((SET, self.timer_of(self._actor.id, key) + 1))

    def cancel_timer(self, key: Hashable) -> None:
        self._commands.append((CANCEL, self.timer_of(self._actor.id, key)))

    def choose(self, count: int, drawn: int) -> int:
        self._outcomes.append(count)
        if len(self._outcomes) <= len(self._choices):
            return self._choices[len(self._outcomes) - 1]
        return 0

    def report(self, news: Any) -> None:
        self._commands.append((REPORT, (self._actor.id, news)))

    def save(self) -> None:
        self._commands.append((SAVE, self.snapshots(self._actor.saved(0))))
