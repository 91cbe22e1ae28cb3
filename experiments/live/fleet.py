"""What the live page shows of a fleet, from the estimates that its nodes publish."""

import math
import time
from collections import deque
from statistics import fmean
from typing import Any

import msgspec

from cliquegossip.basics.errors import brief, some
from cliquegossip.basics.names import Names

_SILENCE = 3.0  # seconds, in which a node that is up has published three times
_POINTS = 600  # frames in the chart
_LINES = 12


class _Word(msgspec.Struct):
    """The latest of one node."""

    estimate: list[float | None]
    value: list[float]


class FleetView:
    """It draws the first number of each value and estimate."""

    def __init__(self, names: Names, drawn: list[int]) -> None:
        self._names = names
        self._drawn = drawn
        self._start = time.monotonic()
        self._words: dict[int, tuple[float, _Word]] = {}  # with when each came
        self._course: deque[tuple[float, float | None, dict[int, float]]] = deque(maxlen=_POINTS)

    def hear(self, node: int, payload: bytes) -> None:
        try:
            word = msgspec.json.decode(payload, type=_Word)
        except (msgspec.MsgspecError, UnicodeError, RecursionError):
            return
        if word.estimate and word.value and abs(word.value[0]) < 1e200:
            self._words[node] = time.monotonic(), word

    def width_of(self, node: int) -> int | None:
        return len(self._words[node][1].value) if node in self._words else None

    def frame(self, is_connected: bool) -> dict[str, Any]:
        now = time.monotonic()
        up = {node: word for node, (heard, word) in self._words.items() if now - heard < _SILENCE and is_connected}
        estimates = {node: word.estimate[0] for node, word in up.items() if word.estimate[0] is not None}
        mean = fmean(word.value[0] for word in up.values()) if up else None
        charted = {node: estimates[node] for node in self._drawn[:_LINES] if node in estimates}
        self._course.append((round(now - self._start, 2), mean, charted))

        tiles = {"up": f"{len(up)} of {len(self._names)}" if is_connected else "–", "mean": "–", "gap": "–"}
        if mean is not None and estimates:
            tiles |= {"mean": f"{mean:.6g}", "gap": f"{max(abs(one - mean) for one in estimates.values()):.2g}"}
        shown = [estimates.get(node) for node in self._drawn]
        return {
            **{name: [] for name in ("evicted", "paused", "cuts", "drops", "flying", "kinds", "offered")},
            "status": "Looking on at the fleet" if is_connected else "The broker is away.",
            "good": is_connected,
            "tiles": tiles,
            "down": [place for place, node in enumerate(self._drawn) if is_connected and node not in up],
            "labels": ["" if one is None else f"{one:.4g}" for one in shown],
            "paint": self._paint(shown, [word.value[0] for word in up.values()]),
            "course": self._chart(),
        }

    def _paint(self, shown: list[float | None], values: list[float]) -> dict[str, Any]:
        """The scale spans the values too, or estimates that agree would differ most in colour."""
        known = [one for one in (*shown, *values) if one is not None] or [0]
        low = min(known)
        high = max(known)
        parts = [math.nan if one is None else round((one - low) / (high - low or 1), 3) for one in shown]
        return {"parts": parts, "low": f"{low:.4g}", "high": f"{high:.4g}"}

    def _chart(self) -> dict[str, Any]:
        lines = [
            (f"node {self._names[node]}", [(when, estimates.get(node)) for when, _, estimates in self._course])
            for node in self._drawn[:_LINES]
        ]
        answer = "mean of the values", [(when, mean) for when, mean, _ in self._course]
        return {"title": "estimate", "lines": lines, "right": [], "answer": answer}

    def node(self, place: int) -> dict[str, Any]:
        node = self._drawn[place]
        rows = []
        if node in self._words:
            heard, word = self._words[node]
            for name, numbers in (("its estimate", word.estimate), ("its value", word.value)):
                rows.append([name, some("none" if one is None else f"{one:.8g}" for one in numbers[:9]), ""])
            rows.append(["last heard", f"{time.monotonic() - heard:.0f} s ago", ""])
        return {"place": place, "title": brief(self._names[node], 40), "rows": rows, "timers": [], "messages": []}
