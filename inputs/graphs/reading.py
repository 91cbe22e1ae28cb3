"""Finds a graph file's format, and reads it."""

import re
from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.graphs import MARKED, SHAPED
from cliquegossip.inputs.graphs.edges import read_table
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.text import Reading, in_digits


class Format(Protocol):
    SUFFIXES: tuple[str, ...]

    def claims(self, file: Source) -> bool:
        """Say whether the content is of this format."""

    def read(self, file: Source) -> RawGraph: ...


def read_graph(path: Path, reading: Reading, chosen: str | None = None) -> RawGraph:
    """Read a graph in the format chosen, else the one that its marks, its name or its shape shows."""
    file = Source(path, reading)
    name = {"edgelist": "edges", "csv": None, "tsv": None}.get(chosen, chosen) if chosen else _by_marks(file)
    if reading.columns:
        if name in MARKED or (chosen and name not in (None, "edges", "counted", "targets")):
            raise InputError(f"--columns picks two columns of a table, but {path} is read as {name}.")
        name = name if chosen else None
    shapes = ("counted", "targets") if reading.columns else SHAPED
    if name not in MARKED and "+" in file.text and (odd := re.search(r"(?m)^(\w+[ \t,;])?(\d[eE]\+\d\d)\b", file.text)):
        reading.note(f"{path.name}: whole numbers such as {odd[2]} were read in full, as {in_digits(odd[2])}.")
    if name := name or _first_claim(file, shapes):
        return _format(name).read(file)
    return read_table(file.table)


def _format(name: str) -> Format:
    return cast(Format, import_module(f"{__package__}.{name}"))


def _first_claim(file: Source, names: tuple[str, ...]) -> str | None:
    return next((name for name in names if _format(name).claims(file)), None)


def _by_marks(file: Source) -> str | None:
    if claimed := _first_claim(file, MARKED):
        return claimed
    if file.starts(r"\s*<(\?xml|!doctype|html)"):
        raise InputError(f"{file.path}: XML or a web page, but neither GraphML nor GEXF.")
    return next((name for name in MARKED + SHAPED if file.suffix in _format(name).SUFFIXES), None)
