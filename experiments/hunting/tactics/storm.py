"""The tactic that knows nothing of protocols."""

from collections.abc import Sequence
from random import Random

from cliquegossip.basics.memo import Memo
from cliquegossip.basics.names import HUB
from cliquegossip.experiments.hunting.tactics.tactic import Run, Tactic
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_links import Delay, Drop, MessageFault, Partition
from cliquegossip.runtime.faults.of_nodes import Crash, CrashInHandler, Skew
from cliquegossip.runtime.faults.spec import ANY

_WEIGHTS: dict[type[Fault], int] = {Crash: 4, Partition: 4, Drop: 2, Delay: 2, Skew: 2}  # any other has 1


class Storm(Tactic):
    """Faults of any kind and length: some where the calm run was busy, and some just after something has happened."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        manner = self.manner
        threat = self.threat
        self._kinds = [kind for kind in threat.kinds if manner.random() < 0.6] or [manner.choice(threat.kinds)]
        self._eagerness = manner.choice((0.15, 0.3, 0.5))  # the part of the kinds of happening that are struck after
        self._seed = manner.getrandbits(32)
        self._plans: dict[object, tuple[float, int]] = Memo(self._plan)
        for kind in self._kinds:
            if issubclass(kind, MessageFault) and manner.random() < 0.5:
                run.add(self._weather(kind))
        for _ in range(manner.choice((0, 1, 3, 10))):
            self._strike(self.chance, self.chance.choice(run.nodes), (), self._a_busy_time())

    def _a_busy_time(self) -> float:
        chance = self.chance
        time = self.threat.calm.a_happening(chance) - chance.random() * chance.choice(
            (self.threat.hop, *self.threat.scales)
        )
        return time if 0 <= time < self.run.heal else chance.uniform(0, min(self.run.heal, self.threat.calm.busy))

    def _weather(self, kind: type[MessageFault]) -> Fault:
        """Return a fault that befalls some of all messages, for the whole run."""
        manner = self.manner
        if not kind.holds_back:
            return kind((ANY, ANY), 0, self.run.heal, manner.choice((0.02, 0.1, 0.3)))
        later = self.threat.after(self._length(manner, short=True))
        return kind((ANY, ANY), 0, self.run.heal, manner.choice((0.1, 0.3, 0.9)), later)

    def _plan(self, what: object) -> tuple[float, int]:
        """Return the chance of a strike after such a happening, and the seed of the strike's manner, or 0 for any."""
        chance = Random(f"{self._seed} {what}")
        calm = self.threat.calm
        often = calm.happenings[what] + 1
        is_rare = often <= 2 * len(self.run.nodes)
        if chance.random() > self._eagerness * (2 if is_rare else 1):
            return 0, 0
        strikes = chance.choice((1, 3) if calm.busy < self.run.heal / 4 else (3, 10, 30))
        return min(chance.choice((0.5, 0.9)), strikes / often), chance.choice((0, chance.getrandbits(32)))

    def after(self, what: object, others: Sequence[int]) -> None:
        likely, seed = self._plans[what]
        if not likely or self.chance.random() >= likely:
            return
        hop = self.threat.hop
        manner = Random(seed) if seed else self.chance
        receivers = [node for node in others if node != HUB]
        victim = self.run.acting
        if receivers and (victim == HUB or manner.random() < 0.25):
            victim = self.chance.choice(receivers)
        within = manner.choice((0, 0, hop, 3 * hop, manner.choice(self.threat.scales)))
        if victim != HUB:
            self._strike(manner, victim, receivers, self.run.now + within * self.chance.random())

    def _strike(self, manner: Random, node: int, receivers: Sequence[int], when: float) -> None:
        add = self.run.add
        kind = manner.choices(self._kinds, [_WEIGHTS.get(kind, 1) for kind in self._kinds])[0]
        start = self.threat.after(when)
        end = start + self.threat.after(self._length(manner))
        if kind is Crash and manner.random() < 0.25:
            add(CrashInHandler((node,), start, end, self.chance.choice((1, 1, 2, 3))))
        elif kind is Partition:
            add(self._partition(manner, node, start, end))
        elif kind is Skew:
            end = start + 4 * (end - start)
            add(Skew((node,), start, end, manner.choice((0.05, 0.2, 0.7, 1.5, 4.0))))
            if Partition in self._kinds and manner.random() < 0.7:  # a wrong clock harms most when cut off
                add(self._partition(manner, node, start, end))
        elif issubclass(kind, MessageFault):
            peer = self.chance.choice(receivers or self.others(node) or [node])
            ends = manner.choice(((node, ANY), (ANY, node), (node, peer), (peer, node)))
            later = self.threat.after(self._length(manner))
            add(kind(ends, start, end, later=later if kind.holds_back else 0))
        else:
            add(kind((node,), start, end))

    def _partition(self, manner: Random, node: int, start: int, end: int) -> Partition:
        others = self.others(node)
        size = manner.choice((0, self.chance.randint(0, len(others) // 2)))
        company = self.chance.sample(others, size)
        return Partition(tuple(sorted([node, *company])), start, end, manner.choice(("", "", "", "in", "out")))

    def _length(self, manner: Random, short: bool = False) -> float:
        """Return a time of about a hop, or of one of the protocol's waits."""
        hop = self.threat.hop
        scales = self.threat.scales
        scale = manner.choice((hop, *(scales[:1] if short else scales[-3:]), scales[-1]))
        return max(scale, hop) * self.chance.uniform(0.3, manner.choice((1.5, 3, 6)))
