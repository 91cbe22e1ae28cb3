"""The words for what users' actors do in a counterexample. A message is shown as Python would write it."""

import dataclasses
import zlib
from collections.abc import Hashable
from typing import Any

import numpy as np

from cliquegossip.basics import codec
from cliquegossip.basics.errors import brief, some
from cliquegossip.explorer.reactions import REPORT, SAVE, SEND, Choices, Command
from cliquegossip.explorer.story import Narrator

_LONGEST = 160


class ActorNarrator(Narrator):
    def message(self, message: Any) -> str:
        return _shown(message.payload)

    def timer(self, actor: int, key: Hashable, choices: Choices) -> str:
        chosen = f" and chooses option {', then '.join(str(choice + 1) for choice in choices)}" if choices else ""
        return f"{self.who(actor)} wakes for timer {_written(key)}{chosen}"

    def effects(self, done: list[Command]) -> list[str]:
        words = []
        for verb, argument in done:
            if verb == SEND:
                receiver, letter = self.transitions.envelopes.values[argument]
                words.append(f"sends {self.message(letter)} to {self.who(receiver)}")
            elif verb == SAVE:
                words.append(f"saves {_shown(self.transitions.snapshots.values[argument][0])}")
            elif verb == REPORT and (estimate := argument[1][1]) is not None:
                numbers = [estimate] if isinstance(estimate, float) else np.frombuffer(estimate, "<f8")
                words.append(f"reports {some(f'{x:.6g}' for x in numbers)}")
        return words


def _shown(payload: bytes) -> str:
    """A replay goes by the words, so those of a long message end with a digest of the whole."""
    text = _written(codec.decode(payload))
    return text if len(text) <= _LONGEST else f"{brief(text, _LONGEST)} #{zlib.crc32(payload):08x}"


def _written(value: Any) -> str:
    """Unlike `repr`, it is the same in every process, fits one line and leaves nothing out."""
    if isinstance(value, np.ndarray | np.generic):
        return f"array({value.tolist()!r})" if isinstance(value, np.ndarray) else repr(value.item())
    if dataclasses.is_dataclass(value) or hasattr(value, "_asdict"):
        names = getattr(value, "_fields", None) or [item.name for item in dataclasses.fields(value)]
        return f"{type(value).__name__}({', '.join(f'{name}={_written(getattr(value, name))}' for name in names)})"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_written(key)}: {_written(item)}' for key, item in value.items())}}}"
    if isinstance(value, set | frozenset) and value:
        return f"{{{', '.join(sorted(map(_written, value)))}}}"
    if isinstance(value, tuple | list):
        items = ", ".join(map(_written, value))
        return f"[{items}]" if isinstance(value, list) else f"({items}{',' * (len(value) == 1)})"
    return repr(value)
