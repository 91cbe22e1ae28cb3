"""Checks the values that a user gives, and turns each into the type of its option."""

import numbers
import os
from collections.abc import Mapping
from typing import Annotated, Any

from cliquegossip.basics.errors import InputError, brief, nearest
from cliquegossip.experiments.options.option import Option, flag
from cliquegossip.experiments.options.scenario import CHECKS, OPTIONS, WATCHING
from cliquegossip.inputs.plugins.params import parse_params


def option_name(key: str, where: str = "") -> str:
    name = key.strip().lower().lstrip("-").replace("-", "_").replace(" ", "_")
    if name not in OPTIONS:
        raise InputError(f"{where}{brief(key)!r} is not an option.{nearest(name, OPTIONS)}")
    return name


def checked(given: Mapping[str, Any], where: str = "") -> dict[str, Any]:
    """Return the options that are set, under their own names and with their own types."""
    options: dict[str, Any] = {}
    for key, value in given.items():
        name = option_name(key, where)
        if name in options:
            raise InputError(f"{where}{name} is given twice.")
        if value is not None:
            options[name] = convert(value, OPTIONS[name], where + (name if where else flag(name)))
    return options


def convert(value: Any, spec: Option, what: str) -> Any:
    """Return a value as its option holds it. `what` names the option in a refusal."""
    if spec.group is WATCHING and isinstance(value, bool):  # live=True takes any port
        return 0 if value else None
    value = _plain(value, what)
    if spec.several and isinstance(value, list | tuple | Mapping):
        return _several(value, spec, what)
    if spec.several and spec.group is not CHECKS and _for_nodes(value)[0] != "*":
        return _several([value], spec, what)
    if spec.kind is object or (spec.or_text and isinstance(_as_number(value), str)):
        return value
    if spec.or_object and not isinstance(value, str | int | float):
        return value
    if spec.kind is dict:
        return parse_params(value, what)
    if spec.choices:
        return _chosen(str(value), spec, what)
    if spec.kind in (int, float):
        return _number(_as_number(value), spec, what)
    if spec.kind is list:
        listed = [value] if isinstance(value, str) else value
        return _as(tuple[str, ...], listed, what, "text or a list of text")
    if spec.kind is bool:
        return _as(bool, value, what, "true or false")
    if spec.metavar.startswith("A,B") and isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return _as(str, str(value) if type(value) in (int, float) else value, what, "text")


def _plain(value: Any, what: str) -> Any:
    """Turn a path into text, and NumPy's numbers into Python's."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        value = int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, str) and (not value.strip() or "\x00" in value or len(value) > 100_000):
        raise InputError(f"{what} is empty, or is not ordinary text.")
    return value


def _chosen(text: str, spec: Option, what: str) -> str:
    chosen = text.strip().lower()
    if chosen not in spec.choices:
        hint = nearest(text, spec.choices)
        raise InputError(f"{what}: {brief(text)!r} is not one of {', '.join(spec.choices)}.{hint}")
    return chosen


def _number(value: Any, spec: Option, what: str) -> Any:
    import msgspec

    if spec.between:
        inside = Annotated[float, msgspec.Meta(gt=spec.low, lt=spec.high)]
        return _as(inside, value, what, f"a number above {spec.low:g} and below {spec.high:g}")
    highest = min(spec.high, 2**62)
    if isinstance(value, int | float) and 1 < highest < value:
        raise InputError(f"{what}: past the limit of {highest:,}.")
    if 0 < spec.low < 1:
        span = "above 0"
    elif spec.high <= 1:
        span = f"from {spec.low:g} to {spec.high:g}"
    else:
        span = f"of {spec.low:g} or more"
    noun = "a whole number" if spec.kind is int else "a number"
    bounded: Any = Annotated[spec.kind, msgspec.Meta(ge=spec.kind(spec.low), le=spec.kind(highest))]
    return _as(bounded, value, what, f"{noun} {span}")


def _as(kind: Any, value: Any, what: str, words: str) -> Any:
    import msgspec  # only now, so that --help is quick

    try:
        return msgspec.convert(value, kind, strict=False)
    except msgspec.ValidationError:
        raise InputError(f"{what}: {brief(repr(value))} is not {words}.") from None


def _several(given: Any, spec: Option, what: str) -> Any:
    """Return one value alone, a tuple of checks, or a dict of actors by the nodes that they are for."""
    if spec.group is CHECKS:
        return given[0] if len(given) == 1 else tuple(given) or None
    pairs = list(given.items() if isinstance(given, Mapping) else map(_for_nodes, given))
    kinds = {",".join(map(str, nodes)) if isinstance(nodes, tuple) else str(nodes): one for nodes, one in pairs}
    if "*" not in kinds or len(kinds) < len(pairs):
        raise InputError(f"{what}: give one actor for all other nodes, and name the nodes of each of the rest once.")
    return kinds["*"] if len(kinds) == 1 else {"*": kinds["*"]} | kinds


def _for_nodes(actor: Any) -> tuple[str, Any]:
    if isinstance(actor, str) and "=" in actor and not os.path.exists(actor.rpartition(":")[0]):
        nodes, _, spec = actor.partition("=")
        return nodes.strip(), spec.strip()
    return "*", actor


def _as_number(value: Any) -> Any:
    """Take what Python takes for a number, such as .5 or 1_000, which is more than JSON does."""
    if isinstance(value, str):
        for kind in (int, float):
            try:
                return kind(value)
            except ValueError:
                continue
    return value
