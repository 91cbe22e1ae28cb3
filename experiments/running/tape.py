"""Lets a run be begun again without asking the user's functions again."""

from collections.abc import Callable
from typing import Any


class Tape:
    """Stands in for a function. After `rewind` it gives its earlier answers in their order, and then asks anew."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._answers: list[Any] = []
        self._place = 0

    def rewind(self) -> None:
        self._place = 0

    def erase(self) -> None:
        self._answers.clear()
        self.rewind()

    def __call__(self, states: Any) -> Any:
        if self._place == len(self._answers):
            answer = self._function(states)
            self._answers.append(dict(answer) if isinstance(answer, dict) else answer)  # it may be changed later
        self._place += 1
        return self._answers[self._place - 1]
