"""A wide state as the actors hold it: the bytes of its array, which like a tuple cannot change and can be hashed."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from cliquegossip.basics.arrays import Floats
from cliquegossip.protocols.average import Average
from cliquegossip.protocols.base import WIDE, Protocol, State, Step
from cliquegossip.protocols.guard import GuardedArrays

_LAYOUT = np.dtype("<f8")  # the same on every worker


class Packed(Struct, frozen=True, gc=False):
    """The bytes of a row of floats."""

    data: bytes

    @classmethod
    def of(cls, numbers: Any) -> "Packed":
        return cls(np.asarray(numbers, _LAYOUT).tobytes())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        array = np.frombuffer(self.data, _LAYOUT, len(self))
        return array.copy() if copy else array

    def __len__(self) -> int:
        return len(self.data) // _LAYOUT.itemsize

    def __iter__(self) -> Iterator[float]:
        numbers: list[float] = np.asarray(self).tolist()
        return iter(numbers)


Held = State | Packed


def held(row: Floats) -> Held:
    return Packed.of(row) if len(row) > WIDE else tuple(row.tolist())


def updated(protocol: Protocol, shares: Sequence[Held], step: Step) -> Packed:
    """Return what `protocol.update` gives, with tuples only for a protocol that needs them."""
    if isinstance(protocol, GuardedArrays):
        return Packed.of(protocol.mixed(shares, step))
    if type(protocol) is Average:  # the additions of `mean`, in its order
        return Packed.of(sum(map(np.asarray, shares), np.zeros(len(shares[0]))) / len(shares))
    return Packed.of(list(protocol.update(tuple(map(tuple, shares)), step)))
