"""Where a table keeps its latencies: in a matrix, in rows of from and to, or in a column of samples."""

import math
import re
from dataclasses import dataclass
from itertools import chain, product

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import Names
from cliquegossip.inputs.files.columns import Column, counts_up, endpoint_columns, listed
from cliquegossip.inputs.files.headers import names_the_ends, split_header, with_row_names
from cliquegossip.inputs.files.matrices import bare_matrix, labelled_matrix
from cliquegossip.inputs.files.numbers import is_missing, is_number, numbers
from cliquegossip.inputs.files.table import Table

_LATENCY = re.compile(r"latenc|delay|rtt|ping|round.?trip|\b(ms|us|ns|s)\b", re.IGNORECASE)


_UNITS_HEADING = re.compile(r"\bunits?$", re.IGNORECASE)


_AVERAGE = re.compile(r"avg|average|mean", re.IGNORECASE)


_MEDIAN = re.compile(r"median|p50", re.IGNORECASE)


_EXTREME = re.compile(r"min|max|best|worst", re.IGNORECASE)


_OTHER = re.compile(r"loss|lost|jitter|dev|std|hops|\b(km|bandwidth|bw|distance)\b", re.IGNORECASE)


@dataclass
class Found:
    """The numbers of a file, before their unit is known."""

    values: Floats  # NaN where a measurement is missing
    pairs: list[tuple[str, str]]  # one for each value, or none for samples
    wording: str  # what the file says about them
    passed_over: str = ""  # the one heading that names a latency, if an average beside it was taken


def find_latencies(table: Table, names: Names) -> Found:
    """A table keeps them in a matrix, in rows of from and to, or in one column of samples."""
    worded = [row for row in table.rows[:10] if not any(map(_is_entry, row[1:])) and not is_number(row[0])]
    matrix = _matrix(table, names)
    if not matrix:
        return _in_columns(table, worded, names)
    labels, values = matrix
    corner = [row[0] for row in table.rows[:10] if row[0] not in labels]
    folded = {label.casefold() for label in labels}  # a region `us` is no unit
    wording = " ".join(cell for cell in chain(corner, *worded) if cell not in names and cell.casefold() not in folded)
    return Found(values.ravel(), list(product(labels, labels)), wording)


def places_in(table: Table) -> Names:
    """Return the names of a table that is of places, and not of the network's nodes: those that begin its rows."""
    rows = [row for row in table.rows if any(map(_is_entry, row[1:]))] or table.rows
    names = [row[0] for row in rows] + [row[1] for row in rows if len(row) > 2 and not _is_entry(row[1])]
    return Names(list(dict.fromkeys(filter(None, names))))


def _in_columns(table: Table, worded: list[list[str]], names: Names) -> Found:
    """`worded` are the first rows that hold no number: any titles, and the header."""
    usual_width = table.usual_width()

    def is_data(index: int) -> bool:
        row = table.rows[index]
        return len(row) >= usual_width and any(map(_is_entry, row[min(usual_width - 1, 2) :]))

    header, body = split_header(table, lambda index: names_the_ends(table.rows[index], names), is_data)
    width = body.usual_width()
    if body.separator != " " and width > 1:  # the last cells of most rows may be empty
        width = max(width, len(header))
    for index, row in enumerate(body.rows):
        if len(row) > width:
            raise body.error(index, f"{len(row)} cells, but the other rows have {width}.")
    headings = with_row_names(header, body)
    header_fits = len(headings) == width
    columns = [Column(body, index, headings if header_fits else ()) for index in range(width)]
    columns = [column for column in columns if column.heading or column.distinct]

    ends = _ends(columns, names)
    chosen = _measured([column for column in columns if column not in ends], body)
    left_out = [column for column in columns if column not in (*ends, *chosen)]
    if left_out:
        table.reading.note(f"{table.path.name}: latencies from {listed(chosen)}; {listed(left_out)} left out.")
    pairs = [pair for pair in zip(*(column.cells for column in ends)) for _ in chosen]
    values = numbers(body, [column.index for column in chosen], blank=math.nan)

    titles = [row for row in worded if not (row is header and header_fits)]
    words = [cell for cell in chain(*titles) if cell not in names]
    for column in _headed(_UNITS_HEADING, left_out):
        words += sorted(set(column.cells))
    words += [column.heading for column in chosen]
    if _headed(_LATENCY, chosen[:1]):
        return Found(values.ravel(), pairs, " ".join(words))
    # A heading such as `avg` may leave the unit to those of the same measure's least and greatest.
    words += [column.heading for column in left_out if _EXTREME.search(column.heading)]
    named = _headed(_LATENCY, left_out)
    return Found(values.ravel(), pairs, " ".join(words), named[0].heading if len(named) == 1 else "")


def _is_entry(cell: str) -> bool:
    return is_number(cell) or (bool(cell) and is_missing(cell))


def _is_spread(row: list[str], names: Names) -> bool:
    """Recognise the headings minimum and average."""
    return all(any(words.search(cell) and cell not in names for cell in row[-4:]) for words in (_EXTREME, _AVERAGE))


def _matrix(table: Table, names: Names) -> tuple[list[str], Floats] | None:
    if any(names_the_ends(row, names) or _is_spread(row, names) for row in table.rows[:10]):
        return None
    listing = all(len(row) == 3 and row[0] != row[1] and row[0] in names and row[1] in names for row in table.rows[-3:])
    if labelled := labelled_matrix(table):
        labels, values = labelled
        numbered = len(labels) == len(names) and counts_up(labels)
        if numbered and not all(label in names.suiting(labels) for label in labels):
            table.reading.note(f"{table.path.name}: its rows are only numbered, and were taken in the nodes' order.")
            return list(names), values
        if not listing or len(table.rows[0]) == 3 != len(labels) or not np.nan_to_num(values.diagonal()).any():
            return labelled
    bare = bare_matrix(table)
    if bare is None or len(bare) < 2:
        return None
    if len(bare) == len(names) and not (listing and np.nan_to_num(bare.diagonal()).any()):
        return list(names), bare
    if len(bare) > 3 and not all(row[0] in names and row[1] in names for row in table.rows[-len(bare) :]):
        raise InputError(f"{table.path}: a matrix of {len(bare)} rows with no names, but there are {len(names)} nodes.")
    return None


def _ends(columns: list[Column], names: Names) -> list[Column]:
    """Return the columns of from and to; none for samples."""
    if named := endpoint_columns([column.heading for column in columns]):
        return [columns[index] for index in named]
    indexed = len(columns) > 3 and (columns[0].is_time or (not columns[0].heading and bool(columns[1].heading)))
    columns = columns[indexed:]
    stamped = len(columns) == 2 and (columns[0].is_time or columns[0].is_row_number)
    if len(columns) == 1 or stamped or _is_spread([column.heading for column in columns[:3]], names):
        return []
    tops = [(column, column.sample[:20]) for column in columns]
    nodes = [column for column, top in tops if 2 * sum(cell in names.suiting(top) for cell in top) > len(top)]
    if len(nodes) > 1 and len(columns) > 3:
        return nodes[:2]
    is_measure = any(_headed(words, columns[1:2]) for words in (_LATENCY, _AVERAGE, _MEDIAN, _OTHER))
    if columns[0].kind == "text" and columns[1] not in nodes and is_measure:
        raise InputError(
            f"{columns[0].table.path}: each row names one place, in column {columns[0]}, so the rows have no sender. "
            "Add a column headed `from`, and head that one `to`. Or keep only a column of times, and every link will "
            "draw from them."
        )
    return columns[:2]


def _measured(columns: list[Column], body: Table) -> list[Column]:
    """Return the column of latencies: the average if there are several kinds, or all if they are repeated probes."""
    if len(columns) > 1:
        others = _headed(_OTHER, columns)
        columns = [c for c in columns if c not in others and not c.is_time and any(map(is_number, c.sample))]
        if len(columns) == 1 and not columns[0].index and columns[0].is_row_number and not _headed(_LATENCY, columns):
            raise InputError(f"{body.path}: column {columns[0]} only counts the rows. Head the latencies `latency`.")
    if len(columns) > 1 and columns[0].is_row_number and not _headed(_LATENCY, columns[:1]):
        del columns[0]
    named = _headed(_LATENCY, columns)
    for choice in (_headed(_AVERAGE, named), _headed(_AVERAGE, columns), _headed(_MEDIAN, columns), named, columns):
        if len(choice) == 1:
            return choice
    if len({re.sub(r"(?<![pP\d])\d+", "", column.heading) for column in named}) == 1:
        return named
    if len(columns) in (3, 4) and not columns[0].heading:
        values = numbers(body, [column.index for column in columns[:3]], blank=math.nan).T
        for middle, high in ((1, 2), (2, 1)):  # the average lies between a minimum and a maximum
            if not ((values[0] > values[middle]) | (values[middle] > values[high])).any():
                return [columns[middle]]
    expected = "a matrix, rows of from, to and one column headed latency, or one column of samples"
    raise body.error(0, f"expected {expected}. The first rows are:{body.opening()}".rstrip())


def _headed(words: re.Pattern[str], among: list[Column]) -> list[Column]:
    return [column for column in among if words.search(column.heading.replace("_", " "))]
