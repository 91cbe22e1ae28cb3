"""The values that the nodes start with, and other tables with a row for each node."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats, largest
from cliquegossip.basics.chance import purpose, uniforms
from cliquegossip.basics.errors import InputError, some
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import whole
from cliquegossip.experiments.options.paths import is_values_recipe
from cliquegossip.experiments.options.settings import ValueSettings
from cliquegossip.inputs.files.arrays import read_states
from cliquegossip.inputs.files.node_tables import read_node_table
from cliquegossip.inputs.files.numbers import note_rounding
from cliquegossip.inputs.files.text import Reading, clean_name


def load_values(settings: ValueSettings, names: Names, reading: Reading) -> Floats:
    spec = "random" if settings.source is None else settings.source
    if reading.value_columns and (not isinstance(spec, str) or is_values_recipe(spec)):
        raise InputError("--value-columns picks columns of a file, so it needs --values FILE.")
    return values_of(spec, names, settings.seed, reading)


def values_of(spec: Any, names: Names, seed: int, reading: Reading) -> Floats:
    count = len(names)
    if not (isinstance(spec, str) and is_values_recipe(spec)):
        if isinstance(spec, str) and not Path(spec).exists():
            raise InputError(f"--values: {spec!r} is not random, random:B, index, spike or a file that exists.")
        return table_of(spec, names, reading, "values")
    kind, colon, argument = spec.lower().partition(":")
    if kind == "index":
        return np.arange(1.0, count + 1)[:, None]
    if kind == "spike":
        return np.eye(count, 1)
    width = whole(argument, "--values random:B", 1) if colon else 1
    limits.STATE_WIDTH.check(width, f"--values {spec}")
    limits.NUMBERS.check(count * width, f"--values {spec}")
    return uniforms(purpose(seed, "values"), 0, count * width).reshape(count, width)


def table_of(given: Any, names: Names, reading: Reading, what: str, last: str = "") -> Floats:
    """Take a file, a dict or data frame by node, an array in node order, or for a system the pair (H, z).

    `last` is the heading of a last column that is no part of a state.
    """
    if isinstance(given, str) and given.lower().endswith(".npy") and not (last or reading.value_columns):
        what = given
        given = read_states(Path(given))
    if isinstance(given, str):
        return read_node_table(Path(given), names, reading, last)
    if hasattr(given, "iloc"):  # pandas need not be installed
        given = dict(zip(given.index, given.to_numpy()))
    if isinstance(given, Mapping):
        given = _in_node_order(given, names, what)
    if isinstance(given, list | tuple) and any(isinstance(row, Mapping) for row in given):
        raise InputError(f"{what}: a node's state is a number or a list of numbers, not a dict.")

    try:
        if last and isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) == 2:
            given = np.column_stack(given)
        raw = np.asarray(given)
        table = raw.astype(float, order="C", casting="unsafe" if raw.dtype == object else "same_kind")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what}: expected real numbers, equally many for each node.") from None
    if table.ndim not in (1, 2) or len(table) != len(names) or not table.size:
        raise InputError(f"{what}: the shape is {table.shape}, but one row for each of {len(names)} nodes is needed.")
    table = table.reshape(len(names), -1)
    limits.STATE_WIDTH.check(table.shape[1] - bool(last), what)
    limits.NUMBERS.check(table.size, what)
    if bad := np.flatnonzero(~np.isfinite(table).all(axis=1)).tolist():
        raise InputError(f"{what}: node {some(names[node] for node in bad)} has a value that is not finite.")
    if largest(table) >= 2**53:  # a whole number may have been rounded
        exact = given if isinstance(given, np.ndarray) else np.asarray(given, object)
        note_rounding((int(value) for value in exact.flat if isinstance(value, int | np.integer)), what, reading)
    return table


def _in_node_order(given: Mapping[Any, Any], names: Names, what: str) -> list[Any]:
    rows = {clean_name(str(node)): row for node, row in given.items()}
    names = names.suiting(list(rows))
    if unknown := [name for name in rows if name not in names]:
        raise InputError(f"{what}: {names.unknown(unknown[0])}")
    if missing := [name for name in names if name not in rows]:
        raise InputError(f"{what}: values are missing for node {some(missing)}.")
    return [rows[name] for name in names]
