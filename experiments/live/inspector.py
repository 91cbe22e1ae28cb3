"""What one tab has chosen to see: a node in detail, and an attribute of all nodes as their colours or labels."""

import math
import reprlib
from typing import Any

import numpy as np

from cliquegossip.basics.errors import brief, some
from cliquegossip.basics.units import show_time
from cliquegossip.experiments.live.frames import Camera
from cliquegossip.experiments.live.server import Tab
from cliquegossip.experiments.reports.ids import id_key, with_id
from cliquegossip.experiments.reports.view import told
from cliquegossip.nodes.actors.adapter import Adapter
from cliquegossip.nodes.actors.attributes import attributes_of
from cliquegossip.nodes.actors.system import ActorSystem
from cliquegossip.runtime.host import Host

_CLASSES = 8  # values of an attribute that get a colour each. Any others share one
_SAMPLED = 60  # nodes, whose attributes are offered
_MESSAGES = 8
_PLAIN = (str, int, float, type(None))
_REPORT = ""  # in the place of an attribute's name

_short = reprlib.Repr()  # it cuts a long list before writing it, and survives a __repr__ that raises
_short.maxother = 120
_short.maxstring = 120


def _written(value: Any) -> str:
    return _short.repr(value.item() if isinstance(value, np.generic) else value)


def _as_label(value: Any) -> str:
    return brief(value if isinstance(value, str) else _written(value), 24)


def _is_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        return False
    return not isinstance(value, int) or value.bit_length() < 1000  # a longer one has no float


class Inspector:
    """It remembers each attribute's range and its values, so that a colour keeps its meaning in every tab."""

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._names = camera.system.names
        self._ranges: dict[str, tuple[float, float]] = {}
        self._classes: dict[str, dict[str, int]] = {}
        self._role = _REPORT  # the attribute that is shown until a person picks one

    def view(self, tab: Tab, host: Host, now: int) -> dict[str, Any]:
        drawn = self._camera.drawn
        sampled = [self._attributes(host, node) for node in (drawn[tab.chosen], *drawn[:_SAMPLED])]
        offered = list(dict.fromkeys(name for attributes in sampled for name in attributes))
        self._role = self._role or _role_among(offered, sampled[1:])
        colour = tab.shows.get("colour", self._role)
        label = tab.shows.get("label", self._role)
        every = [self._attributes(host, node) for node in drawn] if colour or label else []
        return {
            "node": self._node(host, tab.chosen, now),
            "offered": offered,
            "colour": colour,
            "label": label,
            "paint": self._paint(colour, [one.get(colour) for one in every] if colour else self._reports()),
            "labels": [_as_label(one[label]) if label in one else "" for one in every] if label else None,
        }

    def _attributes(self, host: Host, node: int) -> dict[str, Any]:
        """Only a user's actor in this process has any."""
        adapter = host.actors.get(node)
        return attributes_of(adapter.actor) if isinstance(adapter, Adapter) else {}

    def _reports(self) -> list[Any]:
        camera = self._camera
        return camera.monitor.record.states[camera.drawn, 0].tolist() if camera.has_reports() else []

    def _paint(self, name: str, values: list[Any]) -> dict[str, Any]:
        """Numbers go on a scale, from 0 to 1. Anything else is one of some classes."""
        known = [value for value in values if value is not None]
        if known and all(map(_is_number, known)):
            numbers = np.array([math.nan if value is None else value for value in values], float)
            finite = numbers[np.isfinite(numbers)]
            low, high = self._ranges.get(name, (math.inf, -math.inf))
            low, high = self._ranges[name] = float(finite.min(initial=low)), float(finite.max(initial=high))
            with np.errstate(all="ignore"):
                parts = (numbers - low) / (high - low or 1)
            return {"parts": parts.round(3).tolist(), "low": f"{low:.4g}", "high": f"{high:.4g}"}
        classes = self._classes.setdefault(name, {})
        texts = [_as_label(value) for value in values]
        for text in texts:
            if len(classes) < _CLASSES:
                classes.setdefault(text, len(classes))
        return {"classes": list(classes), "members": [classes.get(text) for text in texts]}

    def _node(self, host: Host, place: int, now: int) -> dict[str, Any]:
        camera = self._camera
        names = self._names
        node = camera.drawn[place]
        is_an_actor = isinstance(camera.system, ActorSystem)
        rows = []
        if camera.has_reports():
            numbers = some(f"{x:.6g}" for x in camera.monitor.record.states[node, :9])
            rows.append(["its report" if is_an_actor else "its state", numbers, ""])
        # Lists and the like go last, or they would push the plain values about as they grow.
        attributes = sorted(self._attributes(host, node).items(), key=lambda item: not isinstance(item[1], _PLAIN))
        for name, value in attributes:
            may_be_an_id = type(value) is int and 0 <= value < len(names) and names[value] != str(value)
            rows.append([name, _written(value), f"node {brief(names[value], 20)}" if may_be_an_id else ""])
        timers = host.timers.get(node, {}).values() if is_an_actor else ()
        events = [one for one in camera.recent if node in (one.source, one.target) and one.source != one.target]
        messages = [told(event, names) for event in reversed(events[-_MESSAGES:])]
        data = [*(row[1] for row in rows[1:]), *(message.partition(": ")[2] for message in messages)]
        return {
            "place": place,
            "title": with_id(node, names) if is_an_actor else brief(names[node], 40),
            "rows": rows,
            "timers": [f"{_written(key)} in {show_time(max(0, due - now))}" for _, key, due, _ in timers][:20],
            "messages": messages,
            "id_key": id_key(data, names) if is_an_actor else "",
        }


def _role_among(names: list[str], nodes: list[dict[str, Any]]) -> str:
    """Return the first attribute that sorts the nodes into a few groups by a word, as a role does."""
    for name in names:
        values = [attributes.get(name) for attributes in nodes]
        if all(isinstance(value, str) for value in values) and 1 < len(set(values)) < min(max(3, len(nodes)), _CLASSES):
            return name
    return _REPORT
