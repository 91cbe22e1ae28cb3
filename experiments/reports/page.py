"""A report as one HTML file that opens offline. Figures are Plotly's JSON; all text is escaped here."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cliquegossip.basics.errors import brief
from cliquegossip.experiments.stored.folder import strict

Figure = dict[str, Any]
Tile = tuple[str, str, str]  # its key in summary.json, its name and its value
# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
SERIES = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#222222", "#8A939B")
BLUE, ORANGE, GREEN, RED, PINK, SKY, BLACK, GREY = SERIES
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "x", "star", "cross")


@dataclass
class Section:
    """A heading with its figures, a table, a list or a text."""

    name: str
    title: str
    caption: str = ""
    figures: dict[str, Figure] = field(default_factory=dict)  # alternatives, by their buttons' labels
    table: list[list[str]] = field(default_factory=list)
    items: list[str] = field(default_factory=list)
    text: str = ""  # shown as it is


@dataclass
class Page:
    """A verdict, tiles of numbers, the command that made them, and the sections."""

    verdict: str
    good: bool
    detail: str
    tiles: list[Tile]
    command: str
    sections: list[Section]


def label(text: str) -> str:
    """Plotly reads tags in its labels, and templates in hover text, so a user's text must be escaped."""
    return escape(text, quote=False).replace("%{", "%&#123;")


def show(value: object) -> str:
    if value is None:
        return "–"
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def axis(title: str, log: bool = False, **more: Any) -> dict[str, Any]:
    style = {"title": {"text": title, "standoff": 8}, "automargin": True, "zeroline": False, "gridcolor": "#E8EBEE"}
    if log:
        return style | {"type": "log", "exponentformat": "power", "nticks": 8} | more
    return style | {"type": "linear", "exponentformat": "SI"} | more


def named_axis(title: str, names: Sequence[str]) -> dict[str, Any]:
    """Return an axis whose places 0, 1, 2, … stand for those names. Of many, only some are written."""
    places = range(0, len(names), len(names) // 13 + 1)
    text = [label(brief(names[place], 22)) for place in places]
    return axis(label(title), tickvals=list(places), ticktext=text, range=[-0.5, len(names) - 0.5])


def line(x: Any, y: Any, name: str, colour: str, dash: str = "solid", width: float = 2, **more: Any) -> dict[str, Any]:
    style = {"color": colour, "dash": dash, "width": width}
    return {"type": "scatter", "mode": "lines", "x": list(x), "y": list(y), "name": name, "line": style} | more


def stairs(
    x: Any, y: Any, name: str, colour: str, dash: str = "solid", width: float = 2, **more: Any
) -> dict[str, Any]:
    """Return a line that stays level from each point to the next. A slope would show values that nobody saw."""
    trace = line(x, y, name, colour, dash, width, **more)
    trace["line"]["shape"] = "hv"
    return trace


def figure(
    traces: list[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], height: int = 360, **more: Any
) -> Figure:
    layout = {"xaxis": x, "yaxis": y, "height": height, "margin": {"l": 10, "r": 14, "t": 10, "b": 10}}
    layout["font"] = {"family": "system-ui, sans-serif", "size": 13, "color": BLACK}
    layout["legend"] = {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"}
    return {"data": traces, "layout": layout | {"hovermode": "closest"} | more}


def _section(section: Section) -> str:
    parts = [f'<section id="{section.name}"><h2>{escape(section.title)}</h2>']
    if caption := section.caption.strip():
        parts.append(f'<p class="caption">{escape(caption)}</p>')
    if section.text:
        parts.append(f"<pre>{escape(section.text)}</pre>")
    if section.figures:
        parts.append('<div class="controls"></div><div class="figure"></div>')
    if section.table:
        head, *body = ([escape(cell) for cell in row] for row in section.table)
        rows = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in body)
        table = f"<table><thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead><tbody>{rows}</tbody></table>"
        parts.append(f'<div class="scroll" tabindex="0">{table}</div>')
    if section.items:
        parts.append(f"<ol>{''.join(f'<li>{escape(item)}</li>' for item in section.items)}</ol>")
    return "".join(parts) + "</section>"


def _tile(key: str, name: str, value: str) -> str:
    size = "long" if len(value) > 11 else ""
    return f'<div><dt>{escape(name)}</dt><dd data-key="{key}" class="{size}">{escape(value)}</dd></div>'


def render(page: Page, more_style: str = "", more_script: str = "") -> str:
    spec = find_spec("plotly")  # only its script is needed, and importing it takes a while
    assert spec is not None and spec.origin is not None
    plotly = (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")
    style = asset(__package__, "page.css") + more_style
    script = asset(__package__, "page.js", "tables.js") + more_script
    figures = {section.name: list(section.figures.items()) for section in page.sections if section.figures}
    tiles = "".join(_tile(*tile) for tile in page.tiles)
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>cliquegossip: {escape(page.verdict)}</title><link rel="icon" href="data:,"><style>{style}</style></head>
<body><header class="{"good" if page.good else "bad"}"><p class="brand">cliquegossip</p>
<h1>{escape(page.verdict)}</h1><p>{escape(page.detail)}</p></header>
<dl>{tiles}</dl>{f"<pre>{escape(page.command)}</pre>" if page.command else ""}
{"".join(map(_section, page.sections))}
<script>{plotly}</script>
<script type="application/json" id="figures">{as_json(figures)}</script>
<script>{script}</script></body></html>
"""


def asset(package: str, *names: str) -> str:
    """Return the text of those styles or scripts."""
    return "".join((files(package) / name).read_text("utf-8") for name in names)


def as_json(data: object) -> str:
    """Return JSON that cannot end the script in which it stands."""
    return json.dumps(strict(data), separators=(",", ":")).replace("<", "\\u003c")
