"""The node actor: it takes tickets, shares its state, and applies its row of blocks."""

from collections.abc import Mapping
from dataclasses import dataclass
from heapq import heappop, heappush, heapreplace
from operator import itemgetter

from msgspec import Struct

from cliquegossip.inputs.names import Names
from cliquegossip.inputs.plugins import failure
from cliquegossip.nodes.actor import NOBODY, Actor, Out, Unacked
from cliquegossip.nodes.exchange import Exchange
from cliquegossip.nodes.messages import SCHEDULER, Done, Evict, Holdings, Message, Share, Tickets, Verdict
from cliquegossip.protocols.base import Protocol, State, Step

Shares = dict[int, State]
_SavedShares = tuple[tuple[int, tuple[tuple[int, State], ...]], ...]
# A batch's tickets that are not begun: (the next one's turn, its index, all its (step, clique), the batch).
_Queued = tuple[int, int, tuple[tuple[int, int], ...], int]
_FORGOTTEN: Shares = {}


@dataclass(frozen=True, slots=True)
class Rules:
    """What is the same for every node of a run."""

    protocol: Protocol
    exchange: Exchange
    timeout: int
    names: Names  # for error messages only
    evicting: bool = False


class Saved(Struct, frozen=True, array_like=True, gc=False):
    state: State
    turn: int
    floor: int
    tickets: tuple[_Queued, ...]
    batches: tuple[tuple[int, int], ...]
    open: tuple[tuple[int, tuple[int, int, int]], ...]
    shares: _SavedShares
    finished: _SavedShares
    left: tuple[int, ...]
    gone: tuple[int, ...]
    unacked: Unacked
    extra: tuple[tuple[int, ...], ...] = ()  # a subclass's own state


class Node(Actor):
    """Everything held here concerns steps at or above its floor, so the scheduler's window bounds it."""

    __slots__ = (
        *("batches", "cliques", "finished", "floor", "left", "open"),
        *("rules", "shares", "state", "tickets", "turn"),
    )

    def __init__(self, node: int, state: State, cliques: Mapping[int, tuple[int, ...]], rules: Rules) -> None:
        super().__init__(node, rules.timeout)
        self.state, self.cliques, self.rules = state, cliques, rules
        self.turn = 0  # how many steps it has finished
        self.floor = 0  # all its steps below this are finished
        self.tickets: list[_Queued] = []  # a heap
        self.batches: dict[int, int] = {}  # batch -> its unfinished steps here
        self.open: dict[int, tuple[int, int, int]] = {}  # step shared for -> (clique, batch, turn)
        self.shares: dict[int, Shares] = {}  # for open steps, and early ones
        self.finished: dict[int, Shares] = {}  # those above the floor; with the shares if evictions need them
        self.left = NOBODY  # evicted nodes whose verdict has come

    def handle(self, message: Message, out: Out) -> None:
        step = message.step
        if type(message) is Share:
            if step in self.open:
                shares = self.shares[step]
                shares[message.sender] = message.state
                if self.left or len(shares) == len(self.cliques[self.open[step][0]]):
                    self.finish(step, out)
                    self.advance(out)
            elif self.is_new(step):
                self.shares.setdefault(step, {})[message.sender] = message.state
        elif type(message) is Tickets:
            if message.batch >= self.floor and message.batch not in self.batches:
                self._take(message)
                self.advance(out)
        elif type(message) is Evict and step not in self.gone:
            self.ignore(step, out)
            held = [(t, shares[step]) for t, shares in (self.finished | self.shares).items() if step in shares]
            self.post((SCHEDULER,), Holdings(step, self.id, 0, tuple(sorted(held))))
        elif type(message) is Verdict and step not in self.left:
            self.left |= {step}
            for number, state in message.shares:
                if self.is_new(number):
                    self.shares.setdefault(number, {})[step] = state
            for number in sorted(self.open):
                self.finish(number, out)
            self.advance(out)

    def is_new(self, step: int) -> bool:
        return step >= self.floor and step not in self.finished

    def _take(self, tickets: Tickets) -> None:
        if tickets.floor > self.floor:
            floor = self.floor = tickets.floor
            self.finished = {step: shares for step, shares in self.finished.items() if step >= floor}
            if self.left:  # a verdict also carries shares of steps that this node is not in
                self.shares = {step: shares for step, shares in self.shares.items() if step >= floor}
        self.batches = {batch: count for batch, count in self.batches.items() if batch >= self.floor}
        self.batches[tickets.batch] = len(tickets.steps)
        heappush(self.tickets, (tickets.turn, 0, tickets.steps, tickets.batch))

    def advance(self, out: Out) -> None:
        """Begin every step that the policy allows."""
        tickets = self.tickets
        while tickets:
            turn, index, steps, batch = tickets[0]
            try:
                if not self.rules.exchange.may_share(turn - self.turn if turn > self.turn else 0):
                    return
            except Exception as error:
                raise failure(error, self._where(steps[index][0])) from error
            if index + 1 < len(steps):
                heapreplace(tickets, (turn + 1, index + 1, steps, batch))
            else:
                heappop(tickets)
            step, clique = steps[index]
            self.begin(step, clique, batch, turn, out)

    def begin(self, step: int, clique: int, batch: int, turn: int, out: Out) -> None:
        me, members = self.id, self.cliques[clique]
        self.open[step] = (clique, batch, turn)
        shares = self.shares.setdefault(step, {})
        shares[me] = self.state
        others = list(members)
        others.remove(me)
        self.post(others, Share(step, me, 0, self.state))
        if self.left or len(shares) == len(members):
            self.finish(step, out)

    def finish(self, step: int, out: Out) -> None:
        """Apply the step if every share that counts is here."""
        rules, (clique, batch, turn), shares = self.rules, self.open[step], self.shares[step]
        members = self.cliques[clique]
        if self.left:
            members = tuple([node for node in members if node in shares or node not in self.left])
            if len(shares) < len(members):
                return
        del self.open[step], self.shares[step]
        before, at = self.state, Step(step, clique, self.id, members)
        try:
            result = tuple(
                rules.protocol.update(itemgetter(*members)(shares) if len(members) > 1 else (shares[self.id],), at)
            )
            self.state = rules.exchange.commit(before, shares[self.id], result, at)
            if self.state is not result:
                self.state = tuple([float(x) for x, _ in zip(self.state, before, strict=True)])
        except (Exception, SystemExit) as error:
            raise failure(error, self._where(step)) from error
        out.applied(at, self.turn, before, self.state)
        self.close(step, batch, turn == self.turn, shares)
        self.turn += 1

    def close(self, step: int, batch: int, in_turn: bool, shares: Shares) -> None:
        if in_turn and not self.finished and not self.rules.evicting:
            self.floor = step + 1
        else:
            self.finished[step] = shares if self.rules.evicting else _FORGOTTEN
        self.batches[batch] -= 1
        if not self.batches[batch]:
            self.post((SCHEDULER,), Done(batch, self.id, 0))

    def _where(self, step: int) -> str:
        return f"at node {self.rules.names[self.id]!r}, step {step}"

    def waits(self) -> list[tuple[int, int, int]]:
        return [
            (step, self.id, node)
            for step, (clique, _, _) in self.open.items()
            for node in self.cliques[clique]
            if node not in self.shares[step] and node not in self.left
        ]

    def snapshot(self) -> Saved:
        return Saved(
            self.state,
            self.turn,
            self.floor,
            tuple(sorted(self.tickets)),
            tuple(sorted(self.batches.items())),
            tuple(sorted(self.open.items())),
            _frozen(self.shares),
            _frozen(self.finished),
            tuple(sorted(self.left)),
            tuple(sorted(self.gone)),
            self.saved_unacked(),
        )

    def restore(self, saved: Saved) -> None:
        self.state, self.turn, self.floor = saved.state, saved.turn, saved.floor
        self.tickets, self.batches, self.open = list(saved.tickets), dict(saved.batches), dict(saved.open)
        self.shares = {step: dict(shares) for step, shares in saved.shares}
        self.finished = {step: dict(shares) for step, shares in saved.finished}
        self.left = frozenset(saved.left)
        self.restore_unacked(saved.unacked, saved.gone)


def _frozen(steps: dict[int, Shares]) -> _SavedShares:
    return tuple([(step, tuple(sorted(held.items())) if held else ()) for step, held in sorted(steps.items())])
