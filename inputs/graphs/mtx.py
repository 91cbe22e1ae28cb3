"""Matrix Market. The size line may be commented out, as in some of Network Repository's files."""

import re

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.units import number, whole
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source

SUFFIXES = (".mtx",)


def claims(file: Source) -> bool:
    return file.starts(r"\s*%+\s*MatrixMarket")


def read(file: Source) -> RawGraph:
    text, path = file.text, file.path
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    banner = lines[0][1].lower()
    rows = [(n, line.split()) for n, line in lines if line[0] not in "%#"]
    dense = " array" in banner
    commented = [m.groups() for _, line in lines if (m := re.fullmatch(r"%+\s*(\d+)\s+(\d+)\s+(\d+)", line))]
    if commented and not dense and commented[-1][2] == str(len(rows)):
        size = list(commented[-1])
    elif rows and len(rows[0][1]) == (2 if dense else 3):
        size = rows.pop(0)[1]
    else:
        raise InputError(f"{path}: no size line matches the {len(rows):,} entries. Is the file cut short?")
    count, columns, *entries = (whole(cell, f"{path}, size line") for cell in size)
    if count != columns:
        raise InputError(f"{path}: a {count} by {columns} matrix is not a graph's adjacency matrix.")
    limits.NODES.check(count, path)
    general = "symmetric" not in banner and "hermitian" not in banner
    below = 1 if "skew" in banner else 0
    expected = entries[0] if entries else count * count if general else (count - below) * (count - below + 1) // 2
    limits.EDGES.check(expected, path)
    if len(rows) != expected:
        raise InputError(f"{path}: the size line promises {expected:,} entries, but there are {len(rows):,}.")
    graph = RawGraph(path, "Matrix Market", directed=general, index={str(i + 1): i for i in range(count)})
    places = ((i, j) for j in range(count) for i in range(0 if general else j + below, count))
    for line, cells in rows:
        where = f"{path}, line {line}"
        if dense:
            (i, j), values = next(places), cells
        else:
            ends = [whole(cell, where) - 1 for cell in cells[:2]]
            if len(ends) < 2 or min(ends) < 0 or max(ends) >= count:
                raise InputError(f"{where}: {brief(' '.join(cells))!r} is not an entry within 1..{count}.")
            (i, j), values = ends, cells[2:]
        if not values or any(number(value, where, -1e308) for value in values):
            graph.edge(i, j)
    return graph
