"""The record that judges a run, with the user's hooks and what the faults and the matrix model can tell it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.experiments.options.settings import CheckSettings, StopSettings
from cliquegossip.inputs.plugins.loading import all_of, load_function
from cliquegossip.monitor.checks import Check
from cliquegossip.monitor.clique_record import CliqueRecord
from cliquegossip.monitor.hooks import Hooks
from cliquegossip.monitor.judge import Breakdown, Turns
from cliquegossip.monitor.record import Begin
from cliquegossip.protocols.analysis.limit import LimitOfStates
from cliquegossip.protocols.guard import is_driven
from cliquegossip.protocols.momentum import Momentum, shown
from cliquegossip.runtime.links.loss import LossPerLink
from cliquegossip.scheduler.schedules import Repeating, Schedule
from cliquegossip.scheduler.system import GossipSystem


def record_for(
    stopping: StopSettings, checks: CheckSettings, system: GossipSystem, sample: Integers, in_place: bool = False
) -> CliqueRecord:
    """`in_place`: nothing needs the system's starting states again, so the run may change them."""
    protocol = system.rules.protocol
    limit = None
    if system.rules.exchange.exact and not is_driven(protocol):
        order = system.schedule.order if isinstance(system.schedule, Repeating) else None
        limit = LimitOfStates(protocol, system.cliques, system.start.shape, order)
    hooks = hooks_for(stopping, checks, system.start, system.period, partial(shown, protocol))
    hooks.invariants = load_checks(checks.invariant, "--invariant")
    hooks.at_end = load_checks(checks.at_end, "--at-end")
    return CliqueRecord(
        start=system.start if system.origin is None else system.origin,
        protocol=protocol,
        tol=stopping.tolerance,
        limit=system.steps,
        sample=sample,
        hooks=hooks,
        turns=_turns(system),
        foresight=limit,
        patient=system.steps is not None or system.until is not None,
        begin=Begin(system.start if in_place else system.start.copy(), system.first),
    )


def _turns(system: GossipSystem) -> Turns:
    protocol = system.rules.protocol
    fair = not isinstance(system.schedule, Schedule)
    if system.rules.exchange.exact and not system.alarm:  # a fault delays the steps, and changes none
        return Turns(system.period * (protocol.swing if isinstance(protocol, Momentum) else 1), fair)
    turns = Turns(system.period, fair, _dead_links(system) if system.alarm else [])
    turns.sensitive = True
    turns.outage = int(system.faults.churn.down.mean) if system.faults.churn else 0
    return turns


def _dead_links(system: GossipSystem) -> list[Breakdown]:
    """A step across one holds one of its two ends for ever."""
    loss = system.links.loss
    names = system.names
    if not isinstance(loss, LossPerLink) or loss.chance < 1:
        return []
    pairs = system.cliques.pairs()
    return [
        Breakdown(0, [end], f"the link from node {names[u]} to node {names[v]} loses every message")
        for u, v in pairs[loss.between(pairs) == loss.below].tolist()
        for end in (u, v)
    ]


def hooks_for(
    stopping: StopSettings,
    checks: CheckSettings,
    start: Floats,
    period: int,
    shown: Callable[[Floats], Floats] = np.asarray,
) -> Hooks:
    """`period` is the steps between two questions to --stop."""
    measure = load_function(checks.measure, "--measure")
    stop = load_function(stopping.stop, "--stop")
    is_length_known = stopping.tolerance is None and not stop and stopping.until is None
    if checks.history and is_length_known:
        rows = (stopping.steps or 0) // checks.history + 1
        limits.HISTORY_ROWS.check(rows, "--history", "Record less often.")
        limits.HISTORY.check(rows * shown(start).size, "--history", "Record less often.")
    hooks = Hooks(measure, stop, checks.history, period, shown)
    hooks.decides = stopping.awaits_stop
    return hooks


def load_checks(given: object, option: str) -> list[Check]:
    takes = "the actors, or with a protocol the n×b array of states"
    loaded = (load_function(one, option, takes) for one in all_of(given))
    return [check for check in loaded if check]
