"""One end of a stream: reliable and in order, over links that are neither.

It waits and gives up as Linux's TCP does, and its window pushes back on a writer. It has no congestion control.
"""

import errno
from asyncio import TimerHandle
from collections.abc import Callable
from typing import NamedTuple

from cliquegossip.basics.units import SECOND
from cliquegossip.runtime.loops.sockets.base import BUFFER
from cliquegossip.runtime.loops.sockets.packets import ACK, DATA, END, OPEN, RESET, Segment
from cliquegossip.runtime.loops.sockets.ports import Ports

_SEGMENT = 1460  # bytes of data
_FIRST_WAIT = SECOND
_LEAST_MARGIN = SECOND // 5
_LONGEST_WAIT = 120 * SECOND
_OPENING_TRIES = 6  # after the first, which takes 127 s in all
_TRIES = 15  # about 15 minutes


class Path(NamedTuple):
    """Where a connection leads."""

    node: int
    source: int  # its own port
    port: int
    via: str


class _Sent(NamedTuple):
    """A segment that has yet to be acknowledged."""

    flag: int
    data: bytes
    stamp: int


class Connection:
    """It outlives its socket until all that was written has arrived. `changed` is called when there is news."""

    def __init__(self, ports: Ports, path: Path, changed: Callable[[], None]) -> None:
        self._ports = ports
        self._loop = ports.loop
        self.path = path
        self.changed = changed
        self.tag = ports.new_tag()
        self._peer_tag = 0
        self.is_open = False  # the peer has acknowledged the opening
        self.is_over = False
        self.error = 0  # why it broke, until the socket has told that
        self._is_abandoned = False
        self._owes = False
        ports.streams[self.tag] = self

        self.is_ending = False  # nothing more will be written
        self._has_sent_end = False
        self._unsent = bytearray()
        self._unacknowledged: dict[int, _Sent] = {}  # in the order in which they last left
        self._held = 0  # bytes, in those two
        self._next_number = 0
        self._acknowledged = 0  # all numbers below this
        self._bytes_sent = 0
        self._limit = 0  # on those

        self._timer: TimerHandle | None = None
        self._round_trip: int | None = None
        self._variation = 0
        self._silences = 0  # time-outs in a row
        self._probes = 0  # of a window that has stayed shut

        self.inbox = bytearray()
        self.peer_has_ended = False
        self._early: dict[int, Segment] = {}
        self._expected = 0
        self._latest = -1
        self._echo = 0
        self._bytes_read = 0
        self._promised = 0  # the limit in the last segment that is sure to arrive

    # What its socket asks

    def dial(self) -> None:
        self._send_next(OPEN)
        self._watch()

    def pick_up(self, opening: Segment) -> None:
        self._peer_tag = opening.origin
        self._ports.accepted[opening.sender, opening.origin] = self
        self._receive(opening)
        self.dial()

    def room(self) -> int:
        return BUFFER - self._held

    def write(self, data: bytes | memoryview) -> None:
        self._unsent += data
        self._held += len(data)
        self._push()

    def read(self, size: int) -> bytes:
        data = bytes(self.inbox[:size])
        del self.inbox[:size]
        self._bytes_read += len(data)
        has_room_to_tell = self._bytes_read + BUFFER - self._promised >= BUFFER // 2
        if has_room_to_tell and not (self.peer_has_ended or self.is_over):
            self._send_next(DATA)
            self._watch()
        return data

    def end(self) -> None:
        self.is_ending = True
        self._push()

    def abandon(self) -> None:
        """The socket is closed. If that throws away what the peer has sent, the peer must learn of it."""
        self._is_abandoned = True
        if self.inbox or not self.is_open:
            self.reset()
        else:
            self.end()

    def reset(self) -> None:
        if not self.is_over and self._peer_tag:
            self._transmit(RESET)
        self._finish(0)

    # Sending

    def _push(self) -> None:
        if self.is_over or not self.is_open:
            return
        while self._unsent and self._bytes_sent < self._limit:
            size = min(_SEGMENT, self._limit - self._bytes_sent)
            data = bytes(self._unsent[:size])
            del self._unsent[:size]
            self._bytes_sent += len(data)
            self._probes = 0
            self._send_next(DATA, data)
        if self.is_ending and not self._unsent and not self._has_sent_end:
            self._has_sent_end = True
            self._send_next(END)
        self._watch()

    def _send_next(self, flag: int, data: bytes = b"") -> None:
        self._promised = self._bytes_read + BUFFER
        self._next_number += 1
        self._send_numbered(self._next_number - 1, flag, data)

    def _send_numbered(self, number: int, flag: int, data: bytes) -> None:
        stamp = self._loop.now + self._loop.out.queued()
        self._unacknowledged[number] = _Sent(flag, data, stamp)
        self._transmit(flag, data, number, stamp)

    def _send_oldest_again(self) -> None:
        number = next(iter(self._unacknowledged))
        flag, data, _ = self._unacknowledged.pop(number)
        self._send_numbered(number, flag, data)

    def _transmit(self, flag: int, data: bytes = b"", number: int = -1, stamp: int = 0) -> None:
        self._owes = False
        home = self._ports.home
        node, source, port, via = self.path
        segment = Segment(
            serial=home.serial(),
            sender=home.id,
            turn=0,
            source=source,
            port=port,
            via=via,
            data=data,
            flag=flag,
            origin=self.tag,
            target=self._peer_tag,
            number=number,
            stamp=stamp,
            expected=self._expected,
            latest=self._latest,
            echo=self._echo,
            limit=self._bytes_read + BUFFER,
        )
        self._ports.send(node, segment)

    def acknowledge(self) -> None:
        if self._owes:
            self._transmit(ACK)

    # Waiting

    def _watch(self) -> None:
        """The probes of a shut window stop in the end, so that a deadlock can fall silent and be told."""
        if self._timer:
            return
        if self._unacknowledged:
            doublings = self._silences
        elif self._unsent and self._probes < _TRIES:
            doublings = self._probes
        else:
            return
        if self._round_trip is None:
            wait = _FIRST_WAIT
        else:
            wait = self._round_trip + max(_LEAST_MARGIN, 4 * self._variation)
        wait = self._loop.out.queued() + min(wait << doublings, _LONGEST_WAIT)
        self._timer = self._loop.call_later(wait / SECOND, self._time_out)

    def _stop_watching(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _time_out(self) -> None:
        """Only one segment goes again. Its acknowledgement will show which of the others are lost."""
        self._timer = None
        if not self._unacknowledged:
            self._probes += 1
            self._send_next(DATA)
        elif self._silences < (_TRIES if self.is_open else _OPENING_TRIES):
            self._silences += 1
            self._send_oldest_again()
        else:
            self._finish(errno.ETIMEDOUT)
            return
        self._watch()

    # Receiving

    def take(self, segment: Segment) -> bool:
        is_from_another = self._peer_tag not in (0, segment.origin)
        if segment.sender != self.path.node or is_from_another:
            return False
        if segment.flag == RESET:
            self._finish(self._meaning_of_a_reset())
            return True
        if segment.data and self._is_abandoned and segment.number >= self._expected:
            self._finish(0)
            return False
        self._peer_tag = segment.origin
        self._limit = max(self._limit, segment.limit)
        if segment.number >= 0:
            self._receive(segment)
        self._take_acknowledgement(segment)
        self._push()
        if self._has_sent_end and self.peer_has_ended and not self._unacknowledged:
            self._finish(0)
        self.changed()
        return True

    def _meaning_of_a_reset(self) -> int:
        if not self.is_open:
            return errno.ECONNREFUSED
        return errno.EPIPE if self.peer_has_ended else errno.ECONNRESET

    def _receive(self, segment: Segment) -> None:
        self._latest = segment.number
        self._echo = segment.stamp
        if not self._owes:
            self._owes = True
            self._ports.owing.append(self)
        if segment.number >= self._expected:
            self._early[segment.number] = segment
        while following := self._early.pop(self._expected, None):
            self._expected += 1
            self.inbox += following.data
            self.peer_has_ended |= following.flag == END

    def _take_acknowledgement(self, segment: Segment) -> None:
        unacknowledged = self._unacknowledged
        before = len(unacknowledged)
        for number in (*range(self._acknowledged, segment.expected), segment.latest):
            if sent := unacknowledged.pop(number, None):
                self._held -= len(sent.data)
        self._acknowledged = max(self._acknowledged, segment.expected)
        if len(unacknowledged) == before:
            return
        self.is_open = True
        self._silences = 0
        self._stop_watching()
        round_trip = self._measure(max(0, self._loop.now - segment.echo))
        # What left well before a segment that has arrived is taken to be lost (RFC 8985).
        lost_before = min(segment.echo, self._loop.now) - max(round_trip // 4, 2 * self._variation)
        while unacknowledged and next(iter(unacknowledged.values())).stamp < lost_before:
            self._send_oldest_again()

    def _measure(self, sample: int) -> int:
        """Return the smoothed round trip of RFC 6298."""
        if self._round_trip is None:
            self._round_trip = sample
            self._variation = sample // 2
        else:
            self._variation += (abs(self._round_trip - sample) - self._variation) // 4
            self._round_trip += (sample - self._round_trip) // 8
        return self._round_trip

    def _finish(self, error: int) -> None:
        if self.is_over:
            return
        self.is_over = True
        self.error = error
        self._stop_watching()
        self._ports.streams.pop(self.tag, None)
        self._ports.accepted.pop((self.path.node, self._peer_tag), None)
        self.changed()
