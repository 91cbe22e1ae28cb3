"""The host of one of a hunt's runs. It draws a few tactics, and they add faults as the run goes.

Each run draws which kinds of fault are on at all, and how hard (Groce and others, "Swarm testing", 2012). Every fault
begins after the moment at which it is drawn, so the list of them replays as flags.
"""

from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any

from cliquegossip.basics.chance import purpose
from cliquegossip.basics.names import HUB
from cliquegossip.basics.units import NEVER, SECOND
from cliquegossip.experiments.hunting.survey import ObservingHost
from cliquegossip.experiments.hunting.tactics.coups import Coups
from cliquegossip.experiments.hunting.tactics.recipes import draw_recipe
from cliquegossip.experiments.hunting.threat import Threat
from cliquegossip.runtime.agenda import TIMEOUT
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_links import Delay, Drop, MessageFault
from cliquegossip.runtime.faults.of_nodes import Crash
from cliquegossip.runtime.host import Conditions

_MOST = 80  # faults in a run
_REQUESTS_A_WAIT = 4  # at least, where clients drive the protocol


class Nemesis(ObservingHost):
    """It adds each fault to `struck`. The variants of one seed strike in one manner, at other times and nodes."""

    def __init__(
        self, threat: Threat, seed: int, variant: int, struck: list[Fault], conditions: Conditions, *arguments: Any
    ) -> None:
        super().__init__(conditions, *arguments)
        self.threat = threat
        self.struck = struck
        self.manner = Random(purpose(seed, "nemesis"))
        self.chance = Random(f"{seed} {variant}")
        self.heal = threat.heal
        self.ends_early = False
        self.done: set[object] = set()  # the kinds of thing that have happened under its faults
        self._first = NEVER  # when those begin
        self._is_queued = bool(conditions.links.bandwidth or conditions.links.channel)
        self._rates = conditions.links.rates
        self._lasts = 0  # how long the send that is being looked at may take to leave
        self._links_used: dict[tuple[int, int], int] = {}  # when, for the last time
        recipe = draw_recipe(self.manner, threat)
        if threat.may_end_early and self.manner.random() < 0.98:
            self._draw_an_end(recipe.waits * max(threat.wait, _REQUESTS_A_WAIT * threat.calm.between_requests))
        self.tactics = [tactic(self) for tactic in recipe.tactics]
        if threat.calm.has_scheduler and Crash in threat.kinds and self.manner.random() < 0.4:
            self.tactics.append(Coups(self))

    def _draw_an_end(self, shortest: float) -> None:
        """A run twice as long is less than half as likely, so the long ones do not take all of the hunt's time."""
        threat = self.threat
        length = shortest
        while self.manner.random() < 0.3:
            length *= 2
        self.heal = min(self.heal, threat.after(threat.calm.a_beginning(self.manner) + length))
        end = threat.after(self.heal + shortest / 3)
        self.ends_early = end < threat.calm.span
        if self.ends_early:
            self.agenda.add(end, TIMEOUT, self._give_up, (HUB,))

    def _give_up(self, _: object) -> None:
        monitor: Any = self.listener
        monitor.end("interrupted", "")

    def add(self, fault: Fault) -> None:
        # A message that is held back must have come by the time of healing too.
        latest = self.threat.heal - fault.later if isinstance(fault, MessageFault) else self.threat.heal
        if fault.end > latest:
            fault = replace(fault, end=latest)
        if fault.start >= min(fault.end, self.heal) or len(self.struck) >= _MOST:
            return
        self.struck.append(fault)
        self._first = min(self._first, fault.start)
        self.changes.add(fault)
        if self.started:  # else the start sees to it
            self._apply_changes()

    def hold_back(self, receiver: int, later: int | None) -> None:
        """A flag would also strike what has gone that way at this instant, so then nothing is done."""
        kinds = self.threat.kinds
        link = self.acting, receiver
        if HUB in link or self._links_used.get(link) == self.now:
            return
        start = self.now
        end = start + 1
        if self._rates:  # its fate is settled as it leaves, and it may overtake what is queued for others
            end += self.queued() + self._lasts + int(self.threat.hop)
            start += 1
        elif self._is_queued:
            start += self.queued() + 1
            end = start + int(self.threat.hop)
        if later is None and Drop in kinds:
            self.add(Drop(link, start, end))
        elif Delay in kinds:
            self.add(
                Delay(
                    link,
                    start,
                    end,
                    later=self.threat.after(2 * self.threat.scales[-1] if later is None else max(0, later)),
                )
            )

    def send(self, receivers: Sequence[int], message: Message) -> None:
        if message.counted and self.is_up():
            if self._rates:
                self._lasts = int(8 * SECOND * message.size * len(receivers) / self._rates.slowest)
            for tactic in self.tactics:
                tactic.sending(message.name, receivers)
            for receiver in receivers:
                self._links_used[self.acting, receiver] = self.now
        super().send(receivers, message)

    def happened(self, what: object, others: Sequence[int]) -> None:
        if self._first <= self.now <= self.threat.heal:
            self.done.add(what)
        for tactic in self.tactics:
            tactic.after(what, others)

    def coming(self, time: int, node: int, kind: str | None) -> None:
        for tactic in self.tactics:
            tactic.before(time, node, kind)
