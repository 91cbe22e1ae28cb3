"""The tactic against protocols that have a leader."""

from collections.abc import Sequence

from cliquegossip.basics.names import HUB
from cliquegossip.experiments.hunting.tactics.tactic import Run, Tactic
from cliquegossip.runtime.faults.of_links import Partition
from cliquegossip.runtime.faults.of_nodes import Crash, Pause, Skew


class Chase(Tactic):
    """Whoever plays a role, such as a leader's, is soon put out of action for about as long as another needs."""

    needs = (Partition, Crash, Pause)

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        manner = self.manner
        allowed = self.threat.kinds
        self._role = manner.choice(self.threat.calm.roles())
        self._out_until: dict[int, int] = {}
        kinds = [kind for kind in (Partition, Partition, Partition, Crash, Pause) if kind in allowed]
        self._kinds = manner.choice((kinds[:1], kinds))
        self._slows = Skew in allowed and manner.random() < 0.3  # a slow clock keeps it from noticing

    def after(self, what: object, others: Sequence[int]) -> None:
        run = self.run
        node = run.acting
        if what != self._role or node == HUB or run.now < self._out_until.get(node, 0) or not self._kinds:
            return
        chance = self.chance
        threat = self.threat
        within = chance.choice((0, 3 * threat.hop, threat.scales[0], 3 * threat.scales[0]))
        start = threat.after(run.now + within * chance.random())
        end = self._out_until[node] = threat.after(start + threat.wait * chance.uniform(0.8, 4 if self._slows else 2.5))
        kind = chance.choice(self._kinds)
        run.add(kind((node,), start, end))
        if self._slows and kind is Partition:
            run.add(Skew((node,), start, end, chance.choice((0.05, 0.2))))
