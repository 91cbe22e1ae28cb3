"""One function of the standard library, and what it does inside a node."""

from collections.abc import Callable
from functools import wraps
from types import BuiltinFunctionType, ModuleType
from typing import Any, NamedTuple

from cliquegossip.runtime.loops.inside import here
from cliquegossip.runtime.loops.standins.redirect import copy_of, redirect

Undo = Callable[[], None]


class StandIn(NamedTuple):
    """`inside` is given the node's loop, the real function, and then the caller's arguments."""

    owner: Any
    name: str
    inside: Callable[..., Any]

    def install(self) -> Undo:
        found = getattr(self.owner, self.name, None)
        if found is None:  # not on this system
            return lambda: None
        if isinstance(found, BuiltinFunctionType) and isinstance(self.owner, ModuleType):
            return redirect(found, self._either(copy_of(found)))
        return replace(self.owner, self.name, self._either(found))

    def _either(self, real: Callable[..., Any]) -> Callable[..., Any]:
        inside = self.inside

        @wraps(real)
        def either(*arguments: Any, **keywords: Any) -> Any:
            loop = here.loop
            if loop is None:
                return real(*arguments, **keywords)
            return inside(loop, real, *arguments, **keywords)

        return either


def replace(owner: Any, name: str, value: object) -> Undo:
    own = vars(owner)
    was_its_own = name in own
    earlier = own.get(name)
    setattr(owner, name, value)
    return lambda: setattr(owner, name, earlier) if was_its_own else delattr(owner, name)
