"""One life of a node whose actor awaits: its event loop, its calls and its inboxes."""

import asyncio
import numbers
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from cliquegossip.basics import codec, limits
from cliquegossip.basics.errors import brief
from cliquegossip.nodes.actors.actor import Actor, has_own
from cliquegossip.nodes.actors.context import Output
from cliquegossip.nodes.actors.coroutines import Program
from cliquegossip.nodes.actors.keeping import keeping
from cliquegossip.nodes.actors.letter import Answer, Question, packed, size_of
from cliquegossip.nodes.actors.node import Node
from cliquegossip.nodes.actors.stack import layers_of
from cliquegossip.runtime.backlog import flood
from cliquegossip.runtime.contract import Out
from cliquegossip.runtime.loops.driving import Driver
from cliquegossip.runtime.loops.standins.installing import standing_in
from cliquegossip.runtime.nowhere import Nowhere


class Life:
    """It is its loop's `Home`. A `layer` is an address that `Stack.layer_at` takes."""

    def __init__(self, node: Node, driver: type[Driver] = Driver) -> None:
        context = node._context
        self.node = node
        self.id = node.id
        self.number = node._lives
        self.seed = context.seed
        self.names = context.names
        self.is_heard = context.output is not Output.UNSEEN
        self.is_far = context.output is Output.PASSED_ON
        self._modules = context.isolation.copy() if context.isolation else None
        self._calls: dict[int, asyncio.Future[Any]] = {}
        self._calls_made = 0
        self._inboxes: defaultdict[int, asyncio.Queue[tuple[int, Any]]] = defaultdict(asyncio.Queue)
        context.add_life(self, standing_in)
        self.driver = driver(self)

    def handle(self, out: Out, action: Callable[[Any], object], subject: Any) -> None:
        self.node._out = out
        if self._modules is None:
            self.driver.handle(out, action, subject)
        else:
            with self._modules.in_place():
                self.driver.handle(out, action, subject)

    def import_afresh(self) -> None:
        """Give it its own copies of the isolated modules, and of the actor's class if that is in one."""
        if self._modules is None:
            return
        self._modules.import_afresh()
        for layer in layers_of(self.node._actor):
            if not self.isolates(type(layer).__module__):
                continue
            if isinstance(layer, Program):
                layer.__class__ = Program.of(self._modules.own(layer.function), layer._params)
            else:
                layer.__class__ = self._modules.own(type(layer))

    def end(self) -> None:
        """Cut its handle, so that nothing that its code still does has any effect."""
        self.node._context.living.pop(self, None)
        nowhere = self.node._out = Nowhere(self.driver.loop.now)
        self.driver.end(nowhere, self._undoing())

    @contextmanager
    def _undoing(self) -> Iterator[None]:
        """Take back what the `finally` blocks of its tasks do to the actor's attributes and to its folder."""
        with ExitStack() as stack:
            stack.callback(self.node._context.folders.thaw, self.id)
            if self.driver.loop.tasks:
                stack.enter_context(keeping(self.node._actor))
            if self._modules:
                stack.enter_context(self._modules.in_place())
            yield

    # For the handlers

    def run(self, outcome: object) -> None:
        """Start what a handler has returned, if that is a coroutine."""
        if outcome is not None and asyncio.iscoroutine(outcome):
            self.driver.start_task(outcome)

    async def call(self, to: int, message: object, timeout: float | None, size: int | None, layer: int) -> Any:
        context = self.node._context
        _check_timeout(timeout)
        self.check_receiver(to)
        payload = packed(message, "the message cannot travel")
        size = size_of(payload, size)
        self._calls_made += 1
        number = self.number << 32 | self._calls_made
        answered = self._calls[number] = self.driver.loop.create_future()
        question = Question(self.serial(), self.id, 0, context.kind_of(message), payload, size, number, layer)
        self.node._out.send((to,), question)
        timer = None if timeout is None else self.driver.loop.call_later(timeout, self._give_up, answered, to, timeout)
        try:
            return await answered
        finally:
            del self._calls[number]
            if timer:
                timer.cancel()

    def _give_up(self, answered: asyncio.Future[Any], to: int, timeout: float) -> None:
        if not answered.done():
            answered.set_exception(TimeoutError(f"node {self.names[to]!r} did not answer within {timeout:g} s"))

    def answer(self, question: Question, outcome: object) -> None:
        """`outcome` is what `on_call` has returned."""
        if asyncio.iscoroutine(outcome):
            self.driver.start_task(outcome, then=lambda result: self._send_answer(question, result))
        else:
            self._send_answer(question, outcome)

    def _send_answer(self, question: Question, result: object) -> None:
        self.check_receiver(question.sender)
        payload = packed(result, "what on_call returns cannot travel")
        size = size_of(payload, None)
        answer = Answer(self.serial(), self.id, 0, f"answer to {question.name}", payload, size, question.number)
        self.node._out.send((question.sender,), answer)

    def take_answer(self, answer: Answer) -> None:
        answered = self._calls.get(answer.number)
        if answered and not answered.done():
            answered.set_result(codec.decode(answer.payload))

    def keep(self, sender: int, message: object, layer: int) -> None:
        """Hold a message until `node.receive` asks for it."""
        inbox = self._inboxes[layer]
        if inbox.qsize() >= limits.PENDING.most:
            raise flood(limits.PENDING)
        inbox.put_nowait((sender, message))

    def check_receives(self, actor: Actor) -> None:
        if has_own(actor, "on_message"):
            raise RuntimeError(
                f"node.receive would never return, since {type(actor).__name__}.on_message gets them all"
            )

    async def receive(self, timeout: float | None, layer: int) -> tuple[int, Any]:
        _check_timeout(timeout)
        async with asyncio.timeout(timeout):
            return await self._inboxes[layer].get()

    # For its loop

    def serial(self) -> int:
        node = self.node
        node._sent += node._serial_step
        return node._sent

    def neighbours(self) -> Sequence[int]:
        return self.node.neighbours

    def check_receiver(self, to: int) -> None:
        node = self.node
        node._check_receiver(to, () if node._context.overlay else node.neighbours)

    def count_instant(self) -> None:
        self.node._context.count_instant(self.node._out.now)

    def pass_on(self, text: str) -> None:
        self.node._tell(codec.encode(text.encode(errors="replace").decode()))

    def isolates(self, module: str) -> bool:
        return self._modules is not None and self._modules.isolation.covers(module)


def _check_timeout(timeout: object) -> None:
    if timeout is not None and not isinstance(timeout, numbers.Real):
        raise TypeError(f"a timeout is a number of seconds, not {brief(repr(timeout))}")
