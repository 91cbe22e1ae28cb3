"""Inside a node, the standard library's chance follows from the seed, the node and its life.

`secrets`, `uuid4` and NumPy's `default_rng()` all draw on `os.urandom`.
"""

import _random
import os
import random
import tempfile
import uuid
from collections.abc import Callable
from typing import Any

from cliquegossip.runtime.loops.inside import Inside, here, outside
from cliquegossip.runtime.loops.standins.standin import StandIn, Undo

_LOCAL_MAC = 0x02_00_00_00_00_00


def _of_the_node(name: str) -> Callable[..., Any]:
    real = getattr(_random.Random, name)

    def method(self: _random.Random, *arguments: Any) -> Any:
        loop = here.loop
        if loop and name == "seed" and arguments == (None,):
            arguments = (loop.entropy.getrandbits(128),)
        return real(self if loop is None else loop.chance, *arguments)

    return method


class _Core(_random.Random):
    """All that `random.Random` asks of its base in C."""

    __slots__ = ()
    random = _of_the_node("random")
    getrandbits = _of_the_node("getrandbits")
    seed = _of_the_node("seed")
    getstate = _of_the_node("getstate")
    setstate = _of_the_node("setstate")


class _Hidden(random.Random, _Core):
    """The functions of the `random` module are methods of one hidden generator, which is given this class."""

    @property
    def gauss_next(self) -> float | None:
        kept: float | None = vars(here.loop.chance if here.loop else self)["gauss_next"]
        return kept

    @gauss_next.setter
    def gauss_next(self, value: float | None) -> None:
        vars(here.loop.chance if here.loop else self)["gauss_next"] = value


def divide_the_generator() -> Undo:
    random._inst.__class__ = _Hidden
    return lambda: setattr(random._inst, "__class__", random.Random)


def _seed(loop: Inside, real: Callable[..., None], generator: random.Random, a: Any = None, version: int = 2) -> None:
    """With no seed, a generator would ask the system for one."""
    real(generator, loop.entropy.getrandbits(128) if a is None else a, version)


def _temporary_name(loop: Inside, real: Callable[[object], str], names: object) -> str:
    """All processes share the folder of temporary files, so those names must not repeat."""
    with outside():
        return real(names)


CHANCE = [
    # These two are bound to the C code itself.
    StandIn(random, "random", lambda loop, real: loop.chance.random()),
    StandIn(random, "getrandbits", lambda loop, real, bits: loop.chance.getrandbits(bits)),
    StandIn(random.Random, "seed", _seed),
    StandIn(os, "urandom", lambda loop, real, size: loop.entropy.randbytes(size)),
    StandIn(os, "getrandom", lambda loop, real, size, flags=0: loop.entropy.randbytes(size)),
    StandIn(uuid, "getnode", lambda loop, real: _LOCAL_MAC + loop.home.id),
    StandIn(tempfile._RandomNameSequence, "__next__", _temporary_name),  # type: ignore[attr-defined]
]
