"""The scheduler actor: it turns σ into tickets, a bounded window ahead of the nodes."""

from collections import defaultdict, deque
from functools import cache
from typing import Any, ClassVar, NamedTuple

from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.nodes.messages import SCHEDULER, AnyMessage, Done, Tickets
from cliquegossip.nodes.rules import Rules
from cliquegossip.runtime.contract import Machine, Out, Wait
from cliquegossip.runtime.reliable import Reliable
from cliquegossip.scheduler.paces import Batch, Batches, Pace

PACE = "pace"
ROOM = "room"
_Turns = frozenset[tuple[int, int]]
_Pending = tuple[tuple[int, frozenset[int]], ...]
_Letters = tuple[tuple[int, AnyMessage], ...]  # each with its receiver
Saved = tuple[int, int, bool, _Turns, _Pending, _Letters, _Letters, frozenset[int]]


class Issued(NamedTuple):
    """Tells the monitor which steps were handed out. None: there are no more."""

    batch: Batch | None


class Scheduler(Machine):
    """Hands out a batch of tickets whenever the pace and the window allow one."""

    saved_type: ClassVar[Any] = Saved

    def __init__(self, cliques: Cliques, batches: Batches, pace: Pace, rules: Rules) -> None:
        super().__init__(SCHEDULER)
        self.timeout = rules.timeout
        self.mail = Reliable(SCHEDULER, rules.timing)
        self.cliques = cliques
        self.batches = batches
        self.pace = pace
        self.members = cache(cliques.__getitem__)
        self.issued = 0  # batches
        self.done_below = 0
        self.due = True
        self.turns: dict[int, int] = {}  # node -> tickets given
        self.pending: dict[int, set[int]] = {}  # a batch's last step -> the nodes not done with it
        self.unsent: deque[tuple[int, Tickets]] = deque()  # held back while its queue is full

    def start(self, out: Out) -> None:
        self.mail.start(out)
        self.due = True  # a crash loses the pace's timer
        self.issue(out)
        self.mail.save(out)
        self.mail.flush(out)

    def receive(self, message: Any, out: Out) -> None:
        self.mail.receive(self, message, out)

    def fire(self, key: Any, out: Out) -> None:
        self.mail.fire(self, key, out)

    def tick(self, key: str, out: Out) -> None:
        self.due |= key == PACE
        self.issue(out)

    def handle(self, message: Any, out: Out) -> None:
        if type(message) is Done and message.step in self.pending:
            waiting = self.pending[message.step]
            waiting.discard(message.sender)
            if not waiting:
                self.issue(out)

    def acknowledges(self, message: Any) -> bool:
        return True

    def issue(self, out: Out) -> None:
        """Forget the finished batches, and hand out what the pace allows."""
        while self._send_tickets(out):
            while self.pending and not self.pending[last := next(iter(self.pending))]:
                del self.pending[last]
                self.done_below = last + 1
            if not self.due or len(self.pending) >= self.pace.window:
                return
            batch = self.batches[self.issued]
            out.report(Issued(batch))
            if batch is None:
                self.due = False
                return
            self._hand_out(batch)
            self.issued += 1
            # A batch of evicted nodes is over at once, and a run of them must not keep this loop going.
            empty = not self.pending[batch.first + len(batch.steps) - 1]
            if gap := self.pace.gap(self.issued) or int(empty) * self.timeout:
                self.due = False
                out.set_timer(PACE, gap)

    def _hand_out(self, batch: Batch) -> None:
        steps_of = defaultdict(list)
        for step, (clique, _) in enumerate(batch.steps, batch.first):
            ticket = (step, clique)
            for node in self.members(clique):
                steps_of[node].append(ticket)
        last = batch.first + len(batch.steps) - 1
        self.pending[last] = steps_of.keys() - self.mail.gone
        for node, steps in steps_of.items():
            turn = self.turns.get(node, 0)
            self.turns[node] = turn + len(steps)
            self.unsent.append((node, Tickets(steps[0][0], SCHEDULER, 0, turn, tuple(steps), last, self.done_below)))

    def _send_tickets(self, out: Out) -> bool:
        """Return whether all have left. A short queue keeps acknowledgements and re-sends prompt."""
        size = 0
        while self.unsent:
            if wait := self.mail.timing.held_back(out.queued(), size):
                out.set_timer(ROOM, wait)
                return False
            node, tickets = self.unsent.popleft()
            self.mail.post((node,), tickets)
            size += tickets.size
        return True

    def waits(self) -> list[Wait]:
        return [(last, SCHEDULER, node) for last, nodes in self.pending.items() for node in nodes]

    def snapshot(self) -> Any:
        pending = tuple((last, frozenset(nodes)) for last, nodes in self.pending.items())
        mail = tuple(self.unsent), self.mail.snapshot(), self.mail.gone
        return self.issued, self.done_below, self.due, frozenset(self.turns.items()), pending, *mail

    def restore(self, snapshot: Any) -> None:
        self.issued, self.done_below, self.due, turns, pending, unsent, unacked, gone = snapshot
        self.unsent = deque(unsent)
        self.turns = dict(turns)
        self.pending = {last: set(nodes) for last, nodes in pending}
        self.mail.restore(unacked, gone)
