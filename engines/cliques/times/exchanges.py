"""When the members of one step finish it, given when each shares. It mirrors nodes/node.py and nodes/relay.py."""

from typing import NamedTuple

from cliquegossip.basics.arrays import Integers
from cliquegossip.basics.chance import RECEIVER, SENDER, STEP
from cliquegossip.basics.units import NEVER
from cliquegossip.engines.cliques.times.wire import MULTICASTS, Hop, Wire, after, once, reliably, reverse, wait_of
from cliquegossip.nodes.messages import LATE_RESULT, RESULT, SHARE
from cliquegossip.nodes.relay import SHARE_WAITS
from cliquegossip.runtime.links.latency import delay

PROMISE = SHARE + 1


class Meeting(NamedTuple):
    """One step. The arrays after `members` have room for the largest clique."""

    step: int
    members: Integers
    links: int  # the first of its m×m
    begins: Integers
    ends: Integers
    lags: Integers  # how much sooner each would begin if tickets cost nothing
    ideals: Integers  # when each would then end
    waits: Integers  # of a multicast's receivers
    attempts: Integers


def hop_of(at: Meeting, i: int, j: int) -> Hop:
    size = len(at.members)
    return Hop(at.step, at.members[i], at.members[j], at.links + i * size + j, at.links + j * size + i)


def transmissions(at: Meeting) -> int:
    """Count a multicast and its re-sends, which go together to the receivers that have the same wait."""
    total = 1
    for i in range(len(at.members)):
        if at.attempts[i] > 1:
            wait = at.waits[i]
            most = 0
            for j in range(i, len(at.members)):
                if at.waits[j] == wait:
                    most = max(most, at.attempts[j])
                    at.attempts[j] = 0
            total += most - 1
    return total


def ordered(wire: Wire, at: Meeting, counts: Integers) -> None:
    size = len(at.members)
    for i in range(size):
        at.ends[i] = at.begins[i]
        at.ideals[i] = at.begins[i] - at.lags[i]
    for i in range(size):
        at.attempts[i] = 0
        for j in range(size):
            if i != j:
                hop = hop_of(at, i, j)
                arrival, attempts = reliably(wire, SHARE, hop, at.begins[i], counts)
                at.ends[j] = max(at.ends[j], arrival)
                at.ideals[j] = max(at.ideals[j], arrival - at.lags[i])
                at.waits[j] = wait_of(wire, hop)
                at.attempts[j] = attempts
        counts[MULTICASTS] += transmissions(at)


def surely_ordered(wire: Wire, at: Meeting, counts: Integers) -> None:
    """With no re-sends the counts are known, and the acknowledgements need no draws."""
    size = len(at.members)
    counts[SHARE] += size * (size - 1)
    counts[SHARE + 1] += size * (size - 1)
    counts[MULTICASTS] += size * size
    if wire.fixed:
        for i in range(size):
            at.ends[i] = at.begins[i]
            at.ideals[i] = at.begins[i] - at.lags[i]
        wait_for_the_others(at.ends, size, wire.latency.low)
        wait_for_the_others(at.ideals, size, wire.latency.low)
        return
    for j in range(size):
        key = wire.keys[SHARE, 0] + at.step * STEP + at.members[j] * RECEIVER
        end = at.begins[j]
        ideal = at.begins[j] - at.lags[j]
        for i in range(size):
            if i != j:
                arrival = at.begins[i] + delay(wire.latency, key + at.members[i] * SENDER, at.links + i * size + j)
                end = max(end, arrival)
                ideal = max(ideal, arrival - at.lags[i])
        at.ends[j] = end
        at.ideals[j] = ideal


def wait_for_the_others(times: Integers, size: int, latency: int) -> None:
    """With one latency for all, only the two latest to begin matter."""
    latest = second = -NEVER
    for i in range(size):
        second = max(second, min(latest, times[i]))
        latest = max(latest, times[i])
    for i in range(size):
        times[i] = max(times[i], (second if times[i] == latest else latest) + latency)


def relayed(wire: Wire, at: Meeting, alike: bool, counts: Integers, uncounted: Integers) -> None:
    """A member sends its share until it is answered, which is after the first copy arrives. So that is found first."""
    size = len(at.members)
    ready = at.begins[0]
    for j in range(1, size):
        hop = hop_of(at, j, 0)
        time = at.begins[j]
        attempt = 0
        at.ends[j] = NEVER
        while time < at.ends[j]:
            at.ends[j] = min(at.ends[j], once(wire, SHARE, hop, attempt, time, uncounted))
            time += after(wire, SHARE_WAITS * wait_of(wire, hop), attempt)
            attempt += 1
        ready = max(ready, at.ends[j])
    at.ends[0] = ready
    at.attempts[0] = 0
    results = 0
    for j in range(1, size):
        hop = hop_of(at, j, 0)
        end, attempts = with_the_relay(wire, hop, at.begins[j], at.ends[j], ready, counts)
        at.ends[j] = end
        at.waits[j] = wait_of(wire, hop)
        at.attempts[j] = attempts
        results += attempts
    counts[MULTICASTS] += transmissions(at) if alike else results


def with_the_relay(wire: Wire, hop: Hop, time: int, first: int, ready: int, counts: Integers) -> tuple[int, int]:
    """Return when a member has the result that is computed at `ready`, and how often that was sent to it."""
    wait = wait_of(wire, hop)
    home = reverse(hop)
    promised = ready > first + wait
    answered = NEVER
    end = NEVER
    attempt = 0
    results = 0
    if promised:
        answered = once(wire, PROMISE, home, 0, first + wait, counts)
        counts[MULTICASTS] += 1
    while True:
        if not results and time >= min(ready, answered):  # no later copy can change whether it was promised
            if promised:
                result, results = reliably(wire, RESULT, home, ready, counts)
            else:
                result = once(wire, RESULT, home, 0, ready, counts)
                results = 1
            answered = min(answered, result)
            end = min(end, result)
        if attempt and time >= answered:
            return end, results
        arrival = once(wire, SHARE, hop, attempt, time, counts)
        counts[MULTICASTS] += 1
        if arrival == first:
            first = -1  # any other copy is answered at once
        elif arrival < NEVER:
            answer = once(wire, PROMISE if arrival < ready else LATE_RESULT, home, attempt + 1, arrival, counts)
            counts[MULTICASTS] += 1
            answered = min(answered, answer)
            if arrival < ready:
                promised = True
            else:
                end = min(end, answer)
        time += after(wire, SHARE_WAITS * wait, attempt)
        attempt += 1
