"""An actor that awaits, for the explorer. A coroutine cannot be copied, so a node is rebuilt from its inputs."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from cliquegossip.basics import codec
from cliquegossip.basics.units import SECOND
from cliquegossip.nodes.actors.actor import Actor
from cliquegossip.nodes.actors.awaiting import Awaiting
from cliquegossip.nodes.actors.context import NodeContext
from cliquegossip.nodes.actors.life import Life
from cliquegossip.nodes.actors.rewinding import Watched
from cliquegossip.runtime.contract import Out
from cliquegossip.runtime.loops.untimed import UntimedDriver
from cliquegossip.runtime.nowhere import Nowhere


class _Input(NamedTuple):
    """One event of a life, with the outcome of each `choose` in it."""

    event: int
    subject: Any
    choices: tuple[int, ...]


@dataclass(frozen=True)
class Past:
    """A node's state: what it was born with, and all that it has handled since."""

    saved: bytes
    lives: int
    inputs: tuple[_Input, ...]
    owner: "Replaying" = field(compare=False)

    @cached_property
    def rebuilt(self) -> "Replaying":
        """It is no part of any search, so a check cannot spoil one."""
        spare = self.owner.another()
        spare.restore(self)
        return spare

    @property
    def actor(self) -> Actor:
        made: Actor = self.rebuilt.actor
        return made

    def thawed(self) -> "Past":
        return self


class _Choosing:
    """Passes commands on, and notes the outcome of each choice."""

    def __init__(self, out: Out) -> None:
        self._out = out
        self.choices: list[int] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._out, name)

    def choose(self, count: int, drawn: int) -> int:
        self.choices.append(self._out.choose(count, drawn))
        return self.choices[-1]


class _Repeating(Nowhere):
    """Makes the same choices again."""

    def __init__(self, choices: Iterable[int]) -> None:
        super().__init__(0)
        self._choices = iter(choices)

    def choose(self, count: int, drawn: int) -> int:
        return next(self._choices, 0)


class _Timed(Watched):
    """Its clock is its loop's."""

    __slots__ = ()

    @property
    def now(self) -> float:
        self.used.add("node.now")
        seconds: float = self._life.driver.loop.now / SECOND
        return seconds


class Replaying(Awaiting):
    """It notes in `used` what the actor relies on that the search does not vary."""

    __slots__ = ("_logs", "_past", "_used")

    def __init__(self, address: int, context: NodeContext, used: set[str], logs: bool) -> None:
        super().__init__(address, context)
        self._used = used
        self._logs = logs
        self._be_born(codec.encode(None), 0)

    def another(self) -> "Replaying":
        return Replaying(self.id, self.node._context, self._used, self._logs)

    def _be_born(self, saved: bytes, lives: int) -> None:
        context = self.node._context
        self._end_life()
        node = self.node = _Timed(self.id, context)
        node.used = self._used
        node.logs = self._logs
        node._saved = codec.decode(saved)
        node._lives = lives
        node._actor = self.actor = context.copy(self.id)
        self._past: Past | None = Past(saved, lives, (), self)

    def _new_life(self) -> Life:
        life = self.node._life = Life(self.node, UntimedDriver)
        assert isinstance(life.driver, UntimedDriver)
        life.driver.loop.used = self._used
        return life

    def _handle(self, out: Out, event: int, subject: Any) -> None:
        past = self.snapshot()
        self._past = None  # should the handler fail
        choosing: Any = _Choosing(out)
        if past.lives and not past.inputs:  # so that the next life, too, has a number of its own for its calls
            out.save()
        super()._handle(choosing, event, subject)
        self._past = Past(past.saved, past.lives, (*past.inputs, _Input(event, subject, tuple(choosing.choices))), self)

    def snapshot(self) -> Past:
        assert self._past
        return self._past

    def restore(self, snapshot: Past) -> None:
        if snapshot != self._past:
            self._be_born(snapshot.saved, snapshot.lives)
            for event, subject, choices in snapshot.inputs:
                self._handle(_Repeating(choices), event, subject)
        self.node._context.instants = 0

    def saved(self, now: int) -> Any:
        return codec.encode(self.node._saved), 0, 0, self.node._lives

    def recover(self, saved: Any) -> None:
        self._be_born(saved[0], saved[-1] + 1)
