"""The sections of a run's report that draw `--measure`."""

from collections.abc import Mapping
from typing import Any

from cliquegossip.basics.errors import brief
from cliquegossip.monitor.observer import COLUMNS
from cliquegossip.reports.page import BLUE, Figure, Section, axis, figure, label, line, show

_MOST = 12


def sections(rows: list[dict[str, Any]], against: Mapping[str, tuple[str, str]]) -> list[Section]:
    """`against` has, for each button, the key of the rows along x and its title."""
    names = [name for name in rows[0] if name not in COLUMNS]
    rest = f" convergence.csv has {len(names) - _MOST} more measures." if len(names) > _MOST else ""
    return [
        Section(
            f"measure-{number}",
            brief(name),
            f"From the measure function. Its last value is {show(rows[-1][name])}.{rest if number == _MOST else ''}",
            {button: _curve(rows, name, *x) for button, x in against.items()},
        )
        for number, name in enumerate(names[:_MOST], 1)
    ]


def _curve(rows: list[dict[str, Any]], name: str, key: str, title: str) -> Figure:
    known = [row for row in rows if row[name] is not None]
    values, text = [float(f"{row[name]:.6g}") for row in known], label(brief(name, 30))
    log = bool(values) and min(values) > 0 and max(values) > 1000 * min(values)
    trace = line([row[key] for row in known], values, text, BLUE, mode="lines+markers" if len(known) < 20 else "lines")
    return figure([trace], axis(title), axis(text, log=True) if log else axis(text, exponentformat="power"), 280)
