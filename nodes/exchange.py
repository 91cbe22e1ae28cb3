"""Exchange policies. The paper's step is atomic; a policy says what happens when steps overlap."""

from typing import Any

from cliquegossip.nodes.node import CliqueNode
from cliquegossip.nodes.relay import RelayNode
from cliquegossip.nodes.split import SplitNode
from cliquegossip.protocols.base import State, Step
from cliquegossip.protocols.packed import Held, Packed


class Exchange:
    """Subclass this and change `may_share`, `commit` or both. A policy keeps no state of its own."""

    exact = False
    """Whether the policy promises the matrix model's states. If so, the explorer checks it."""

    def may_share(self, unfinished: int) -> bool:
        """Say whether a node may begin a step while that many of its earlier ones are unfinished."""
        return True

    def commit(self, state: State, shared: State, result: State, step: Step) -> State:
        """Return the new state, from the present one, the one shared for this step, and the step's result."""
        return result

    def node(self, *arguments: Any) -> CliqueNode:
        """Make the node actor. A policy that changes the messages themselves returns a subclass."""
        return CliqueNode(*arguments)

    def _committed(self, state: Held, shared: Held, result: Held, step: Step) -> Held:
        """Call `commit`, which takes tuples however the node holds its states."""
        if type(self).commit is Exchange.commit:
            return result
        new = self.commit(tuple(state), tuple(shared), tuple(result), step)
        numbers = tuple([float(x) for x, _ in zip(new, state, strict=True)])
        return Packed.of(numbers) if type(state) is Packed else numbers


class Ordered(Exchange):
    """Invariant: a node's k-th share is its state after its first k − 1 steps of σ.

    It shares for a step only when all its earlier steps are finished, and finishes a step only with
    every member's share. By induction on σ each step reads what the matrix model reads, whatever the
    network delays, loses or repeats. The earliest unfinished step waits for no other, so none deadlocks.
    """

    exact = True

    def may_share(self, unfinished: int) -> bool:
        return unfinished == 0


class Relay(Ordered):
    """The same states through one member, in far fewer messages: see relay.py."""

    def node(self, *arguments: Any) -> CliqueNode:
        return RelayNode(*arguments)


class Split(Ordered):
    """The same states in far fewer bytes, if the protocol treats columns apart: see split.py."""

    def node(self, *arguments: Any) -> CliqueNode:
        return SplitNode(*arguments)


class Delta(Exchange):
    """Invariant: at rest, the sum is what it was, if the protocol keeps it.

    All members compute a step from the same shares, so their changes cancel, whenever each is added.
    The shares can be stale, and many overlapping steps overshoot and diverge.
    """

    def commit(self, state: State, shared: State, result: State, step: Step) -> State:
        return tuple([x + (new - old) for x, old, new in zip(state, shared, result)])


class Overwrite(Exchange):
    """No invariant: a step that ends last erases what overlapping steps did, and their mass is lost."""


EXCHANGES: dict[str, type[Exchange]] = {
    "ordered": Ordered,
    "relay": Relay,
    "split": Split,
    "delta": Delta,
    "overwrite": Overwrite,
}
