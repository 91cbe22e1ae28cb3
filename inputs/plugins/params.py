"""`--param`: keywords for the constructor of a plug-in, as typed, as stored, and checked against that constructor."""

import ast
import contextlib
import inspect
import numbers
import os
from collections.abc import Mapping
from typing import Any

from cliquegossip.basics.errors import InputError, brief, nearest, some

_WORDS = {"true": True, "false": False, "none": None}


def parse_value(text: str) -> Any:
    """Take a number, true, false, none, or a Python literal in brackets or quotes. Anything else is text."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    if not text.startswith(tuple("[({'\"")):
        return text
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        raise InputError(f"--param: cannot read {brief(text)!r}. Write a list as [1, 2] or ['a', 'b'].") from None


def parse_params(given: object, what: str) -> dict[str, Any]:
    """Take a dict, or one or more texts NAME=VALUE."""
    texts = [given] if isinstance(given, str) else given
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(texts, list | tuple) and all(isinstance(text, str) and "=" in text for text in texts):
        pairs = [(name.strip(), parse_value(value)) for name, _, value in (text.partition("=") for text in texts)]
    else:
        raise InputError(f"{what}: write each as NAME=VALUE, such as part=0.5, or give a table of them.")
    params: dict[str, Any] = {}
    for name, value in pairs:
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"{what}: {brief(repr(name))} cannot be the name of a keyword.")
        if name in params:
            raise InputError(f"{what}: {name} is given twice.")
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        params[name] = value.item() if isinstance(value, numbers.Number) and hasattr(value, "item") else value
    return params


def as_text(value: object) -> str | None:
    """Return the text that `parse_value` reads as this value, if there is one."""
    for text in (value, repr(value)) if isinstance(value, str) else (repr(value),):
        with contextlib.suppress(InputError):
            if text and type(read := parse_value(text)) is type(value) and repr(read) == repr(value):
                return text
    return None


def check_params(kind: type, params: Mapping[str, Any]) -> None:
    """Refuse a keyword that the constructor lacks, and the lack of one that it needs."""
    if not params and isinstance(kind, type) and kind.__init__ is object.__init__:  # type: ignore[misc]
        return
    try:
        declared = inspect.signature(kind).parameters.values()
    except ValueError:  # its constructor is written in C, and will speak for itself
        return
    named = {p.name: p for p in declared if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    unknown = [name for name in params if name not in named]
    if unknown and not any(p.kind is p.VAR_KEYWORD for p in declared):
        hint = nearest(unknown[0], named) or f" It takes {some(named) or 'none'}."
        raise InputError(f"--param: {kind.__name__} takes no keyword {unknown[0]!r}.{hint}")
    if missing := [name for name, p in named.items() if p.default is p.empty and name not in params]:
        raise InputError(f"{kind.__name__} needs a value for {some(missing)}. Give it with --param.")
