"""Graph files. To add a format, write a module here that fits `Format`, and name it in FORMATS."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, cast

from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.text import Reading

if TYPE_CHECKING:
    from cliquegossip.inputs.graphs.raw import RawGraph

# In the order in which they are asked. `--help` lists them, so this file imports none of them.
FORMATS = (
    "graphml",
    "gexf",
    "mtx",
    "gml",
    "dot",
    "pajek",
    "json",
)
TABLE_FORMATS = ("edges", "csv", "tsv", "edgelist", "matrix", "adjlist")
FORMAT_NAMES = (*TABLE_FORMATS, *FORMATS)


class Format(Protocol):
    SUFFIXES: tuple[str, ...]

    def claims(self, file: Source) -> bool:
        """Say whether the content is of this format."""

    def read(self, file: Source) -> "RawGraph": ...


def read_graph(path: Path, reading: Reading, chosen: str | None = None) -> "RawGraph":
    """Read a graph in the format chosen, else the one that its content shows, else that of its name."""
    file = Source(path, reading)
    if chosen not in TABLE_FORMATS and (name := chosen or _detect(file)):
        return _format(name).read(file)
    from cliquegossip.inputs.graphs.edge_tables import read

    return read(file.table, chosen)


def _format(name: str) -> Format:
    return cast(Format, import_module(f"{__name__}.{name}"))


def _detect(file: Source) -> str | None:
    if claimed := next((name for name in FORMATS if _format(name).claims(file)), None):
        return claimed
    if file.starts(r"\s*<(\?xml|!doctype|html)"):
        raise InputError(f"{file.path}: XML or a web page, but neither GraphML nor GEXF.")
    return next((name for name in FORMATS if file.suffix in _format(name).SUFFIXES), None)
