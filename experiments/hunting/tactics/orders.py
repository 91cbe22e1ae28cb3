"""Tactics that put messages and timers into unusual orders."""

from collections.abc import Sequence

from cliquegossip.experiments.hunting.tactics.tactic import Run, Tactic
from cliquegossip.runtime.faults.of_links import Delay, Drop, MessageFault, Repeat
from cliquegossip.runtime.faults.of_nodes import Chop, Pause
from cliquegossip.runtime.faults.spec import ANY

_MOST_CHOPPED = 10  # nodes


class Latencies(Tactic):
    """Messages take times of their own, up to and past the protocol's waits, and so come in other orders."""

    needs = (Delay, Drop, Repeat, Chop)

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        manner = self.manner
        threat = self.threat
        scale = max(threat.hop, manner.choice([*threat.scales[-3:], *threat.scales]))
        if Delay in threat.kinds:
            self._everywhere(Delay, 0.99, scale * manner.choice((0.1, 0.3, 0.6)))
            self._everywhere(Delay, manner.choice((0.1, 0.2, 0.4)), scale * manner.choice((1, 2, 4)))
        if Drop in threat.kinds and manner.random() < 0.4:
            self._everywhere(Drop, manner.choice((0.05, 0.15, 0.3)), 0)
        if Repeat in threat.kinds and manner.random() < 0.4:
            self._everywhere(Repeat, manner.choice((0.1, 0.3)), scale * manner.choice((0.3, 1, 4)))
        if Chop in threat.kinds and manner.random() < 0.5:
            for node in self.chance.sample(run.nodes, min(len(run.nodes), _MOST_CHOPPED)):
                run.add(Chop((node,), 0, run.heal))

    def _everywhere(self, kind: type[MessageFault], chance: float, later: float) -> None:
        later = min(later, self.threat.heal / 4)
        self.run.add(kind((ANY, ANY), 0, self.run.heal, chance, self.threat.after(later) if later else 0))


class BareMajorities(Tactic):
    """What goes to many reaches only a bare majority, and half of the answers are overtaken.

    So two quorums share a single node, rounds overlap, and each step rests on the least that the protocol allows.
    """

    needs = (Drop, Delay)

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._narrowed = self.manner.choice((0.8, 1, 1, 1))  # the part of the multicasts
        self._awaits_timers = self.manner.choice((0, 0.4))
        self._from = 0 if self.manner.random() < 0.5 or run.ends_early else self.threat.calm.a_happening(self.chance)
        self._multicast: object = None
        self._left_out: list[int] = []

    def sending(self, what: object, receivers: Sequence[int]) -> None:
        run = self.run
        chance = self.chance
        if run.now < self._from:
            return
        if what not in self.threat.calm.multicasts:
            for receiver in receivers:
                if receiver != run.acting and chance.random() < 0.5:
                    run.hold_back(receiver, self._lateness(receiver))
            return
        if self._multicast != (run.acting, run.now, what):  # a loop of sends is one multicast too
            self._multicast = run.acting, run.now, what
            self._left_out = self._a_minority(receivers) if chance.random() < self._narrowed else []
        for receiver in receivers:
            if receiver in self._left_out:
                run.hold_back(receiver, None if chance.random() < 0.9 else 2 * self._lateness(receiver))

    def _a_minority(self, receivers: Sequence[int]) -> list[int]:
        others = [one for one in (receivers if len(receivers) > 2 else self.run.nodes) if one != self.run.acting]
        return self.chance.sample(others, min(len(others), max(1, len(others) // 2)))

    def _lateness(self, receiver: int) -> int:
        """An old message does most harm just after a timer has begun something new."""
        run = self.run
        chance = self.chance
        timers = run.timers[chance.choice((receiver, chance.choice(run.nodes)))]
        if timers and chance.random() < self._awaits_timers:
            due = chance.choice(list(timers.values()))[2]
            return int(due - run.now + self.threat.hop * chance.uniform(-1, 6))
        return int(self.threat.wait * chance.uniform(0, 0.5))


class HalfDone(Tactic):
    """Some of what goes to many reaches at most one other for a long while, and all else is on time.

    So an operation stays half done while others come and go.
    """

    needs = (Delay,)

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        multicasts = [what for what in self.threat.calm.happenings if what in self.threat.calm.multicasts]
        self._kind = self.manner.choice(multicasts or [None])
        self._multicast: object = None
        self._is_held = False
        self._reached = 0

    def sending(self, what: object, receivers: Sequence[int]) -> None:
        run = self.run
        chance = self.chance
        if what != self._kind:
            return
        if self._multicast != (run.acting, run.now):
            self._multicast = run.acting, run.now
            self._is_held = chance.random() < 0.4
            self._reached = chance.choice((run.acting, chance.choice(run.nodes)))
        for receiver in receivers if self._is_held else ():
            if receiver not in (run.acting, self._reached):
                run.hold_back(receiver, int(self.threat.wait * chance.uniform(2, 8)))


class Echoes(Tactic):
    """Most messages come twice, the second time soon after or a round later."""

    needs = (Repeat,)

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        threat = self.threat
        later = self.manner.choice((threat.hop, threat.hop, min(threat.wait, threat.heal / 4)))
        if Repeat in threat.kinds:
            run.add(Repeat((ANY, ANY), 0, run.heal, 0.9, threat.after(later)))


class Together(Tactic):
    """The timers of two nodes fall together, since the one whose timer comes first pauses until the other's."""

    needs = (Pause,)

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._left = self.manner.choice((1, 2, 4)) if Pause in self.threat.kinds else 0

    def before(self, time: int, node: int, kind: str | None) -> None:
        if not (kind is None and self._left and self.chance.random() < 0.5):
            return
        other = self.chance.choice(self.run.nodes)
        timers = list(self.run.timers[other].values()) if other != node else []
        if timers:
            (first, sleeper), (second, _) = sorted([(time, node), (self.chance.choice(timers)[2], other)])
            if first > self.run.now:
                self._left -= 1
                self.run.add(Pause((sleeper,), first, self.threat.after(second)))
