"""Inside a node, the standard library's chance follows from the seed, the node and its life.

`secrets`, `uuid4` and NumPy's `default_rng()` all draw on `os.urandom`.
"""

import os
import random
import uuid
from collections.abc import Callable
from typing import Any

from cliquegossip.runtime.loops.inside import Inside
from cliquegossip.runtime.loops.standins.standin import StandIn

_LOCAL_MAC = 0x02_00_00_00_00_00


def _own(name: str) -> Callable[..., Any]:
    return lambda loop, real, *arguments, **keywords: getattr(loop.chance, name)(*arguments, **keywords)


def _seed(loop: Inside, real: Callable[..., None], generator: random.Random, a: Any = None, version: int = 2) -> None:
    """With no seed, a generator would ask the system for one."""
    real(generator, loop.chance.getrandbits(128) if a is None else a, version)


CHANCE = [
    # The module's other functions are methods of its hidden generator, and call these two of that.
    *(StandIn(random._inst, name, _own(name)) for name in ("random", "getrandbits")),
    *(StandIn(random, name, _own(name)) for name in ("random", "getrandbits", "gauss", "seed", "getstate", "setstate")),
    StandIn(random.Random, "seed", _seed),
    StandIn(os, "urandom", lambda loop, real, size: loop.chance.randbytes(size)),
    StandIn(os, "getrandom", lambda loop, real, size, flags=0: loop.chance.randbytes(size)),
    StandIn(uuid, "getnode", lambda loop, real: _LOCAL_MAC + loop.home.id),
]
