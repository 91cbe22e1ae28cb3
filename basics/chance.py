"""Keyed draws. Each is a hash of what it is for, never the next number of a shared stream.

So a seed replays a run, one fault rate leaves the other draws alone, and the compiled engine can
repeat the actors' draws in any order. The hash is the SplitMix64 finaliser of a weighted sum.
"""

import hashlib
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def signed(key: int) -> int:
    """Signed arithmetic wraps to the same bits, and Numba turns mixed signed and unsigned into floats."""
    return (key + 2**63) % 2**64 - 2**63


UNIT = 2.0**-53
STEP, SENDER, RECEIVER = map(signed, (0x9E3779B97F4A7C15, 0xD1B54A32D192ED03, 0xAEF17502108EF2D9))
ATTEMPT, FIRST, SECOND_FACTOR = map(signed, (0xDB4F0B9175AE2165, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_AT_ONCE = 2**16  # draws; the temporaries then stay in the cache


def purpose(seed: int, name: str) -> int:
    """Return the key from which all draws for that purpose start."""
    return int.from_bytes(hashlib.blake2b(f"{seed} {name}".encode(), digest_size=8).digest())


def draw(key: int) -> int:
    """Return 53 random bits for a purpose plus multiples of STEP, SENDER, RECEIVER and ATTEMPT."""
    key = (key ^ (key >> 30 & 0x3FFFFFFFF)) * FIRST  # only the low 64 bits count, so Numba can compile this too
    return ((key ^ (key >> 27 & 0x1FFFFFFFFF)) * SECOND_FACTOR) >> 11 & 0x1FFFFFFFFFFFFF


def exponential(mean: float, key: int) -> int:
    return int(-mean * math.log(1 - draw(key) * UNIT))


def uniforms(key: int, start: int, stop: int) -> NDArray[np.float64]:
    """Return draw(key + t * STEP) * UNIT for t in start..stop-1: numbers in [0, 1)."""
    if stop - start > _AT_ONCE:
        drawn = np.empty(stop - start)
        for first in range(start, stop, _AT_ONCE):
            drawn[first - start :][:_AT_ONCE] = uniforms(key, first, min(stop, first + _AT_ONCE))
        return drawn
    keys: Any = np.arange(start, stop, dtype=np.int64) * STEP + signed(key)
    return np.asarray(draw(keys) * UNIT)


def shuffled(count: int, key: int) -> NDArray[np.int64]:
    """Return 0..count-1 in a drawn order."""
    return np.argsort(uniforms(key, 0, count), kind="stable")
