"""The hosts' rates: a table of node and rate, or the nodes of a graph file, as Shadow's GML has them."""

import re
from pathlib import Path

from cliquegossip.basics.errors import InputError, brief, some
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import bits_per_second
from cliquegossip.inputs.files.columns import plays
from cliquegossip.inputs.files.graphs.reading import graph_in
from cliquegossip.inputs.files.headers import split_header
from cliquegossip.inputs.files.numbers import is_number, numbers, refuse_thousands
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Table
from cliquegossip.inputs.files.text import Reading

_UNIT = r"(?:[kmgt]i?)?(?:bits?(?:/s)?|bps|b/s)"
_QUANTITY = re.compile(r"([\d.,]+(?:e[+-]?\d+)?) ?([a-z/]+)", re.IGNORECASE)
_UNIT_IN_HEADING = re.compile(rf"(?<![a-z]){_UNIT}(?![a-z])", re.IGNORECASE)
_FACTOR = r"(?<![a-z\d])\d+\)?|[⁰-⁹³]|1e\d+|(?<![a-z])[kmgt]i?|kilo|[mg][ei]ga|[kmg][ie]bi"
_FACTOR_BEFORE = re.compile(rf"({_FACTOR})[ _×x*-]*$|illion|thousand", re.IGNORECASE)
_FACTOR_AFTER = re.compile(r"[ _]*(/|per(?![ _]s(ec(ond)?)?\b))|.*([×x*] ?10|illion|thousand)", re.IGNORECASE)
_WAYS = {
    "upload": re.compile(r"(?<![a-z])(up(load|link|stream)?|tx|egress)(?![a-z])", re.IGNORECASE),
    "download": re.compile(r"(?<![a-z])(down(load|link|stream)?|rx|ingress)(?![a-z])", re.IGNORECASE),
}
_ANY_RATE = re.compile(r"rate|bandwidth|speed|capacity", re.IGNORECASE)
Stated = list[tuple[str, str, float]]  # where it stands, the node's name, and its bits a second


def read_rates(path: Path, names: Names, reading: Reading, way: str) -> list[float]:
    """Return each node's bits a second. `way` is upload or download."""
    file = Source(path, reading, names)
    if graph := graph_in(file):
        called = graph.names()
        texts = [(called[node], text) for node, text in graph.rates[way].items()]
        if not texts:
            raise InputError(f"{path}: is a graph ({graph.format}), but no node has a host_bandwidth_{way[:-4]}.")
        stated = [(str(path), name, bits_per_second(text, f"{path}, node {name!r}")) for name, text in texts]
    else:
        stated = _in_table(file.table, names, way)
    return by_node(stated, names, str(path))


def by_node(stated: Stated, names: Names, source: str) -> list[float]:
    names = names.suiting([name for _, name, _ in stated])
    rates: dict[int, float] = {}
    for where, name, rate in stated:
        if name not in names:
            raise InputError(f"{where}: {names.unknown(name)}")
        node = names.find(name)
        if node is not None and rates.setdefault(node, rate) != rate:
            raise InputError(f"{where}: node {brief(name)!r} has two different rates.")
    if missing := [names[node] for node in range(len(names)) if node not in rates]:
        raise InputError(f"{source}: no rate for node {some(missing)}.")
    return [rates[node] for node in range(len(names))]


def _is_rate(cell: str) -> bool:
    return is_number(cell) or _QUANTITY.fullmatch(cell) is not None


def _in_table(whole: Table, names: Names, way: str) -> Stated:
    _join_units(whole)
    header, table = split_header(whole, lambda index: False, lambda index: any(map(_is_rate, whole.rows[index][1:])))
    width = max(table.usual_width(), len(header) * (table.separator != " "))
    for index, row in enumerate(table.rows):
        if len(row) > width:
            hint = "Decimal commas need semicolons or tabs between cells."
            raise table.error(index, f"{len(row)} cells, but the other rows have {width}. {hint}")
    headings = [""] * (width - len(header)) + header if len(header) <= width else [""] * width
    named = [column for column in range(width) if headings[column] and plays(headings[column], "node")]
    naming = named[0] if named else int(width > 2 and not headings[0] and bool(headings[1]))
    column = _rate_column(table, headings, [column for column in range(width) if column != naming], way)

    cells = table.column(column)
    unit = _unit_in(headings[column] or " ".join(header))
    units = []
    for index, cell in enumerate(cells):
        quantity = None if is_number(cell) else _QUANTITY.fullmatch(cell)
        if quantity:
            table.rows[index][column] = quantity[1]
            units.append(quantity[2])
        elif unit and is_number(cell):
            units.append(unit)
        else:
            advice = "Write each as in 50Mbit, or put the unit in the heading, as in `rate (Mbit/s)`."
            raise table.error(index, f"{brief(cell)!r} is not a rate with a unit. {advice}")
    refuse_thousands(table, column, "rate")
    amounts = numbers(table, [column])[:, 0].tolist()
    places = [f"{table.path}, line {line}" for line in table.lines]
    rates = [bits_per_second(f"{amount!r}{unit}", place) for amount, unit, place in zip(amounts, units, places)]
    return list(zip(places, table.column(naming), rates))


def _unit_in(heading: str) -> str | None:
    """Return None unless the unit stands by itself. In `10^6 bit/s` or `Mbit/min` it is only a part."""
    unit = _UNIT_IN_HEADING.search(heading)
    if not unit or _FACTOR_BEFORE.search(heading[: unit.start()]) or _FACTOR_AFTER.match(heading[unit.end() :]):
        return None
    return unit[0]


def _join_units(table: Table) -> None:
    """Where spaces separate the cells, `50 Mbit` has been cut in two."""
    for row in table.rows if table.separator == " " else ():
        for column in reversed(range(2, len(row))):
            if is_number(row[column - 1]) and re.fullmatch(_UNIT, row[column], re.IGNORECASE):
                row[column - 1] += row.pop(column)


def _rate_column(table: Table, headings: list[str], columns: list[int], way: str) -> int:
    (opposite,) = _WAYS.keys() - {way}
    own = [column for column in columns if _WAYS[way].search(headings[column])]
    if len(own) == 1:
        return own[0]
    if len(columns) > 1:
        columns = [column for column in columns if not _WAYS[opposite].search(headings[column])]
        if len(columns) < len(headings) - 1:  # it has the other way, so a column with no such heading is no rate
            columns = []
    with_units = [column for column in columns if any(map(_QUANTITY.fullmatch, table.column(column)[:20]))]
    headed = [column for column in columns if _ANY_RATE.search(headings[column])]
    for choice in (columns, with_units, headed):
        if len(choice) == 1:
            return choice[0]
    raise table.error(0, f"expected rows of a node and its rate. Of several columns, head one `{way}`.")
