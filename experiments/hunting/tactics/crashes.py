"""Tactics that look for what a node has failed to save."""

from collections.abc import Sequence

from cliquegossip.basics.names import HUB
from cliquegossip.experiments.hunting.tactics.tactic import Run, Tactic
from cliquegossip.runtime.faults.of_nodes import Crash, CrashInHandler


class Reboots(Tactic):
    """Nodes crash just after they have acted, and are back at once.

    The protocol hardly slows down, but all that it had not saved is gone.
    """

    needs = (Crash,)

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        manner = self.manner
        calm = self.threat.calm
        # An answer is a promise of some sort, so most runs strike after those.
        answers: list[object] = [
            what for what in calm.happenings if isinstance(what, str) and what not in calm.multicasts
        ]
        self._kinds = answers if answers and manner.random() < 0.85 else list(calm.happenings)
        if self._kinds and manner.random() < 0.3:
            self._kinds = [manner.choice(self._kinds)]
        often = sum(calm.happenings[what] for what in self._kinds) * min(1, run.heal / max(1, calm.busy))
        self._likely = min(manner.choice((0.3, 0.45)), manner.choice((6, 12)) / max(1, often))
        self._all_at_once = often > 4 * len(run.nodes) and manner.random() < 0.4

    def after(self, what: object, others: Sequence[int]) -> None:
        run = self.run
        if run.acting == HUB or what not in self._kinds or others == (run.acting,) or Crash not in self.threat.kinds:
            return
        if self.chance.random() < self._likely:
            start = self.threat.after(run.now)
            company = (
                self.chance.sample(self.others(run.acting), min(len(run.nodes) - 1, 4)) if self._all_at_once else []
            )
            for node in (run.acting, *company):
                run.add(Crash((node,), start, self.threat.after(start)))


class Interruptions(Tactic):
    """Nodes crash in the middle of handling one kind of message or timer, between its sends, saves and replies."""

    needs = (Crash,)

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        handled = self.threat.calm.handled
        self._kind = self.manner.choice(list(handled) or [None])
        often = handled[self._kind] * min(1, run.heal / max(1, self.threat.calm.busy))
        self._likely = min(0.5, self.manner.choice((2, 10)) / max(1, often))

    def before(self, time: int, node: int, kind: str | None) -> None:
        if kind == self._kind and Crash in self.threat.kinds and self.chance.random() < self._likely:
            end = self.threat.after(time + self.threat.hop * self.chance.choice((0, 0, 3)))
            self.run.add(CrashInHandler((node,), time, end, self.chance.choice((1, 1, 2, 3))))
