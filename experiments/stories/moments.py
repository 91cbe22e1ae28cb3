"""What a witness writes down of each event."""

from dataclasses import dataclass, field
from typing import Any

from cliquegossip.runtime.contract import Message

START, RESTART, MESSAGE, REQUEST, TIMER, LINK, VALUE = range(7)
SAVES, LOGS, REPLIES, REFUSES, CRASHES, CANCELS = range(6)
Place = tuple[int, str]  # a node, and one of its attributes


@dataclass(eq=False)
class Sending:
    """One `node.send`, and what became of it."""

    moment: "Moment"
    message: Message
    receivers: list[int]
    lost: list[int] = field(default_factory=list)
    handled: list["Moment"] = field(default_factory=list)


@dataclass(eq=False)
class Moment:
    """One call of a node's handler."""

    number: int
    time: int
    node: int
    kind: int
    subject: Any  # the message, the timer's key, or the link's other end and whether it is up
    previous: "Moment | None"  # at this node
    sending: Sending | None = None  # of its message
    setter: "Moment | None" = None  # of its timer
    is_late: bool = False
    is_repeat: bool = False
    sources: list[tuple[str, "Moment"]] = field(default_factory=list)  # each attribute read, and what last changed it
    changes: dict[str, tuple[Any, Any]] = field(default_factory=dict)  # by attribute, before and after
    effects: list[Sending | tuple[int, Any]] = field(default_factory=list)  # in their order
    timers: list[Any] = field(default_factory=list)  # the keys of those that it has set

    def sendings(self) -> list[Sending]:
        return [effect for effect in self.effects if isinstance(effect, Sending)]

    def done(self, verb: int) -> list[Any]:
        return [effect[1] for effect in self.effects if isinstance(effect, tuple) and effect[0] == verb]
