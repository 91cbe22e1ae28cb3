"""What a user's actor holds, for a page to show."""

from typing import Any

from cliquegossip.nodes.actors.actor import Actor
from cliquegossip.nodes.actors.stack import layers_of


def attributes_of(actor: Actor) -> dict[str, Any]:
    """Return its own attributes, and the plain defaults that its classes give. A layer's are named `Layer.name`."""
    layers = layers_of(actor)
    if len(layers) == 1:
        return _of_one(layers[0])
    return {f"{type(layer).__name__}.{name}": value for layer in layers for name, value in _of_one(layer).items()}


def _of_one(actor: Actor) -> dict[str, Any]:
    found = {}
    for kind in type(actor).__mro__[::-1]:
        if kind not in Actor.__mro__:
            for name, value in vars(kind).items():
                if not name.startswith("_") and name != "overlay" and isinstance(value, str | int | float | None):
                    found[name] = value
    return found | vars(actor)
