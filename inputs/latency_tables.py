"""Where a table keeps its latencies: in a matrix, in rows of from and to, or in one column of samples."""

import math
import re
from dataclasses import dataclass

import numpy as np

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import Names
from cliquegossip.inputs.columns import Column, counts_up, listed
from cliquegossip.inputs.headers import names_the_ends, split_header, with_row_names
from cliquegossip.inputs.matrices import Values, bare_matrix, labelled_matrix
from cliquegossip.inputs.numbers import is_missing, is_number, numbers
from cliquegossip.inputs.roles import endpoint_columns
from cliquegossip.inputs.table import Table

_LATENCY = re.compile(r"latenc|delay|rtt|ping|round.?trip|\b(ms|us|ns|s)\b", re.IGNORECASE)
_AVERAGE = re.compile(r"avg|average|mean", re.IGNORECASE)
_MEDIAN = re.compile(r"median|p50", re.IGNORECASE)
_EXTREME = re.compile(r"min|max|best|worst", re.IGNORECASE)
_OTHER = re.compile(r"loss|lost|jitter|dev|std|hops|\b(km|bandwidth|bw|distance)\b", re.IGNORECASE)


@dataclass
class Found:
    values: Values  # NaN where a measurement is missing
    pairs: list[tuple[str, str]]  # one for each value, or none for samples
    wording: str  # what the file says about them
    passed_over: str = ""  # the one heading that names a latency, if an average beside it was taken


def find_latencies(table: Table, names: Names) -> Found:
    top = [row for row in table.rows[:10] if not any(map(_is_entry, row[1:])) and not is_number(row[0])]
    if matrix := _matrix(table, names):
        labels, values = matrix
        corner = [row[0] for row in table.rows[:10] if row[0] not in labels]
        wording = " ".join(cell for cell in (*corner, *(cell for row in top for cell in row)) if cell not in names)
        return Found(values.ravel(), [(source, target) for source in labels for target in labels], wording)
    width = table.usual_width()
    header, body = split_header(
        table,
        lambda index: names_the_ends(table.rows[index], names),
        lambda index: len(row := table.rows[index]) >= width and any(map(_is_entry, row[min(width - 1, 2) :])),
    )
    width = max(body.usual_width(), len(header) if body.separator != " " and body.usual_width() > 1 else 0)
    shifted = with_row_names(header, body)
    columns = [Column(body, index, shifted if len(shifted) == width else ()) for index in range(width)]
    if longer := [index for index, row in enumerate(body.rows) if len(row) > width]:
        raise body.error(longer[0], f"{len(body.rows[longer[0]])} cells, but the other rows have {width}.")
    columns = [column for column in columns if column.heading or column.distinct]
    ends = _ends(columns, names)
    chosen = _measured([column for column in columns if column not in ends], body)
    if left_out := [column for column in columns if column not in (*ends, *chosen)]:
        table.reading.note(f"{table.path.name}: latencies from {listed(chosen)}; {listed(left_out)} left out.")
    # Other columns' headings say nothing of these, unless they are the same measure's least and greatest.
    explained = _LATENCY.search(chosen[0].heading.replace("_", " "))
    akin = [column for column in left_out if _EXTREME.search(column.heading) and not explained]
    titles = [cell for row in top if row is not header or len(shifted) != width for cell in row if cell not in names]
    pairs = [pair for pair in zip(*(column.cells for column in ends)) for _ in chosen]
    values = numbers(body, [column.index for column in chosen], blank=math.nan)
    named = [column.heading for column in left_out if _LATENCY.search(column.heading.replace("_", " "))]
    wording = " ".join([*titles, *(column.heading for column in chosen + akin)])
    return Found(values.ravel(), pairs, wording, named[0] if len(named) == 1 and not explained else "")


def _is_entry(cell: str) -> bool:
    return is_number(cell) or (bool(cell) and is_missing(cell))


def _is_spread(row: list[str], names: Names) -> bool:
    """Recognise the headings minimum and average."""
    return all(any(words.search(cell) and cell not in names for cell in row[-4:]) for words in (_EXTREME, _AVERAGE))


def _matrix(table: Table, names: Names) -> tuple[list[str], Values] | None:
    if any(names_the_ends(row, names) or _is_spread(row, names) for row in table.rows[:10]):
        return None
    listing = all(len(row) == 3 and row[0] != row[1] and row[0] in names and row[1] in names for row in table.rows[-3:])
    if labelled := labelled_matrix(table):
        labels, values = labelled
        if (
            len(labels) == len(names)
            and counts_up(labels)
            and not all(label in names.suiting(labels) for label in labels)
        ):
            table.reading.note(f"{table.path.name}: its rows are only numbered, and were taken in the nodes' order.")
            return list(names), values
        if not listing or len(table.rows[0]) == 3 != len(labels) or not np.nan_to_num(values.diagonal()).any():
            return labelled
    if (bare := bare_matrix(table)) is None or len(bare) < 2:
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
    if (
        len(columns) == 1
        or _is_spread([column.heading for column in columns[:3]], names)
        or (len(columns) == 2 and (columns[0].is_time or columns[0].is_row_number))
    ):
        return []
    nodes = [
        c
        for c in columns
        if 2 * sum(cell in names.suiting(c.sample[:20]) for cell in c.sample[:20]) > len(c.sample[:20])
    ]
    return nodes[:2] if len(nodes) > 1 and len(columns) > 3 else columns[:2]


def _measured(columns: list[Column], body: Table) -> list[Column]:
    """Return the column of latencies: the average if there are several kinds, or all if they are repeated probes."""

    def headed(words: re.Pattern[str], among: list[Column]) -> list[Column]:
        return [column for column in among if words.search(column.heading.replace("_", " "))]

    if len(columns) > 1:
        others = headed(_OTHER, columns)
        columns = [c for c in columns if c not in others and not c.is_time and any(map(is_number, c.sample))]
    if len(columns) > 1 and columns[0].is_row_number and not headed(_LATENCY, columns[:1]):
        del columns[0]
    named = headed(_LATENCY, columns)
    for choice in (headed(_AVERAGE, named), headed(_AVERAGE, columns), headed(_MEDIAN, columns), named, columns):
        if len(choice) == 1:
            return choice
    if len({re.sub(r"(?<![pP\d])\d+", "", column.heading) for column in named}) == 1:
        return named
    if len(columns) in (3, 4) and not columns[0].heading:
        values = numbers(body, [column.index for column in columns[:3]], blank=math.nan).T
        for middle, high in ((1, 2), (2, 1)):  # the average lies between a minimum and a maximum
            if not ((values[0] > values[middle]) | (values[middle] > values[high])).any():
                return [columns[middle]]
    raise body.error(
        0,
        "expected a matrix, rows of from, to and one column headed latency, or one column of samples. "
        f"The first rows are:{body.opening()}".rstrip(),
    )
