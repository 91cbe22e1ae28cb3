"""What a hunt checks of a clique protocol, when the user gives no check."""

from collections import Counter

from cliquegossip.basics.arrays import Floats, largest
from cliquegossip.basics.errors import InputError, some
from cliquegossip.protocols.analysis.model import atomic_step
from cliquegossip.protocols.base import Step
from cliquegossip.protocols.momentum import shown
from cliquegossip.scheduler.system import GossipSystem


class Promises:
    """The product's own promises for a clique protocol: the matrix model's states, and the sum."""

    def __init__(self, system: GossipSystem) -> None:
        self.system = system
        self.protocol = system.rules.protocol
        self.model = system.start.copy()
        self.turns: Counter[int] = Counter()
        if system.rules.driven and system.rules.driven.setting.turns is not None:  # of a run that is resumed
            self.turns.update(dict(enumerate(system.rules.driven.setting.turns.tolist())))
        self.keeps_sum = self.protocol.keeps_sum
        self.total = shown(self.protocol, system.start).sum(axis=0)
        self.size = largest(system.start)

    def broken(self, steps: list[Step], states: Floats, gone: set[int]) -> tuple[str, str] | None:
        """`steps` are one step as each member saw it, and `states` those after it."""
        system = self.system
        at = steps[0]
        members = list(steps[0].members)
        if len({step.members for step in steps if step.node not in gone}) > 1:
            return "all or none", f"the survivors disagree on whose shares count in step {at.number}"
        self.size = max(self.size, largest(states[members]))
        if system.rules.exchange.exact:
            if driven := system.rules.driven:
                for node in members:
                    own = Step(at.number, at.clique, node, system.cliques[at.clique])
                    driven.local(self.model[node], own, self.turns[node], len(system.held[node]))
            self.turns.update(members)
            atomic_step(self.protocol, self.model, at.number, at.clique, at.members)
            # An evicted node may have finished steps that count for nobody else.
            if gone.isdisjoint(members):
                for node in members:
                    if largest(states[node] - self.model[node]) > 1e-9 * self.size:
                        name = system.names[node]
                        rows = (states[node], self.model[node])
                        got, wanted = (some(f"{x:.6g}" for x in row) for row in rows)
                        return "the matrix model", f"node {name} ends step {at.number} at {got}, not {wanted}"
            self.model[members] = states[members]
        if self.keeps_sum and not gone:
            off = largest(shown(self.protocol, states).sum(axis=0) - self.total)
            if off > 1e-11 * self.size * (len(states) + at.number):
                return "the sum", f"after step {at.number} it is off by {off:.3g}"
        return None


class ColumnsApart(Promises):
    """Under --exchange split nothing says that the user's protocol treats columns apart, so each step must show it."""

    def __init__(self, system: GossipSystem) -> None:
        super().__init__(system)
        self.keeps_sum = False

    def broken(self, steps: list[Step], states: Floats, gone: set[int]) -> None:
        if found := super().broken(steps, states, gone):
            needs = "--exchange split needs a protocol that treats each column of a state apart, and all columns alike"
            raise InputError(f"{needs}. This one does not: {found[1]}. Use --exchange ordered or relay.")
