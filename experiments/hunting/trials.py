"""One of a hunt's runs. Nobody looks at it, and it leaves nothing behind for the next."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cliquegossip.basics.names import HUB
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.options.paths import plugins_in
from cliquegossip.experiments.options.scenario import Scenario
from cliquegossip.experiments.run import prepare, run_scenario
from cliquegossip.inputs.plugins import importing, loading, repeating
from cliquegossip.inputs.plugins.shared_state import SharedState
from cliquegossip.monitor.base import RunMonitor
from cliquegossip.runtime.agenda import TIMEOUT, Agenda
from cliquegossip.runtime.host import Conditions, Host
from cliquegossip.runtime.monitor import Monitor

MakeHost = Callable[..., Host]


def state_of(scenario: Scenario) -> SharedState:
    """Return what its checks and actors keep in globals, as that is now."""
    return SharedState([loading.loaded(plugin) for plugin in plugins_in(vars(scenario))])


def trial(scenario: Scenario, make_host: MakeHost, shared: SharedState) -> RunMonitor:
    with np.errstate(all="ignore"), repeating.seeded(scenario.run_seed), repeating.no_breakpoints(), shared.kept():
        return prepare(replace(scenario, out=None, trace=False), Feedback()).trial(make_host)


def ending_at(time: int, make_host: MakeHost = Host) -> MakeHost:
    """Return a maker of hosts whose runs are given up at that time."""

    def make(conditions: Conditions, make_actor: Any, nodes: range, agenda: Agenda, monitor: Monitor) -> Host:
        host = make_host(conditions, make_actor, nodes, agenda, monitor)
        agenda.add(time, TIMEOUT, lambda _: monitor.end("interrupted", ""), (HUB,))
        return host

    return make


def violation_of(scenario: Scenario) -> dict[str, Any] | None:
    """Run it as a user would, by itself and from its flags."""
    importing.forget()  # a file is run anew, which also puts back its iterators and generators
    with repeating.no_breakpoints(), state_of(scenario).kept():
        violation: dict[str, Any] | None = run_scenario(scenario, Feedback()).summary["violation"]
    return violation
