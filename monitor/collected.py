"""--collect: the numbers that the nodes log under some names, as columns. A row takes a tenth of what a dict does."""

import math
import numbers
from array import array
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError, brief, counted, nearest
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import SECOND

STATISTICS = ("count", "mean", "p50", "p90", "p99", "max")
_MOST_NAMES = 100  # of other fields, that are kept for a hint


class Collected:
    """It has a row for each logged row that has any of the fields. One that the row lacks is NaN."""

    def __init__(self, fields: tuple[str, ...], names: Names) -> None:
        self.fields = fields
        self._names = names
        self._times = array("q")
        self._nodes = array("i")
        self._columns = {field: array("d") for field in fields if field != "time"}
        self._takes_all = "time" in fields
        self._others: set[str] = set()
        self._not_numbers = dict.fromkeys(self._columns, 0)  # that were logged as None or NaN

    def __len__(self) -> int:
        return len(self._times)

    def take(self, time: int, node: int, row: dict[str, Any]) -> bool:
        """Return whether the row was wanted."""
        if not self._takes_all and row.keys().isdisjoint(self._columns):
            if len(self._others) < _MOST_NAMES:
                self._others.update(row)
            return False
        self._times.append(time)
        self._nodes.append(node)
        for field, column in self._columns.items():
            value = row.get(field)
            if type(value) is not float:
                value = self._number(value, field, node)
            if value != value and field in row:
                self._not_numbers[field] += 1
            column.append(value)
        if len(self._times) > limits.COLLECTED.most:
            limits.COLLECTED.check(len(self._times), "--collect", "Log less, or end sooner.")
        return True

    def _number(self, value: Any, field: str, node: int) -> float:
        if value is None:
            return math.nan
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if not isinstance(value, numbers.Real) or (isinstance(value, int) and value.bit_length() > 1023):
            logged = f"node {self._names[node]!r} has logged {brief(repr(value))}"
            raise InputError(f"--collect {field}: {logged}, and only numbers have a distribution.")
        return float(value)

    def columns(self) -> dict[str, Any]:
        """Return them in the order of time. `node` has ids."""
        times = np.asarray(self._times)
        is_sorted = (times[1:] >= times[:-1]).all()  # workers' news comes in batches
        order = slice(None) if is_sorted else np.argsort(times, kind="stable")
        own = {field: np.asarray(column)[order] for field, column in self._columns.items()}
        return {"time": times[order] / SECOND, "node": np.asarray(self._nodes)[order], **own}

    def notes(self) -> list[str]:
        notes = []
        for field, column in self._columns.items():
            if self._not_numbers[field]:
                rows = counted(self._not_numbers[field], "row")
                notes.append(f"--collect {field}: {rows} with None or NaN left out.")
            elif np.isnan(column).all():
                notes.append(f"--collect {field}: no node has logged that.{nearest(field, self._others)}")
        return notes


def known(column: Floats) -> Floats:
    return column[~np.isnan(column)]


def statistics(column: Floats) -> dict[str, Any]:
    values = known(column)
    if not len(values):
        return dict.fromkeys(STATISTICS) | {"count": 0}
    figures = [values.mean(), *np.percentile(values, [50, 90, 99]), values.max()]
    return dict(zip(STATISTICS, [len(values), *map(float, figures)]))
