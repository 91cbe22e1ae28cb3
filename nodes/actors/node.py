"""The handle through which a user's actor sees its node and acts. It checks what it is asked, as it is asked.

A mistake raises an ordinary exception, so that the traceback finds the user's line.
"""

import numbers
from bisect import bisect_left
from collections.abc import Coroutine, Hashable, Iterable, Mapping, Sequence, Set
from pathlib import Path
from random import Random
from typing import Any, Self, TypeVar

import numpy as np

from cliquegossip.basics import codec, limits
from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.chance import SENDER, STEP, draw, purpose
from cliquegossip.basics.copying import copied, copied_over
from cliquegossip.basics.errors import brief, counted
from cliquegossip.basics.units import LONGEST_SECONDS, SECOND
from cliquegossip.nodes.actors.context import Group, NodeContext
from cliquegossip.nodes.actors.letter import Estimate, Letter, Request, packed, size_of
from cliquegossip.runtime.contract import Out
from cliquegossip.runtime.loops.sockets.addresses import address_of

T = TypeVar("T")
_FEW = 12  # neighbours, among which a scan beats a bisection
_KEPT = ("_draws", "_lives", "_saved", "_sent")  # through a crash
_OF_ONE_LIFE = ("_actor", "_estimate", "_life", "_logged", "_neighbours", "_out", "_random", "_value")


class Node:
    """`id` is its number from 0, in the order of the results."""

    __slots__ = (*_KEPT, *_OF_ONE_LIFE, "_context", "id")
    _out: Out  # of the event that is being handled
    _actor: Any
    _serial_step = 1

    def __init__(self, address: int, context: NodeContext) -> None:
        self.id = address
        self._context = context
        self._neighbours: Group | None = None
        self._value: Floats | None = None
        self._random: Random | None = None
        self._estimate: Estimate | None = None
        self._logged: list[bytes] = []
        self._life: Any = None  # a `Life`, if the actor awaits
        # These outlive a crash, so that a node's next life does not repeat the draws of its last.
        self._saved: Any = None
        self._sent = 0
        self._draws = 0
        self._lives = 0

    def __repr__(self) -> str:
        return f"<node {self.name}>"

    def __deepcopy__(self, memo: object) -> Self:
        """An actor may keep its handle, which is no part of its state."""
        return self

    def _successor(self) -> "Node":
        """Return a handle for its next life."""
        successor = Node(self.id, self._context)
        for name in (*_KEPT, "_actor"):
            setattr(successor, name, getattr(self, name))
        return successor

    @property
    def name(self) -> str:
        return self._context.names[self.id]

    @property
    def count(self) -> int:
        """The number of nodes."""
        return self._context.count

    @property
    def neighbours(self) -> tuple[int, ...]:
        """The ids of those that it has a link to, in rising order."""
        if self._neighbours is None:
            if topology := self._out.topology:
                return tuple(sorted(topology.around[self.id]))
            self._neighbours = self._context.neighbours(self.id)
        return self._neighbours

    @property
    def cliques(self) -> tuple[tuple[int, ...], ...]:
        """The cliques that hold it."""
        if topology := self._out.topology:
            return tuple(clique for clique in topology.cliques() if self.id in clique)
        return self._context.cliques(self.id)

    @property
    def value(self) -> Floats:
        """Its row of the values, or its latest reading."""
        if self._value is None:
            context = self._context
            self._value = (context.readings if self.id in context.readings else context.values)[self.id].copy()
        return self._value

    @property
    def now(self) -> float:
        """Seconds since the start, by its own clock."""
        return self._out.clock() / SECOND

    @property
    def address(self) -> str:
        """Its IPv4 address, for asyncio's servers, streams and datagram endpoints."""
        return address_of(self.id)

    def address_of(self, id: int) -> str:
        if not isinstance(id, int | np.integer) or not 0 <= id < self.count:
            raise ValueError(f"there is no node with id {brief(repr(id))}: the ids run from 0 to {self.count - 1}")
        return address_of(int(id))

    @property
    def folder(self) -> Path:
        """A folder of its own, which outlives its crashes and is empty at the start of the run."""
        return self._context.folders.of(self.id)

    @property
    def layers(self) -> tuple[Any, ...]:
        """The actors of its Stack, from the lowest; or else its one actor."""
        return (self._actor,)

    def set_neighbours(self, ids: Iterable[int]) -> None:
        """Say what the layers above this one see as their neighbours."""

    @property
    def random(self) -> Random:
        """A generator that follows from the seed and the node."""
        if self._random is None:
            self._random = Random(purpose(self._context.seed, f"random {self.id} {self._lives}"))
        return self._random

    @property
    def saved(self) -> Any:
        """What it last saved, or None."""
        return copied(self._saved)

    def send(self, to: int | Iterable[int], message: object, size: int | None = None) -> None:
        """Send once, to one id or to several as one multicast. With a `size` it counts as so many bytes."""
        context = self._context
        if type(to) is int:
            receivers: Group = (to,)
        elif type(to) is tuple:
            receivers = to
        else:
            receivers = ids_of(to)
        around = () if context.overlay else self._neighbours or self.neighbours
        if receivers is not around:  # `node.neighbours` itself needs no check
            few = around if len(around) <= _FEW else ()
            for one in receivers:
                if type(one) is not int:  # such as one of NumPy's
                    self.send(ids_of(receivers), message, size)
                    return
                if one not in few:
                    self._check_receiver(one, around)
        payload = packed(message, "the message cannot travel")
        size = size_of(payload, size)
        if receivers:
            self._sent += self._serial_step
            self._out.send(receivers, Letter(self._sent, self.id, 0, context.kind_of(message), payload, size))

    def _check_receiver(self, to: int, around: Group) -> None:
        context = self._context
        if to == self.id:
            context.count_instant(self._out.now)
            return
        if not 0 <= to < context.count:
            raise ValueError(f"there is no node with id {to}: the ids run from 0 to {context.count - 1}")
        if context.overlay or self._out.topology:  # where links come and go, it is only lost
            return
        place = bisect_left(around, to)
        if place == len(around) or around[place] != to:
            advice = "To send to any node, set overlay = True in the class"
            raise ValueError(f"id {to} (node {context.names[to]!r}) is not a neighbour. {advice}")

    def call(
        self, to: int, message: object, timeout: float | None = None, size: int | None = None
    ) -> Coroutine[Any, Any, Any]:
        """Send it once, and await what the receiver's `on_call` returns. Raises TimeoutError."""
        return self._call(to, message, timeout, size, 0)

    def _call(
        self, to: int, message: object, timeout: float | None, size: int | None, layer: int
    ) -> Coroutine[Any, Any, Any]:
        if type(to) is not int and not isinstance(to, np.integer):
            raise TypeError(f"call takes one id and then the message, and {brief(repr(to))} is no id")
        calling: Coroutine[Any, Any, Any] = self._awaiting("call").call(int(to), message, timeout, size, layer)
        return calling

    def receive(self, timeout: float | None = None) -> Coroutine[Any, Any, tuple[int, Any]]:
        """Await the next sender and message, in an actor that has no `on_message`. Raises TimeoutError."""
        return self._receive(self._actor, timeout, 0)

    def _receive(self, actor: Any, timeout: float | None, layer: int) -> Coroutine[Any, Any, tuple[int, Any]]:
        life = self._awaiting("receive")
        life.check_receives(actor)
        receiving: Coroutine[Any, Any, tuple[int, Any]] = life.receive(timeout, layer)
        return receiving

    def _awaiting(self, method: str) -> Any:
        if self._life is None:
            raise RuntimeError(f"node.{method} must be awaited, in a handler that is an async def")
        return self._life

    def set_timer(self, name: Hashable, seconds: float) -> None:
        """Call `on_timer` once, after that time. Setting it again replaces it."""
        if type(seconds) is not float and not isinstance(seconds, numbers.Real):
            raise TypeError(f"set_timer takes a name and then a number of seconds, not {brief(repr(seconds))}")
        if not 0 <= seconds <= LONGEST_SECONDS:
            fault = "is in the past" if seconds < 0 else "is not a time of at most ten years"
            raise ValueError(f"a timer of {seconds} seconds {fault}")
        delay = round(float(seconds) * SECOND)
        if not delay:
            self._context.count_instant(self._out.now)
        self._out.set_timer(name, delay)

    def cancel_timer(self, name: Hashable) -> None:
        self._out.cancel_timer(name)

    def choose(self, options: Iterable[T]) -> T:
        """Return one of them, each as likely. The explorer tries every one."""
        listed: Any = options if type(options) in (tuple, range, list) else _in_order(options)
        count = len(listed)
        if not count:
            raise ValueError("choose was given no options")
        self._draws += 1
        drawn = draw(self._context.choice_key + self.id * SENDER + self._draws * STEP) * count >> 53
        chosen: T = listed[self._out.choose(count, drawn)]
        return chosen

    def report(self, x: Any) -> None:
        """Tell the monitor its present estimate: a number, or several."""
        context = self._context
        width = 1
        if isinstance(x, (float, int)):
            self._estimate = float(x)
        else:
            row = _numbers(x)
            self._estimate = row.item() if (width := row.size) == 1 else row.tobytes()
        if width != context.width:
            if context.width is not None:
                others = f"the answer or an earlier report has {context.width}"
                raise ValueError(f"a report of {counted(width, 'number')}, but {others}")
            if width > limits.STATE_WIDTH.most:
                raise ValueError(f"a report is past the limit of {limits.STATE_WIDTH.most:,} numbers")
            context.width = width

    def log(self, /, **fields: object) -> None:
        """Add a row to the run's events."""
        if "time" in fields or "node" in fields:
            raise ValueError("log adds time and node by itself. Give the field another name")
        self._tell(packed(fields, "this cannot be logged"))

    def reply(self, request: Request, result: object = None) -> None:
        """Tell the client that it was done. Only the first answer to a request counts."""
        self._tell(packed((_id_of(request), True, result), "this cannot be a result"))
        self._out.replied()

    def refuse(self, request: Request) -> None:
        """Tell the client that it surely was not done, and never will be."""
        self._tell(codec.encode((_id_of(request), False, None)))

    def _tell(self, row: bytes) -> None:
        if self._out.is_up():
            self._logged.append(row)
        if len(self._logged) > limits.LOGGED.most:  # the monitor counts them only once the handler returns
            raise MemoryError(f"past the limit of {limits.LOGGED.most:,} {limits.LOGGED.what}")

    def save(self, x: object) -> None:
        """Keep it through a crash, as `saved`."""
        self._saved = packed(x, "this cannot be saved", lambda x: copied_over(x, self._saved))
        self._out.save()


def _id_of(request: Request) -> int:
    if not isinstance(request, Request):
        raise TypeError(f"reply and refuse take the request that on_request was given, not {brief(repr(request))}")
    return request.id


def ids_of(to: Any) -> Group:
    ids = list(to) if isinstance(to, Iterable) and not isinstance(to, str | bytes) else [to]
    for one in ids:
        if type(one) is not int and not isinstance(one, np.integer):
            raise TypeError(f"send takes an id or several and then the message, and {brief(repr(one))} is no id")
    return tuple(sorted(map(int, ids)) if isinstance(to, Set) else map(int, ids))


def _in_order(options: Iterable[Any]) -> Any:
    if isinstance(options, Sequence | np.ndarray):
        return options
    if not isinstance(options, set | frozenset):
        return list(options)
    # A set's own order differs from process to process.
    if all(type(one) is int for one in options):
        return sorted(options)
    return sorted(options, key=_rank)


def _rank(option: object) -> bytes:
    try:
        return codec.encode(option)
    except TypeError:
        return repr(option).encode()


def _numbers(x: Any) -> Floats:
    row = np.asarray(None if isinstance(x, Mapping | Set) else x)
    if row.dtype == object and all(isinstance(one, numbers.Real) for one in row.flat):
        row = row.astype(float)
    if row.dtype.kind not in "biuf" or not row.size:
        raise TypeError(f"report takes a number or a list of numbers, not {brief(repr(x))}")
    return row.astype("<f8")
