"""A report's figures as SVG, PNG or PDF files, drawn by Matplotlib so that no browser is needed."""

import io
import re
import warnings
from html import unescape
from typing import Any

import numpy as np

from cliquegossip.experiments.reports.page import GREY, SYMBOLS, Figure, Page
from cliquegossip.experiments.stored.folder import Folder

_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_MARKERS = dict(zip(SYMBOLS, "osD^vX*P"))  # Matplotlib's names for them


def export_figures(page: Page, folder: Folder, kind: str) -> None:
    for section in page.sections:
        for choice, drawn in section.figures.items():
            name = re.sub(r"\W+", "-", f"{section.name} {choice if len(section.figures) > 1 else ''}").strip("-")
            folder.write(f"figures/{name}.{kind}", picture(drawn, kind))


def picture(spec: Figure, kind: str, dpi: int = 200) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure as Canvas

    style: Any = {"text.parse_math": True, "svg.hashsalt": "cliquegossip", "font.size": 9, "pdf.fonttype": 42}
    layout = spec["layout"]
    file = io.BytesIO()
    with matplotlib.rc_context(style), warnings.catch_warnings(action="ignore"):  # of empty log axes and rare glyphs
        canvas = Canvas(figsize=(7, layout["height"] / 100), layout="constrained")
        axes: Any = canvas.subplots()
        axes.spines[["top", "right"]].set_visible(False)
        stacked: Any = 0
        for trace in spec["data"]:
            if trace["type"] == "heatmap":
                image = axes.imshow(np.array(trace["z"], float, ndmin=2), origin="lower", aspect="auto")
                canvas.colorbar(image, label=trace["colorbar"]["title"]["text"])
            elif trace["type"] == "bar":
                colour = trace["marker"]["color"]
                axes.bar(trace["x"], trace["y"], trace["width"], stacked, color=colour, label=_text(trace["name"]))
                stacked = np.add(stacked, trace["y"])
            else:
                _scatter(canvas, axes, trace)
        for shape in layout.get("shapes", ()):
            axes.axvline(shape["x0"], color=shape["line"]["color"], linestyle="--", linewidth=0.8)
        for note in layout.get("annotations", ()):
            _annotate(axes, note)
        for name in "xy":
            _style_axis(axes, name, layout[f"{name}axis"])
        if layout.get("showlegend", len(spec["data"]) > 1) and axes.get_legend_handles_labels()[0]:
            canvas.legend(loc="outside upper left", ncols=4, frameon=False)
        canvas.savefig(file, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return file.getvalue()


def _text(text: str) -> str:
    return unescape(text).replace("$", r"\$")


def _annotate(axes: Any, note: dict[str, Any]) -> None:
    """Write it beside its point if it has one, and else just above the x axis."""
    if "xshift" in note and "yshift" not in note:
        beside = {"textcoords": "offset points", "ha": note["xanchor"], "va": "center", "fontsize": 7}
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
        axes.annotate(_text(note["text"]), (note["x"], note["y"]), (note["xshift"] * 0.7, 0), bbox=box, **beside)
        return
    place = {"xycoords": axes.get_xaxis_transform(), "textcoords": "offset points", "ha": note["xanchor"]}
    look = {"color": note["font"]["color"], "rotation": -note.get("textangle", 0), "va": "bottom"}
    if "bgcolor" in note:
        look["bbox"] = {"facecolor": note["bgcolor"], "linewidth": 0, "pad": 0.5}
    axes.annotate(note["text"], (note["x"], 0), (1, 3 + note["yshift"] * 0.7), **place, **look)


def _scatter(canvas: Any, axes: Any, trace: dict[str, Any]) -> None:
    x = np.array(trace["x"], float)
    y = np.array(trace["y"], float)
    colour = trace["line"]["color"]
    marker = trace.get("marker", {})
    if "fill" in trace:
        for run in np.split(np.arange(len(x)), np.flatnonzero(np.isnan(x)) + 1)[:-1]:
            axes.fill(x[run[:-1]], y[run[:-1]], color=trace["fillcolor"], linewidth=0)
    elif "colorbar" in marker:
        from matplotlib import colormaps

        colours = {"cmap": colormaps["viridis"].with_extremes(bad=GREY), "plotnonfinite": True, "edgecolors": "white"}
        dots = axes.scatter(x, y, marker["size"] ** 2 / 2.5, np.array(marker["color"], float), zorder=3, **colours)
        canvas.colorbar(dots, label="state", shrink=0.7)
        for at, name in zip(zip(x, y), trace["text"]):
            axes.annotate(_text(name), at, (0, 7), textcoords="offset points", ha="center", fontsize=7)
    else:
        arrows = isinstance(marker.get("size"), list)
        legend = _text(trace["name"]) if trace.get("showlegend", True) else None
        dash = _DASHES[trace["line"]["dash"]] if "lines" in trace["mode"] else "none"
        symbol = _MARKERS.get(marker.get("symbol"), "o") if "markers" in trace["mode"] else None
        size, every = (3.5, (1, 3)) if arrows else (marker.get("size", 6) * 0.6, None)
        style = {"color": colour, "linestyle": dash, "linewidth": trace["line"]["width"] * 0.7}
        if trace["line"].get("shape") == "hv":
            style["drawstyle"] = "steps-post"
        axes.plot(x, y, label=legend, marker=symbol, markersize=size, markevery=every, **style)
        if bars := trace.get("error_y"):
            axes.errorbar(x, y, [bars["arrayminus"], bars["array"]], fmt="none", color=colour, capsize=3, linewidth=0.9)


def _style_axis(axes: Any, name: str, spec: dict[str, Any]) -> None:
    axes.set(**{f"{name}label": _text(spec["title"]["text"]), f"{name}scale": spec["type"]})
    if "tickvals" in spec:
        getattr(axes, f"set_{name}ticks")(spec["tickvals"], [_text(text) for text in spec["ticktext"]])
    if "range" in spec:
        axes.set(**{f"{name}lim": spec["range"]})
    elif spec.get("rangemode") == "tozero":
        low, high = getattr(axes, f"get_{name}lim")()
        axes.set(**{f"{name}lim": (min(low, 0), max(high, 0))})
    if spec.get("showgrid", True):
        axes.grid(axis=name, color=spec["gridcolor"])
        axes.set_axisbelow(True)
    if "scaleratio" in spec:
        axes.set_aspect(spec["scaleratio"], "datalim")
    if not spec.get("visible", True):
        axes.set_axis_off()
