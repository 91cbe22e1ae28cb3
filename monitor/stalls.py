"""Says who waits for whom when a run makes no progress."""

from collections.abc import Collection, Iterable

from cliquegossip.basics.errors import some
from cliquegossip.basics.names import Names
from cliquegossip.nodes.messages import SCHEDULER
from cliquegossip.runtime.changes import Changes
from cliquegossip.runtime.contract import Wait


def explain_stall(
    waits: Collection[Wait], down: Collection[int], names: Names, advice: str, owing: Iterable[int] = ()
) -> str:
    """`owing` have yet to report a step that counted their shares."""
    lost = [names[node] for node in sorted(owing) if node in down]
    if lost and not any(node in down for _, _, node in waits):
        cause = f"node {some(lost)} crashed in a step that the others finished"
        return f"No later step can count: {cause}. {advice}".strip()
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


def awaited(waits: Collection[Wait], changes: Changes, names: Names) -> str:
    """Name the nodes that hold the others up, and why."""
    wanted = {node for _, _, node in waits}
    for kind, why in (("crash", " (crashed)"), ("partition", " (cut off)")):
        if nodes := wanted & changes.struck(kind):
            return f"waiting for node {some([names[node] for node in sorted(nodes)], 3)}{why}"
    if not waits:
        return "waiting for the next step"
    step, waiter, node = min(waits, key=lambda wait: (wait[1] == SCHEDULER, wait))
    return f"waiting for node {names[node]}{'' if waiter == SCHEDULER else f' at step {step:,}'}"
