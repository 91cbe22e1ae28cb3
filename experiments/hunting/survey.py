"""One run with no fault of ours, which shows the protocol's own time scales."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from random import Random
from typing import Any

from cliquegossip.basics import codec
from cliquegossip.basics.names import HUB, SCHEDULER, Names
from cliquegossip.basics.units import SECOND
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.hunting.trials import state_of, trial
from cliquegossip.experiments.options.scenario import DEFAULT_TOL, Scenario
from cliquegossip.experiments.run import prepare
from cliquegossip.monitor.actor_record import ActorRecord
from cliquegossip.monitor.record import Record
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.agenda import TIMEOUT, TIMER
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.faults.spec import time_text
from cliquegossip.runtime.host import Host
from cliquegossip.runtime.loops.sockets.packets import Segment
from cliquegossip.scheduler.system import GossipSystem

SAVE = None
REPLY = ()  # a logged row is known by its fields, and a message by its kind
_CALM_STEPS = 2_000  # for each node, where nothing says how long a run is
_CALM_CLIQUE_STEPS = 50
_ALL_STEPS = 10**9  # --steps is what takes a run past convergence
_MOST_TIMES = 50  # that are kept of each kind of happening
_MOST_NODES = 20  # that count towards those


@dataclass
class Calm:
    """What a run with no faults shows."""

    latency: float = 0
    span: int = 0  # how long a run is
    timers: dict[int, int] = field(default_factory=dict)  # a delay for each power of two
    happenings: Counter[object] = field(default_factory=Counter)
    handled: Counter[str | None] = field(default_factory=Counter)  # messages by their kinds, and timers as None
    steps: int = 0
    converges: bool = False
    has_streams: bool = False
    has_scheduler: bool = False  # that a flag can name
    busy: int = 0  # the time of the last happening
    between_requests: int = 0  # of the clients, on average
    times: dict[object, list[int]] = field(default_factory=dict)  # some of each kind of happening, the first first
    doers: dict[object, set[int]] = field(default_factory=dict)

    multicasts: set[object] = field(default_factory=set)  # the kinds of message that go to several nodes at once

    def a_happening(self, chance: Random) -> int:
        """Return its time. Each kind is as likely, so that what is rare is not lost among heartbeats."""
        return chance.choice(chance.choice(list(self.times.values()) or [[0]]))

    def a_beginning(self, chance: Random) -> int:
        """Return the time at which some kind of thing first happened."""
        return chance.choice(list(self.times.values()) or [[0]])[0]

    def roles(self) -> list[object]:
        """Return the kinds of thing that the fewest nodes do."""
        fewest = min(map(len, self.doers.values()), default=0)
        return [what for what, doers in self.doers.items() if len(doers) <= 2 * fewest] or [None]


class ObservingHost(Host):
    """Calls `happened` after each message sent, each save, and each row logged, with what kind of thing that was."""

    def happened(self, what: object, others: Sequence[int]) -> None:
        raise NotImplementedError

    def coming(self, time: int, node: int, kind: str | None) -> None:
        """That node is to handle a message of that kind then, or with None a timer."""
        raise NotImplementedError

    def post(self, time: int, receiver: int, message: Message) -> None:
        super().post(time, receiver, message)
        if receiver != HUB and (time > self.now or not message.counted):
            self.coming(time, receiver, message.name)

    def set_timer(self, key: Hashable, delay: int, rank: int = TIMER) -> None:
        super().set_timer(key, delay, rank)
        if delay and self.acting != HUB and (timer := self.timers[self.acting].get(key)):
            self.coming(timer[2], self.acting, None)

    def send(self, receivers: Sequence[int], message: Message) -> None:
        super().send(receivers, message)
        self.happened(message.name, receivers)

    def save(self) -> None:
        super().save()
        self.happened(SAVE, ())

    def report(self, news: Any) -> None:
        super().report(news)
        is_from_an_actor = type(news) is tuple and len(news) == 3 and isinstance(news[2], tuple)
        if is_from_an_actor:
            for row in map(codec.decode, news[2]):
                if isinstance(row, dict) or row[1]:  # a refusal achieves nothing
                    self.happened(tuple(row) if isinstance(row, dict) else REPLY, ())


class _SurveyingHost(ObservingHost):
    """Fills in a `Calm`."""

    def __init__(self, calm: Calm, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.calm = calm
        self._chance = Random(0)
        self._burst: object = None
        self._reached: set[int] = set()

    def coming(self, time: int, node: int, kind: str | None) -> None:
        self.calm.handled[kind] += 1

    def happened(self, what: object, others: Sequence[int]) -> None:
        calm = self.calm
        calm.happenings[what] += 1
        calm.busy = self.now
        calm.doers.setdefault(what, set()).add(self.acting)
        times = calm.times.setdefault(what, [])
        if len(times) < _MOST_TIMES:
            times.append(self.now)
        elif (place := self._chance.randrange(1, calm.happenings[what])) < _MOST_TIMES:  # so that each is as likely
            times[place] = self.now

    def send(self, receivers: Sequence[int], message: Message) -> None:
        super().send(receivers, message)
        burst = self.acting, self.now, message.name
        if burst != self._burst:
            self._burst = burst
            self._reached = set()
        self._reached.update(receivers)
        if len(self._reached - {self.acting}) > 1:
            self.calm.multicasts.add(message.name)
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
    # The user's checks are of the whole run, and not only of its part before the nodes first agree.
    is_checked = (
        isinstance(system, ActorSystem) and system.answer is not None and (scenario.invariant or scenario.at_end)
    )
    if is_checked and not (scenario.steps or scenario.tol or scenario.stop):
        scenario = replace(scenario, steps=_ALL_STEPS)
    steps = (_CALM_STEPS if scenario.actor else _CALM_CLIQUE_STEPS) * min(_MOST_NODES, len(system.names))
    capped = replace(scenario, steps=steps, tol=scenario.tol or DEFAULT_TOL) if is_endless else scenario

    calm = Calm(latency=system.links.latency.mean)
    calm.has_scheduler = isinstance(system, GossipSystem) and not system.alarm and SCHEDULER not in system.names
    record = trial(capped, partial(_SurveyingHost, calm), state_of(scenario)).record
    calm.steps = record.steps
    calm.converges = has_the_answer(record)
    calm.span = system.until or max(record.time, int(4 * calm.latency), 1000)
    if scenario.workload:
        calm.between_requests = int(SECOND / scenario.rate) if scenario.rate else calm.span // 100
    if is_endless and scenario.actor:
        came_to_rest = record.steps < steps
        longest = max(calm.timers.values(), default=0)
        # The faults must be able to outlast a time-out that this run has cancelled.
        calm.span = 2 * calm.span + 4 * longest if came_to_rest else calm.span // 4
        until = (2 if scenario.at_end else 1) * calm.span + 10 * longest  # long enough for what timers would mend
        scenario = replace(scenario, until=time_text(_rounded_up(until)))
    elif is_endless and record.status != "converged":
        scenario = replace(scenario, steps=steps)
    return calm, scenario, system.names


def has_the_answer(record: Record) -> bool:
    """Say whether the run has converged, or would have if it had not been told to go on."""
    is_there = isinstance(record, ActorRecord) and record.answer is not None and not record.outside
    return is_there or record.status == "converged"


def _rounded_up(time: int) -> int:
    unit: int = 10 ** max(0, len(str(time)) - 2)
    return -(-time // unit) * unit
