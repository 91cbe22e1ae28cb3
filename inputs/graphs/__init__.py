"""Graph files. To add a format, write a module here that fits `Format`, and name it in MARKED or SHAPED."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, cast

from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.text import Reading

if TYPE_CHECKING:
    from cliquegossip.inputs.graphs.raw import RawGraph

# The formats are asked in this order. `--help` lists them, so this file imports none of them.
MARKED = (  # by a word or a sign of their own
    "numpy",
    "matlab",
    "graphml",
    "gexf",
    "mtx",
    "gml",
    "dot",
    "pajek",
    "cytoscape",
    "json",
    "dl",
    "dimacs",
    "rocketfuel",
    "graph6",
)
SHAPED = (  # only rows of names and numbers
    "konect",
    "metis",
    "dict",
    "arrows",
    "sections",
    "inet",
    "matrix",
    "multiline",
    "transposed",
    "counted",
    "targets",
    "sif",
    "adjlist",
    "edges",
)
FORMAT_NAMES = (*reversed(SHAPED), *MARKED, "csv", "tsv", "edgelist")


class Format(Protocol):
    SUFFIXES: tuple[str, ...]

    def claims(self, file: Source) -> bool:
        """Say whether the content is of this format."""

    def read(self, file: Source) -> "RawGraph": ...


def read_graph(path: Path, reading: Reading, chosen: str | None = None) -> "RawGraph":
    """Read a graph in the format chosen, else the one that its marks, its name or its shape shows."""
    file = Source(path, reading)
    name = {"edgelist": "edges", "csv": None, "tsv": None}.get(chosen, chosen) if chosen else _by_marks(file)
    if reading.columns:
        if name in MARKED or (chosen and name not in (None, "edges", "counted", "targets")):
            raise InputError(f"--columns picks two columns of a table, but {path} is read as {name}.")
        name = name if chosen else None
    shapes = ("counted", "targets") if reading.columns else SHAPED
    if name := name or _first_claim(file, shapes):
        return _format(name).read(file)
    from cliquegossip.inputs.graphs.edges import read_table

    return read_table(file.table)


def _format(name: str) -> Format:
    return cast(Format, import_module(f"{__name__}.{name}"))


def _first_claim(file: Source, names: tuple[str, ...]) -> str | None:
    return next((name for name in names if _format(name).claims(file)), None)


def _by_marks(file: Source) -> str | None:
    if claimed := _first_claim(file, MARKED):
        return claimed
    if file.starts(r"\s*<(\?xml|!doctype|html)"):
        raise InputError(f"{file.path}: XML or a web page, but neither GraphML nor GEXF.")
    return next((name for name in MARKED + SHAPED if file.suffix in _format(name).SUFFIXES), None)
