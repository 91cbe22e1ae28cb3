"""Says who waits for whom when a run makes no progress."""

from collections.abc import Collection, Iterable

from cliquegossip.actors.contract import SCHEDULER, Wait
from cliquegossip.inputs.errors import some
from cliquegossip.inputs.names import Names


def explain_stall(waits: Iterable[Wait], down: Collection[int], names: Names, advice: str) -> str:
    waiters: dict[tuple[int, int], list[str]] = {}
    # Those who wait for a crashed node are the cause, so they come first; the scheduler waits for everyone.
    for step, waiter, awaited in sorted(waits, key=lambda w: (w[2] not in down, w[1] == SCHEDULER, w)):
        if waiter not in down and (len(waiters) < 3 or (step, awaited) in waiters):
            waiters.setdefault((step, awaited), []).append("" if waiter == SCHEDULER else names[waiter])
    parts = []
    for (step, awaited), who in waiters.items():
        nodes = list(filter(None, who))
        subject = f"nodes {some(nodes)} wait" if len(nodes) > 1 else f"node {some(nodes)} waits"
        whom = f"node {names[awaited]}{' (crashed)' if awaited in down else ''}"
        parts.append(f"at step {step}, {subject} for {whom}" if nodes else f"the scheduler waits for {whom}")
    return f"No step can finish{': ' if parts else ''}{'; '.join(dict.fromkeys(parts))}. {advice}".strip()
