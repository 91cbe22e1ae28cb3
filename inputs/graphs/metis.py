"""METIS and Chaco: a line `n m [fmt [ncon]]`, then line k lists the neighbours of node k."""

from itertools import islice

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.columns import is_whole
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source

SUFFIXES = (".metis",)


def claims(file: Source) -> bool:
    """It has no mark, but its counts must be right and each edge must stand in the lines of both its ends."""
    if not file.starts(r"(?:\s++|%.*+)*+\d+[ \t]+\d+([ \t]+[01]{1,3}([ \t]+\d+)?)?[ \t]*\n"):
        return False
    try:
        _neighbours(file)
    except InputError:
        return False
    return True


def read(file: Source) -> RawGraph:
    around = _neighbours(file)
    graph = RawGraph(file.path, "METIS")
    graph.number_nodes(len(around))
    for node, others in enumerate(around):
        for other in others:
            if node < other:
                graph.edge(node, other)
    return graph


def _neighbours(file: Source) -> list[list[int]]:
    def refuse(problem: str) -> InputError:
        return InputError(f"{file.path}: not valid METIS: {problem}.")

    header = next((line.split() for _, line in file.lines("%")), [])
    if not 2 <= len(header) <= 4 or not all(map(is_whole, header)):
        raise refuse("it must start with the numbers of nodes and edges")
    count, edges = int(header[0]), int(header[1])
    if next(islice(file.lines("%"), count + 1, None), None):
        raise refuse(f"it needs one line for each of {count:,} nodes")
    lines = [line for line in file.text.split("\n") if not line.lstrip().startswith("%")]
    lines = lines[next(index for index, line in enumerate(lines) if line.strip()) + 1 :]
    if len(lines) > count and sum(map(bool, map(str.strip, lines))) == count:
        lines = [line for line in lines if line.strip()]  # otherwise an empty line is a node with no edge
    if len(lines) < count or any(map(str.strip, lines[count:])):
        raise refuse(f"it needs one line for each of {count:,} nodes")
    sizes, weights, lengths = (digit == "1" for digit in "".join(header[2:3]).zfill(3)[-3:])
    skipped = sizes + weights * int(header[3] if header[3:] else 1)
    cells = [line.split()[skipped :: 1 + lengths] for line in lines[:count]]
    if sum(map(len, cells)) != 2 * edges or not edges or not all(is_whole(cell) for row in cells for cell in row):
        raise refuse(f"its lines must list {edges:,} edges, each twice")
    first = 0 if any("0" in row for row in cells) else 1
    around = [[int(cell) - first for cell in row] for row in cells]
    arcs = {(node, other) for node, others in enumerate(around) for other in others}
    if len(arcs) != 2 * edges or any(node == other or (other, node) not in arcs for node, other in arcs):
        raise refuse("each edge must stand once in the line of each of its ends")
    return around
