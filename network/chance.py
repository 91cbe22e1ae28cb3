"""Keyed draws. Each is a hash of what it is for, never the next number of a shared stream.

So a seed replays a run, one fault rate leaves the other draws alone, and the compiled engine can
repeat the actors' draws in any order. The hash is the SplitMix64 finaliser of a weighted sum.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

MASK = 2**64 - 1
UNIT = 2.0**-53
STEP, SENDER, RECEIVER, ATTEMPT = (0x9E3779B97F4A7C15, 0xD1B54A32D192ED03, 0xAEF17502108EF2D9, 0xDB4F0B9175AE2165)
FIRST, SECOND = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_AT_ONCE = 2**16  # draws; the temporaries then stay in the cache


def purpose(seed: int, name: str) -> int:
    """Return the key from which all draws for that purpose start."""
    return int.from_bytes(hashlib.blake2b(f"{seed} {name}".encode(), digest_size=8).digest())


def draw(key: int) -> int:
    """Return 53 random bits for a purpose plus multiples of STEP, SENDER, RECEIVER and ATTEMPT."""
    key &= MASK
    key = (key ^ key >> 30) * FIRST & MASK
    return ((key ^ key >> 27) * SECOND & MASK) >> 11


def uniforms(key: int, start: int, stop: int) -> NDArray[np.float64]:
    """Return draw(key + t * STEP) * UNIT for t in start..stop-1: numbers in [0, 1)."""
    if stop - start > _AT_ONCE:
        drawn = np.empty(stop - start)
        for first in range(start, stop, _AT_ONCE):
            drawn[first - start :][:_AT_ONCE] = uniforms(key, first, min(stop, first + _AT_ONCE))
        return drawn
    keys = np.arange(start, stop, dtype=np.uint64) * np.uint64(STEP) + np.uint64(key)
    keys = (keys ^ keys >> np.uint64(30)) * np.uint64(FIRST)
    keys = (keys ^ keys >> np.uint64(27)) * np.uint64(SECOND)
    return np.asarray((keys >> np.uint64(11)).astype(np.int64) * UNIT)
