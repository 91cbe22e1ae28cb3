"""Where a run's faults come from: a list, churn, the nodes' moves, and their readings."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import count

from cliquegossip.basics.chance import SENDER, STEP, purpose
from cliquegossip.inputs.network.motion import Motion
from cliquegossip.runtime.faults.changes import Changes
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_links import LinkChange
from cliquegossip.runtime.faults.of_nodes import Crash
from cliquegossip.runtime.faults.readings import Readings
from cliquegossip.runtime.faults.sessions import length, parse_sessions
from cliquegossip.runtime.links.latency import Latency


@dataclass(frozen=True)
class Churn:
    """Every node is up and down in turn, for times that are drawn from these."""

    up: Latency
    down: Latency
    key: int  # of its draws

    @classmethod
    def parse(cls, text: str, seed: int) -> "Churn":
        return cls(*parse_sessions(text), purpose(seed, "churn"))

    def crashes(self, node: int) -> Iterator[Fault]:
        key = self.key + node * SENDER
        end = 0
        for turn in count(0, 2):
            start = end + length(self.up, key + turn * STEP)
            end = start + length(self.down, key + (turn + 1) * STEP)
            yield Crash((node,), start, end, passing=True)


@dataclass(frozen=True)
class Faults:
    """All that is known beforehand to befall a run. It is false if nothing does but moves."""

    listed: tuple[Fault, ...] = ()
    churn: Churn | None = None
    motion: Motion | None = None
    # Under a motion: how the cliques of the moment are found, and their most members.
    covering: tuple[str | None, int | None] = (None, None)
    readings: Readings | None = None

    def __bool__(self) -> bool:
        return bool(self.listed or self.churn)

    def without_moves(self) -> "Faults":
        return Faults(self.listed, self.churn)

    def changes(self, nodes: Collection[int] = ()) -> Changes:
        """Return a new stream. With no `nodes` it has only the listed faults."""
        sources = []
        if self.churn:
            sources += [self.churn.crashes(node) for node in nodes]
        if self.motion and nodes:
            sources.append(_link_changes(self.motion))
        if self.readings and nodes:
            sources.append(self.readings.changes())
        changes = Changes(self.listed, sources)
        changes.horizon = max(changes.horizon, self.readings.end if self.readings else 0)
        return changes


def _link_changes(motion: Motion) -> Iterator[Fault]:
    for time, gone, come in motion.changes():
        yield LinkChange((), time, gone=tuple(gone.tolist()), come=tuple(come.tolist()), passing=True)
