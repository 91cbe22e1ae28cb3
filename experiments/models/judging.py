"""The observer and the monitor that judge a scenario, with what the faults and the matrix model can tell them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.experiments.options.scenario import Scenario, flag
from cliquegossip.inputs.plugins.loading import all_of, load_function
from cliquegossip.monitor.clique_record import CliqueRecord
from cliquegossip.monitor.gauge import Begin
from cliquegossip.monitor.hooks import Check, Hooks
from cliquegossip.monitor.judge import Breakdown, Turns
from cliquegossip.protocols.analysis.limit import LimitOfStates
from cliquegossip.protocols.guard import is_driven
from cliquegossip.protocols.momentum import Momentum, shown
from cliquegossip.runtime.links.loss import LossPerLink
from cliquegossip.scheduler.schedules import Repeating, Schedule
from cliquegossip.scheduler.system import GossipSystem


def record_for(scenario: Scenario, system: GossipSystem, sample: Integers, in_place: bool = False) -> CliqueRecord:
    """`in_place`: nothing needs the system's starting states again, so the run may change them."""
    protocol = system.rules.protocol
    schedule = system.schedule
    exact = system.rules.exchange.exact
    order = schedule.order if isinstance(schedule, Repeating) else None
    limit = (
        LimitOfStates(protocol, system.cliques, system.start.shape, order)
        if exact and not is_driven(protocol)
        else None
    )
    patient = system.steps is not None or system.until is not None
    hooks = hooks_for(scenario, system.start, system.period, partial(shown, protocol))
    start = system.start if system.origin is None else system.origin
    begin = Begin(system.start if in_place else system.start.copy(), system.first)
    tol = scenario.tolerance
    turns = _turns(system)
    return CliqueRecord(start, protocol, tol, system.steps, sample, hooks, turns, limit, patient, begin)


def _turns(system: GossipSystem) -> Turns:
    protocol = system.rules.protocol
    fair = not isinstance(system.schedule, Schedule)
    if system.rules.exchange.exact and not system.alarm:  # a fault delays the steps, and changes none
        return Turns(system.period * (protocol.swing if isinstance(protocol, Momentum) else 1), fair)
    turns = Turns(system.period, fair, _dead_links(system) if system.alarm else [])
    turns.sensitive = True
    turns.outage = system.faults.churn.down if system.faults.churn else 0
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


def hooks_for(scenario: Scenario, start: Floats, period: int, shown: Callable[[Floats], Floats] = np.asarray) -> Hooks:
    """`period` is the steps between two questions to --stop."""
    measure = load_function(scenario.measure, "--measure")
    stop = load_function(scenario.stop, "--stop")
    if scenario.history and scenario.tolerance is None and not (stop or scenario.until):
        rows = (scenario.steps or 0) // scenario.history + 1
        limits.HISTORY_ROWS.check(rows, "--history", "Record less often.")
        limits.HISTORY.check(rows * shown(start).size, "--history", "Record less often.")
    hooks = Hooks(measure, stop, scenario.history, period, shown)
    hooks.decides = scenario.awaits_stop
    if scenario.actor is None:
        hooks.invariants = load_checks(scenario, "invariant")
        hooks.at_end = load_checks(scenario, "at_end")
    return hooks


def load_checks(scenario: Scenario, name: str) -> list[Check]:
    takes = "the actors, or with a protocol the n×b array of states"
    return [check for given in all_of(getattr(scenario, name)) if (check := load_function(given, flag(name), takes))]
