"""The faults that befall messages on their way, and the links of a network that moves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import ClassVar

from cliquegossip.basics.chance import FIRST, UNIT, draw
from cliquegossip.basics.errors import brief
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import duration, number, show_time
from cliquegossip.runtime.faults.fault import Fault, Target
from cliquegossip.runtime.faults.spec import ANY, Spec, time_text

_NODES_TRIED = 8  # in the place of a star, when a fault is made plainer


@dataclass(frozen=True)
class Partition(Fault):
    """The nodes are cut off from the rest."""

    way: str = ""  # "in" or "out", if only the messages to them or from them are cut

    flag = "partition"

    @classmethod
    def parse(cls, text: str, names: Names) -> Sequence[Fault]:
        spec = Spec(cls.flag, text, "A,B@50ms+20ms, with :in or :out for one way")
        way = ""
        if spec.details and spec.details[-1].lower() in ("in", "out"):
            way = spec.details.pop().lower()
        return [cls(tuple(sorted(set(spec.nodes(names)))), spec.start, spec.end, way)]

    def text(self, names: Names) -> str:
        return super().text(names) + (f":{self.way}" if self.way else "")

    def words(self, names: Names) -> str:
        subject = f"nodes {self._who(names)} are" if len(self.nodes) > 1 else f"node {self._who(names)} is"
        how = {"": "cut off", "in": "deaf to the rest", "out": "unheard by the rest"}[self.way]
        return f"{subject} {how} {self._how_long()}"

    def labels(self, names: Names) -> list[str]:
        return [f"partition cuts off {brief(self._who(names, 3), 30)}", "partition heals"]

    def apply(self, host: Target, begins: bool) -> None:
        host.medium.set_cut(self, begins)

    @cached_property
    def _inside(self) -> frozenset[int]:
        return frozenset(self.nodes)

    def separates(self, sender: int, receiver: int) -> bool:
        leaves = sender in self._inside
        if leaves == (receiver in self._inside):
            return False
        return self.way != ("in" if leaves else "out")

    def plainer(self, count: int) -> Iterator[Fault]:
        if self.way:
            yield replace(self, way="")
        if len(self.nodes) > 1:
            for fewer in combinations(self.nodes, len(self.nodes) - 1):
                yield replace(self, nodes=fewer)
        yield from super().plainer(count)


@dataclass(frozen=True)
class MessageFault(Fault):
    """It befalls each message from `nodes[0]` to `nodes[1]` with some `chance`. Either may be ANY."""

    chance: float = 1
    later: int = 0  # by how much it holds a message back. With a chance below 1, that is the most

    form: ClassVar[str] = "SENDER,RECEIVER@50ms+20ms:LATER, with :P for a chance"
    holds_back: ClassVar[bool] = True  # whether it has a `later`
    stream: ClassVar[int]  # each kind has draws of its own

    @classmethod
    def parse(cls, text: str, names: Names) -> Sequence[Fault]:
        spec = Spec(cls.flag, text, cls.form)
        later = 0
        if cls.holds_back:
            later = duration(spec.details.pop(0) if spec.details else "", f"{spec.flag} LATER")
        chance = number(spec.details.pop(), f"{spec.flag} P", 0, 1) if spec.details else 1
        nodes = spec.nodes(names, must_end=True, wild=True)
        if len(nodes) != 2:
            raise spec.wrong()
        return [cls(tuple(nodes), spec.start, spec.end, chance, later)]

    def text(self, names: Names) -> str:
        parts = [super().text(names)]
        if self.holds_back:
            parts.append(time_text(self.later))
        if self.chance < 1:
            parts.append(str(self.chance))
        return ":".join(parts)

    def words(self, names: Names) -> str:
        which = "messages"
        later = show_time(self.later)
        if self.chance < 1:
            which = f"{self.chance:.0%} of messages"
            later = f"up to {later}"
        for word, node in zip(("from", "to"), self.nodes):
            if node != ANY:
                which += f" {word} node {names[node]}"
        return f"{which} {self.fate(later)}, {self._how_long()}"

    def fate(self, later: str) -> str:
        """Say what becomes of the messages."""
        raise NotImplementedError

    def apply(self, host: Target, begins: bool) -> None:
        host.medium.set_weather(self, begins)

    def copies(self, delays: list[int], key: int, sender: int, receiver: int) -> list[int]:
        if self.nodes[0] not in (sender, ANY) or self.nodes[1] not in (receiver, ANY):
            return delays
        drawn = draw(key + self.stream * FIRST) * UNIT
        if drawn >= self.chance:
            return delays
        part = 1 if self.chance == 1 else drawn / self.chance
        return self.struck(delays, int(self.later * part))

    def struck(self, delays: list[int], later: int) -> list[int]:
        """Return the delays of a message's copies, now that it has befallen that message."""
        raise NotImplementedError

    def plainer(self, count: int) -> Iterator[Fault]:
        sender, receiver = self.nodes
        for node in range(min(count, _NODES_TRIED)):
            if sender == ANY:
                yield replace(self, nodes=(node, receiver))
            if receiver == ANY:
                yield replace(self, nodes=(sender, node))
        yield from super().plainer(count)
        if half := self._half():
            yield replace(self, start=self.start + half)
        if self.chance < 1:
            yield replace(self, chance=1)


class Drop(MessageFault):
    """The message is lost."""

    flag = "drop"
    form = "SENDER,RECEIVER@50ms+20ms, with :P for a chance"
    holds_back = False
    stream = 1

    def fate(self, later: str) -> str:
        return "are lost"

    def struck(self, delays: list[int], later: int) -> list[int]:
        return []


class Delay(MessageFault):
    """The message comes late."""

    flag = "delay"
    stream = 2

    def fate(self, later: str) -> str:
        return f"come {later} late"

    def struck(self, delays: list[int], later: int) -> list[int]:
        return [delay + later for delay in delays]


class Repeat(MessageFault):
    """The message comes again."""

    flag = "repeat"
    stream = 3

    def fate(self, later: str) -> str:
        return f"come again {later} later"

    def struck(self, delays: list[int], later: int) -> list[int]:
        return [*delays, delays[0] + later]


@dataclass(frozen=True)
class LinkChange(Fault):
    """Links go and come as the nodes move. No flag gives it, but it is one more change in the same stream."""

    gone: tuple[int, ...] = ()
    come: tuple[int, ...] = ()

    wakes_at_start = True

    def apply(self, host: Target, begins: bool) -> None:
        host.change_links(self.gone, self.come)
