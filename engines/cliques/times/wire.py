"""One message's fate, from the keyed draws alone. It mirrors runtime/wires.py and runtime/reliable.py."""

from typing import NamedTuple

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.chance import ATTEMPT, RECEIVER, SENDER, STEP
from cliquegossip.basics.units import NEVER
from cliquegossip.nodes.messages import KINDS
from cliquegossip.runtime.links.latency import Delay, delay
from cliquegossip.runtime.links.links import first_wait
from cliquegossip.runtime.links.loss import Losing, loses
from cliquegossip.runtime.links.waits import backoff

# An array of counts has the messages of each kind, and then these.
LOST, MULTICASTS, TICKET_ENTRIES, COUNTS = range(KINDS, KINDS + 4)


class Wire(NamedTuple):
    """Links are numbered: those from the scheduler, those to it, and then each clique's m×m."""

    latency: Delay
    keys: Integers  # by kind, for its delay and for its loss
    loss: Losing
    fixed: bool  # all links have the one latency `low`
    wait: int  # 0: each link's own
    backs_off: bool
    sure: bool  # that every first attempt is answered in time


class Hop(NamedTuple):
    """One message of a step, with the numbers of its link and of the way back."""

    step: int
    sender: int
    receiver: int
    link: int
    back: int


def reverse(hop: Hop) -> Hop:
    return Hop(hop.step, hop.receiver, hop.sender, hop.back, hop.link)


def wait_of(wire: Wire, hop: Hop) -> int:
    if wire.wait:
        return wire.wait
    return first_wait(wire.latency.table[hop.link] + wire.latency.table[hop.back])


def after(wire: Wire, wait: int, attempt: int) -> int:
    return wait * backoff(attempt) if wire.backs_off else wait


def once(wire: Wire, kind: int, hop: Hop, attempt: int, time: int, counts: Integers) -> int:
    """Return when a message arrives, or NEVER."""
    counts[kind] += 1
    key = hop.step * STEP + hop.sender * SENDER + hop.receiver * RECEIVER + attempt * ATTEMPT
    if wire.loss.below and loses(wire.loss, key + wire.keys[kind, 1], hop.link, hop.sender, hop.receiver, time):
        counts[LOST] += 1
        return NEVER
    return time + delay(wire.latency, key + wire.keys[kind, 0], hop.link)


def reliably(wire: Wire, kind: int, hop: Hop, time: int, counts: Integers) -> tuple[int, int]:
    """Return the first arrival, and the attempts. The caller counts those as multicasts, since it may join them."""
    wait = wait_of(wire, hop)
    first = NEVER
    acknowledged = NEVER
    attempt = 0
    while time < acknowledged:
        arrival = once(wire, kind, hop, attempt, time, counts)
        if arrival < NEVER:
            first = min(first, arrival)
            acknowledged = min(acknowledged, once(wire, kind + 1, reverse(hop), attempt, arrival, counts))
            counts[MULTICASTS] += 1
        time += after(wire, wait, attempt)
        attempt += 1
    return first, attempt
