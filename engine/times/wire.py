"""One message's fate, from the keyed draws alone. It mirrors transports/links.py and actors/reliable.py."""

import math
from typing import NamedTuple

import numpy as np

from cliquegossip.network import chance
from cliquegossip.network.arrays import Integers
from cliquegossip.nodes.messages import KINDS
from cliquegossip.transports.faults import NEVER
from cliquegossip.transports.links import backoff, first_wait

FIXED, UNIFORM, EXPONENTIAL, LOGNORMAL, SAMPLED, PER_LINK = range(6)
# An array of counts has the messages of each kind, and then these.
LOST, MULTICASTS, TICKET_ENTRIES, COUNTS = range(KINDS, KINDS + 4)


def signed(key: int) -> int:
    """Signed arithmetic wraps to the same bits, and Numba turns mixed signed and unsigned into floats."""
    return int(np.uint64(key).view(np.int64))


STEP, SENDER, RECEIVER, ATTEMPT = map(signed, (chance.STEP, chance.SENDER, chance.RECEIVER, chance.ATTEMPT))
_FIRST, _SECOND, _UNIT = signed(chance.FIRST), signed(chance.SECOND), chance.UNIT


class Delay(NamedTuple):
    kind: int
    low: int
    scale: float
    sigma: float
    table: Integers  # the samples, or a delay for each link


class Wire(NamedTuple):
    """Links are numbered: those from the scheduler, those to it, and then each clique's m×m."""

    latency: Delay
    keys: Integers  # by kind, for its delay and for its loss
    lose_below: int
    losses: Integers  # `lose_below` for each link, or empty
    slot: int  # of loss in bursts, or 0
    burst_key: int
    wait: int  # 0: each link's own
    backs_off: bool
    sure: bool  # that every first attempt is answered in time


class Hop(NamedTuple):
    step: int
    sender: int
    receiver: int
    link: int
    back: int


def draw(key: int) -> int:
    key = (key ^ (key >> 30 & 0x3FFFFFFFF)) * _FIRST
    return ((key ^ (key >> 27 & 0x1FFFFFFFFF)) * _SECOND) >> 11 & 0x1FFFFFFFFFFFFF


def exponential(mean: float, key: int) -> int:
    return int(-mean * math.log(1 - draw(key) * _UNIT))


def delay(model: Delay, key: int, link: int) -> int:
    if model.kind == UNIFORM:
        return model.low + int(draw(key) * model.scale)
    if model.kind == FIXED:
        return model.low
    if model.kind == PER_LINK:
        return int(model.table[link])
    if model.kind == EXPONENTIAL:
        return exponential(model.scale, key)
    bits = draw(key)
    if model.kind == SAMPLED:
        return int(model.table[int(bits * _UNIT * len(model.table))])
    radius = math.sqrt(-2 * math.log(((bits >> 26) + 0.5) * 2.0**-27))
    normal = radius * math.cos((bits & 0x3FFFFFF) * (2 * math.pi * 2.0**-26))
    return int(model.scale * math.exp(model.sigma * normal))


def reverse(hop: Hop) -> Hop:
    return Hop(hop.step, hop.receiver, hop.sender, hop.back, hop.link)


def wait_of(wire: Wire, hop: Hop) -> int:
    return wire.wait if wire.wait else first_wait(wire.latency.table[hop.link] + wire.latency.table[hop.back])


def after(wire: Wire, wait: int, attempt: int) -> int:
    return wait * backoff(attempt) if wire.backs_off else wait


def once(wire: Wire, kind: int, hop: Hop, attempt: int, time: int, counts: Integers) -> int:
    """Return when a message arrives, or NEVER."""
    counts[kind] += 1
    key = hop.step * STEP + hop.sender * SENDER + hop.receiver * RECEIVER + attempt * ATTEMPT
    if wire.lose_below:
        fate = key + wire.keys[kind, 1]
        if wire.slot:
            link = wire.burst_key + min(hop.sender, hop.receiver) * SENDER + max(hop.sender, hop.receiver) * RECEIVER
            fate = link + ((time + draw(link) % wire.slot) // wire.slot + 1) * STEP
        if draw(fate) < (wire.losses[hop.link] if len(wire.losses) else wire.lose_below):
            counts[LOST] += 1
            return NEVER
    return time + delay(wire.latency, key + wire.keys[kind, 0], hop.link)


def reliably(wire: Wire, kind: int, hop: Hop, time: int, counts: Integers) -> tuple[int, int]:
    """Return the first arrival, and the attempts. The caller counts those as multicasts, since it may join them."""
    wait, first, acknowledged, attempt = wait_of(wire, hop), NEVER, NEVER, 0
    while time < acknowledged:
        arrival = once(wire, kind, hop, attempt, time, counts)
        if arrival < NEVER:
            first = min(first, arrival)
            acknowledged = min(acknowledged, once(wire, kind + 1, reverse(hop), attempt, arrival, counts))
            counts[MULTICASTS] += 1
        time += after(wire, wait, attempt)
        attempt += 1
    return first, attempt
