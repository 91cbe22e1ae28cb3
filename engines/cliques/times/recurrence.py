"""Goes through σ. A member shares at the later of its last finish and its tickets' arrival, plus its work.

Each node has a second, ideal time, at which it would finish if tickets cost nothing.
"""

from typing import NamedTuple

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.chance import SENDER, STEP, exponential
from cliquegossip.basics.units import NEVER
from cliquegossip.engines.cliques.times.exchanges import Meeting, ordered, relayed, surely_ordered
from cliquegossip.engines.cliques.times.wire import COUNTS, MULTICASTS, TICKET_ENTRIES, Hop, Wire, reliably
from cliquegossip.nodes.messages import DONE, SCHEDULER, TICKETS
from cliquegossip.runtime.links.latency import Delay, delay

REAL, IDEAL = range(2)  # the columns of `free`, and the first two fields of `totals`
BATCH, ISSUED, TOUCHED, COMPLETE, TOTALS = range(2, 7)
TICKETED, ATTEMPTS = range(2)  # the columns of `tickets`


class Layout(NamedTuple):
    """The cliques and their links as flat arrays, which Numba can read."""

    starts: Integers
    members: Integers
    links: Integers  # the first of each clique, or empty
    relay: bool
    alike: bool


class Work(NamedTuple):
    """How long a node works on a step before it shares."""

    time: Delay
    key: int
    slow: Floats  # by node, or empty if work takes no time


class Pacing(NamedTuple):
    """When the scheduler may hand out its next batch."""

    mean_gap: int
    poisson: bool
    key: int
    until: int


class Ledger(NamedTuple):
    """All that the recurrence keeps from one step to the next."""

    free: Integers  # when each node finished its last step
    tickets: Integers  # the last batch that each node got, and how often that was sent
    touched: Integers  # the nodes of this batch
    completed: Integers  # a ring of the times at which the last batches were finished
    totals: Integers
    counts: Integers
    uncounted: Integers
    before: Integers  # `counts` before this step
    begins: Integers
    ends: Integers
    lags: Integers
    ideals: Integers
    waits: Integers
    attempts: Integers


def advance(
    first: int, sigma: Integers, closing: Integers, layout: Layout, wire: Wire, work: Work, pace: Pacing, ledger: Ledger
) -> int:
    """Return how many steps finish by `pace.until`. `closing` has those that end a batch."""
    free = ledger.free
    totals = ledger.totals
    next_end = 0
    for index in range(len(sigma)):
        step = first + index
        clique = sigma[index]
        members = layout.members[layout.starts[clique] : layout.starts[clique + 1]]
        links = layout.links[clique] if len(layout.links) else 0
        at = Meeting(
            step, members, links, ledger.begins, ledger.ends, ledger.lags, ledger.ideals, ledger.waits, ledger.attempts
        )
        if pace.until < NEVER:
            copy_counts(ledger.counts, ledger.before)
        touched = totals[TOUCHED]
        hand_out(wire, at, ledger)
        begin(work, at, free)
        if wire.sure and not layout.relay and len(members) > 1:
            surely_ordered(wire, at, ledger.counts)
        else:
            meet(layout, wire, at, ledger)
        finish = 0
        ideal = 0
        for i in range(len(members)):
            free[members[i], REAL] = at.ends[i]
            free[members[i], IDEAL] = at.ideals[i]
            finish = max(finish, at.ends[i])
            ideal = max(ideal, at.ideals[i])
        if finish > pace.until:
            copy_counts(ledger.before, ledger.counts)
            for node in ledger.touched[touched : totals[TOUCHED]]:
                ledger.tickets[node, TICKETED] = -1
            return index
        totals[REAL], totals[IDEAL] = max(totals[REAL], finish), max(totals[IDEAL], ideal)
        if next_end < len(closing) and step == closing[next_end]:
            next_end += 1
            end_batch(wire, pace, step, ledger)
    return len(sigma)


def copy_counts(source: Integers, target: Integers) -> None:
    for field in range(COUNTS):
        target[field] = source[field]


def hand_out(wire: Wire, at: Meeting, ledger: Ledger) -> None:
    tickets = ledger.tickets
    totals = ledger.totals
    entries = 0
    for node in at.members:
        if tickets[node, TICKETED] != totals[BATCH]:
            hop = Hop(at.step, SCHEDULER, node, node, len(tickets) + node)
            arrival, attempts = reliably(wire, TICKETS, hop, totals[ISSUED], ledger.counts)
            ledger.free[node, REAL] = max(ledger.free[node, REAL], arrival)
            tickets[node, TICKETED] = totals[BATCH]
            tickets[node, ATTEMPTS] = attempts
            ledger.touched[totals[TOUCHED]] = node
            totals[TOUCHED] += 1
            ledger.counts[MULTICASTS] += attempts
        entries += tickets[node, ATTEMPTS]
    ledger.counts[TICKET_ENTRIES] += entries


def begin(work: Work, at: Meeting, free: Integers) -> None:
    for i in range(len(at.members)):
        node = at.members[i]
        at.begins[i] = free[node, REAL]
        at.lags[i] = free[node, REAL] - free[node, IDEAL]
        if len(work.slow):
            at.begins[i] += int(delay(work.time, work.key + at.step * STEP + node * SENDER, 0) * work.slow[node])


def meet(layout: Layout, wire: Wire, at: Meeting, ledger: Ledger) -> None:
    size = len(at.members)
    if size == 1:
        at.ends[0] = at.begins[0]
        at.ideals[0] = at.begins[0] - at.lags[0]
    elif not layout.relay:
        ordered(wire, at, ledger.counts)
    else:  # what is sent depends on the times, so the step is taken in ideal time too
        for i in range(size):
            at.begins[i] -= at.lags[i]
        relayed(wire, at, layout.alike, ledger.uncounted, ledger.uncounted)
        for i in range(size):
            at.begins[i] += at.lags[i]
            at.lags[i] = at.ends[i]  # which is free to hold it now
        relayed(wire, at, layout.alike, ledger.counts, ledger.uncounted)
        for i in range(size):
            at.ideals[i] = at.lags[i]


def end_batch(wire: Wire, pace: Pacing, step: int, ledger: Ledger) -> None:
    totals = ledger.totals
    window = len(ledger.completed)
    for node in ledger.touched[: totals[TOUCHED]]:
        hop = Hop(step, node, SCHEDULER, len(ledger.free) + node, node)
        arrival, attempts = reliably(wire, DONE, hop, ledger.free[node, REAL], ledger.counts)
        totals[COMPLETE] = max(totals[COMPLETE], arrival)
        ledger.counts[MULTICASTS] += attempts
    ledger.completed[totals[BATCH] % window] = totals[COMPLETE]
    totals[BATCH] += 1
    totals[TOUCHED] = 0
    gap = exponential(pace.mean_gap, pace.key + totals[BATCH] * STEP) if pace.poisson else pace.mean_gap
    totals[ISSUED] = max(totals[ISSUED] + gap, ledger.completed[totals[BATCH] % window])
