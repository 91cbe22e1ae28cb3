"""The distributions that --collect gives, as CDFs. A run keeps each as a curve: its values at equal steps of rank."""

import math
from typing import Any

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import brief
from cliquegossip.experiments.reports.page import SERIES, Figure, Section, axis, figure, label, line, show, stairs
from cliquegossip.experiments.stored.collection import Curves
from cliquegossip.monitor.collected import STATISTICS, known

_STEPS = 1000  # so a curve is right to a thousandth
_POINTS = 400  # in a line across seeds
_DASHES = ("solid", "dash", "dot", "dashdot")
_MOST_SETTINGS = 16


def curves_of(columns: dict[str, Any], fields: tuple[str, ...]) -> Curves:
    curves = {}
    for field in fields:
        values = np.sort(known(columns[field]))
        if len(values) > _STEPS:
            values = values[np.ceil(np.arange(1, _STEPS + 1) * len(values) / _STEPS).astype(int) - 1]
        curves[field] = values.clip(-1e300, 1e300).tolist()  # JSON has no infinity
    return curves


def _part_below(curve: list[float], x: Floats) -> Floats:
    return np.asarray(np.searchsorted(curve, x, side="right") / len(curve))


def _figure(traces: list[dict[str, Any]], field: str, **more: Any) -> Figure:
    y = axis("cumulative share", range=[0, 1.02])
    return figure(traces, axis(label(brief(field, 40)), exponentformat="power"), y, **more)


def _places(curves: list[list[float]]) -> Floats:
    """Return values at which the curves are drawn: as many by rank as by size, so that a tail is not cut short."""
    values: Floats = np.unique(np.concatenate(curves))
    values = values[np.abs(values) < 1e300]
    if len(values) <= _POINTS:
        return values
    by_rank = np.linspace(0, len(values) - 1, _POINTS // 2).astype(int)
    by_size = np.searchsorted(values, np.linspace(values[0], values[-1], _POINTS // 2)).clip(max=len(values) - 1)
    return np.asarray(values[np.union1d(by_rank, by_size)])


def of_a_run(collected: dict[str, dict[str, Any]], curves: Curves) -> list[Section]:
    sections = []
    for number, (field, curve) in enumerate(curves.items(), 1):
        table = [list(STATISTICS), [show(collected[field][name]) for name in STATISTICS]]
        figures = {}
        if curve and len(x := _places([curve])):
            y = _part_below(curve, x)
            figures[""] = _figure([stairs(np.r_[x[0], x].tolist(), [0, *y.tolist()], "", SERIES[0])], field)
        caption = "The share of the logged values that are at most so large. collected.csv has them all."
        sections.append(Section(f"cdf-{number}", f"The distribution of {brief(field)}", caption, figures, table))
    return sections


def of_a_sweep(settings: dict[str, list[Curves]]) -> list[Section]:
    """`settings` has the curves of each setting's runs, by its name."""
    shown = dict(list(settings.items())[:_MOST_SETTINGS])
    caption = (
        "The share of a run's logged values that are at most so large. A line is the mean over the seeds, and its band "
        "the 95% confidence interval of that mean, by Student's t. collected.csv has all the rows."
    )
    if len(shown) < len(settings):
        caption += f" These are the first {len(shown)} of {len(settings):,} settings."
    fields = dict.fromkeys(field for runs in shown.values() for curves in runs for field in curves)
    sections = []
    for number, field in enumerate(fields, 1):
        traces = []
        silent = 0
        for index, (name, runs) in enumerate(shown.items()):
            curves = [curves[field] for curves in runs if curves[field]]
            silent += len(runs) - len(curves)
            if curves:
                traces += _with_band(curves, label(name), index)
        left_out = f" Runs that logged none are left out: {silent:,}." if silent else ""
        figures = {"": _figure(traces, field, showlegend=len(shown) > 1)} if traces else {}
        sections.append(Section(f"cdf-{number}", f"The distribution of {brief(field)}", caption + left_out, figures))
    return sections


def _with_band(curves: list[list[float]], name: str, index: int) -> list[dict[str, Any]]:
    colour = SERIES[index % len(SERIES)]
    x = _places(curves)
    if not len(x):
        return []
    parts = np.array([np.r_[0, _part_below(curve, x)] for curve in curves])
    x = np.r_[x[0], x]
    mean = parts.mean(axis=0)
    dash = _DASHES[(index + index // len(SERIES)) % len(_DASHES)]
    drawn = stairs(x.tolist(), mean.round(5).tolist(), name, colour, dash, legendgroup=name)
    if len(curves) == 1:
        return [drawn]
    from scipy.special import stdtrit

    reach = stdtrit(len(curves) - 1, 0.975) * parts.std(axis=0, ddof=1) / math.sqrt(len(curves))
    # Each side is a staircase, as the line is.
    across = np.repeat(x, 2)[1:]
    above, below = (np.repeat(side.clip(0, 1).round(5), 2)[:-1] for side in (mean + reach, mean - reach))
    outline = [*across.tolist(), *across[::-1].tolist(), None], [*above.tolist(), *below[::-1].tolist(), None]
    look: dict[str, Any] = {"fill": "toself", "fillcolor": f"{colour}33", "hoverinfo": "skip", "showlegend": False}
    return [line(*outline, name, colour, width=0, legendgroup=name, **look), drawn]
