"""Draws the faults of one run: some beforehand, and some just after something has happened. Shrinks them too.

Each run draws which kinds of fault are on at all, and how hard (Groce and others, "Swarm testing", 2012). Every fault
begins after the moment at which it is drawn, so the list of them replays as flags.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from random import Random
from typing import Any

from cliquegossip.basics import codec
from cliquegossip.basics.chance import purpose
from cliquegossip.basics.memo import Memo
from cliquegossip.basics.names import HUB
from cliquegossip.basics.shrinking import fewest
from cliquegossip.runtime.agenda import TIMEOUT, TIMER
from cliquegossip.runtime.changes import ANY, OF_MESSAGES, Fault
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.host import Host

KINDS = {
    "crash": "crash",
    "partition": "partition",
    "loss": "drop",
    "duplicate": "repeat",
    "delay": "delay",
    "pause": "pause",
    "skew": "skew",
}
_WEIGHTS = {"crash": 4, "partition": 4, "drop": 2, "repeat": 1, "delay": 2, "pause": 1, "skew": 2}
_MOST = 80


@dataclass
class Calm:
    """What a run with no faults shows of the protocol's own time scales."""

    latency: float = 0
    span: int = 0
    timers: dict[int, int] = field(default_factory=dict)  # a delay for each power of two
    happenings: Counter[object] = field(default_factory=Counter)


class Observed(Host):
    """Notes each kind of message sent, each save, and each kind of row logged."""

    def __init__(self, calm: Calm, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.calm = calm

    def happened(self, what: object, others: Sequence[int]) -> None:
        self.calm.happenings[what] += 1

    def send(self, receivers: Sequence[int], message: Message) -> None:
        super().send(receivers, message)
        self.happened(message.name, receivers)

    def save(self) -> None:
        super().save()
        self.happened(None, ())

    def report(self, news: Any) -> None:
        super().report(news)
        if type(news) is tuple and len(news) == 3 and isinstance(news[2], tuple):
            for row in map(codec.decode, news[2]):
                self.happened(tuple(row) if isinstance(row, dict) else ("reply",), ())


class Surveyed(Observed):
    def set_timer(self, key: Hashable, delay: int, rank: int = TIMER) -> None:
        super().set_timer(key, delay, rank)
        if delay and (self.acting != HUB or rank == TIMEOUT):
            self.calm.timers[delay.bit_length()] = delay


class Nemesis(Observed):
    def __init__(
        self, calm: Calm, kinds: list[str], heal: int, seed: int, variant: int, struck: list[Fault], *arguments: Any
    ) -> None:
        """The variants of one seed strike in the same manner, but at other times and nodes."""
        super().__init__(calm, *arguments)
        self.heal = heal
        self.seed = seed
        self.struck = struck
        self.chance = chance = Random(purpose(seed, "nemesis"))
        self.kinds = [kind for kind in kinds if chance.random() < 0.6] or [chance.choice(kinds)]
        self.scales = [delay for delay in sorted(calm.timers.values()) if delay < calm.span] or [calm.span // 8]
        self.hop = calm.latency or self.scales[0] / 10
        self.grid: int = 10 ** max(0, int(math.log10(max(1, self.hop))) - 1)  # so that the times are easy to read
        self.plans: dict[object, tuple[float, int]] = Memo(self._plan)
        self.share = chance.choice((0.15, 0.3, 0.5))  # of the kinds of happening that are struck after
        for kind in (kind for kind in self.kinds if kind in OF_MESSAGES and chance.random() < 0.5):
            amount = self._time(self._length(chance, short=True)) * (kind != "drop")
            weather = Fault(kind, (ANY, ANY), 1, heal, amount=amount)
            self._add(replace(weather, chance=chance.choice((0.02, 0.1, 0.3) if kind == "drop" else (0.1, 0.3, 0.9))))
        count = chance.choice((0, 1, 3, 10, 25))
        chance.seed(f"{seed} {variant}")
        for _ in range(count):
            self._strike(chance, chance.randrange(len(self.nodes)), (), chance.uniform(0, heal))

    def _plan(self, what: object) -> tuple[float, int]:
        """Return the chance of a strike after such a happening, and the seed of the strike's kind, or 0 for any."""
        chance = Random(f"{self.seed} {what}")
        often = self.calm.happenings[what] + 1
        if chance.random() > self.share * (2 if often <= 2 * len(self.nodes) else 1):
            return 0, 0
        likely = min(chance.choice((0.5, 0.9)), chance.choice((3, 10, 30)) / often)
        return likely, chance.choice((0, chance.getrandbits(32)))

    def happened(self, what: object, others: Sequence[int]) -> None:
        likely, habit = self.plans[what]
        if likely and self.chance.random() < likely:
            way = Random(habit) if habit else self.chance
            nodes = [node for node in others if node >= 0]
            victim = self.chance.choice(nodes) if nodes and (self.acting < 0 or way.random() < 0.25) else self.acting
            soon = way.choice((0, 0, self.hop, 3 * self.hop, way.choice(self.scales))) * self.chance.random()
            if victim >= 0:
                self._strike(way, victim, nodes, self.now + soon)

    def _length(self, way: Random, short: bool = False) -> float:
        scale = way.choice((self.hop, *(self.scales[:1] if short else self.scales[-3:]), self.scales[-1]))
        return max(scale, self.hop) * self.chance.uniform(0.3, way.choice((1.5, 3, 6)))

    def _time(self, time: float) -> int:
        return int(time // self.grid + 1) * self.grid

    def _strike(self, way: Random, node: int, others: Sequence[int], when: float, end: int = 0) -> None:
        """`way` draws what kind of fault it is, and the run's own chance the details."""
        chance = self.chance
        (kind,) = way.choices(self.kinds, [_WEIGHTS[kind] for kind in self.kinds])
        kind = "partition" if end else kind
        start = self._time(when)
        rest = [other for other in self.nodes if other != node]
        fault = Fault(kind, (node,), start, end or start + self._time(self._length(way)))
        if kind == "crash" and way.random() < 0.25:
            fault = replace(fault, kind="trip", amount=chance.choice((1, 1, 2, 3)))
        elif kind == "partition":
            company = chance.sample(rest, way.choice((0, chance.randint(0, len(rest) // 2))))
            fault = replace(fault, nodes=tuple(sorted([node, *company])), way=way.choice(("", "", "", "in", "out")))
        elif kind == "skew":
            fault = replace(fault, amount=way.choice((0.05, 0.2, 0.7, 1.5, 4.0)), end=start + 4 * (fault.end - start))
        elif kind in OF_MESSAGES:
            peer = chance.choice(others or rest or [node])
            ends = way.choice(((node, ANY), (ANY, node), (node, peer), (peer, node)))
            fault = replace(fault, nodes=ends, amount=self._time(self._length(way)) * (kind != "drop"))
        self._add(fault)
        if kind == "skew" and "partition" in self.kinds and way.random() < 0.7:  # a wrong clock harms most when cut off
            self._strike(way, node, others, when, fault.end)

    def _add(self, fault: Fault) -> None:
        # A message that is held back must have come by then too.
        end = min(fault.end, self.heal - int(fault.amount) * (fault.kind in OF_MESSAGES))
        if fault.start < end and len(self.struck) < _MOST:
            self.struck.append(replace(fault, end=end))
            self.strike(self.struck[-1])


def shrunk(faults: list[Fault], fails: Callable[[list[Fault]], bool], nodes: int) -> list[Fault]:
    faults = fewest(faults, fails)
    for _ in range(2):
        before = list(faults)
        for place in range(len(faults)):
            ahead = faults[:place]
            behind = faults[place + 1 :]
            while found := next((f for f in _plainer(faults[place], nodes) if fails([*ahead, f, *behind])), None):
                faults[place] = found
        if faults == before:
            break
        faults = fewest(faults, fails)
    return faults


def _plainer(fault: Fault, nodes: int) -> Iterator[Fault]:
    if fault.kind == "trip":
        yield replace(fault, kind="crash", amount=0)
    if fault.way:
        yield replace(fault, way="")
    if fault.kind == "partition" and len(fault.nodes) > 1:
        yield from (replace(fault, nodes=rest) for rest in combinations(fault.nodes, len(fault.nodes) - 1))
    if fault.kind in OF_MESSAGES:
        for node in range(min(nodes, 8)):
            yield from [replace(fault, nodes=(node, fault.nodes[1]))] * (fault.nodes[0] == ANY)
            yield from [replace(fault, nodes=(fault.nodes[0], node))] * (fault.nodes[1] == ANY)
    half = (fault.end - fault.start) // 2
    half = half - half % 10 ** (len(str(half)) - 1)
    if half > fault.start // 200 and half > 1000:
        yield replace(fault, end=fault.end - half)
        yield from [replace(fault, start=fault.start + half)] * (fault.kind in OF_MESSAGES)
    if fault.chance < 1:
        yield replace(fault, chance=1)
