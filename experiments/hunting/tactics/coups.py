"""The tactic that crashes the scheduler of clique gossip."""

from collections.abc import Sequence

from cliquegossip.basics.names import HUB
from cliquegossip.experiments.hunting.tactics.tactic import Run, Tactic
from cliquegossip.runtime.faults.of_nodes import Crash, CrashInHandler


class Coups(Tactic):
    """Just after the scheduler has acted, it crashes: at once, or in the middle of what it does next."""

    needs = (Crash,)

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._likely = self.manner.choice((0.01, 0.05, 0.2))
        self._back = 0

    def after(self, what: object, others: Sequence[int]) -> None:
        run = self.run
        if run.acting != HUB or run.now < self._back or self.chance.random() >= self._likely:
            return
        start = self.threat.after(run.now)
        self._back = self.threat.after(start + self.threat.hop * self.chance.choice((0, 2, 10, 40)))
        if self.chance.random() < 0.5:
            run.add(Crash((HUB,), start, self._back))
        else:
            run.add(CrashInHandler((HUB,), start, self._back, self.chance.choice((1, 2, 3, 7))))
