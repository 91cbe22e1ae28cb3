"""The text of a fault's flag, such as `4,5@50ms+20ms:in`: who, when, and any details."""

import csv
import re

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import HUB, SCHEDULER, Names, actor_name
from cliquegossip.basics.units import NEVER, duration
from cliquegossip.inputs.files.text import clean_name

ANY = -2  # in the place of a sender or a receiver


class Spec:
    """One flag's text, taken apart. A kind of fault takes the `details` that it knows, and then asks for the nodes."""

    def __init__(self, flag: str, text: str, form: str, separator: str = ":", timed: bool = True) -> None:
        """`form` shows how to write it. A text that is not `timed` holds from time 0."""
        self.flag = f"--{flag}"
        self._text = text
        self._form = form
        self.who, _, rest = (text if timed else f"{text}@0").rpartition("@")
        if not self.who:
            raise self.wrong()
        when, *self.details = rest.split(separator)
        times = re.split(r"(?<![eE])\+", when, maxsplit=1)  # the plus of 1e+3ms is no separator
        self.start = duration(times[0], self.flag)
        self.end = NEVER
        if len(times) == 2:
            self.end = self.start + max(1, duration(times[1], self.flag))

    def wrong(self) -> InputError:
        return InputError(f"{self.flag}: write {self._text!r} as {self._form}.")

    def nodes(self, names: Names, must_end: bool = False, wild: bool = False, hub: bool = False) -> list[int]:
        """Refuse the text if a detail is left over."""
        who = clean_name(self.who)
        if self.details or not who or (must_end and self.end == NEVER):
            raise self.wrong()
        return nodes_named(who, names, f"{self.flag} {self._text}", wild, hub)


def nodes_named(text: str, names: Names, where: str, wild: bool = False, hub: bool = False) -> list[int]:
    """Take one name, or several with commas between them. A star may be `wild`, and the `hub` may be named."""
    if text in names:
        listed = [text]
    else:
        listed = [clean_name(name) for name in next(csv.reader([text], skipinitialspace=True))]
    names = names.suiting(listed)
    nodes = []
    for name in listed:
        node = ANY if wild and name == "*" else names.find(name)
        if hub and name.lower() == SCHEDULER and name not in names:
            node = HUB
        if node is None:
            raise InputError(f"{where}: {names.unknown(name)}")
        nodes.append(node)
    return nodes


def nodes_text(nodes: tuple[int, ...], names: Names) -> str:
    """Return what `nodes_named` reads as these nodes."""
    return ",".join("*" if node == ANY else _quoted(actor_name(node, names)) for node in nodes)


def _quoted(name: str) -> str:
    if re.fullmatch(r"\w+", name):
        return name
    return '"' + name.replace('"', '""') + '"'


def time_text(time: int) -> str:
    """Write it in milliseconds, to the nanosecond."""
    whole, part = divmod(time, 10**6)
    return f"{whole}.{part:06}".rstrip("0").rstrip(".") + "ms"
