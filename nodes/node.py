"""The node actor. Its life, from top to bottom: it takes tickets, begins a step by sharing its state,
finishes it when it holds every member's share, and tells the scheduler when its part of a batch is done.
"""

from collections.abc import Mapping
from heapq import heappop, heappush
from typing import Any, ClassVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from cliquegossip.inputs.plugins.loading import failure
from cliquegossip.nodes.messages import (
    SCHEDULER,
    AnyMessage,
    Done,
    Evict,
    Holdings,
    Share,
    StepResult,
    Tickets,
    Verdict,
)
from cliquegossip.nodes.rules import Rules
from cliquegossip.protocols.base import Step
from cliquegossip.protocols.guard import GuardedArrays
from cliquegossip.protocols.packed import Held, Packed, held, updated
from cliquegossip.runtime.contract import Machine, Out, Wait
from cliquegossip.runtime.reliable import NOBODY, Ack, Reliable

Members = Mapping[int, tuple[int, ...]]  # by clique
Shares = dict[int, Held]  # by member
Update = tuple[Step, int, Held, Held]  # what a node reports: where, its turn, its state before and after
_SavedShares = tuple[tuple[int, tuple[tuple[int, Held], ...]], ...]
_FORGOTTEN: Shares = {}
WORK = "work"


class Ticket(Struct, frozen=True, array_like=True, gc=False, order=True):
    """The scheduler's word that a node's `turn`-th step is that step of σ, in that clique."""

    turn: int  # how many of the node's steps come before it
    step: int
    clique: int
    batch: int


class Saved(Struct, frozen=True, array_like=True, gc=False):
    """All that a node keeps through a crash."""

    state: Held
    turn: int
    done_below: int
    tickets: tuple[Ticket, ...]
    batches: tuple[tuple[int, int], ...]
    open: tuple[Ticket, ...]
    shares: _SavedShares
    finished: _SavedShares
    left: tuple[int, ...]
    gone: tuple[int, ...]
    unacked: tuple[tuple[int, AnyMessage], ...]
    extra: tuple[tuple[int, ...], ...] = ()  # a subclass's own state
    results: tuple[StepResult, ...] = ()
    reported: Held | None = None


class CliqueNode(Machine):
    """It holds nothing about steps before `done_below`, so the scheduler's window bounds its memory."""

    __slots__ = (
        *("batches", "cliques", "done_below", "finished", "left", "mail", "open"),
        *("reported", "rules", "shares", "state", "tickets", "turn", "working"),
    )

    slow: ClassVar[dict[int, int]] = {}  # how many waits the answer to a kind of message may take, if not one

    def __init__(self, node: int, state: Held, cliques: Members, rules: Rules) -> None:
        super().__init__(node)
        self.state = state
        self.cliques = cliques
        self.rules = rules
        self.mail = Reliable(node, rules.timing, self.slow)
        self.reported: Held | None = None  # the state last reported, if its own work has changed it since
        self.turn = 0  # how many steps it has finished
        self.tickets: list[Ticket] = []  # steps not begun, as a heap
        self.working = False  # on the next step, before it shares
        self.open: dict[int, Ticket] = {}  # steps begun
        self.shares: dict[int, Shares] = {}  # for open steps, and those that came early
        self.done_below = 0  # all its steps before this one are finished
        self.finished: dict[int, Shares] = {}  # later ones that are, with their shares if an eviction may ask
        self.batches: dict[int, int] = {}  # batch -> its unfinished steps here
        self.left = NOBODY  # evicted nodes whose verdict has come

    def start(self, out: Out) -> None:
        self.mail.start(out)
        self.advance(out)  # a crash loses the work under way

    def receive(self, message: Any, out: Out) -> None:
        self.mail.receive(self, message, out)

    def fire(self, key: Any, out: Out) -> None:
        self.mail.fire(self, key, out)

    def handle(self, message: Any, out: Out) -> None:
        if type(message) is Share:
            self.take_share(message, out)
        elif type(message) is Tickets:
            self.take_tickets(message, out)
        elif type(message) is Evict and message.step not in self.mail.gone:
            self.mail.ignore(message.step, out)
            self.mail.post((SCHEDULER,), self.holdings(message.step))
        elif type(message) is Verdict and message.step not in self.left:
            self.take_verdict(message, out)

    def acknowledges(self, message: Any) -> bool:
        return True

    def take_tickets(self, tickets: Tickets, out: Out) -> None:
        if tickets.batch < self.done_below or tickets.batch in self.batches:
            return
        if tickets.done_below > self.done_below:
            below = self.done_below = tickets.done_below
            self.finished = {step: shares for step, shares in self.finished.items() if step >= below}
            if self.left:  # a verdict also carries shares of steps that this node is not in
                self.shares = {step: shares for step, shares in self.shares.items() if step >= below}
        self.batches = {batch: count for batch, count in self.batches.items() if batch >= self.done_below}
        self.batches[tickets.batch] = len(tickets.steps)
        for turn, (step, clique) in enumerate(tickets.steps, tickets.turn):
            heappush(self.tickets, Ticket(turn, step, clique, tickets.batch))
        self.advance(out)

    def advance(self, out: Out) -> None:
        """Begin every step that the policy allows, each after the work that it takes."""
        while not self.working and (step := self.next_step()) is not None:
            delay = self.rules.timing.links.work(self.id, step)
            if self.rules.timing.links.rates and self.rules.exchange.exact:
                # A new share would slow the earlier ones down, and those are needed first.
                delay = max(delay, self.mail.uploading(out))
            if delay:
                self.working = True
                out.set_timer(WORK, delay)
            else:
                self.begin(self.take_next(), out)

    def tick(self, key: Any, out: Out) -> None:
        self.working = False
        self.begin(self.take_next(), out)
        self.advance(out)

    def next_step(self) -> int | None:
        if not self.tickets:
            return None
        ticket = self.tickets[0]
        try:
            if self.rules.exchange.may_share(max(0, ticket.turn - self.turn)):
                return ticket.step
            return None
        except Exception as error:
            raise failure(error, self.where(ticket.step)) from error

    def take_next(self) -> Ticket:
        return heappop(self.tickets)

    def begin(self, ticket: Ticket, out: Out) -> None:
        if self.rules.driven:
            self.work(self.rules.driven, ticket)
        self.open[ticket.step] = ticket
        self.shares.setdefault(ticket.step, {})[self.id] = self.state
        self.send_share(ticket)
        self.finish_if_ready(ticket, out)

    def work(self, protocol: GuardedArrays, ticket: Ticket) -> None:
        """Do the protocol's `local`. It is saved together with the open step, so it counts once whatever crashes."""
        state = np.array(self.state)
        at = Step(ticket.step, ticket.clique, self.id, self.cliques[ticket.clique])
        earlier = 0 if protocol.setting.turns is None else int(protocol.setting.turns[self.id])
        try:
            protocol.local(state, at, earlier + self.turn + len(self.open), len(self.cliques))
        except (Exception, SystemExit) as error:
            raise failure(error, self.where(ticket.step)) from error
        self.reported = self.reported or self.state
        self.state = held(state)

    def send_share(self, ticket: Ticket) -> None:
        others = list(self.cliques[ticket.clique])
        others.remove(self.id)
        self.mail.post(others, Share(ticket.step, self.id, 0, self.state))

    def take_share(self, share: Share, out: Out) -> None:
        if ticket := self.open.get(share.step):
            self.shares[share.step][share.sender] = share.state
            if self.finish_if_ready(ticket, out):
                self.advance(out)
        elif self.is_new(share.step):
            self.shares.setdefault(share.step, {})[share.sender] = share.state

    def is_new(self, step: int) -> bool:
        return step >= self.done_below and step not in self.finished

    def finish_if_ready(self, ticket: Ticket, out: Out) -> bool:
        shares = self.shares[ticket.step]
        members = self.cliques[ticket.clique]
        if self.left:
            members = tuple([node for node in members if node in shares or node not in self.left])
        if len(shares) < len(members):
            return False
        at = Step(ticket.step, ticket.clique, self.id, members)
        self.finish(ticket, at, self.result_of([shares[node] for node in members], at, out), out)
        return True

    def result_of(self, shares: list[Held], at: Step, out: Out) -> Held:
        return self.compute(shares, at)

    def compute(self, shares: list[Held], at: Step) -> Held:
        try:
            if type(self.state) is Packed:
                return updated(self.rules.protocol, shares, at)
            return tuple(self.rules.protocol.update(tuple(shares), at))  # type: ignore[arg-type]
        except (Exception, SystemExit) as error:
            raise failure(error, self.where(at.number, at.node)) from error

    def finish(self, ticket: Ticket, at: Step, result: Held, out: Out) -> None:
        del self.open[ticket.step]
        before = self.state
        shares = self.shares.pop(ticket.step)
        try:
            self.state = self.rules.exchange._committed(before, shares[self.id], result, at)
        except (Exception, SystemExit) as error:
            raise failure(error, self.where(ticket.step)) from error
        out.report((at, self.turn, self.reported or before, self.state))
        self.reported = None
        self.close(ticket, shares, out)
        self.turn += 1

    def close(self, ticket: Ticket, shares: Shares, out: Out) -> None:
        if ticket.turn == self.turn and not self.finished and not self.rules.evicting:
            self.done_below = ticket.step + 1
        else:
            self.finished[ticket.step] = shares if self.rules.evicting else _FORGOTTEN
        self.batches[ticket.batch] -= 1
        if not self.batches[ticket.batch]:
            self.mail.post((SCHEDULER,), Done(ticket.batch, self.id, 0))

    # An eviction: scheduler/eviction.py has the rule.

    def holdings(self, evicted: int) -> Holdings:
        found = [(step, shares[evicted]) for step, shares in (self.finished | self.shares).items() if evicted in shares]
        return Holdings(evicted, self.id, 0, tuple(sorted(found)))

    def take_verdict(self, verdict: Verdict, out: Out) -> None:
        self.left |= {verdict.step}
        for step, state in verdict.shares:
            if self.is_new(step):
                self.shares.setdefault(step, {})[verdict.step] = state
        for _, ticket in sorted(self.open.items()):
            self.finish_if_ready(ticket, out)
        self.advance(out)

    # What transports ask

    def where(self, step: int, node: int | None = None) -> str:
        return f"at node {self.rules.names[self.id if node is None else node]!r}, step {step}"

    def expects(self, message: Any) -> bool:
        if type(message) is Share:
            return len(message.state) == len(self.state)
        if type(message) is Tickets:
            return bool(message.steps) and all(clique in self.cliques for _, clique in message.steps)
        return type(message) is not Ack or message.kind % 2 == 1

    def waits(self) -> list[Wait]:
        return [
            (step, self.id, node)
            for step, ticket in self.open.items()
            for node in self.cliques[ticket.clique]
            if node not in self.shares[step] and node not in self.left
        ]

    def snapshot(self) -> Saved:
        steps = tuple(sorted(self.tickets)), tuple(sorted(self.batches.items())), tuple(sorted(self.open.values()))
        shares = _frozen(self.shares), _frozen(self.finished)
        rest = tuple(sorted(self.left)), tuple(sorted(self.mail.gone)), self.mail.snapshot()
        return Saved(*(self.state, self.turn, self.done_below, *steps, *shares, *rest), reported=self.reported)

    def saved(self, now: int) -> Saved:
        if self.mail.settled:
            return replace(self.snapshot(), unacked=self.mail.snapshot(now))
        return self.snapshot()

    def restore(self, snapshot: Saved) -> None:
        self.state = snapshot.state
        self.turn = snapshot.turn
        self.done_below = snapshot.done_below
        self.tickets = list(snapshot.tickets)
        self.batches = dict(snapshot.batches)
        self.open = {ticket.step: ticket for ticket in snapshot.open}
        self.shares = {step: dict(shares) for step, shares in snapshot.shares}
        self.finished = {step: dict(shares) for step, shares in snapshot.finished}
        self.left = frozenset(snapshot.left)
        self.working = False
        self.reported = snapshot.reported
        self.mail.restore(snapshot.unacked, snapshot.gone)


def _frozen(steps: dict[int, Shares]) -> _SavedShares:
    return tuple([(step, tuple(sorted(shares.items())) if shares else ()) for step, shares in sorted(steps.items())])


Node = CliqueNode  # the name under which the manual offers it
