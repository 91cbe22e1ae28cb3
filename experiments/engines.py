"""Which engine runs a user's actors. Both give the same numbers, so a run can always be begun again on the other."""

from collections.abc import Callable, Iterator
from itertools import chain, repeat
from typing import Any

from cliquegossip.actors.stack import Stack
from cliquegossip.actors.system import ActorSystem
from cliquegossip.options.scenario import Scenario

SHORT_RUN = 150_000  # steps that the interpreter does in about the time of a first compile


def obstacle(scenario: Scenario, system: ActorSystem) -> str | None:
    kinds = [fault.kind for fault in system.faults.listed]
    options: tuple[str, ...] = (
        "workload",
        "invariant",
        "at_end",
        "strict",
        "trace",
        "compute",
        "pause",
        "skew",
        "drop",
        "delay",
        "repeat",
    )
    options += ("contacts", "move", "medium")
    obstacles = {f"--{name.replace('_', '-')}": getattr(scenario, name) for name in options} | {
        "--live": scenario.live is not None,
        "--transport mqtt": scenario.transport == "mqtt",
        "a crash in the middle of a handler": "trip" in kinds,
        "more than 62 partitions": kinds.count("partition") > 62,
        "several kinds or layers of actor": system.kinds.actors[1:] or isinstance(system.plugin, Stack),
    }
    return next((f"it does not cover {name}" for name, applies in obstacles.items() if applies), None)


class Tape:
    """Gives a run that is begun again the same answers, so that the user's function is asked each question once."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function, self.answers = function, list[Any]()
        self.rewind()

    def rewind(self) -> None:
        self._again: Iterator[Any] = chain(list(self.answers), repeat(self))

    def __call__(self, states: Any) -> Any:
        if (answer := next(self._again, self)) is self:
            answer = self.function(states)
            self.answers.append(dict(answer) if isinstance(answer, dict) else answer)
        return answer
