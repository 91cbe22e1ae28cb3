"""The faults that befall one node: it crashes, it pauses, its clock runs wrong, or its reads are chopped."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cliquegossip.basics.errors import brief
from cliquegossip.basics.names import HUB, Names
from cliquegossip.basics.units import NEVER, number, show_time, whole
from cliquegossip.runtime.faults.fault import Fault, Target
from cliquegossip.runtime.faults.spec import Spec, nodes_text


@dataclass(frozen=True)
class NodeFault(Fault):
    """A fault of one node. Only that node's host has anything to do about it."""

    @property
    def node(self) -> int:
        return self.nodes[0]

    def apply(self, host: Target, begins: bool) -> None:
        if host.hosts(self.node):
            self.befall(host, begins)

    def befall(self, host: Target, begins: bool) -> None:
        raise NotImplementedError

    def _subject(self, names: Names) -> str:
        return "the scheduler" if self.node == HUB else f"node {self._who(names)}"

    def _return(self) -> str:
        return "for good" if self.end == NEVER else f"and is back at {show_time(self.end)}"


@dataclass(frozen=True)
class Crash(NodeFault):
    """The node loses its timers, its queue and all that it has not saved."""

    flag = "crash"
    wakes_at_end = True

    @classmethod
    def parse(cls, text: str, names: Names) -> Sequence[Fault]:
        spec = Spec(cls.flag, text, "NODE@50ms or NODE@50ms+20ms", separator="/")
        if spec.details:
            commands = whole(spec.details.pop(), "--crash NODE@T+D/K", 1)
            return [CrashInHandler((node,), spec.start, spec.end, commands) for node in spec.nodes(names, hub=True)]
        return [cls((node,), spec.start, spec.end) for node in spec.nodes(names, hub=True)]

    def words(self, names: Names) -> str:
        return f"{self._subject(names)} crashes {self._return()}"

    def labels(self, names: Names) -> list[str]:
        who = brief(self._subject(names), 35)
        return [f"{who} crashes", f"{who} recovers"]

    def befall(self, host: Target, begins: bool) -> None:
        host.hold_down(self.node, begins)
        if begins:
            host.medium.empty_queue(self.node)

    def holds_up_steps(self, count: int) -> bool:
        return True


@dataclass(frozen=True)
class CrashInHandler(NodeFault):
    """A crash that waits for so many of the node's sends and saves. When it strikes, the host adds a `Crash`."""

    commands: int = 1

    flag = "crash"
    wakes_at_end = True

    def text(self, names: Names) -> str:
        return f"{super().text(names)}/{self.commands}"

    def words(self, names: Names) -> str:
        moment = f"mid-handler, after {self.commands} more sends or saves"
        return f"{self._subject(names)} crashes {moment}, {self._return()}"

    def befall(self, host: Target, begins: bool) -> None:
        if begins:
            host.arm(self, self.commands)
        else:
            host.disarm(self)

    def holds_up_steps(self, count: int) -> bool:
        return False

    def between_handlers(self) -> Crash:
        return Crash(self.nodes, self.start, self.end)

    def plainer(self, count: int) -> Iterator[Fault]:
        yield self.between_handlers()
        yield from super().plainer(count)


@dataclass(frozen=True)
class Pause(NodeFault):
    """The node handles nothing, and keeps its state."""

    flag = "pause"

    @classmethod
    def parse(cls, text: str, names: Names) -> Sequence[Fault]:
        spec = Spec(cls.flag, text, "NODE@50ms+20ms")
        return [cls((node,), spec.start, spec.end) for node in spec.nodes(names, must_end=True)]

    def words(self, names: Names) -> str:
        return f"node {self._who(names)} pauses {self._how_long()}"

    def befall(self, host: Target, begins: bool) -> None:
        host.set_paused(self.node, bool(host.holding(self)))


@dataclass(frozen=True)
class Skew(NodeFault):
    """The node's clock runs `rate` times as fast. Of several that hold at once, the latest counts."""

    rate: float = 1.0

    flag = "skew"

    @classmethod
    def parse(cls, text: str, names: Names) -> Sequence[Fault]:
        timed = re.search(r"@[^:]*$", text) is not None
        spec = Spec(cls.flag, text, "NODE:RATE, such as 3:1.5, or NODE:RATE@50ms+20ms", timed=timed)
        spec.who, _, given = spec.who.rpartition(":")
        if not spec.who:
            raise spec.wrong()
        rate = number(given, "--skew NODE:RATE", 1e-3, 1e3)
        return [cls((node,), spec.start, spec.end, rate) for node in spec.nodes(names)]

    def text(self, names: Names) -> str:
        return f"{nodes_text(self.nodes, names)}:{self.rate}@{self._when()}"

    def words(self, names: Names) -> str:
        return f"node {self._who(names)}'s clock runs {self.rate:g} times as fast, {self._how_long()}"

    def befall(self, host: Target, begins: bool) -> None:
        skews = host.holding(self)
        host.set_rate(self.node, skews[-1].rate if skews else 1.0)

    def holds_up_steps(self, count: int) -> bool:
        return False


@dataclass(frozen=True)
class Chop(NodeFault):
    """The node's reads from streams end at drawn places. TCP may always do that, and on loopback it seldom does."""

    flag = "chop"

    @classmethod
    def parse(cls, text: str, names: Names) -> Sequence[Fault]:
        spec = Spec(cls.flag, text, "NODE@50ms or NODE@50ms+20ms")
        return [cls((node,), spec.start, spec.end) for node in spec.nodes(names)]

    def words(self, names: Names) -> str:
        return f"node {self._who(names)}'s reads end elsewhere than its peers' writes, {self._how_long()}"

    def befall(self, host: Target, begins: bool) -> None:
        host.set_chopped(self.node, bool(host.holding(self)))
