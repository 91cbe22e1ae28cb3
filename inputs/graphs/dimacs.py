"""DIMACS: `p edge n m` and lines of `e u v`, or arcs `a u v w`. PACE's form has no letter before an edge."""

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.units import whole
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source

SUFFIXES = ()


def claims(file: Source) -> bool:
    start = r"(?:\s++|[c#%].*+)*+p[ \t]+[a-z]+([ \t]+\d+){2,}"
    return file.starts(rf"{start}(?:\s++|[c#%].*+)*+([aenvdx][ \t]+)?\d") or file.starts(rf"{start}\s*$")


def read(file: Source) -> RawGraph:
    graph, promised = RawGraph(file.path, "DIMACS"), None
    for where, line in file.lines("cC#%"):
        letter, *cells = line.lower().split()
        if letter == "p" and promised is None and len(cells) > 2 and cells[0] not in ("cnf", "wcnf"):
            graph.number_nodes(whole(cells[1], where))
            promised = whole(cells[2], where)
        elif letter in ("e", "a") and len(cells) > 1:
            graph.edge(graph.numbered(cells[0], where), graph.numbered(cells[1], where), one_way=letter == "a")
        elif letter.isdigit() and cells:
            graph.edge(graph.numbered(letter, where), graph.numbered(cells[0], where))
        elif letter not in ("n", "v", "d", "x"):  # these describe the nodes
            raise InputError(f"{where}: {brief(line)!r} is not a line of a DIMACS graph.")
    found = len(graph.ends) // 2
    if promised not in (found, 2 * found, found / 2):  # writers differ on counting an edge once or twice
        raise InputError(f"{file.path}: its p line promises {promised or 0:,} edges, but there are {found:,}.")
    return graph
