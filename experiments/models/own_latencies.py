"""Latencies that come from Python: an array, a dict or a function. Numbers are seconds, as everywhere in Python."""

import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.names import Names
from cliquegossip.basics.units import LONGEST_DELAY, NANOSECONDS, duration
from cliquegossip.inputs.files.latency_files import Measurements
from cliquegossip.inputs.files.text import clean_name
from cliquegossip.inputs.network.graph import Network
from cliquegossip.inputs.plugins.loading import failure

Pair = tuple[int, int]
_DOUBTFUL = 5  # a bare number above this is more likely to be milliseconds


class Scale:
    """Turns the user's latencies into one-way nanoseconds."""

    def __init__(self, unit: str | None, round_trip: bool | None) -> None:
        self._unit = unit
        self.trips = 2 if round_trip else 1
        self.nanoseconds = NANOSECONDS[unit or "s"] / self.trips  # in a bare number

    def __call__(self, value: Any) -> int | None:
        """Return None for one that is missing."""
        if isinstance(value, str):
            return round(duration(value, "latency", LONGEST_DELAY) / self.trips)
        if value is None or (isinstance(value, numbers.Real) and math.isnan(value)):
            return None
        if not isinstance(value, numbers.Real) or not 0 <= float(value) * self.nanoseconds <= LONGEST_DELAY:
            raise InputError(f"latency: {brief(repr(value))} is not a time from 0 to 1000h.")
        if not self._unit and float(value) > _DOUBTFUL:
            advice = "Say which with latency_unit='ms' or latency_unit='s'."
            raise InputError(f"latency: {value} would be taken as seconds, but it may be milliseconds. {advice}")
        return round(float(value) * self.nanoseconds)


class Asked(dict[Pair, int]):
    """The function's answers. A pair is asked about once, when it is first needed."""

    def __init__(self, function: Callable[[Any, Any], Any], network: Network, scale: Scale) -> None:
        self._function = function
        self._keys = network.keys or network.names
        self._scale = scale

    def __missing__(self, pair: Pair) -> int:
        sender, receiver = (self._keys[node] for node in pair)
        try:
            value = self._function(sender, receiver)
        except Exception as error:
            raise failure(error, f"in the latency function, given {sender!r} and {receiver!r}") from error
        delay = self._scale(value)
        if delay is None:
            raise InputError(f"latency: the function gives {value} from {sender!r} to {receiver!r}.")
        self[pair] = delay
        return delay


def own_latencies(given: Any, network: Network, scale: Scale, all_pairs: bool = False) -> Measurements:
    """A function is asked about the links, or about `all_pairs`."""
    if callable(given):
        asked = Asked(given, network, scale)
        links = ((u, v) for edge in network.edges.tolist() for u, v in (edge, edge[::-1]))
        for u, v in product(range(len(network)), repeat=2) if all_pairs else links:
            if u != v:
                asked[u, v]
        return Measurements(asked)
    if hasattr(given, "columns") and _has_labels(given):
        given = given.to_dict("index")
    if isinstance(given, Mapping):
        stated = list(_of_a_dict(given, network.names))
    else:
        rows = _as_array(given, len(network))
        if rows.ndim == 1:
            return _samples(rows, scale)
        stated = [((u, v), value) for u, row in enumerate(rows.tolist()) for v, value in enumerate(row)]
    delays = ((pair, scale(value)) for pair, value in stated if pair[0] != pair[1])
    return Measurements({pair: delay for pair, delay in delays if delay is not None})


def _has_labels(frame: Any) -> bool:
    return list(frame.columns) != list(range(len(frame.columns)))


def _as_array(given: Any, nodes: int) -> Any:
    rows = np.array(given, object)
    if rows.ndim != 1 and rows.shape != (nodes, nodes):
        forms = f"a {nodes}×{nodes} array, a list of samples, a dict by pairs of nodes, or a function of two nodes"
        raise InputError(f"latency: expected text, {forms}.")
    return rows


def _samples(values: Any, scale: Scale) -> Measurements:
    samples = [delay for delay in map(scale, values) if delay is not None]
    if not samples:
        raise InputError("latency: holds no measurement.")
    return Measurements(samples=samples)


def _of_a_dict(given: Mapping[Any, Any], names: Names) -> Iterator[tuple[Pair, Any]]:
    """It is keyed by pairs of nodes, or it holds a dict for each sender."""
    for key, value in given.items():
        if isinstance(value, Mapping):
            entries = [((key, other), latency) for other, latency in value.items()]
        elif isinstance(key, tuple | frozenset) and len(key) == 2:
            entries = [(tuple(key), value)]
        else:
            raise InputError(f"latency: the key {brief(repr(key))} is not a pair of nodes.")
        for ends, latency in entries:
            sender, receiver = (_node(end, names) for end in ends)
            if sender is not None and receiver is not None:
                yield (sender, receiver), latency


def _node(key: object, names: Names) -> int | None:
    name = clean_name(str(key))
    if name not in names:
        raise InputError(f"latency: {names.unknown(name)}")
    return names.find(name)
