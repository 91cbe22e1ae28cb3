"""A user's actor as a transport sees it. It fills in the node's handle, and tells the monitor of each step."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from cliquegossip.basics import limits
from cliquegossip.basics.codec import decode, encode, is_readable
from cliquegossip.inputs.plugins.loading import failure
from cliquegossip.nodes.actors.context import NodeContext
from cliquegossip.nodes.actors.letter import ASKED, FIRED, LINKED, RECEIVED, REVALUED, STARTED, Call, Letter, Request
from cliquegossip.nodes.actors.node import Node
from cliquegossip.runtime.contract import Machine, Out

Saved = tuple[bytes, int, int, int]


class Adapter(Machine):
    """Where handling a message takes time, the letter waits its turn as the key of a timer."""

    __slots__ = ("_arrivals", "_busy_until", "actor", "node")

    def __init__(self, address: int, context: NodeContext) -> None:
        self.id = address
        self.node = Node(address, context)
        self.actor = context.copy(address)
        self._arrivals = 0
        self._busy_until = 0
        self.node._actor = self.actor

    def start(self, out: Out) -> None:
        self._handle(out, STARTED, None)

    def receive(self, message: Letter | Call, out: Out) -> None:
        if type(message) is Call:
            self._handle(out, ASKED, Request(message.id, message.op, message.args))
            return
        work = self.node._context.work
        if work is None:
            self._handle(out, RECEIVED, message)
            return
        self._arrivals += 1
        self._busy_until = max(self._busy_until, out.now) + work(self.id, self._arrivals)
        try:
            out.set_timer(replace(message, turn=self._arrivals), self._busy_until - out.now)
        except MemoryError as error:
            raise failure(error, f"at node {self.node.name!r}") from error

    def fire(self, key: Any, out: Out) -> None:
        self._handle(out, RECEIVED if type(key) is Letter else FIRED, key)

    def link(self, other: int, up: bool, out: Out) -> None:
        self._handle(out, LINKED, (other, up))

    def set_value(self, value: Sequence[float]) -> None:
        self.node._context.readings[self.id] = np.array(value)
        self.node._value = None

    def revalued(self, out: Out) -> None:
        self._handle(out, REVALUED, None)

    def _handle(self, out: Out, event: int, subject: Any) -> None:
        node = self.node
        node._out = out
        try:
            if event == RECEIVED:
                self.actor.on_message(node, subject.sender, decode(subject.payload))
            elif event == FIRED:
                self.actor.on_timer(node, subject)
            elif event == LINKED:
                self.actor.on_link(node, *subject)
            elif event == ASKED:
                self.actor.on_request(node, subject)
            elif event == REVALUED:
                self.actor.on_value(node)
            else:
                self.actor.on_start(node)
        except (Exception, SystemExit) as error:
            raise failure(error, f"at node {node.name!r}") from error
        news = (event, node._estimate, tuple(node._logged))
        node._estimate = None
        if node._logged:
            node._logged.clear()
        out.report(news)

    def saved(self, now: int) -> Any:
        node = self.node
        return encode(node._saved), node._sent, node._draws, node._lives

    def crash(self) -> None:
        """The messages that waited for their turn are lost with their timers."""
        self._busy_until = 0
        self.node._context.folders.freeze(self.id)

    def recover(self, saved: Saved) -> None:
        node = self.node
        node._context.folders.thaw(self.id)
        node._saved = decode(saved[0])
        sent, draws, lives = saved[1:]
        node._sent = max(sent, node._sent)
        node._draws = max(draws, node._draws)
        node._lives = max(lives, node._lives) + 1
        node._random = None
        node._value = None
        self.actor = node._context.copy(self.id)
        node._actor = self.actor

    def expects(self, message: Letter | Call) -> bool:
        if isinstance(message, Call):
            return True
        return message.sender >= 0 and 0 <= message.size <= limits.MESSAGE_SIZE.most and is_readable(message.payload)
