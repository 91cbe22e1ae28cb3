"""What a verdict becomes when the nodes do work of their own, which may move the states at any time."""

from cliquegossip.monitor.judge import Judge, Verdict

_WAITING_FOR_STOP = 1_000_000  # steps


def driven_verdict(verdict: Verdict, judge: Judge, done: bool, awaits_stop: bool) -> Verdict | None:
    """Moving is then no fault, and being near the answer shows nothing before the work has begun."""
    gauge, turns, (status, _) = judge.gauge, judge.turns, verdict
    if status == "converged":
        return verdict if gauge.steps >= turns.period and (turns.all_acted or turns.began) else None
    if turns.broken:
        return verdict
    if done or (awaits_stop and gauge.steps < _WAITING_FOR_STOP):
        return None
    if status == "undecided":
        return verdict
    return "undecided", (
        f"The nodes' own work has kept the states from settling for {gauge.steps:,} steps, and may do so for ever. "
        "Say how long to run with --steps, --until or --stop."
    )
