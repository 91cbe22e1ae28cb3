"""Node names, and how the names in a user's file find their nodes."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

from cliquegossip.basics.errors import brief, nearest

HUB = -1  # the address of an actor that is no node: it sits with whoever watches the run
SCHEDULER = "scheduler"  # what users call it, unless a node has that name


class Names:
    """The names of nodes 0..n-1. Generated networks are named 1..n and hold no text at all."""

    def __init__(self, names: Sequence[str] | int, ids: Sequence[str] = (), dropped: Iterable[str] = ()):
        self._count = names if isinstance(names, int) else len(names)
        self._names = None if isinstance(names, int) else names
        self.ids = ids  # a graph file's own ids, where its labels serve as names
        self._dropped = frozenset(dropped)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, node: int) -> str:
        return str(node + 1) if self._names is None else self._names[node]

    def __iter__(self) -> Iterator[str]:
        if self._names is None:
            return map(str, range(1, self._count + 1))
        return iter(self._names)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and (self.find(name) is not None or self.is_dropped(name))

    def is_dropped(self, name: str) -> bool:
        """Say whether it was left out with a smaller component. Tables may still list it."""
        return name in self._dropped

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self)}

    def find(self, name: str) -> int | None:
        if self._names is not None:
            return self._index.get(name)
        plain = name.isascii() and name.isdigit() and name[0] != "0" and len(name) < 10
        return int(name) - 1 if plain and int(name) <= self._count else None

    def suiting(self, used: Sequence[str]) -> "Names":
        """Return these names, or the file's ids if more of `used` are ids. The two are never mixed."""
        if not self.ids:
            return self
        by_id = Names(self.ids, dropped=self._dropped)
        if sum(name in by_id for name in used) > sum(name in self for name in used):
            return by_id
        return self

    def unknown(self, name: str) -> str:
        hint = nearest(name, self) if len(self) <= 20_000 and not name.isdigit() else ""
        return f"the network has no node {brief(name)!r}.{hint}"

    def keep(self, nodes: Any) -> "Names":
        """Return the names of an array of nodes, in rising order."""
        if self._names is None:
            return _Numbers(nodes + 1, self._count)
        nodes = nodes.tolist()
        kept = [self[node] for node in nodes]
        ids = [self.ids[node] for node in nodes] if self.ids else []
        return Names(kept, ids, (set(self) - set(kept)) | (set(self.ids) - set(ids)))


class _Numbers(Names):
    """Those of the names 1..n that were kept, still without text."""

    def __init__(self, numbers: Any, among: int) -> None:
        super().__init__(len(numbers))
        self._numbers = numbers
        self._all = Names(among)

    def __getitem__(self, node: int) -> str:
        return str(self._numbers[node])

    def __iter__(self) -> Iterator[str]:
        return map(str, self._numbers)

    def is_dropped(self, name: str) -> bool:
        return name in self._all and self.find(name) is None

    def find(self, name: str) -> int | None:
        node = self._all.find(name)
        if node is None:
            return None
        place = int(self._numbers.searchsorted(node + 1))
        if place < len(self) and self._numbers[place] == node + 1:
            return place
        return None


def actor_name(actor: int, names: Names) -> str:
    return SCHEDULER if actor == HUB else names[actor]


def natural_order(names: Iterable[str]) -> list[str]:
    """Sort names that are all whole numbers; keep any others in the order they first appear."""
    distinct = list(dict.fromkeys(names))
    if all(name.isascii() and name.isdigit() and len(name) < 30 for name in distinct):
        distinct.sort(key=int)
    return distinct
