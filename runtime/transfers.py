"""The medium under --upload and --download: the transfers under way share each host's two rates fairly."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count

from cliquegossip.basics.memo import Memo
from cliquegossip.basics.names import HUB
from cliquegossip.basics.units import NEVER
from cliquegossip.runtime.agenda import DELIVERY
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.links.links import Links
from cliquegossip.runtime.links.rates import Rates
from cliquegossip.runtime.medium import Cut
from cliquegossip.runtime.sharing import Flow, Pipe, Sharing
from cliquegossip.runtime.tally import Counts
from cliquegossip.runtime.wires import Port, Wires


class _Route(Flow):
    """The messages from one node to one other. They go in turn, and the first is under way."""

    __slots__ = ("first", "messages", "receiver")

    def __init__(self, number: int, up: Pipe, down: Pipe, receiver: int, message: Message) -> None:
        super().__init__(number, up, down)
        self.receiver = receiver
        self.messages = [message]  # a deque would take ten times the memory, and most routes hold one
        self.first = 0

    def waiting(self) -> list[Message]:
        return self.messages[self.first :]

    def take_first(self) -> Message:
        message = self.messages[self.first]
        self.first += 1
        if 2 * self.first >= len(self.messages):
            del self.messages[: self.first]
            self.first = 0
        return message


class Transfers(Wires):
    """A message goes on as by wire once its last byte has left, and its fate is settled then."""

    def __init__(self, host: Port, links: Links, rates: Rates) -> None:
        super().__init__(host, links)
        self._rates = rates
        self._uploads = Memo[int, Pipe](lambda node: Pipe(rates.upload_of(node)))
        self._downloads = Memo[int, Pipe](lambda node: Pipe(rates.download_of(node)))
        self._routes: defaultdict[int, dict[int, _Route]] = defaultdict(dict)  # by sender and receiver
        self._numbers = count()
        self._sharing = Sharing[_Route]()
        self._drained: dict[int, int] = {}  # the earliest that each sender can have sent all
        self._now = 0  # it never goes back, though that of a real host may
        self._changed = NEVER  # when the routes did, if the rates have yet to follow
        self._waking = NEVER

    def send(self, receivers: Sequence[int], message: Message, counts: Counts) -> None:
        sender = message.sender
        self._catch_up(self.host.now)
        routes = self._routes[sender]
        queued = repeats = 0
        for receiver in receivers:
            route = routes.get(receiver)
            if route is None and (receiver == sender or not self._rates.limit(sender, receiver)):
                self._carry((receiver,), message, counts, self.host.now)
            elif route is None:
                routes[receiver] = self._open(sender, receiver, message)
                queued += 1
            elif message.mark[1] and any(map(message.repeats, route.waiting())):
                repeats += 1
            else:
                route.messages.append(message)
                queued += 1
        if repeats:  # of what has yet to leave. They are not sent at all
            counts.take_back(message, repeats, whole=repeats == len(receivers))
        self.host.pending += queued
        lasts = self._rates.upload_time(sender, queued * message.size)
        self._drained[sender] = self._now + self.queued(sender) + lasts

    def _open(self, sender: int, receiver: int, message: Message) -> _Route:
        route = _Route(next(self._numbers), self._uploads[sender], self._inlet(sender, receiver), receiver, message)
        self._sharing.load(route, message.size, self._now)
        self._sharing.join(route)
        self._note_change()
        return route

    def _inlet(self, sender: int, receiver: int) -> Pipe:
        """A sender cannot know of a cut, and goes on. But its bytes then take no share of the receiver's download."""
        if self._cuts and self._is_cut(sender, receiver):
            return Pipe(self._rates.download_of(receiver))
        return self._downloads[receiver]

    def set_cut(self, cut: Cut, begins: bool) -> None:
        self._catch_up(self.host.now)
        super().set_cut(cut, begins)
        for sender, routes in self._routes.items():
            for receiver, route in routes.items():
                if cut.separates(sender, receiver):
                    self._sharing.leave(route)
                    route.down = self._inlet(sender, receiver)
                    self._sharing.join(route)
                    self._note_change()

    def empty_queue(self, sender: int) -> None:
        self._catch_up(self.host.now)
        self._drained.pop(sender, None)
        for receiver, route in self._routes.pop(sender, {}).items():
            self._sharing.stop(route)
            self._note_change()
            for message in route.waiting():
                self.host.pending -= 1
                self._lose((receiver,), message)

    def queued(self, sender: int) -> int:
        """It takes longer if a receiver's download holds it back."""
        return max(0, self._drained.get(sender, 0) - max(self._now, self.host.now))

    def held(self) -> Iterator[tuple[int, Message]]:
        for routes in self._routes.values():
            for receiver, route in routes.items():
                for message in route.waiting():
                    yield receiver, message

    def _note_change(self) -> None:
        """The rates are worked out once for all that changes in an instant, when that is over."""
        self._changed = self._now
        self._wake_at(self._now + 1)

    def _catch_up(self, now: int) -> None:
        self._now = max(self._now, now)
        if self._changed < self._now:
            self._sharing.share(self._changed)
            self._changed = NEVER

    def _wake_at(self, time: int) -> None:
        if time < self._waking:
            self._waking = time
            self.host.agenda.add(time, DELIVERY, self._wake, (HUB, time))

    def _wake(self, subject: tuple[int, int]) -> None:
        if subject[1] != self._waking:  # an earlier one has taken its place
            return
        host = self.host
        sharing = self._sharing
        host.now = host.agenda.now
        self._catch_up(host.now)
        finished = 0
        while sharing.next_end() <= self._now:
            self._finish(sharing.take_ended())
            finished += 1
        sharing.share(self._now)
        self._changed = self._waking = NEVER
        self._wake_at(sharing.next_end())
        for _ in range(finished):
            host.settle()

    def _finish(self, route: _Route) -> None:
        listener = self.host.listener
        message = route.take_first()
        departure = route.end
        if route.messages:
            self._sharing.load(route, route.messages[route.first].size, departure)
        else:
            self._sharing.stop(route)
            del self._routes[message.sender][route.receiver]
        if not listener.over or listener.outlasts(message):
            self._carry((route.receiver,), message, listener.counts(message), departure)
