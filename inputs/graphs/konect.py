"""KONECT's edge lists. A bipartite one numbers each of its two sides from 1."""

from cliquegossip.inputs.graphs.edges import read_table
from cliquegossip.inputs.graphs.raw import RawGraph
from cliquegossip.inputs.source import Source

SUFFIXES = ()


def claims(file: Source) -> bool:
    return file.starts(r"\s*%\s*(a?sym|bip)\b")


def read(file: Source) -> RawGraph:
    graph = read_table(file.table, sure=True)
    graph.directed = file.starts(r"\s*%\s*asym")
    if file.starts(r"\s*%\s*bip") and not set(graph.ends[::2]).isdisjoint(graph.ends[1::2]):
        ids = list(graph.index)
        sides = [f"{side}{ids[node]}" for start, side in enumerate("LR") for node in sorted(set(graph.ends[start::2]))]
        graph.add_named([f"{'LR'[place % 2]}{ids[node]}" for place, node in enumerate(graph.ends)], sides)
        graph.remarks.append("bipartite, with its sides named L1, L2, … and R1, R2, …")
    return graph
