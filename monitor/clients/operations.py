"""What clients saw, and how operations.csv is written."""

import csv
import io
import json
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from cliquegossip.basics.errors import brief
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.inputs.files.table import shield

COLUMNS = ("node", "op", "args", "start", "end", "result")
# Whether it is right, why, and the operations that cannot be reconciled. None: nothing shows that it is either.
Verdict = tuple[bool | None, str, list["Operation"]]


class Truth(Enum):
    """Stands for True or False in an operation's values, since Python's own are equal to 1 and 0."""

    FALSE = False
    TRUE = True

    def __repr__(self) -> str:
        return str(self.value)

    __str__ = __repr__

    def __bool__(self) -> bool:
        return self.value


@dataclass(eq=False)
class Operation:
    """One request of a client, and its answer. Times from a file may be whole numbers too large for a float."""

    node: str
    op: str
    args: tuple[Any, ...]
    start: float
    end: float | None = None  # None: no answer came
    result: Any = None
    key: str | None = None  # which register, counter or broadcast, where there are several

    def __str__(self) -> str:
        began, ended = (_shown(t) for t in (self.start, self.end or 0))
        call = f"{self.op}({', '.join(map(repr, self.args))})"
        if self.key is not None:
            call += f" of {self.key}"
        if self.end is None:
            return f"{call} at node {self.node}, from {began}, never answered"
        gave = f" gave {brief(repr(self.result))}" if self.op in ("read", "cas") else ""
        return f"{call} at node {self.node}, from {began} to {ended},{gave}".rstrip(",")


def _shown(time: float) -> str:
    """A file's large times are seldom seconds, so they stand as they were written."""
    return show_time(float(time) * SECOND) if 0 <= time < 1000 else str(time)


def operations_table(operations: Iterable[Operation]) -> str:
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(COLUMNS)
    for o in operations:
        args, result = (json.dumps(value, default=_plain, skipkeys=True) for value in (o.args, o.result))
        writer.writerow([shield(o.node), o.op, args, o.start, o.end, "" if o.end is None else result])
    return file.getvalue()


def _plain(value: Any) -> Any:
    if isinstance(value, Truth):
        return value.value
    if isinstance(value, set | frozenset):
        return sorted(value, key=lambda item: (len(repr(item)), repr(item)))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return repr(value)


def hashable(value: Any) -> Any:
    """Return a value as the judges compare it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return Truth(value)
    if isinstance(value, list | tuple):
        return tuple(map(hashable, value))
    if isinstance(value, dict):
        return frozenset((name, hashable(item)) for name, item in value.items())
    if isinstance(value, set | frozenset):
        return frozenset(map(hashable, value))
    return value if isinstance(value, Hashable) else repr(value)


def is_truth(result: Any) -> bool:
    """Say whether a cas may give it. A database's 1 and 0 can mean nothing else there."""
    return isinstance(result, Truth) or result in (0, 1)


def in_lines(conflict: list[Operation]) -> list[str]:
    lines = [str(operation) for operation in conflict[-12:]]
    if len(conflict) > 12:
        lines.insert(0, f"{len(conflict) - 12:,} earlier operations, and")
    return lines
