"""New values for nodes. They are no faults, but they come to a run as faults do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cliquegossip.basics.arrays import Floats, Integers
from cliquegossip.basics.codec import Data
from cliquegossip.basics.errors import some
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import LARGEST_VALUE, NEVER, number
from cliquegossip.runtime.faults.fault import Fault, Target
from cliquegossip.runtime.faults.of_nodes import NodeFault
from cliquegossip.runtime.faults.spec import Spec, nodes_text, time_text


@dataclass(frozen=True)
class NewValue(NodeFault):
    """From its start on, this is the node's value."""

    value: tuple[float, ...] = ()

    flag = "reading"
    wakes_at_start = True

    @classmethod
    def parse(cls, text: str, names: Names) -> Sequence[Fault]:
        spec = Spec(cls.flag, text, "NODE@T:VALUE, such as 4@2s:21.5")
        if not spec.details or spec.end < NEVER:
            raise spec.wrong()
        parts = spec.details.pop().split(",")
        value = tuple(number(part, "--reading VALUE", -LARGEST_VALUE, LARGEST_VALUE) for part in parts)
        return [cls((node,), spec.start, spec.start, value) for node in spec.nodes(names)]

    def text(self, names: Names) -> str:
        return f"{nodes_text(self.nodes, names)}@{time_text(self.start)}:{','.join(map(repr, self.value))}"

    def words(self, names: Names) -> str:
        return f"node {self._who(names)}'s value becomes {some(f'{x:g}' for x in self.value)}"

    def befall(self, host: Target, begins: bool) -> None:
        if begins:
            host.set_value(self.node, self.value)


class Readings(Data):
    """Many new values, in the order of their times."""

    def __init__(self, times: Integers, nodes: Integers, values: Floats) -> None:
        self.times = times
        self.nodes = nodes
        self.values = values

    @property
    def end(self) -> int:
        return int(self.times[-1])

    def changes(self) -> Iterator[Fault]:
        for time, node, value in zip(self.times, self.nodes, self.values):
            yield NewValue((int(node),), int(time), value=tuple(value.tolist()), passing=True)
