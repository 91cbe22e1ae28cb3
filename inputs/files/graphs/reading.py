"""Finds a graph file's format, and reads it."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.files.graphs import MARKED, SHAPED, binary, documents, dot, edges, lists, numbered, shapes
from cliquegossip.inputs.files.graphs.raw import RawGraph
from cliquegossip.inputs.files.literals import is_table
from cliquegossip.inputs.files.source import COMMENTS, Source
from cliquegossip.inputs.files.text import Reading, in_digits


class Format(NamedTuple):
    """A format's reader, the test that recognises its content, and its usual suffixes."""

    read: Callable[[Source], RawGraph]
    claims: Callable[[Source], bool]  # whether the content is of this format
    suffixes: tuple[str, ...] = ()


def _start(pattern: str) -> Callable[[Source], bool]:
    return lambda file: file.starts(pattern)


_ROOT = r"\s*(?=<)(?s:.*?)<(\w+:)?"
_GML = rf'{COMMENTS}(\w+[ \t]+("[^"]*"|[\d.]+){COMMENTS})*+graph\s*\['
_DOT = rf'{COMMENTS}(strict\s+)?(di)?graph\b\s*("[^"]*"|[\w.]*){COMMENTS}\{{'
_ELEMENT = r'\[\s*\{[^{}]*"data"\s*:\s*\{'
_LISTED = rf'\{{\s*"(nodes|edges)"\s*:\s*{_ELEMENT}\s*"(id|source)"'
_CYTOSCAPE = rf'\s*(\{{(?s:.*?)"elements"\s*:\s*[\[{{]|{_ELEMENT}|{_LISTED})'
_ROCKETFUEL = r"(?:\s++|#.*+|-\d+\s+=.*+)*+\d+[ \t]+@.*\(\d+\).*->"
FORMATS = {
    "numpy": Format(binary.read_numpy, lambda file: file.kind == "numpy"),
    "matlab": Format(binary.read_matlab, lambda file: file.kind == "matlab"),
    "graphml": Format(documents.read_graphml, _start(rf"{_ROOT}graphml\b"), (".graphml",)),
    "gexf": Format(documents.read_gexf, _start(rf"{_ROOT}gexf\b"), (".gexf",)),
    "mtx": Format(numbered.read_mtx, _start(r"\s*%+\s*MatrixMarket"), (".mtx",)),
    "gml": Format(documents.read_gml, _start(_GML), (".gml",)),
    "dot": Format(lambda file: dot.Parser(file).parse(), _start(_DOT), (".dot", ".gv")),
    "pajek": Format(numbered.read_pajek, _start(rf"{COMMENTS}\*(vertices|network)\b"), (".paj",)),
    "cytoscape": Format(documents.read_cytoscape, _start(_CYTOSCAPE), (".cyjs",)),
    "json": Format(documents.read_json, documents.is_json),
    "dl": Format(numbered.read_dl, _start(r"\s*dl\b[\s,](?s:.*?)\bn[rc]?\s*[=\s]\s*\d(?s:.*?)\bdata\b")),
    "dimacs": Format(numbered.read_dimacs, numbered.is_dimacs),
    "rocketfuel": Format(lists.read_rocketfuel, _start(_ROCKETFUEL), (".cch",)),
    "graph6": Format(numbered.read_graph6, numbered.is_graph6, (".g6", ".s6", ".graph6", ".sparse6")),
    "konect": Format(edges.read_konect, _start(r"\s*%\s*(a?sym|bip)\b")),
    "metis": Format(numbered.read_metis, numbered.is_metis, (".metis",)),
    "dict": Format(lists.read_dict, lambda file: isinstance(file.literal, dict) and not is_table(file.literal)),
    "arrows": Format(shapes.read_arrows, shapes.is_arrows),
    "sections": Format(shapes.read_sections, lambda file: shapes.sections(file) is not None, (".tgf", ".gdf")),
    "inet": Format(numbered.read_inet, numbered.is_inet, (".inet",)),
    "matrix": Format(shapes.read_matrix, shapes.is_matrix),
    "multiline": Format(lists.read_multiline, lists.is_multiline),
    "transposed": Format(shapes.read_transposed, shapes.is_transposed),
    "counted": Format(shapes.read_counted, shapes.is_counted),
    "targets": Format(lists.read_targets, lists.is_targets),
    "sif": Format(lists.read_sif, lists.is_sif, (".sif",)),
    "adjlist": Format(lists.read_adjlist, lists.is_adjlist, (".adjlist",)),
    "edges": Format(edges.read_edges, edges.is_snap),
}


def read_graph(path: Path, reading: Reading, chosen: str | None = None) -> RawGraph:
    """Read a graph in the format chosen, else the one that its marks, its name or its shape shows."""
    file = Source(path, reading)
    name = {"edgelist": "edges", "csv": None, "tsv": None}.get(chosen, chosen) if chosen else _first_claim(file, MARKED)
    if not chosen and not name:
        if file.starts(r"\s*<(\?xml|!doctype|html)"):
            raise InputError(f"{path}: XML or a web page, but neither GraphML nor GEXF.")
        name = next((name for name, form in FORMATS.items() if file.suffix in form.suffixes), None)
    if reading.columns:
        if name in MARKED or (chosen and name not in (None, "edges", "counted", "targets")):
            raise InputError(f"--columns picks two columns of a table, but {path} is read as {name}.")
        name = name if chosen else None
    if name not in MARKED and "+" in file.text and (odd := re.search(r"(?m)^(\w+[ \t,;])?(\d[eE]\+\d\d)\b", file.text)):
        reading.note(f"{path.name}: whole numbers such as {odd[2]} were read in full, as {in_digits(odd[2])}.")
    name = name or _first_claim(file, ("counted", "targets") if reading.columns else SHAPED)
    return FORMATS[name].read(file) if name else edges.read_table(file.table)


def _first_claim(file: Source, names: tuple[str, ...]) -> str | None:
    return next((name for name in names if FORMATS[name].claims(file)), None)


def graph_in(file: Source) -> RawGraph | None:
    """Return the graph, if the file is of a format whose nodes and edges have attributes."""
    formats = ["graphml", "gexf", "gml", "dot"]
    if re.search(r'(?i)"(nodes|elements)"\s*:', file.text):  # a list of edges alone is a table
        formats += ["cytoscape", "json"]
    return next((FORMATS[name].read(file) for name in formats if FORMATS[name].claims(file)), None)
