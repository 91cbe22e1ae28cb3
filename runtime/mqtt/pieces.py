"""Splits frames to the size that the broker carries, and joins them again. It has no I/O and no clock.

A frame of a few pieces goes at once, and is lost whole if one of them is. A longer one would overflow the broker's
queue at every try. So it goes in rounds: the sender asks how much has arrived, and goes on from there.
"""

import secrets
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from cliquegossip.runtime.mqtt.wire import FRAME_BYTES, LONGEST_FRAME, Piece, Receipt

HEADER_BYTES = 48  # the most that its own frame adds to a piece's data
_AT_ONCE = 8  # pieces
_ROUND = 64
_MOST_JOINED = 1024  # frames at a time
# In ticks of silence: the other side is no longer taken to be at work; the frame is given up.
_LULL = 15
_PATIENCE = 150


@dataclass
class _Lane:
    """The frames for one topic, in order. The first is going in rounds."""

    frames: deque[bytes] = field(default_factory=deque)
    size: int = 0
    name: int = 0
    round: int = 0
    silence: int = 0


class Splitter:
    """Sends each frame whole if it fits, and else in pieces, in the order of each topic."""

    def __init__(self, emit: Callable[[str, bytes | Piece], None]) -> None:
        self.emit = emit
        self.limit = FRAME_BYTES
        self.lanes: dict[str, _Lane] = {}

    @property
    def busy(self) -> bool:
        return any(lane.silence < _LULL for lane in self.lanes.values())

    def send(self, topic: str, frame: bytes) -> None:
        """Keep the order of a topic's frames. Like a broker, drop one for which the queue has no room."""
        lane = self.lanes.setdefault(topic, _Lane())
        if lane.size + len(frame) <= LONGEST_FRAME:
            lane.frames.append(frame)
            lane.size += len(frame)
            if len(lane.frames) == 1:
                self._start(topic, lane)

    def send_at_once(self, topic: str, frame: bytes) -> None:
        if len(frame) <= self.limit:
            self.emit(topic, frame)
        else:
            self._cut(topic, frame, secrets.randbits(32), 0, range(0, len(frame), self._data_bytes))

    def take(self, receipt: Receipt) -> None:
        for topic, lane in list(self.lanes.items()):
            if (lane.name, lane.round) != (receipt.name, receipt.round):
                continue
            if receipt.arrived < len(lane.frames[0]):
                self._next_round(topic, lane, receipt.arrived)
            else:
                lane.size -= len(lane.frames.popleft())
                self._start(topic, lane)

    def tick(self) -> None:
        for topic, lane in list(self.lanes.items()):
            lane.silence += 1
            if lane.silence > _PATIENCE:
                del self.lanes[topic]
            elif lane.silence > 1:
                self._ask(topic, lane)

    @property
    def _data_bytes(self) -> int:
        return self.limit - HEADER_BYTES

    def _start(self, topic: str, lane: _Lane) -> None:
        while lane.frames and len(lane.frames[0]) <= _AT_ONCE * self._data_bytes:
            lane.size -= len(lane.frames[0])
            self.send_at_once(topic, lane.frames.popleft())
        if lane.frames:
            lane.name = secrets.randbits(32)
            lane.round = 0
            self._next_round(topic, lane, 0)
        else:
            del self.lanes[topic]

    def _next_round(self, topic: str, lane: _Lane, start: int) -> None:
        lane.round = lane.round + 1
        lane.silence = 0
        frame = lane.frames[0]
        self._cut(topic, frame, lane.name, lane.round, range(start, len(frame), self._data_bytes)[:_ROUND])
        self._ask(topic, lane)

    def _cut(self, topic: str, frame: bytes, name: int, number: int, offsets: range) -> None:
        for offset in offsets:
            self.emit(topic, Piece(name, number, len(frame), offset, frame[offset : offset + offsets.step]))

    def _ask(self, topic: str, lane: _Lane) -> None:
        self.emit(topic, Piece(lane.name, lane.round, len(lane.frames[0]), 0, b""))


@dataclass
class _Partial:
    """A frame of which some pieces have come."""

    name: int
    data: bytearray = field(default_factory=bytearray)
    arrived: int = 0  # outlasts the data, in case the last receipt is lost
    silence: int = 0


class Joiner:
    """A broker keeps a sender's order on a topic. So each has two frames open at most: one in rounds, and one not."""

    def __init__(self, answer: Callable[[int, Receipt], None]) -> None:
        self.answer = answer
        self.partials: dict[tuple[str, int, bool], _Partial] = {}

    @property
    def busy(self) -> bool:
        return any(in_rounds and p.data and p.silence < _LULL for (_, _, in_rounds), p in self.partials.items())

    def take(self, topic: str, source: int, piece: Piece) -> bytearray | None:
        """Return the frame that this piece completes."""
        key = topic, source, piece.round > 0
        partial = self.partials.pop(key, None)
        if partial is None or partial.name != piece.name:
            partial = _Partial(piece.name)
        self.partials[key] = partial
        partial.silence = 0
        if len(self.partials) > _MOST_JOINED:
            del self.partials[next(iter(self.partials))]
        if not piece.data:
            self.answer(source, Receipt(piece.name, piece.round, partial.arrived))
        elif piece.offset == partial.arrived and piece.offset + len(piece.data) <= piece.size:
            partial.data += piece.data
            partial.arrived += len(piece.data)
            if partial.arrived == piece.size:
                frame = partial.data
                partial.data = bytearray()
                return frame
        return None

    def tick(self) -> None:
        for key, partial in list(self.partials.items()):
            partial.silence += 1
            if partial.silence > 2 * _PATIENCE:
                del self.partials[key]
