"""Whom a host tells what happens."""

from typing import Any

from cliquegossip.runtime.agenda import Stop
from cliquegossip.runtime.changes import Changes, Fault
from cliquegossip.runtime.contract import Message
from cliquegossip.runtime.tally import Counts
from cliquegossip.runtime.trace import Recorder


class Listener:
    convenes = False  # whether the hub is told of links that come and go, and not the nodes

    def __init__(self, recorder: Recorder) -> None:
        self.recorder, self.over = recorder, False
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
