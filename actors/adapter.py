"""A user's actor as a transport sees it. It fills in the node's handle, and tells the monitor of each step."""

from typing import Any

from msgspec.structs import replace

from cliquegossip.actors import codec
from cliquegossip.actors.cast import Cast
from cliquegossip.actors.contract import Machine, Out
from cliquegossip.actors.letter import FIRED, RECEIVED, STARTED, Letter
from cliquegossip.actors.node import Node
from cliquegossip.inputs.plugins import failure

Saved = tuple[bytes | None, int, int, int]


class Adapter(Machine):
    """Where handling a message takes time, the letter waits its turn as the key of a timer."""

    __slots__ = ("actor", "arrivals", "busy_until", "node")

    def __init__(self, address: int, shared: Cast) -> None:
        self.id, self.node, self.actor = address, Node(address, shared), shared.copy()
        self.arrivals = self.busy_until = 0

    def start(self, out: Out) -> None:
        self._handle(out, STARTED, self.actor.on_start, self.node)

    def receive(self, message: Letter, out: Out) -> None:
        self.arrivals += 1
        if (work := out.timing.work(self.id, self.arrivals)) or self.busy_until:
            self.busy_until = max(self.busy_until, out.now) + work
            out.set_timer(replace(message, attempt=self.arrivals), self.busy_until - out.now)
        else:
            self.fire(message, out)

    def fire(self, key: Any, out: Out) -> None:
        if type(key) is Letter:
            self._handle(out, RECEIVED, self.actor.on_message, self.node, key.sender, codec.decode(key.payload))
        else:
            self._handle(out, FIRED, self.actor.on_timer, self.node, key)

    def _handle(self, out: Out, event: int, handler: Any, *arguments: Any) -> None:
        node = self.node
        node._out = out
        try:
            handler(*arguments)
        except (Exception, SystemExit) as error:
            raise failure(error, f"at node {node.name!r}") from error
        news = event, node._estimate, node._logged
        node._estimate, node._logged = None, ()
        self.tell(news, out)

    def tell(self, news: Any, out: Out) -> None:
        out.report(news)
        out.save()

    def saved(self) -> Any:
        node = self.node
        return node._saved, node._sent, node._draws, node._lives

    def recover(self, saved: Saved) -> None:
        node = self.node
        node._saved, node._sent, node._draws, lives = saved
        node._lives, node._random, node._value = lives + 1, None, None
        self.actor, self.busy_until = node._cast.copy(), 0

    def expects(self, message: Letter) -> bool:
        return message.sender >= 0 and codec.is_readable(message.payload)
