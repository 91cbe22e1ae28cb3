"""What a tactic is told of a run, and what it may do to it."""

from collections.abc import Sequence
from random import Random
from typing import Any, Protocol

from cliquegossip.experiments.hunting.threat import Threat
from cliquegossip.runtime.faults.fault import Fault


class Run(Protocol):
    """The run, as a tactic sees it. `manner` draws how it strikes, and `chance` the details."""

    threat: Threat
    manner: Random
    chance: Random
    heal: int  # no fault begins after this
    ends_early: bool
    now: int
    acting: int
    nodes: Any
    timers: Any

    def add(self, fault: Fault) -> None: ...

    def hold_back(self, receiver: int, later: int | None) -> None:
        """What the acting node is about to send there comes so much later, or with None is lost."""


class Tactic:
    """It may add faults as it is made, and whenever it is told of something."""

    needs: tuple[type[Fault], ...] = ()  # it can do nothing with none of these. If empty, any kind serves

    def __init__(self, run: Run) -> None:
        self.run = run
        self.threat = run.threat
        self.manner = run.manner
        self.chance = run.chance

    def after(self, what: object, others: Sequence[int]) -> None:
        """The acting node has sent, saved or logged a thing of that kind."""

    def sending(self, what: object, receivers: Sequence[int]) -> None:
        """The acting node is about to send a message of that kind."""

    def before(self, time: int, node: int, kind: str | None) -> None:
        """That node will then handle a message of that kind, or with None a timer."""

    def others(self, node: int) -> list[int]:
        return [other for other in self.run.nodes if other != node]
