"""The checks of a broadcast and of a counter, which ask only that the last reads be right."""

import math
from typing import cast

from cliquegossip.basics.errors import counted, some
from cliquegossip.monitor.clients.operations import Operation, Verdict


def _last_reads(operations: list[Operation], since: float | None) -> list[Operation]:
    """In a file, they are each node's last answered read, if that began after every update."""
    if since is None:
        since = max((one.start for one in operations if one.op != "read"), default=-math.inf)
    answered = [one for one in operations if one.op == "read" and one.end is not None]
    last = {one.node: one for one in sorted(answered, key=lambda one: one.start)}
    return [one for one in last.values() if one.start >= since]


def _passed(reads: list[Operation], claim: str) -> Verdict:
    if not reads:
        return None, "No last read was answered, so nothing shows whether the updates arrived.", []
    return True, f"{claim} {counted(len(reads), 'last read')}.", []


def judge_broadcast(operations: list[Operation], since: float | None = None) -> Verdict:
    sent = [one for one in operations if one.op == "broadcast"]
    first = {one.args[0]: one.start for one in sorted(sent, key=lambda one: -one.start)}
    for read in (one for one in operations if one.op == "read" and one.end is not None):
        if not isinstance(read.result, tuple | frozenset):
            return False, "a read must give a list or a set of all that the node has", [read]
        if made_up := [x for x in read.result if first.get(x, math.inf) > cast(float, read.end)]:
            return False, f"a read shows {some(made_up)}, which no client had sent, or which was refused", [read]
    reads = _last_reads(operations, since)
    for read in reads:
        shown = set(read.result)
        if lost := [one for one in sent if one.end is not None and one.end <= read.start and one.args[0] not in shown]:
            return (False, f"node {read.node}'s last read lacks {some(one.args[0] for one in lost)}", [lost[0], read])
    return _passed(reads, "Every answered broadcast is in each of")


def spreads(operations: list[Operation]) -> list[float]:
    """For each answered broadcast, return the time until the last read, anywhere, that lacked it."""
    sent = [one for one in operations if one.op == "broadcast" and one.end is not None]
    open_ = {one.args[0]: one.start for one in sent}
    found = dict.fromkeys((one.args[0] for one in sent), 0.0)
    for read in reversed(operations):
        if read.op == "read" and isinstance(read.result, tuple | frozenset):
            found |= {x: max(0.0, read.start - open_.pop(x)) for x in open_.keys() - set(read.result)}
    return list(found.values())


def judge_counter(operations: list[Operation], since: float | None = None) -> Verdict:
    adds = [one for one in operations if one.op == "add"]
    reads = _last_reads(operations, since)
    slack = 1e-12 * sum(abs(one.args[0]) for one in adds if isinstance(one.args[0], float)) or 0  # for rounding
    for read in reads:
        sure = sum(one.args[0] for one in adds if one.end is not None and one.end <= read.start)
        unsure = [one.args[0] for one in adds if one.end is None or one.end > read.start]
        low = sure + sum(k for k in unsure if k < 0)
        high = sure + sum(k for k in unsure if k > 0)
        if not (isinstance(read.result, int | float) and low - slack <= read.result <= high + slack):
            return (False, f"a last read must lie between {low} (the answered adds) and {high} (all of them)", [read])
    return _passed(reads, "The total is right in each of")
