"""Lists, tuples, sets and dicts as Python, NumPy and JSON print them. Nothing is evaluated: all leaves stay text."""

import json
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.files.columns import endpoint_columns
from cliquegossip.inputs.files.table import Row
from cliquegossip.inputs.files.text import clean_name

Value = str | list["Value"] | dict[str, "Value"]

_OPEN = r"(?:(?:frozenset|set|list|tuple|array|matrix|tensor|\w*View|dict_\w+|np\.\w+)\(|[\[({])"
_START = re.compile(rf"(?:\s++|[#%].*+)*+(?:\w+ *= *|[A-Za-z]\w*(?: \w+)+:\s*\n\s*|[A-Za-z]{{3,}}: *\n)?(?={_OPEN})")
_TOKEN = re.compile(
    rf"""(?P<open>{_OPEN}) | (?P<close>[\])}}]) | (?P<mark>[,;:]) | (?P<skip>\#.*|dtype=[\w.'<]+)
       | (?P<quoted>"(?:[^"\\\n]++|\\.)*+"|'(?:[^'\\\n]++|\\.)*+') | (?P<word>[^\s\[\](){{}},;:]+)""",
    re.VERBOSE,
)
_WRAPPER = re.compile(r"(?i).*(matrix|adjacency|mixing|weights|edges|edge_?list|links|latenc|data).*|adj|(?-i:[AW])")
_OF_THE_UNIT = re.compile(r"(?i)unit|measure|metric|kind|type")
# Nodes that are tuples, two to a line, as NetworkX writes the edges of a grid.
_TUPLE_ENDS = re.compile(r"(?:\([^()\n]*\)[ \t,;]*\([^()\n]*\)[^()\n]*(?<!,)(?:\n+|$)){2}")


def parse(text: str, path: Path) -> Value | None:
    """Return the one value in the text, or a list of its several. Return None if it is some other text."""
    start = _START.match(text)
    if not start or _TUPLE_ENDS.match(text, start.end()):
        return None
    limits.CELLS.check(text.count(","), path)
    tokens = _TOKEN.finditer(text, start.end())
    values = []
    for token in tokens:
        if token["open"]:
            values.append(_bracket(token, tokens, path, 1))
        elif not (token["mark"] or token["skip"]):
            return None
    if all(isinstance(value, list) and len(value) == 1 and isinstance(value[0], str) for value in values):
        return None  # names in brackets
    flat = isinstance(values[0], list) and all(isinstance(item, str) for item in values[0])
    return values if len(values) > 1 or flat else values[0]


def _bracket(opening: re.Match[str], tokens: Iterator[re.Match[str]], path: Path, depth: int) -> Value:
    limits.NESTING.check(depth, path)
    parts: list[list[Value]] = [[]]  # between commas
    keys: dict[int, str] = {}
    ends = [0]  # of MATLAB's rows, at semicolons
    for token in tokens:
        if token["close"]:
            break
        if token["open"]:
            parts[-1].append(_bracket(token, tokens, path, depth + 1))
        elif token["mark"] == ":" and opening[0] == "{":
            keys[len(parts) - 1] = name(_joined(parts[-1]))
            parts[-1] = []
        elif token["mark"] in (",", ";"):
            if token["mark"] == ";" and opening[0] == "[":
                ends.append(len(parts))
            parts.append([])
        elif token["word"] in ("...", "…"):
            raise _error(token, path, "the list was printed in short, with '...' for most of it.")
        elif not token["skip"]:
            parts[-1].append(_unquoted(token[0]) if token["quoted"] else clean_name(token[0]))
    else:
        raise _error(opening, path, "a bracket is not closed. Is the file cut short?")
    if keys:
        return {key: _joined(parts[place]) for place, key in keys.items()}
    if len(ends) > 1 and len(parts[0]) + ends[1] > 2:
        spans = pairwise([*ends, len(parts)])
        return [row for start, end in spans if (row := [item for part in parts[start:end] for item in part])]
    items: list[Value] = []
    for part in parts:  # NumPy and MATLAB put only spaces between the entries of a row
        spaced = len(parts) == 1 or not all(isinstance(item, str) for item in part)
        items += part if spaced or len(part) < 2 else [_joined(part)]
    return items[0] if len(opening[0]) > 1 and len(items) == 1 else items


def _joined(part: list[Value]) -> Value:
    return part[0] if len(part) == 1 else " ".join(map(name, part))


def _unquoted(text: str) -> str:
    inner = text[1:-1]
    if "\\" in inner:
        try:
            inner = json.loads(text)
        except ValueError:
            inner = re.sub(r"\\([\\'\"])", r"\1", inner)
    return clean_name(inner)


def _error(token: re.Match[str], path: Path, problem: str) -> InputError:
    line = token.string.count("\n", 0, token.start()) + 1
    return InputError(f"{path}, line {line}: {problem}")


def name(value: Value) -> str:
    """Write a value as one cell."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"'{key}': {name(item)}" for key, item in value.items()) + "}"
    return value if isinstance(value, str) else f"({', '.join(map(name, value))})"


def unwrapped(value: Value | None) -> tuple[Value | None, str]:
    """Take a dict of nodes out of one that only wraps it, as {"data": …} does. Also return the wrapper's words."""
    if not isinstance(value, dict):
        return value, ""
    nested = [(key, item) for key, item in value.items() if not isinstance(item, str)]
    if len(nested) != 1:
        return value, ""
    wrapper = nested[0][0]
    inner, words = unwrapped(nested[0][1])
    if not isinstance(inner, dict) or any(isinstance(item, str) for item in inner.values()):
        return value, ""
    named = {name(other) for item in inner.values() for other in item}
    if named.isdisjoint(inner) or wrapper in named:
        return value, ""
    stated = [item for key, item in value.items() if isinstance(item, str) and _OF_THE_UNIT.search(key)]
    return inner, " ".join([wrapper, *stated, words]).strip()


def is_table(value: dict[str, Value]) -> bool:
    """Tell a dict that wraps a table, or holds its columns, from one with a key for each node."""
    if len(value) == 1:
        return all(_WRAPPER.fullmatch(key) and isinstance(item, list) for key, item in value.items())
    even = endpoint_columns(list(value)) is not None and len({len(item) for item in value.values()}) == 1
    lists = (item for item in value.values() if not isinstance(item, dict))
    return even and all(isinstance(item, list) and value.keys().isdisjoint(map(name, item)) for item in lists)


def rows(value: Value) -> list[Row]:
    """Lay a value out as a table: a row for each list, each record or each key."""
    if isinstance(value, dict):
        table = _keyed_rows(value)
    elif records := [item for item in value if isinstance(item, dict)]:
        header = list(dict.fromkeys(key for record in records[:100] for key in record))
        table = [[*header], *([record.get(key, "") for key in header] for record in records)]
    else:
        table = [item if isinstance(item, list) else [item] for item in value]
    return [(number, [name(item) for item in row]) for number, row in enumerate(table, 1)]


def _keyed_rows(value: dict[str, Value]) -> list[list[Value]]:
    if is_table(value):
        columns = [list(item.values() if isinstance(item, dict) else item) for item in value.values()]
        if len(value) == 1:
            return [[*row] for _, row in rows([*columns[0]])]
        return [[*value], *map(list, zip(*columns))]
    inner = {key: item for key, item in value.items() if isinstance(item, dict)}
    if any(other in value for item in inner.values() for other in item):  # from, to and a measure
        return [[key, other, entry] for key, item in inner.items() for other, entry in item.items()]
    if len(inner) == len(value):
        return [[*row] for _, row in rows([{"": key, **item} for key, item in inner.items()])]
    return [[key, *(item if isinstance(item, list) else [item])] for key, item in value.items()]
