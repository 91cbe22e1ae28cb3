"""Edge lists: two columns of names, with any weights, times and attributes beside them."""

import re
from itertools import chain

from cliquegossip.basics.errors import InputError, brief, counted
from cliquegossip.inputs.files.columns import (
    Column,
    chosen_columns,
    endpoint_columns,
    ends_follow_the_first,
    is_whole,
    listed,
    measure,
)
from cliquegossip.inputs.files.graphs.ends import OTHER_READINGS, Pair, check_look_alikes, check_overflow, find_ends
from cliquegossip.inputs.files.graphs.raw import RawGraph
from cliquegossip.inputs.files.headers import split_heading
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Table, key
from cliquegossip.inputs.files.workbook import ERRORS, NEVER_COMPUTED, UNCOMPUTED

_ATTRIBUTE = re.compile(r"""['"]([^'"]+)['"]: ['"]?([^'",}]+)""")


def is_snap(file: Source) -> bool:
    """SNAP says what its files are. Any other table that no format claims must show it by its columns."""
    return file.starts(r"(?:\s*#.*\n)*?\s*#\s*(un)?directed graph") and file.starts(r"(?s:.*)#\s*FromNodeId")


def read_edges(file: Source) -> RawGraph:
    graph = read_table(file.table, sure=True)
    if stated := re.match(r"(?i)(?:\s*#.*\n)*?\s*#\s*(un)?directed graph", file.text[:4096]):
        graph.directed = not stated[1]
    return graph


def read_table(table: Table, sure: bool = False, first_two: bool = False) -> RawGraph:
    """With `sure`, the table is known to list edges; with `first_two`, only that any edges stand in those columns.

    A heading or a flag that names other columns overrules both.
    """
    graph = RawGraph(table.path, "edge list", directed=None)
    header, body = split_heading(table)
    if count := len(table.rows) - len(body.rows):
        graph.remarks.append(f"{counted(count, 'heading line')} skipped")
    if len(table.rows) == 1 and re.fullmatch(r"\w+", " ".join(table.rows[0])):
        graph.node(table.rows[0][0])
        return graph
    columns = [Column(body, index, header) for index in range(max(2, *map(len, body.rows)))]
    for index in (index for index, row in enumerate(body.rows) if len(row) < 2):
        if body.separator == " " or body.lines[index] in body.uncut:
            raise _not_an_edge(body, index)
    ends = _ends(header, body, columns, graph, sure, first_two)
    others = [column for column in columns if column not in (ends.left, ends.right)]
    if ends.left.index or ends.right.index > 1:
        graph.remarks.append(f"ends in columns {ends.left} and {ends.right}")
    if others:
        graph.remarks.append(f"{listed(others)} left out")
    rows, lone = _usable_rows(header, ends, graph)
    if switch := next((column for column in others if set(column.sample) == {"0", "1"}), None):
        graph.remarks.append(f"rows with 0 in column {switch} count as edges too")
    _describe(graph, others, rows)
    sources = ends.left.cells
    targets = ends.right.cells
    if len(rows) < len(sources):
        sources = [sources[row] for row in rows]
        targets = [targets[row] for row in rows]
    if _is_floated(sources, targets) or _is_floated(targets, sources):
        sources, targets, lone = ([name.removesuffix(".0") for name in names] for names in (sources, targets, lone))
        graph.remarks.append("names such as 1.0 read as 1")
    graph.add_named(list(chain.from_iterable(zip(sources, targets))), lone)
    if not count and len(rows) > 1 and graph.ends.count(graph.ends[0]) == graph.ends.count(graph.ends[1]) == 1:
        graph.hint += f"If line {table.lines[0]} is a header, pass --header. "
    graph.hint = f"Its first rows are:{table.opening()}{graph.hint}{OTHER_READINGS}"
    return graph


def _is_floated(names: list[str], others: list[str]) -> bool:
    """A data frame writes a column of whole numbers so, once it has held a missing value."""
    return all(name.endswith(".0") and is_whole(name[:-2]) for name in names) and all(map(is_whole, others))


def _ends(header: list[str], body: Table, columns: list[Column], graph: RawGraph, sure: bool, first_two: bool) -> Pair:
    if body.reading.columns:
        chosen = chosen_columns(body.reading.columns, "--columns", header, body)
        if len(chosen) != 2:
            raise InputError("--columns: name the two ends of an edge, as in 2,3 or caller,callee.")
        return Pair(*(Column(body, index, header) if index >= len(columns) else columns[index] for index in chosen))
    named = endpoint_columns(header)
    if named and max(named) < len(columns):
        ends = Pair(*(columns[index] for index in named))
        spans = key(ends.left.heading) == "start" and len(columns) > 3  # of time, perhaps
        if not spans or not (ends.left.is_time or (min(named) > 1 and Pair(*columns[:2]).shared)):
            if not sure:
                check_overflow(header, ends, columns)
            return ends
        columns = [column for column in columns if column.index not in named]
    if len(columns) > 2 and len(header) > 2 and ends_follow_the_first(header):
        columns = columns[1:]
    if sure:
        return Pair(*columns[:2])
    ends, likely = (Pair(*columns[:2]), True) if first_two else find_ends(columns)
    check_look_alikes(header, ends, columns, graph)
    if len(columns) > 2 and ends.left.is_row_number and (other := Pair(*columns[1:3])).is_rival and not other.loops:
        graph.remarks.append(f"if column {ends.left} only numbers the rows, pass {_naming(other)}")
    if not likely:
        problem = "its first two columns do not look like the two ends of edges"
        advice = f"It may need {_naming(ends)}. " if ends.shared else ""
        raise InputError(f"{body.path}: {problem}. Its first rows are:{body.opening()}{advice}{OTHER_READINGS}")
    return ends


def _naming(ends: Pair) -> str:
    return f"--columns {ends.left.number},{ends.right.number}"


def _usable_rows(header: list[str], ends: Pair, graph: RawGraph) -> tuple[range | list[int], list[str]]:
    """Leave out rows with a spreadsheet's error for a name, and repeats of the header. Also return the lone ends."""
    body = ends.left.table
    pairs = zip(ends.left.cells, ends.right.cells)
    headings = ends.left.heading, ends.right.heading
    odd = {"", UNCOMPUTED, *ERRORS, headings[0]}
    if odd.isdisjoint(ends.left.cells) and odd.isdisjoint(ends.right.cells):
        return range(len(body.rows)), []
    rows = []
    errors = 0
    lone = []
    for index, pair in enumerate(pairs):
        if UNCOMPUTED in pair:
            raise body.error(index, NEVER_COMPUTED)
        if not ERRORS.isdisjoint(pair):
            errors += 1
        elif not any(pair):
            raise _not_an_edge(body, index)
        elif "" in pair:
            lone.append(index)
        elif body.rows[index] != header:
            rows.append(index)
    if errors:
        graph.remarks.append(f"{counted(errors, 'row')} with an error such as #N/A skipped")
    if len(lone) > len(rows):
        raise _not_an_edge(body, lone[0])
    if lone:
        graph.remarks.append(f"{counted(len(lone), 'row')} with one end empty read as a node and no edge")
    return rows, [ends.left.cells[index] or ends.right.cells[index] for index in lone]


def _not_an_edge(body: Table, index: int) -> InputError:
    if UNCOMPUTED in body.rows[index]:
        return body.error(index, NEVER_COMPUTED)
    problem = f"an edge needs two nodes, but this is {brief(' '.join(body.rows[index]))!r}"
    return body.error(index, f"{problem}. The first rows are:{body.opening()}{OTHER_READINGS}")


def _describe(graph: RawGraph, columns: list[Column], rows: range | list[int]) -> None:
    """Keep what the other columns say of direction and loss."""
    for column in columns:
        cells = (column.cells[row] for row in rows)
        if column.sample and all(key(cell) in ("directed", "undirected") for cell in column.sample):  # Gephi's
            graph.one_way = {edge: key(cell) == "directed" for edge, cell in enumerate(cells)}
        elif measure(column.heading):
            for edge, cell in enumerate(cells):
                graph.describe(edge, column.heading, cell)
        elif column.sample[:1] and column.sample[0].startswith("{"):  # NetworkX's dicts
            texts = [" ".join(column.table.rows[row][column.index :]) for row in rows[:200]]
            if any(measure(name) for text in texts for name, _ in _ATTRIBUTE.findall(text)):
                for edge, row in enumerate(rows):
                    for name, value in _ATTRIBUTE.findall(", ".join(column.table.rows[row]).replace(":,", ":")):
                        graph.describe(edge, name, value)


def read_konect(file: Source) -> RawGraph:
    """KONECT's edge lists. A bipartite one numbers each of its two sides from 1."""
    graph = read_table(file.table, sure=True)
    graph.directed = file.starts(r"\s*%\s*asym")
    if file.starts(r"\s*%\s*bip") and not set(graph.ends[::2]).isdisjoint(graph.ends[1::2]):
        ids = list(graph.index)
        sides = [f"{side}{ids[node]}" for start, side in enumerate("LR") for node in sorted(set(graph.ends[start::2]))]
        graph.add_named([f"{'LR'[place % 2]}{ids[node]}" for place, node in enumerate(graph.ends)], sides)
        graph.remarks.append("bipartite, with its sides named L1, L2, … and R1, R2, …")
    return graph
