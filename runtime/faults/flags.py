"""The kinds of fault that have a flag. To add one, write its type, list it here, and give `Scenario` its option."""

from collections.abc import Iterable

from cliquegossip.basics.names import Names
from cliquegossip.runtime.faults.fault import Fault
from cliquegossip.runtime.faults.of_links import Delay, Drop, Partition, Repeat
from cliquegossip.runtime.faults.of_nodes import Chop, Crash, Pause, Skew
from cliquegossip.runtime.faults.readings import NewValue

_KINDS: tuple[type[Fault], ...] = (Crash, Partition, Pause, Skew, Drop, Delay, Repeat, Chop, NewValue)
BY_FLAG = {kind.flag: kind for kind in _KINDS}


def as_flags(faults: Iterable[Fault], names: Names) -> dict[str, tuple[str, ...]]:
    """Return the options that give these faults."""
    flags: dict[str, tuple[str, ...]] = {}
    for fault in faults:
        flags[fault.flag] = (*flags.get(fault.flag, ()), fault.text(names))
    return flags
