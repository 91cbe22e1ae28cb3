"""Why no step of clique gossip can finish, in words."""

from collections.abc import Collection, Iterable

from cliquegossip.basics.errors import some
from cliquegossip.basics.names import Names
from cliquegossip.nodes.messages import SCHEDULER
from cliquegossip.runtime import contract

_MOST_WAITS = 3  # that are told


def explain_stall(
    waits: Collection[contract.Wait], down: Collection[int], names: Names, advice: str, owing: Iterable[int] = ()
) -> str:
    """Say who waits for whom. `owing` have yet to report a step that counted their shares."""
    lost = [names[node] for node in sorted(owing) if node in down]
    if lost and not any(awaited in down for _, _, awaited in waits):
        cause = f"node {some(lost)} crashed in a step that the others finished"
        return f"No later step can count: {cause}. {advice}".strip()

    def importance(wait: contract.Wait) -> tuple[bool, bool, contract.Wait]:
        """Those who wait for a crashed node are the cause, so they come first. The scheduler waits for everyone."""
        _, waiter, awaited = wait
        return awaited not in down, waiter == SCHEDULER, wait

    waiters: dict[tuple[int, int], list[int]] = {}
    for step, waiter, awaited in sorted(waits, key=importance):
        if waiter not in down and (len(waiters) < _MOST_WAITS or (step, awaited) in waiters):
            waiters.setdefault((step, awaited), []).append(waiter)

    parts = []
    for (step, awaited), who in waiters.items():
        whom = f"node {names[awaited]} (crashed)" if awaited in down else f"node {names[awaited]}"
        nodes = [names[waiter] for waiter in who if waiter != SCHEDULER]
        if not nodes:
            parts.append(f"the scheduler waits for {whom}")
        elif len(nodes) == 1:
            parts.append(f"at step {step}, node {some(nodes)} waits for {whom}")
        else:
            parts.append(f"at step {step}, nodes {some(nodes)} wait for {whom}")
    told = f": {'; '.join(dict.fromkeys(parts))}" if parts else ""
    return f"No step can finish{told}. {advice}".strip()
