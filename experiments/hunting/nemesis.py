"""Draws the faults of one run: some beforehand, and some just after something has happened.

Each run draws which kinds of fault are on at all, and how hard (Groce and others, "Swarm testing", 2012). Every fault
begins after the moment at which it is drawn, so the list of them replays as flags.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any, NamedTuple

from cliquegossip.basics.chance import purpose
from cliquegossip.basics.memo import Memo
from cliquegossip.basics.names import HUB
from cliquegossip.experiments.hunting.survey import Calm, ObservingHost
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_links import Delay, Drop, MessageFault, Partition, Repeat
from cliquegossip.runtime.faults.of_nodes import Chop, Crash, CrashInHandler, Pause, Skew
from cliquegossip.runtime.faults.spec import ANY

# By their names in --faults.
KINDS: dict[str, type[Fault]] = {
    "crash": Crash,
    "partition": Partition,
    "loss": Drop,
    "duplicate": Repeat,
    "delay": Delay,
    "pause": Pause,
    "skew": Skew,
    "chop": Chop,
}
_WEIGHTS: dict[type[Fault], int] = {Crash: 4, Partition: 4, Drop: 2, Delay: 2, Skew: 2}  # any other has 1
_MOST = 80  # faults in a run


class Threat(NamedTuple):
    """What all the runs of a hunt may meet."""

    calm: Calm
    kinds: list[type[Fault]]
    heal: int  # the time from which nothing is wrong


class Nemesis(ObservingHost):
    """A host that strikes its own nodes, and adds each fault to `struck`.

    The variants of one seed strike in the same manner, but at other times and nodes.
    """

    def __init__(self, threat: Threat, seed: int, variant: int, struck: list[Fault], *arguments: Any) -> None:
        super().__init__(*arguments)
        calm = threat.calm
        self.calm = calm
        self.heal = threat.heal
        self.seed = seed
        self.struck = struck
        self.scales = [delay for delay in sorted(calm.timers.values()) if delay < calm.span] or [calm.span // 8]
        self.hop = calm.latency or self.scales[0] / 10
        self.grid: int = 10 ** max(0, int(math.log10(max(1, self.hop))) - 1)  # so that the times are easy to read
        self.plans: dict[object, tuple[float, int]] = Memo(self._plan)

        # The manner.
        chance = self.chance = Random(purpose(seed, "nemesis"))
        self.kinds = [kind for kind in threat.kinds if chance.random() < 0.6] or [chance.choice(threat.kinds)]
        self.eagerness = chance.choice((0.15, 0.3, 0.5))  # the part of the kinds of happening that are struck after
        for kind in self.kinds:
            if issubclass(kind, MessageFault) and chance.random() < 0.5:
                self._add(self._weather(kind))
        if Chop in self.kinds and chance.random() < 0.5:
            for node in chance.sample(list(self.nodes), min(len(self.nodes), _MOST // 8)):
                self._add(Chop((node,), 1, self.heal))
        count = chance.choice((0, 1, 3, 10, 25))

        # The faults that come at random times.
        chance.seed(f"{seed} {variant}")
        for _ in range(count):
            self._strike(chance, chance.randrange(len(self.nodes)), (), chance.uniform(0, self.heal))

    def _weather(self, kind: type[MessageFault]) -> Fault:
        """Return a fault that befalls some of all messages, for the whole run."""
        later = self._on_grid(self._length(self.chance, short=True))
        if kind.holds_back:
            return kind((ANY, ANY), 1, self.heal, self.chance.choice((0.1, 0.3, 0.9)), later)
        return kind((ANY, ANY), 1, self.heal, self.chance.choice((0.02, 0.1, 0.3)))

    def _plan(self, what: object) -> tuple[float, int]:
        """Return the chance of a strike after such a happening, and the seed of the strike's manner, or 0 for any."""
        chance = Random(f"{self.seed} {what}")
        often = self.calm.happenings[what] + 1
        is_rare = often <= 2 * len(self.nodes)
        if chance.random() > self.eagerness * (2 if is_rare else 1):
            return 0, 0
        likely = min(chance.choice((0.5, 0.9)), chance.choice((3, 10, 30)) / often)
        return likely, chance.choice((0, chance.getrandbits(32)))

    def happened(self, what: object, others: Sequence[int]) -> None:
        likely, seed = self.plans[what]
        if not likely or self.chance.random() >= likely:
            return
        manner = Random(seed) if seed else self.chance
        receivers = [node for node in others if node != HUB]
        victim = self.acting
        if receivers and (self.acting == HUB or manner.random() < 0.25):
            victim = self.chance.choice(receivers)
        within = manner.choice((0, 0, self.hop, 3 * self.hop, manner.choice(self.scales)))
        when = self.now + within * self.chance.random()
        if victim != HUB:
            self._strike(manner, victim, receivers, when)

    def _strike(self, manner: Random, node: int, receivers: Sequence[int], when: float) -> None:
        """`manner` draws what kind of fault it is, and the run's own chance the details."""
        kind = self._kind(manner)
        start = self._on_grid(when)
        end = start + self._on_grid(self._length(manner))
        if kind is Crash and manner.random() < 0.25:
            self._add(CrashInHandler((node,), start, end, self.chance.choice((1, 1, 2, 3))))
        elif kind is Partition:
            self._add(self._partition(manner, node, start, end))
        elif kind is Skew:
            end = start + 4 * (end - start)
            self._add(Skew((node,), start, end, manner.choice((0.05, 0.2, 0.7, 1.5, 4.0))))
            if Partition in self.kinds and manner.random() < 0.7:  # a wrong clock harms most when cut off
                self._kind(manner)  # unused, but a seed's later draws follow this one
                self._add(self._partition(manner, node, start, end))
        elif issubclass(kind, MessageFault):
            peer = self.chance.choice(receivers or self._others(node) or [node])
            ends = manner.choice(((node, ANY), (ANY, node), (node, peer), (peer, node)))
            later = self._on_grid(self._length(manner))
            self._add(kind(ends, start, end, later=later if kind.holds_back else 0))
        else:
            self._add(kind((node,), start, end))

    def _kind(self, manner: Random) -> type[Fault]:
        return manner.choices(self.kinds, [_WEIGHTS.get(kind, 1) for kind in self.kinds])[0]

    def _partition(self, manner: Random, node: int, start: int, end: int) -> Partition:
        others = self._others(node)
        size = manner.choice((0, self.chance.randint(0, len(others) // 2)))
        company = self.chance.sample(others, size)
        return Partition(tuple(sorted([node, *company])), start, end, manner.choice(("", "", "", "in", "out")))

    def _others(self, node: int) -> list[int]:
        return [other for other in self.nodes if other != node]

    def _length(self, manner: Random, short: bool = False) -> float:
        """Return a time of about a hop, or of one of the protocol's timers."""
        timers = self.scales[:1] if short else self.scales[-3:]
        scale = manner.choice((self.hop, *timers, self.scales[-1]))
        return max(scale, self.hop) * self.chance.uniform(0.3, manner.choice((1.5, 3, 6)))

    def _on_grid(self, time: float) -> int:
        return int(time // self.grid + 1) * self.grid

    def _add(self, fault: Fault) -> None:
        # A message that is held back must have come by the time of healing too.
        latest = self.heal - fault.later if isinstance(fault, MessageFault) else self.heal
        fault = replace(fault, end=min(fault.end, latest))
        if fault.start < fault.end and len(self.struck) < _MOST:
            self.struck.append(fault)
            self.strike(fault)
