"""Whom a host tells what happens."""

from typing import Any

from cliquegossip.runtime.agenda import Stop
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.faults.changes import Changes
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.tally import Counts
from cliquegossip.runtime.trace import Tracer


class Listener:
    """Hears the actors' reports and keeps the counts. It is the run's `Monitor`, or in a worker it passes them on."""

    convenes = False  # whether the hub is told of links that come and go, and not the nodes

    def __init__(self, tracer: Tracer) -> None:
        self.tracer = tracer
        self.over = False
        self.changes = Changes()  # the host's, once there is one

    def report(self, actor: int, news: Any, time: int) -> None:
        raise NotImplementedError

    def counts(self, message: Message | None) -> Counts:
        """Return the counts to charge it to."""
        raise NotImplementedError

    def changed(self, fault: Fault, begins: bool) -> None:
        """The world has changed, and the actors have yet to learn of it."""

    def silent(self, time: int) -> None:
        """No message or timer is left, and no change to come will bring one."""

    def outlasts(self, subject: object) -> bool:
        """Say whether that message, or the timer of that key, is still handled now that the run is over."""
        raise Stop
