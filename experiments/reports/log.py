"""What the nodes logged: which rows a report keeps, and how it draws them."""

from collections import defaultdict
from itertools import cycle
from typing import Any

from cliquegossip.basics.errors import brief
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import SECOND, show_time
from cliquegossip.experiments.reports.ids import id_key, with_id
from cliquegossip.experiments.reports.marks import Marks
from cliquegossip.experiments.reports.page import SERIES, SYMBOLS, Section, axis, figure, label, line, named_axis

Row = dict[str, Any]
_MOST_ROWS = 3_000
_MOST_KINDS = 12  # with a colour of their own
_FEW_TEXTS = 12  # a field that takes no more than these tells kinds apart, as in log(event="elected")


def fields_of(row: Row) -> str:
    return brief(", ".join(f"{name}={value!r}" for name, value in _fields(row)), 200)


def _fields(row: Row) -> list[tuple[str, Any]]:
    return list(row.items())[2:]  # after its time and its node


def node_of(row: Row, names: Names) -> str:
    node = names.find(str(row["node"]))
    return str(row["node"]) if node is None else with_id(node, names)


def _by_kind(events: list[Row]) -> dict[str, list[int]]:
    """Return the places of each kind's rows. A kind is the names of the fields, with any telling texts."""
    texts: defaultdict[str, set[object]] = defaultdict(set)
    for row in events:
        for name, value in _fields(row):
            if isinstance(value, str | bool) and len(texts[name]) <= _FEW_TEXTS:
                texts[name].add(value)
    telling = {name for name, values in texts.items() if 1 < len(values) <= _FEW_TEXTS}
    places = defaultdict(list)
    for place, row in enumerate(events):
        words = (
            f"{name}={value}" if name in telling and isinstance(value, str | bool) else name
            for name, value in _fields(row)
        )
        places[brief(" ".join(words))].append(place)
    return places


def describe(events: list[Row], names: Names) -> dict[str, Any]:
    """Each kind has an equal claim on the room. So the rare ones stay whole, and the others are thinned evenly."""
    kinds = sorted(_by_kind(events).items(), key=lambda item: len(item[1]))
    kept: dict[int, str] = {}
    thinned = []
    for number, (kind, places) in enumerate(kinds):
        room = (_MOST_ROWS - len(kept)) // (len(kinds) - number)
        if len(places) > room:
            thinned.append(kind)
            places = [places[k * (len(places) - 1) // max(1, room - 1)] for k in range(room)]
        kept |= dict.fromkeys(places, kind)
    rows = [
        [events[place]["time"], node_of(events[place], names), kind, fields_of(events[place])]
        for place, kind in sorted(kept.items())
    ]
    key = id_key((text for *_, text in rows), names)
    return {"log": rows, "logged": len(events), "thinned": thinned[:_MOST_KINDS], "id_key": key}


def section(view: dict[str, Any], marks: Marks) -> Section:
    """Each row of the view has its time, its node, its kind and its text."""
    log = view["log"]
    nodes = sorted({node for _, node, _, _ in log}, key=lambda name: (len(name.partition(" (id")[0]), name))
    lane = {node: place for place, node in enumerate(nodes)}
    coloured = list(dict.fromkeys(kind for _, _, kind, _ in log))[:_MOST_KINDS]
    groups = defaultdict(list)
    for row in log:
        groups[row[2] if row[2] in coloured else "other kinds"].append(row)
    looks = dict(zip(groups, zip(cycle(SERIES[:7]), cycle(SYMBOLS))))

    traces = []
    for kind in sorted(groups, key=lambda kind: -len(groups[kind])):  # the rare ones on top
        times, who, _, texts = zip(*groups[kind])
        colour, symbol = looks[kind]
        marker = {"color": colour, "symbol": symbol, "size": 13 if len(times) < 50 else 7}
        hover = [label(f"node {node}: {text}") for node, text in zip(who, texts)]
        dots = line(times, (lane[node] for node in who), label(kind), colour, mode="markers", marker=marker)
        traces.append(dots | {"hovertext": hover, "hoverinfo": "text+x"})
    drawn = figure(traces, axis("network time (s)"), named_axis("node", nodes), showlegend=True, **marks.layout())
    table = [["time", "node", "logged"]]
    table += [[show_time(time * SECOND), node, text] for time, node, _, text in log]
    return Section(
        "log", "What the nodes logged", f"{_what_is_kept(view)} {view.get('id_key', '')}", {"": drawn}, table
    )


def _what_is_kept(view: dict[str, Any]) -> str:
    counts = f"{len(view['log']):,} of {view['logged']:,} rows"
    if len(view["log"]) == view["logged"]:
        return ""
    if "thinned" not in view:  # a folder from before version 0.4
        return f"The first {counts}. events.csv has all."
    return f"{counts}. These kinds are thinned evenly over the run: {'; '.join(view['thinned'])}. events.csv has all."
