"""One run with no fault of ours, which shows the protocol's own time scales."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from cliquegossip.basics import codec
from cliquegossip.basics.names import HUB, Names
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.hunting.trials import state_of, trial
from cliquegossip.experiments.options.scenario import DEFAULT_TOL, Scenario
from cliquegossip.experiments.run import prepare
from cliquegossip.runtime.agenda import TIMEOUT, TIMER
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.loops.sockets.packets import Segment

_CALM_STEPS = 2_000  # for each node, where nothing says how long a run is
_CALM_CLIQUE_STEPS = 50
_MOST_NODES = 20  # that count towards those


@dataclass
class Calm:
    """What a run with no faults shows."""

    latency: float = 0
    span: int = 0  # how long the protocol is busy
    timers: dict[int, int] = field(default_factory=dict)  # a delay for each power of two
    happenings: Counter[object] = field(default_factory=Counter)
    has_streams: bool = False


class ObservingHost(Host):
    """Calls `happened` after each message sent, each save, and each row logged, with what kind of thing that was."""

    def happened(self, what: object, others: Sequence[int]) -> None:
        raise NotImplementedError

    def send(self, receivers: Sequence[int], message: Message) -> None:
        super().send(receivers, message)
        self.happened(message.name, receivers)

    def save(self) -> None:
        super().save()
        self.happened(None, ())

    def report(self, news: Any) -> None:
        super().report(news)
        is_from_an_actor = type(news) is tuple and len(news) == 3 and isinstance(news[2], tuple)
        if is_from_an_actor:
            for row in map(codec.decode, news[2]):
                self.happened(tuple(row) if isinstance(row, dict) else ("reply",), ())


class _SurveyingHost(ObservingHost):
    """Fills in a `Calm`."""

    def __init__(self, calm: Calm, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.calm = calm

    def happened(self, what: object, others: Sequence[int]) -> None:
        self.calm.happenings[what] += 1

    def send(self, receivers: Sequence[int], message: Message) -> None:
        super().send(receivers, message)
        self.calm.has_streams |= isinstance(message, Segment)

    def set_timer(self, key: Hashable, delay: int, rank: int = TIMER) -> None:
        super().set_timer(key, delay, rank)
        if delay and (self.acting != HUB or rank == TIMEOUT):  # the clients' own timers say nothing of the protocol
            self.calm.timers[delay.bit_length()] = delay


def survey(scenario: Scenario, feedback: Feedback) -> tuple[Calm, Scenario, Names]:
    """Also return the scenario with an end, if nothing said how long a run is, and the nodes' names."""
    prepared = prepare(scenario, Feedback())
    system = prepared.system
    for line in prepared.inputs.reading.notes:
        feedback.note(line)
    is_endless = not (scenario.until or scenario.steps)
    steps = (_CALM_STEPS if scenario.actor else _CALM_CLIQUE_STEPS) * min(_MOST_NODES, len(system.names))
    capped = replace(scenario, steps=steps, tol=scenario.tol or DEFAULT_TOL) if is_endless else scenario

    calm = Calm(latency=system.links.latency.mean)
    record = trial(capped, partial(_SurveyingHost, calm), state_of(scenario)).record
    calm.span = system.until or max(record.time, int(4 * calm.latency), 1000)
    if is_endless and scenario.actor:
        came_to_rest = record.steps < steps
        calm.span = 2 * calm.span if came_to_rest else calm.span // 4
        # Long enough for what timers would mend.
        until = (2 if scenario.at_end else 1) * calm.span + 10 * max(calm.timers.values(), default=0)
        scenario = replace(scenario, until=f"{until}ns")
    elif is_endless and record.status != "converged":
        scenario = replace(scenario, steps=steps)
    return calm, scenario, system.names
