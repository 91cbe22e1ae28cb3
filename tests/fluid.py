"""Transfers as a fluid, in exact fractions and by progressive filling. It imports nothing of the product."""

from fractions import Fraction


def fair_rates(pairs, up, down, number):
    """Raise all rates together, and freeze those of each pipe as it fills."""
    room = {}
    rising = {}
    for u, v in pairs:
        for pipe, capacities, node in ((("up", u), up, u), (("down", v), down, v)):
            if capacities:
                room[pipe] = number(capacities[node])
                rising.setdefault(pipe, set()).add((u, v))
    rates = {}
    while len(rates) < len(pairs):
        rate, full = min((room[pipe] / len(own), pipe) for pipe, own in rising.items() if own)
        for u, v in list(rising[full]):
            rates[u, v] = rate
            for pipe in room.keys() & {("up", u), ("down", v)}:
                room[pipe] -= rate
                rising[pipe].remove((u, v))
    return rates


def departures(sends, up, down, crashes=(), number=Fraction):
    """`sends` are (time, sender, receiver, bytes), and `crashes` (time, node). Return when each last byte leaves."""
    events = sorted(
        [(number(time), 1, k) for k, (time, *_) in enumerate(sends)] + [(number(t), 0, n) for t, n in crashes]
    )
    queues = {}
    left = {}
    done = {}
    dead = set()
    now = number(0)
    while events or queues:
        rates = fair_rates(list(queues), up, down, number)
        ends = {pair: now + left[queue[0]] / rates[pair] for pair, queue in queues.items()}
        later = min([*ends.values(), *(event[0] for event in events[:1])])
        for pair, queue in list(queues.items()):
            left[queue[0]] -= rates[pair] * (later - now)
            if ends[pair] == later:
                done[queue.pop(0)] = float(later)
            if not queue:
                del queues[pair]
        now = later
        while events and events[0][0] == now:
            _, is_send, subject = events.pop(0)
            if not is_send:
                dead.add(subject)
                queues = {pair: queue for pair, queue in queues.items() if pair[0] != subject}
            elif sends[subject][1] not in dead:
                queues.setdefault(sends[subject][1:3], []).append(subject)
                left[subject] = number(8 * sends[subject][3])
    return done
