"""Says which task of which node awaits what."""

from collections.abc import Sequence
from typing import Any

from cliquegossip.basics.errors import counted, some
from cliquegossip.basics.names import Names
from cliquegossip.runtime.contract import Awaited

_MOST_SAID = 6
_MOST_ROWS = 1000


def in_words(awaited: Sequence[Awaited], names: Names) -> str:
    """Return sentences to add to a run's reason. Nodes that wait at the same line share one."""
    groups: dict[tuple[str, str, str], dict[str, None]] = {}
    for one in awaited:
        groups.setdefault((one.task, one.what, one.place), {})[names[one.node]] = None
    sentences = []
    for (task, what, place), nodes in list(groups.items())[:_MOST_SAID]:
        sentences.append(f"At node {some(nodes)}, {task} awaits {what}{place and f' ({place})'}.")
    if len(groups) > _MOST_SAID:
        sentences.append(f"The summary's `waiting` lists {counted(len(groups) - _MOST_SAID, 'more place')}.")
    return "".join(f"\n{sentence}" for sentence in sentences)


def in_rows(awaited: Sequence[Awaited], names: Names) -> list[dict[str, Any]]:
    return [
        {"node": names[one.node], "task": one.task, "awaits": one.what, "place": one.place}
        for one in awaited[:_MOST_ROWS]
    ]
