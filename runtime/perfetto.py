"""A trace as Perfetto reads it."""

import json
from typing import IO

from cliquegossip.basics.names import Names, actor_name
from cliquegossip.runtime.trace import Event

_REMEMBERED = 100_000


def _quoted(text: str) -> str:
    """Perfetto misreads an escaped λ, and a text that ends in a backslash escaped the usual way."""
    return json.dumps(text, ensure_ascii=False).replace(r"\\", r"\u005c")


class _Stamps:
    """Gives each slice the first free nanosecond on its track, since Perfetto finds an arrow's ends by their times.

    Slices take even times, and the oldest are forgotten. One that comes after its time was forgotten takes an odd one.
    """

    def __init__(self) -> None:
        self.taken: dict[tuple[int, int], int] = {}  # actor and time -> where to look next
        self.forgotten = 0
        self.room = _REMEMBERED

    def take(self, actor: int, time: int) -> int:
        if time % 2 != (time < self.forgotten):
            time += 1
        passed = [time]
        while (actor, time) in self.taken:
            passed.append(time := self.taken[actor, time])
        for earlier in passed:
            self.taken[actor, earlier] = time + 2
        if len(self.taken) > self.room:
            self.forgotten = max(self.forgotten, sorted(at for _, at in self.taken)[len(self.taken) // 2])
            self.taken = {key: free for key, free in self.taken.items() if key[1] % 2 or key[1] >= self.forgotten}
            self.room = max(_REMEMBERED, 2 * len(self.taken))
        return time


class Perfetto:
    """A trace in Chrome's JSON format: a track for each actor, and an arrow for each delivery."""

    def __init__(self, file: IO[str], names: Names) -> None:
        self.file = file
        self.names = names
        self.arrows = 0
        self.tracks: dict[int, str] = {}  # each actor's name, as JSON
        self.stamps = _Stamps()
        file.write('{"format":1,"displayTimeUnit":"ms","traceEvents":[\n')
        file.write('{"ph":"M","pid":1,"tid":0,"ts":0,"name":"process_name","args":{"name":"cliquegossip"}}')

    def add(self, event: Event) -> None:
        source = event.source
        target = event.target
        kind = event.kind
        for actor in (source, target):
            if actor not in self.tracks:
                self.tracks[actor] = _quoted(actor_name(actor, self.names))
                self._write("M", actor, 0, "thread_name", f'"args":{{"name":{self.tracks[actor]}}}')
        details = f'"dur":0.001,"args":{{"step":{event.step},"attempt":{event.attempt},"to":{self.tracks[target]}}}'
        start = self.stamps.take(source, event.start)
        if event.lost:
            self._write("X", source, start, f"lose {kind}", details)
        elif source == target and event.start == event.end:
            self._write("X", source, start, kind, details)
        else:
            self.arrows += 1
            end = self.stamps.take(target, max(event.end, start + 1))
            self._write("X", source, start, f"send {kind}", details)
            self._write("s", source, start, kind, f'"id":{self.arrows}')
            self._write("X", target, end, f"receive {kind}", details)
            self._write("f", target, end, kind, f'"id":{self.arrows},"bp":"e"')

    def _write(self, phase: str, actor: int, time: int, name: str, rest: str) -> None:
        place = f'"pid":1,"tid":{actor + 2},"ts":{time // 1000}.{time % 1000:03}'
        self.file.write(f',\n{{"ph":"{phase}",{place},"cat":"gossip","name":{_quoted(name)},{rest}}}')

    def close(self) -> None:
        self.file.write("\n]}\n")
