"""nauty's graph6 and sparse6, through NetworkX. Nodes are numbered from 0."""

import re

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source

SUFFIXES = (".g6", ".s6", ".graph6", ".sparse6")


def claims(file: Source) -> bool:
    word = re.match(r"\s*([?-~]{3,})\s*?(\n|$)", file.text)
    if word and re.fullmatch(r"[?-~\n]+", file.text.strip()):
        count, digits = _size(word[1])
        return len(word[1]) == digits + (count * (count - 1) // 2 + 5) // 6
    return file.starts(r"\s*(>>(graph|sparse)6<<|:[?-~]+\s*$)")


def read(file: Source) -> RawGraph:
    import networkx as nx

    words = re.sub(r">>\w+6<<", "", file.text).split()
    if len(words) != 1:
        raise InputError(f"{file.path}: holds {len(words):,} graphs. Keep one line of it.")
    if not re.fullmatch(r":?[?-~]+", words[0]):
        raise InputError(f"{file.path}: not valid graph6 or sparse6.")
    sparse = words[0].startswith(":")
    graph = RawGraph(file.path, "sparse6" if sparse else "graph6")
    graph.number_nodes(_size(words[0].removeprefix(":"))[0], first=0)
    limits.CELLS.check(6 * len(words[0]), file.path)
    try:
        parsed = (nx.from_sparse6_bytes if sparse else nx.from_graph6_bytes)(words[0].encode())
    except (nx.NetworkXError, ValueError, IndexError):
        raise InputError(f"{file.path}: not valid {graph.format}. Is it cut short?") from None
    for source, target in parsed.edges():
        graph.edge(source, target)
    return graph


def _size(word: str) -> tuple[int, int]:
    """Return the number of nodes, and the characters that state it."""
    start, end = (2, 8) if word.startswith("~~") else (1, 4) if word.startswith("~") else (0, 1)
    return sum((ord(digit) - 63) << 6 * place for place, digit in enumerate(reversed(word[start:end]))), end
