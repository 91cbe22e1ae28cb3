"""A user's actor whose handlers run on an event loop, as a transport sees it."""

from typing import Any

from cliquegossip.basics.codec import decode
from cliquegossip.inputs.plugins.loading import failure
from cliquegossip.nodes.actors.actor import has_own
from cliquegossip.nodes.actors.adapter import Adapter
from cliquegossip.nodes.actors.letter import ASKED, FIRED, LINKED, RECEIVED, REVALUED, Answer, Question
from cliquegossip.nodes.actors.life import Life
from cliquegossip.nodes.actors.stack import Stack
from cliquegossip.runtime.contract import Message, Out, Unfinished
from cliquegossip.runtime.loops.sockets.packets import Packet
from cliquegossip.runtime.loops.timers import Alarm


class Awaiting(Adapter):
    """Each life has a handle of its own, so that what is left of a dead one cannot act for the next."""

    __slots__ = ()

    def fire(self, key: Any, out: Out) -> None:
        self._handle(out, RECEIVED if isinstance(key, Message) else FIRED, key)

    def _handle(self, out: Out, event: int, subject: Any) -> None:
        node = self.node
        life = node._life or self._new_life()
        try:
            if isinstance(subject, Packet):
                life.handle(out, life.driver.loop.ports.take, subject)
            elif type(subject) is Alarm:
                life.handle(out, life.driver.ring, subject)
            else:
                life.handle(out, self._call_handler, (life, event, subject))
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise failure(_first_of(error), f"at node {node.name!r}") from _first_of(error)
        news = (event, node._estimate, tuple(node._logged))
        node._estimate = None
        node._logged.clear()
        out.report(news)

    def _new_life(self) -> Life:
        life = self.node._life = Life(self.node)
        return life

    def _call_handler(self, happening: tuple[Life, int, Any]) -> None:
        life, event, subject = happening
        node = life.node
        actor = self.actor
        if event == RECEIVED:
            self._take_letter(life, subject)
        elif event == FIRED:
            life.run(actor.on_timer(node, subject))
        elif event == LINKED:
            life.run(actor.on_link(node, *subject))
        elif event == ASKED:
            life.run(actor.on_request(node, subject))
        elif event == REVALUED:
            life.run(actor.on_value(node))
        else:
            life.import_afresh()
            life.run(actor.on_start(node))

    def _take_letter(self, life: Life, letter: Any) -> None:
        actor = self.actor
        if type(letter) is Answer:
            life.take_answer(letter)
        elif type(letter) is Question:
            self._take_question(life, letter)
        elif has_own(actor, "on_message"):
            life.run(actor.on_message(life.node, letter.sender, decode(letter.payload)))
        else:
            life.keep(letter.sender, decode(letter.payload), 0)

    def _take_question(self, life: Life, question: Question) -> None:
        actor = self.actor
        found = actor.layer_at(life.node, question.layer) if isinstance(actor, Stack) else (actor, life.node)
        if found is None:  # from a kind with more layers
            return
        called, handle = found
        if not has_own(called, "on_call"):
            caller = life.names[question.sender]
            raise TypeError(f"node {caller!r} has called it, but {type(called).__name__} has no on_call")
        life.answer(question, called.on_call(handle, question.sender, decode(question.payload)))

    def crash(self) -> None:
        super().crash()
        self._end_life()

    def _end_life(self) -> None:
        dead = self.node
        self.node = dead._successor()
        if dead._life:
            dead._life.end()

    def expects(self, message: Any) -> bool:
        return message.sender >= 0 if isinstance(message, Packet) else super().expects(message)

    def unfinished(self) -> Unfinished:
        life = self.node._life
        if life is None:
            return Unfinished()
        when = f"at node {self.node.name!r}, in a task that nobody has awaited"
        errors = map(_first_of, life.driver.unretrieved())
        return Unfinished(life.driver.awaited(), [(type(one).__name__, str(failure(one, when))) for one in errors])


def _first_of(error: BaseException) -> BaseException:
    """A TaskGroup wraps what its tasks raise."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error
