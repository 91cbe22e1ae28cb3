"""A host that writes down each event, what caused it, what it read and what it changed."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from cliquegossip.basics import codec
from cliquegossip.basics.copying import copied
from cliquegossip.basics.names import HUB
from cliquegossip.basics.units import NEVER
from cliquegossip.experiments.stories import moments
from cliquegossip.experiments.stories.moments import Moment, Place, Sending
from cliquegossip.experiments.stories.states import ABSENT, Copier, hides
from cliquegossip.nodes.actors.attributes import attributes_of, by_prefix
from cliquegossip.nodes.actors.letter import Call
from cliquegossip.runtime.agenda import TIMER
from cliquegossip.runtime.contract import Machine, Message, Out
from cliquegossip.runtime.host import Conditions, Host
from cliquegossip.runtime.loops.timers import Alarm

_SAVED = "node.saved"  # in the place of an attribute's name


class Testimony:
    """All that a witness has seen from the step `first` on."""

    def __init__(self, first: int) -> None:
        self.first = first
        self.moments: list[Moment] = []
        self.writers: dict[Place, list[Moment]] = {}  # the last, after the one whose work that has undone
        self.states: dict[int, dict[str, Any]] = {}  # copies of each node's attributes
        self.rows: list[Moment | None] = []  # for each logged row
        self.read: set[tuple[int, str]] = set()  # of late: the id of an actor, and an attribute
        # By the id of an actor or a layer: its node, and its names' prefix.
        self.owners: dict[int, tuple[int, str]] = {}

    def is_whole(self) -> bool:
        """Say whether the copies had all of the state, so that no change can have gone unseen."""
        changed = (value for moment in self.moments for pair in moment.changes.values() for value in pair)
        return not any(map(hides, [*self.states.values(), *changed]))

    def places_read(self) -> list[Place]:
        known = ((*self.owners[actor], name) for actor, name in self.read if actor in self.owners)
        return sorted({(node, prefix + name) for node, prefix, name in known})

    @contextmanager
    def noting_reads(self, kinds: set[type]) -> Iterator[None]:
        """Have those classes of actor tell which of their attributes are read."""

        def noting(actor: object, name: str) -> Any:
            self.read.add((id(actor), name))
            return object.__getattribute__(actor, name)

        plain = [kind for kind in kinds if not any("__getattribute__" in vars(base) for base in kind.__mro__[:-1])]
        for kind in plain:
            kind.__getattribute__ = noting  # type: ignore[method-assign,assignment]
        try:
            yield
        finally:
            for kind in plain:
                del kind.__getattribute__


class _Watched(Machine):
    """An adapter whose events go through the witness."""

    def __init__(self, adapter: Any, witness: "Witness") -> None:
        super().__init__(adapter.id)
        self._adapter = adapter
        self._witness = witness
        self._has_lived = False

    def __getattribute__(self, name: str) -> Any:
        is_own = name.startswith("_") or name in ("start", "receive", "fire", "link", "revalued")
        return object.__getattribute__(self, name) if is_own else getattr(self._adapter, name)

    def start(self, out: Out) -> None:
        with self._witness.event(moments.RESTART if self._has_lived else moments.START, None):
            self._has_lived = True
            self._adapter.start(out)

    def receive(self, message: Any, out: Out) -> None:
        with self._witness.event(moments.REQUEST if isinstance(message, Call) else moments.MESSAGE, message):
            self._adapter.receive(message, out)

    def fire(self, key: Any, out: Out) -> None:
        """Where handling takes time, a message waits its turn as the key of a timer."""
        with self._witness.event(moments.MESSAGE if isinstance(key, Message) else moments.TIMER, key):
            self._adapter.fire(key, out)

    def link(self, other: Any, up: bool, out: Out) -> None:
        with self._witness.event(moments.LINK, (other, up)):
            self._adapter.link(other, up, out)

    def revalued(self, out: Out) -> None:
        with self._witness.event(moments.VALUE, self._adapter.node.value.tolist()):
            self._adapter.revalued(out)


class Witness(Host):
    """It changes nothing of the run."""

    def __init__(
        self, testimony: Testimony, conditions: Conditions, make: Callable[[int], Machine], *more: Any
    ) -> None:
        super().__init__(conditions, lambda node: make(node) if node == HUB else _Watched(make(node), self), *more)
        self._testimony = testimony
        self._copier = Copier()
        self._saves: dict[int, Any] = {}  # the latest of each node. Its own copy changes with the next
        self._slowest = 2 * conditions.links.latency.high
        self._moment: Moment | None = None  # until its handler has returned
        self._last: dict[int, Moment] = {}
        self._objects: dict[int, dict[str, Any]] = {}  # that the states are copies of
        self._sendings: dict[tuple[int, tuple[int, int]], Sending] = {}
        self._setters: dict[tuple[int, Hashable], Moment] = {}
        self.tracer.until = NEVER  # so that it is told of each loss

    @contextmanager
    def event(self, kind: int, subject: Any) -> Iterator[None]:
        testimony = self._testimony
        monitor: Any = self.listener
        node = self.acting
        if monitor.steps >= testimony.first:
            if node not in self._testimony.states and kind != moments.START:
                self._changes(node, None)
            self._moment = Moment(len(testimony.moments), self.now, node, kind, subject, self._last.get(node))
        testimony.read.clear()
        try:
            yield
        except BaseException:
            self._close()
            raise
        self._moment = None

    def _close(self) -> Moment | None:
        """The handler has returned, or has failed. What is read from now on, a check reads."""
        moment = self._moment
        self._moment = None
        if moment is None:
            return None
        testimony = self._testimony
        node = moment.node
        self._note_layers(node)
        moment.sources = [
            (place[1], one) for place in testimony.places_read() for one in testimony.writers.get(place, ())
        ]
        self._find_its_cause(moment)
        is_a_birth = moment.kind in (moments.START, moments.RESTART)
        moment.changes = self._changes(node, None if is_a_birth else {name for _, name in testimony.read})
        for name in [*moment.changes, *([_SAVED] if moment.done(moments.SAVES) else [])]:
            undone = testimony.writers.get((node, name), [])[:1] if moment.kind == moments.RESTART else []
            testimony.writers[node, name] = [*undone, moment]
        testimony.moments.append(moment)
        testimony.read.clear()
        self._last[node] = moment
        return moment

    def _note_layers(self, node: int) -> None:
        adapter: Any = self.actors[node]
        for prefix, layer in by_prefix(adapter.actor).items():
            self._testimony.owners[id(layer)] = node, prefix

    def _find_its_cause(self, moment: Moment) -> None:
        if moment.kind == moments.TIMER:
            moment.setter = self._setters.pop((moment.node, moment.subject), None)
        elif moment.kind == moments.RESTART:
            moment.sources += [(_SAVED, one) for one in self._testimony.writers.get((moment.node, _SAVED), [])[-1:]]
        elif moment.kind == moments.MESSAGE:
            moment.sending = sending = self._sendings.get((moment.subject.sender, moment.subject.mark))
            if sending:
                moment.is_late = moment.time - sending.moment.time > self._slowest
                moment.is_repeat = any(other.node == moment.node for other in sending.handled)
                sending.handled.append(moment)

    def _changes(self, node: int, read: set[str] | None) -> dict[str, tuple[Any, Any]]:
        """An attribute that was neither read nor set has not changed, and is not copied again."""
        adapter: Any = self.actors[node]
        objects = attributes_of(adapter.actor)
        earlier = self._objects.get(node, {})
        before = self._testimony.states.get(node, {})
        after = {}
        for name, value in objects.items():
            is_touched = read is None or name.rpartition(".")[2] in read or earlier.get(name, ABSENT) is not value
            after[name] = self._copier.copied(value) if is_touched else before[name]
        self._objects[node] = objects
        self._testimony.states[node] = after
        pairs = ((name, before.get(name, ABSENT), after.get(name, ABSENT)) for name in {**after, **before})
        return {name: (old, new) for name, old, new in pairs if old is not new and old != new}

    # The actors' commands

    def send(self, receivers: Sequence[int], message: Message) -> None:
        if self._moment and self.is_up():
            left = self._armed.get(self.acting, (len(receivers),))[0]
            sending = Sending(self._moment, message, list(receivers[:left]))
            self._sendings[message.sender, message.mark] = sending
            self._moment.effects.append(sending)
        super().send(receivers, message)

    def set_timer(self, key: Hashable, delay: int, rank: int = TIMER) -> None:
        if self._moment:
            self._setters[self.acting, key] = self._moment
            self._moment.timers.append(key)
        moment = self._moment
        self._moment = None  # a timer that is replaced is not cancelled
        super().set_timer(key, delay, rank)
        self._moment = moment

    def cancel_timer(self, key: Hashable) -> None:
        if self._moment and key in self.timers[self.acting] and not isinstance(key, Alarm):
            self._moment.effects.append((moments.CANCELS, key))
        super().cancel_timer(key)

    def save(self) -> None:
        if self._moment and self.is_up():
            adapter: Any = self.actors[self.acting]
            saved = self._saves[self.acting] = copied(adapter.node._saved, self._saves.get(self.acting))
            self._moment.effects.append((moments.SAVES, saved))
        super().save()

    def replied(self) -> None:
        if self._moment and self.is_up():
            adapter: Any = self.actors[self.acting]
            request, _, result = codec.decode(adapter.node._logged[-1])
            self._moment.effects.append((moments.REPLIES, (request, result)))
        super().replied()

    def report(self, news: Any) -> None:
        moment = self._moment
        for row in map(codec.decode, news[2]):
            if isinstance(row, dict):
                self._testimony.rows.append(moment)
            if moment and (isinstance(row, dict) or not row[1]):
                moment.effects.append((moments.LOGS, row) if isinstance(row, dict) else (moments.REFUSES, row[0]))
        self._close()
        super().report(news)

    def _crash(self, node: int) -> None:
        if self._moment and self._moment.node == node:
            self._moment.effects.append((moments.CRASHES, None))
        super()._crash(node)

    def _trace(self, message: Message, receiver: int, start: int, end: int, lost: bool) -> None:
        if lost and (sending := self._sendings.get((message.sender, message.mark))):
            sending.lost.append(receiver)
