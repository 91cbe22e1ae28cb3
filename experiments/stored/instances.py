"""Stores an actor that was given as an instance, or as a Stack, as a small file that makes it again."""

import ast
from pathlib import Path

from cliquegossip.inputs.plugins.loading import spec_of
from cliquegossip.nodes.actors.actor import Actor
from cliquegossip.nodes.actors.rewinding import Frozen
from cliquegossip.nodes.actors.stack import Stack, layers_of

_MAKER = """{imports}

import cliquegossip as cg


def made(kind, attributes):
    instance = object.__new__(kind)
    vars(instance).update(attributes)
    return instance


actor = {actor}
"""


def is_storable(plugin: object) -> bool:
    return isinstance(plugin, str) or bool(spec_of(plugin) or maker_of(plugin))


def maker_of(actor: object) -> tuple[str, list[str]] | None:
    """Return the text of a file that defines `actor`, and the classes, as file.py:Name, that must lie beside it.

    Those must be in files of one folder, and their attributes must be what Python can write as literals.
    """
    if not isinstance(actor, Actor):
        return None
    is_stack = type(actor) is Stack
    specs: list[str] = []
    calls: list[str] = []
    imports: dict[str, None] = {}
    for layer in layers_of(actor) if is_stack else [actor]:
        spec = spec_of(type(layer))
        attributes = _literal(layer)
        if spec is None or attributes is None:
            return None
        module = Path(spec.rpartition(":")[0]).stem
        if not module.isidentifier() or module == "__init__":
            return None
        specs.append(spec)
        imports[f"import {module} as module_{module}"] = None
        calls.append(f"made(module_{module}.{type(layer).__name__}, {attributes})")
    if len({Path(spec).parent for spec in specs}) > 1:
        return None
    call = f"cg.Stack({', '.join(calls)})" if is_stack else calls[0]
    return _MAKER.format(imports="\n".join(imports), actor=call), specs


def _literal(actor: Actor) -> str | None:
    """Return the text of its attributes, if reading that gives the very same."""
    if hasattr(actor, "__slots__") or type(actor).__new__ is not object.__new__:
        return None
    text = repr(vars(actor))
    try:
        return text if Frozen(ast.literal_eval(text)) == Frozen(vars(actor)) else None
    except (ValueError, SyntaxError, TypeError, RecursionError):
        return None
