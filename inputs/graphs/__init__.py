"""Graph files. To add a format, write its reader and give it a row in FORMATS."""

import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.text import Reading, decode, is_zip, read_bytes

if TYPE_CHECKING:
    from cliquegossip.inputs.graphs.raw import RawGraph

_COMMENTS = r"(?:\s++|[#%].*+|//.*+|/\*(?s:.*?)\*/)*+"

# name: (module, reader, suffixes, how its text starts)
FORMATS = {
    "graphml": ("xml_formats", "read_graphml", (".graphml",), r"\s*(?=<)(?s:.*?)<(\w+:)?graphml\b"),
    "gexf": ("xml_formats", "read_gexf", (".gexf",), r"\s*(?=<)(?s:.*?)<(\w+:)?gexf\b"),
    "mtx": ("matrix_market", "read", (".mtx",), r"\s*%+\s*MatrixMarket"),
    "gml": ("gml", "read", (".gml",), rf'{_COMMENTS}(\w+[ \t]+("[^"]*"|[\d.]+){_COMMENTS})*+graph\s*\['),
    "dot": ("dot", "read", (".dot", ".gv"), rf'{_COMMENTS}(strict\s+)?(di)?graph\b\s*("[^"]*"|[\w.]*)\s*\{{'),
    "pajek": ("pajek", "read", (".paj",), rf"{_COMMENTS}\*(vertices|network)\b"),
    "json": ("node_link", "read", (".json",), r"\s*\{\s*\""),
}
TABLE_FORMATS = ("edges", "csv", "tsv", "edgelist", "matrix", "adjlist")
FORMAT_NAMES = (*TABLE_FORMATS, *FORMATS)  # `--help` lists them, so this file imports nothing heavy


def read_graph(path: Path, reading: Reading, chosen: str | None = None) -> "RawGraph":
    """Read a graph in the format chosen, else the one that its content shows, else that of its name."""
    data = read_bytes(path)
    if chosen not in TABLE_FORMATS and not is_zip(data):
        text = decode(data, path, reading)
        if name := chosen or _detect(text, path):
            module, reader, *_ = FORMATS[name]
            graph: RawGraph = getattr(import_module(f"{__name__}.{module}"), reader)(text, path)
            return graph
        del text
    from cliquegossip.inputs.graphs.edge_tables import read

    return read(data, path, reading, chosen)


def _detect(text: str, path: Path) -> str | None:
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    head = text[:65536]
    for name, (*_, start) in FORMATS.items():
        if re.match(start, head, re.IGNORECASE):
            return name
    if re.match(r"\s*<(\?xml|!doctype|html)", head, re.IGNORECASE):
        raise InputError(f"{path}: XML or a web page, but neither GraphML nor GEXF.")
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    return next((name for name, (_, _, suffixes, _) in FORMATS.items() if suffix in suffixes), None)
