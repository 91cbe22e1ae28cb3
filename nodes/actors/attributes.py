"""What a user's actor holds, for a page to show."""

import contextlib
from collections import Counter
from types import MemberDescriptorType
from typing import Any

from cliquegossip.nodes.actors.actor import Actor
from cliquegossip.nodes.actors.stack import layers_of


def attributes_of(actor: Actor) -> dict[str, Any]:
    """Return its own attributes, and the plain defaults that its classes give. A layer's are named `Layer.name`."""
    return {
        prefix + name: value for prefix, layer in by_prefix(actor).items() for name, value in _of_one(layer).items()
    }


def by_prefix(actor: Actor) -> dict[str, Actor]:
    """Return its layers by what their attributes' names begin with. The second of a class has `Layer#2.`."""
    layers = layers_of(actor)
    if len(layers) == 1:
        return {"": layers[0]}
    found = {}
    seen: Counter[str] = Counter()
    for layer in layers:
        name = type(layer).__name__
        seen[name] += 1
        found[f"{name}." if seen[name] == 1 else f"{name}#{seen[name]}."] = layer
    return found


def fields_of(value: object) -> dict[str, Any]:
    """Return an object's own attributes, with those in `__slots__`."""
    found = dict(getattr(value, "__dict__", {}))
    for kind in type(value).__mro__:
        for name, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if isinstance(slot, MemberDescriptorType):
                with contextlib.suppress(AttributeError):  # it has not been set
                    found[name] = slot.__get__(value)
    return found


def _of_one(actor: Actor) -> dict[str, Any]:
    found = {}
    for kind in type(actor).__mro__[::-1]:
        if kind not in Actor.__mro__:
            for name, value in vars(kind).items():
                if not name.startswith("_") and name != "overlay" and isinstance(value, str | int | float | None):
                    found[name] = value
    return found | fields_of(actor)
