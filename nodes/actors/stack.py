"""An actor made of actors."""

from collections.abc import Hashable, Iterable
from typing import Any

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.copying import copied
from cliquegossip.basics.errors import InputError
from cliquegossip.nodes.actors.actor import Actor, copier, has_own
from cliquegossip.nodes.actors.coroutines import load_actor
from cliquegossip.nodes.actors.letter import Request
from cliquegossip.nodes.actors.node import Node, ids_of

_LAYER = b"L"  # marks the messages of all but the top layer


class Stack(Actor):
    """From the lowest layer to the top one, as classes or instances.

    Each has its own messages, timers and saves. The top one's reports and answer count, and it gets the requests.
    """

    def __init__(self, *layers: Any) -> None:
        if not layers:
            raise InputError("A Stack needs at least one layer.")
        made = [load_actor(layer, "Stack") for layer in layers]
        self.layers: tuple[Any, ...] = tuple(copier(one)() for layer in made for one in layers_of(layer))
        self.overlay = any(layer.overlay for layer in self.layers)
        self.answer_of_living = self.layers[-1].answer_of_living
        self.seen: dict[int, tuple[int, ...]] = {}  # the neighbours that each layer has set for those above it

    def on_start(self, node: Node) -> None:
        for level, layer in enumerate(self.layers):
            _run(node, layer.on_start(_Layer(node, self, level)))

    def on_message(self, node: Node, sender: int, message: Any) -> None:
        level = len(self.layers) - 1
        if _is_wrapped(message):
            level, message = message[2:]
            if level >= len(self.layers) - 1:  # from a kind with more layers
                return
        layer = self.layers[level]
        handle = _Layer(node, self, level)
        if node._life and not has_own(layer, "on_message"):
            node._life.keep(sender, message, handle._address)
        else:
            _run(node, layer.on_message(handle, sender, message))

    def layer_at(self, node: Node, address: int) -> tuple[Actor, Any] | None:
        """Return a layer and its handle, if it has that one. The top one's address is 0, and the lowest one's 1."""
        level = (address or len(self.layers)) - 1
        if address and level >= len(self.layers) - 1:
            return None
        return self.layers[level], _Layer(node, self, level)

    def on_timer(self, node: Node, name: Any) -> None:
        _run(node, self.layers[name[0]].on_timer(_Layer(node, self, name[0]), name[1]))

    def on_request(self, node: Node, request: Request) -> None:
        _run(node, self.layers[-1].on_request(_Layer(node, self, len(self.layers) - 1), request))

    def on_link(self, node: Node, other: int, up: bool) -> None:
        for level, layer in enumerate(self.layers):
            _run(node, layer.on_link(_Layer(node, self, level), other, up))

    def on_value(self, node: Node) -> None:
        for level, layer in enumerate(self.layers):
            _run(node, layer.on_value(_Layer(node, self, level)))

    def answer(self, values: Floats) -> Any:
        return self.layers[-1].answer(values)


def _is_wrapped(message: Any) -> bool:
    return type(message) is tuple and len(message) == 4 and type(message[1]) is bytes and message[1] == _LAYER


def unwrapped(message: Any) -> Any:
    """Return a message as its layer has sent it."""
    return message[3] if _is_wrapped(message) else message


def _run(node: Node, outcome: object) -> None:
    """A layer's handler may have returned a coroutine."""
    if node._life:
        node._life.run(outcome)


def layers_of(actor: Actor) -> tuple[Any, ...]:
    return actor.layers if isinstance(actor, Stack) else (actor,)


class _Layer:
    """The node, as one layer sees it."""

    def __init__(self, node: Node, stack: Stack, level: int) -> None:
        self._node = node
        self._stack = stack
        self._level = level
        self._top = level == len(stack.layers) - 1
        self._address = 0 if self._top else level + 1

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._node, name)

    @property
    def layers(self) -> tuple[Any, ...]:
        return self._stack.layers

    @property
    def neighbours(self) -> tuple[int, ...]:
        below = [level for level in self._stack.seen if level < self._level]
        return self._stack.seen[max(below)] if below else self._node.neighbours

    def set_neighbours(self, ids: Iterable[int]) -> None:
        self._stack.seen[self._level] = tuple(sorted(set(ids_of(ids))))

    @property
    def saved(self) -> Any:
        return copied((self._node._saved or {}).get(self._level))

    def save(self, x: object) -> None:
        self._node.save((self._node._saved or {}) | {self._level: x})

    def send(self, to: Any, message: object, size: int | None = None) -> None:
        if not self._top:
            message = self._node._context.kind_of(message), _LAYER, self._level, message
        self._node.send(to, message, size)

    def call(self, to: int, message: object, timeout: float | None = None, size: int | None = None) -> Any:
        return self._node._call(to, message, timeout, size, self._address)

    def receive(self, timeout: float | None = None) -> Any:
        return self._node._receive(self._stack.layers[self._level], timeout, self._address)

    def set_timer(self, name: Hashable, seconds: float) -> None:
        self._node.set_timer((self._level, name), seconds)

    def cancel_timer(self, name: Hashable) -> None:
        self._node.cancel_timer((self._level, name))

    def report(self, x: Any) -> None:
        if self._top:
            self._node.report(x)
