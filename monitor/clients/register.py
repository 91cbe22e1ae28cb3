"""Whether the operations on one register are linearizable.


It is Wing and Gong's search, with Lowe's cache of what has been done and the value. An operation with no answer may
take effect at any later time, or never. So it is tried only where it changes the value, and never just before a write.
"""

import math
from dataclasses import replace
from itertools import accumulate, count
from typing import Any

from cliquegossip.basics.errors import counted
from cliquegossip.basics.shrinking import fewest
from cliquegossip.monitor.clients.operations import Operation, Verdict

MOST_STATES = 1_000_000
_UNSEEN = object()  # stands for every value that no operation asks for


def judge_register(operations: list[Operation], since: float | None = None) -> Verdict:
    ok, stuck = _search(operations, MOST_STATES)
    if ok:
        return True, f"The {counted(len(operations), 'operation')} are linearizable.", []
    if ok is None:
        return None, f"Whether the operations are linearizable is undecided after {MOST_STATES:,} states.", []

    # Without its answer an operation allows all that it did with it. So what still fails is a true reason.
    begun = [one for one in operations if one.start <= stuck]
    budget = count()

    def fails(answered: list[Operation]) -> bool:
        kept = set(answered)
        others = [replace(one, end=None) for one in begun if one not in kept]
        return next(budget) < min(300, 30_000 // len(begun)) and _search([*answered, *others], 5_000)[0] is False

    needed = fewest([one for one in begun if one.end is not None], fails)
    read = {_needed(one) for one in needed if one.op != "write"}
    sources = [one for one in begun if one.op != "read" and one.args[-1] in read and one not in needed]
    shown = sorted(needed + sources[: max(0, 8 - len(needed))], key=lambda one: one.start)
    return False, "no order of these operations fits their times and their results", shown


def _needed(operation: Operation) -> Any:
    """Return the value that a read gave, or that a cas expects."""
    return operation.result if operation.op == "read" else operation.args[0]


def _search(operations: list[Operation], most: int) -> tuple[bool | None, float]:
    """Look, depth first, for an order that fits. Also return a time such that those that begin by then have none.

    A state has a bit in `done` for each answered operation that is taken, and one in `used` for each unanswered one.
    Values that nobody asks for are all the same, and of unanswered operations that do the same the earliest goes first.
    """
    asked = {_needed(one) for one in operations if one.op != "write"}
    answered: list[tuple[float, float, str, Any, Any]] = []  # start, end, kind, the value needed, the value left
    unanswered: dict[tuple[Any, Any], list[float]] = {}  # the starts of those that do the same
    for one in sorted(operations, key=lambda one: one.start):
        needs = _UNSEEN if one.op == "write" else _needed(one)
        leaves = one.args[-1] if one.args and one.args[-1] in asked else _UNSEEN
        if one.end is not None:
            kind = one.op if one.op != "cas" or one.result else "other"
            answered.append((one.start, one.end, kind, needs, leaves))
        elif one.op != "read":
            unanswered.setdefault((needs, leaves), []).append(one.start)
    spare = [(*change, starts) for change, starts in unanswered.items()]
    seen: dict[tuple[int, Any, bool], list[int]] = {}  # the sets of unanswered ones with which each was reached
    offsets = list(accumulate([len(starts) for *_, starts in spare], initial=0))
    stack = [(0, None, 0, False)]
    furthest = -math.inf
    for _ in range(most):
        if not stack:
            return False, furthest
        done, value, used, idle = stack.pop()  # `idle`: the last one taken had no answer
        earlier = seen.setdefault((done, value, idle), [])
        if any(not other & ~used for other in earlier):
            continue
        earlier.append(used)
        ready = []
        deadline = math.inf
        for index in range((done ^ (done + 1)).bit_length() - 1, len(answered)):
            if answered[index][0] > deadline:
                break
            if not done >> index & 1:
                ready.append(index)
                deadline = min(deadline, answered[index][1])
        if not ready:
            return True, math.inf
        furthest = max(furthest, deadline)
        moves = []
        for index in sorted(ready, key=lambda index: -answered[index][1]):
            _, _, kind, needs, leaves = answered[index]
            if (kind == "read" and needs == value) or (kind == "other" and needs != value):
                stack.append((done | 1 << index, value, used, False))  # it changes nothing, so now is as good as later
                break
            if (kind == "write" and not idle) or (kind == "cas" and needs == value):
                moves.append((done | 1 << index, leaves, used, False))
        else:
            for (needs, leaves, starts), offset in zip(spare, offsets):
                taken = (used >> offset & ((1 << len(starts)) - 1)).bit_length()
                fits = not idle if needs is _UNSEEN else needs == value
                if fits and leaves != value and taken < len(starts) and starts[taken] <= deadline:
                    stack.append((done, leaves, used | 1 << (offset + taken), True))
            stack += moves
    return None, furthest
