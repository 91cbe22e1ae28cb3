"""The user's checks: what they are given, and what counts as failing one."""

import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.inputs.plugins.loading import failure

Check = Callable[[Any], Any]


class Actors(Sequence[Any]):
    """What a check is given: the actors, in node order. One that is down keeps the attributes that it had."""

    actors: Any
    up: Any  # a truth value for each
    in_flight: Any  # the sender, the receiver and the message of each delivery on its way
    events: Any  # all rows of `node.log` so far
    now: Any

    def __len__(self) -> int:
        return len(self.actors)

    def __getitem__(self, node: Any) -> Any:
        return self.actors[node]

    def __iter__(self) -> Iterator[Any]:
        yield from self.actors


def name_of(check: Check) -> str:
    name = getattr(getattr(check, "func", check), "__name__", "")
    return name if name.isidentifier() else "your check"


def first_failure(checks: Iterable[Check], subject: Any, option: str) -> tuple[str, str] | None:
    """Return the name of the first that returns False or fails an assert, and the assert's text."""
    for check in checks:
        try:
            said = check(subject)
        except AssertionError as error:
            line = traceback.extract_tb(error.__traceback__)[-1].line or "an assertion"
            return name_of(check), str(error).partition("\nassert ")[0] or line  # pytest adds its own lines
        except (Exception, SystemExit) as error:
            cause = failure(error, f"in --{option.replace('_', '-')}")
            raise InputError(f"{cause}{_hint(error, subject)}") from error
        if said is not None and said is not True:
            if not isinstance(said, int | np.bool_ | np.integer):
                what = f"--{option.replace('_', '-')}: {name_of(check)}"
                raise InputError(f"{what} must return true or false, or only assert, not {brief(repr(said))}.")
            if not said:
                return name_of(check), ""
    return None


def _hint(error: BaseException, subject: Any) -> str:
    """A node that is down from the start lacks all that `on_start` sets."""
    if isinstance(error, AttributeError) and isinstance(subject, Actors):
        for node, (actor, up) in enumerate(zip(subject.actors, subject.up)):
            if not up and any(error.obj is one for one in (actor, *getattr(actor, "layers", ()))):
                return (
                    f" The node with id {node} is down, and crashed before its on_start had set that. "
                    "Set it in __init__, or leave out the nodes for which actors.up is false."
                )
    return ""
