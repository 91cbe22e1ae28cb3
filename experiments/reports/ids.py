"""Which node an id is. An actor's data holds ids from 0, while pages and flags use names, which often count from 1."""

import re
from collections.abc import Iterable

from cliquegossip.basics.errors import brief
from cliquegossip.basics.names import HUB, Names, actor_name

_MOST_COMPARED = 5_000  # names
_MOST_LISTED = 12
_WHOLE_NUMBER = re.compile(r"(?<![\w.-])\d{1,9}(?![\w.])")


def with_id(node: int, names: Names, most: int = 40) -> str:
    """Return a node's name, cut to `most` letters, and its id where that is another."""
    name = brief(actor_name(node, names), most)
    return name if node == HUB or name == str(node) else f"{name} (id {node})"


def id_key(data: Iterable[str], names: Names) -> str:
    """Return a sentence that says which nodes the whole numbers in these texts would be, or none if that is plain."""
    numbers = {int(digits) for text in data for digits in _WHOLE_NUMBER.findall(text)}
    ids = sorted(number for number in numbers if number < len(names))
    if all(names[node] == str(node) for node in ids):
        return ""
    if all(names[node] == str(node + 1) for node in (*ids, *range(min(len(names), _MOST_COMPARED)))):
        return "Where data names a node, it has its id: id 0 is node 1, id 1 is node 2, and so on."
    listed = ", ".join(f"id {node} is {brief(names[node], 20)}" for node in ids[:_MOST_LISTED])
    return f"Where data names a node, it has its id: {listed}{', …' if ids[_MOST_LISTED:] else '.'}"
