"""The times and message counts of the ordered exchange, going through the steps in the order of σ.

A member starts at the later of its last finish and its tickets' arrival, and finishes at the latest
arrival of a share. Attempt a leaves a time-outs after the first, unless an acknowledgement is back by
then, so arrivals and counts follow from the keyed draws alone.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cliquegossip.actors.contract import SCHEDULER
from cliquegossip.engine.compiling import compiled, inlined
from cliquegossip.network import chance
from cliquegossip.network.arrays import Integers
from cliquegossip.nodes.messages import DONE, SHARE, TICKETS

FIXED, UNIFORM, EXPONENTIAL, LOGNORMAL, SAMPLED, PER_LINK = range(6)
# The fields of the `totals` array.
TIME, SENT, LOST, MULTICASTS, BATCH, ISSUED, TOUCHED, COMPLETE = range(8)
# The columns of the `nodes` array: when it can next start, and the batch whose tickets it last got.
FREE, TICKETED = range(2)

# Signed arithmetic wraps to the same bits, and Numba turns mixed signed and unsigned into floats.
_STEP, _SENDER, _RECEIVER, _ATTEMPT, _FIRST, _SECOND = (
    np.array([chance.STEP, chance.SENDER, chance.RECEIVER, chance.ATTEMPT, chance.FIRST, chance.SECOND], np.uint64)
    .view(np.int64)
    .tolist()
)
_UNIT, _NEVER = chance.UNIT, 2**62
Keys = tuple[int, int, int, int]  # latency and loss of a kind of message, then of its acknowledgement


class Model(NamedTuple):
    kind: int
    low: int
    scale: float
    sigma: float
    timeout: int
    lose_below: int
    resends: bool  # False if every first attempt is sure to be acknowledged in time


class Pacing(NamedTuple):
    window: int
    mean_gap: int
    poisson: bool
    key: int
    until: int


@compiled
def _draw(key: int) -> int:
    key = (key ^ (key >> 30 & 0x3FFFFFFFF)) * _FIRST
    return int(((key ^ (key >> 27 & 0x1FFFFFFFFF)) * _SECOND) >> 11 & 0x1FFFFFFFFFFFFF)


@inlined
def _delay(model: Model, key: int, link: int, table: Integers) -> int:
    if model.kind == FIXED:
        return model.low
    if model.kind == PER_LINK:
        return int(table[link])
    bits = _draw(key)
    if model.kind == UNIFORM:
        return model.low + int(bits * model.scale)
    if model.kind == EXPONENTIAL:
        return int(-model.scale * math.log(1 - bits * _UNIT))
    if model.kind == SAMPLED:
        return int(table[int(bits * _UNIT * len(table))])
    radius = math.sqrt(-2 * math.log(((bits >> 26) + 0.5) * 2.0**-27))
    normal = radius * math.cos((bits & 0x3FFFFFF) * (2 * math.pi * 2.0**-26))
    return int(model.scale * math.exp(model.sigma * normal))


@inlined
def _transmit(
    model: Model, keys: Keys, step: int, sender: int, receiver: int, link: int, back: int, table: Integers
) -> tuple[int, int, int, int]:
    """Return the delay until the first arrival, the attempts, the acknowledgements, and how many were lost."""
    there = step * _STEP + sender * _SENDER + receiver * _RECEIVER
    if not model.resends:
        return _delay(model, there + keys[0], link, table), 1, 1, 0
    home = step * _STEP + receiver * _SENDER + sender * _RECEIVER
    arrival = acknowledged = _NEVER
    attempts = acks = lost = 0
    while attempts * model.timeout < acknowledged:
        attempt = attempts * _ATTEMPT
        if _draw(there + attempt + keys[1]) < model.lose_below:
            lost += 1
        else:
            time = attempts * model.timeout + _delay(model, there + attempt + keys[0], link, table)
            arrival = min(arrival, time)
            acks += 1
            if _draw(home + attempt + keys[3]) < model.lose_below:
                lost += 1
            else:
                acknowledged = min(acknowledged, time + _delay(model, home + attempt + keys[2], back, table))
        attempts += 1
    return arrival, attempts, acks, lost


@compiled
def advance(
    first_step: int,
    sigma: Integers,
    batch_ends: Integers,
    starts: Integers,
    members: Integers,
    model: Model,
    keys: NDArray[np.int64],
    table: Integers,
    offsets: Integers,
    pacing: Pacing,
    nodes: Integers,
    touched: Integers,
    completed: Integers,
    totals: Integers,
    scratch: Integers,
) -> int:
    """Return how many steps finish by `pacing.until`.

    For PER_LINK, `table` holds the delays from the scheduler, those to it, then each clique's m×m.
    `completed` is a ring of the times at which the floor passed the last `window` batches.
    """
    share_keys = (keys[SHARE, 0], keys[SHARE, 1], keys[SHARE + 1, 0], keys[SHARE + 1, 1])
    ticket_keys = (keys[TICKETS, 0], keys[TICKETS, 1], keys[TICKETS + 1, 0], keys[TICKETS + 1, 1])
    done_keys = (keys[DONE, 0], keys[DONE, 1], keys[DONE + 1, 0], keys[DONE + 1, 1])
    count, next_end = len(nodes), 0
    for index in range(len(sigma)):
        step, clique = first_step + index, sigma[index]
        first, size = starts[clique], starts[clique + 1] - starts[clique]
        sent = lost = multicasts = 0
        for i in range(size):
            node = members[first + i]
            if nodes[node, TICKETED] != totals[BATCH]:
                delay, tries, acks, missed = _transmit(
                    model, ticket_keys, step, SCHEDULER, node, node, count + node, table
                )
                nodes[node, FREE] = max(nodes[node, FREE], totals[ISSUED] + delay)
                nodes[node, TICKETED] = totals[BATCH]
                touched[totals[TOUCHED]] = node
                totals[TOUCHED] += 1
                sent, lost, multicasts = sent + tries + acks, lost + missed, multicasts + tries + acks
            scratch[i] = nodes[node, FREE]

        finish = 0
        if not model.resends and size > 1:
            sent, multicasts = sent + 2 * size * (size - 1), multicasts + size * size
        if not model.resends and model.kind == FIXED:  # only the two latest starters matter
            latest = second = -_NEVER
            for i in range(size):
                second, latest = max(second, min(latest, scratch[i])), max(latest, scratch[i])
            for i in range(size):
                end = max(scratch[i], (second if scratch[i] == latest else latest) + model.low)
                nodes[members[first + i], FREE], finish = end, max(finish, end)
        elif not model.resends and model.kind == UNIFORM:
            for j in range(size):
                key, end = share_keys[0] + step * _STEP + members[first + j] * _RECEIVER, scratch[j]
                for i in range(size):
                    if i != j:
                        bits = _draw(key + members[first + i] * _SENDER)
                        end = max(end, scratch[i] + model.low + int(bits * model.scale))
                nodes[members[first + j], FREE], finish = end, max(finish, end)
        else:
            links = offsets[clique] if model.kind == PER_LINK else 0
            for i in range(size):
                most, finish = 0, max(finish, scratch[i])
                for j in range(size):
                    if i != j:
                        sender, receiver = members[first + i], members[first + j]
                        delay, tries, acks, missed = _transmit(
                            model, share_keys, step, sender, receiver, links + i * size + j, links + j * size + i, table
                        )
                        nodes[receiver, FREE] = max(nodes[receiver, FREE], scratch[i] + delay)
                        finish = max(finish, scratch[i] + delay)
                        if model.resends:
                            most = max(most, tries)
                            sent, lost, multicasts = sent + tries + acks, lost + missed, multicasts + acks
                multicasts += most
        if finish > pacing.until:
            return index

        if next_end < len(batch_ends) and step == batch_ends[next_end]:
            next_end += 1
            for node in touched[: totals[TOUCHED]]:
                delay, tries, acks, missed = _transmit(
                    model, done_keys, step, node, SCHEDULER, count + node, node, table
                )
                totals[COMPLETE] = max(totals[COMPLETE], nodes[node, FREE] + delay)
                sent, lost, multicasts = sent + tries + acks, lost + missed, multicasts + tries + acks
            completed[totals[BATCH] % pacing.window] = totals[COMPLETE]
            totals[BATCH] += 1
            totals[TOUCHED] = 0
            gap = pacing.mean_gap
            if pacing.poisson:
                gap = int(-pacing.mean_gap * math.log(1 - _draw(pacing.key + totals[BATCH] * _STEP) * _UNIT))
            totals[ISSUED] = max(totals[ISSUED] + gap, completed[totals[BATCH] % pacing.window])
        totals[TIME] = max(totals[TIME], finish)
        totals[SENT] += sent
        totals[LOST] += lost
        totals[MULTICASTS] += multicasts
    return len(sigma)
