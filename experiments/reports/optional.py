"""The sections of a report that only some runs have: energy, kinds of message, and measures."""

from collections.abc import Mapping
from typing import Any

from cliquegossip.basics.errors import brief
from cliquegossip.experiments.reports.page import BLUE, Figure, Section, axis, figure, label, line, named_axis, show
from cliquegossip.monitor.hooks import COLUMNS
from cliquegossip.runtime.contract import Message

_MOST = 12  # measures


def energy(summary: dict[str, Any], view: dict[str, Any]) -> Section:
    names = view["names"]
    marker = {"color": BLUE, "size": 8}
    dots = line(range(len(names)), view["joules"], "energy", BLUE, mode="markers", marker=marker)
    dots |= {"hovertext": [label(name) for name in names], "hoverinfo": "text+y"}
    caption = "A radio that listens draws a little more than one that sends."
    if len(names) < summary["nodes"]:
        caption += f" Of a sample of {len(names)} nodes."
    drawn = figure([dots], named_axis("node", names), axis("joules"))
    return Section("energy", "Energy for each node", caption, {"": drawn})


def kinds(messages: dict[str, Any]) -> Section:
    """Count each kind of message."""
    # Only users' actors have the latter.
    counts = messages["by_kind"]
    sizes = messages.get("bytes_by_kind", {})
    table = [["kind", "messages", *(["bytes", "bytes each"] if sizes else ["part of all"])]]
    rows = [(kind, counts[kind], sizes.get(kind, 0)) for kind in sorted(counts, key=lambda kind: -counts[kind])]
    if len(rows) > 1:
        rows.append(("all kinds", messages["sent"], messages["bytes"]))
    for kind, count, size in rows:
        more = [show(size), show(round(size / count))] if sizes else [f"{count / messages['sent']:.1%}"]
        table.append([kind, show(count), *more])
    caption = "Counted for each receiver."
    if messages["bytes"] is not None:  # unknown in a run that resumes one of version 0.1.0
        caption = f"Counted for each receiver: {messages['bytes']:,} bytes, with a header of {Message.HEADER} on each."
    return Section("kinds", "Messages by kind", caption if rows else "None was sent.", table=table if rows else [])


def measures(rows: list[dict[str, Any]], against: Mapping[str, tuple[str, str]]) -> list[Section]:
    """Draw `--measure`. `against` has, for each button, the key of the rows along x and its title."""
    names = [name for name in rows[0] if name not in COLUMNS]
    rest = f" convergence.csv has {len(names) - _MOST} more measures." if len(names) > _MOST else ""
    sections = []
    for number, name in enumerate(names[:_MOST], 1):
        caption = f"From the measure function. Its last value is {show(rows[-1][name])}.{rest * (number == _MOST)}"
        curves = {button: _curve(rows, name, *x) for button, x in against.items()}
        sections.append(Section(f"measure-{number}", brief(name), caption, curves))
    return sections


def _curve(rows: list[dict[str, Any]], name: str, key: str, title: str) -> Figure:
    values = [None if row[name] is None else float(f"{row[name]:.6g}") for row in rows]
    known = [value for value in values if value is not None]
    text = label(brief(name, 30))
    log = bool(known) and min(known) > 0 and max(known) > 1000 * min(known)
    # A row that lacks the measure is a gap, and a lone value between two gaps needs a dot.
    mode = "lines+markers" if len(known) < max(20, len(values)) else "lines"
    trace = line([row[key] for row in rows], values, text, BLUE, mode=mode)
    return figure([trace], axis(title), axis(text, log=True) if log else axis(text, exponentformat="power"), 280)
