"""Rocketfuel's router maps: `uid @place + bb (n) &ext -> <uid> <uid> {-external} =name r0`."""

import re

from cliquegossip.basics.errors import InputError, brief, counted
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source

SUFFIXES = (".cch",)
_ROUTER = re.compile(r"(\d+)\s+@[^>]*->([^=]*)(=.*)?")


def claims(file: Source) -> bool:
    return file.starts(r"(?:\s++|#.*+|-\d+\s+=.*+)*+\d+[ \t]+@.*\(\d+\).*->")


def read(file: Source) -> RawGraph:
    graph, rows, external = RawGraph(file.path, "Rocketfuel map"), [], 0
    for where, line in file.lines():
        if router := _ROUTER.fullmatch(line):
            rows.append([router[1], *re.findall(r"<(\d+)>", router[2])])
            external += router[2].count("{")
        elif not re.match(r"-\d+\s", line):  # a router of another provider
            raise InputError(f"{where}: {brief(line)!r} is not a router of a Rocketfuel map.")
    graph.add_lists(rows)
    if external:
        graph.remarks.append(f"{counted(external, 'link')} to other providers left out")
    return graph
