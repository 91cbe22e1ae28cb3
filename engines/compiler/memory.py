"""The memory of machine code, taken in blocks as it is needed."""

import numpy as np
from numpy.typing import NDArray

from cliquegossip.engines.compiler.errors import UnfitError

Block = NDArray[np.uint8]
_LEAST_BLOCK = 2**20
_KEPT_BLOCK = 2**28  # a block of up to so many bytes is used again, which saves its page faults
_MOST_GARBAGE = 2**29  # bytes that one event may add, beyond what is in proportion to the heap
_POISON = 0x5A


def span(block: Block) -> tuple[int, int]:
    """Return its first address, and the one after its last."""
    return block.ctypes.data, block.ctypes.data + len(block)


class Arena:
    """Holds objects that never move, until it is cleared."""

    def __init__(self) -> None:
        self._blocks: list[Block] = []
        self._first = 0
        self._free = 0
        self._end = 0

    def take(self, words: int) -> int:
        """Return the address of so many words."""
        size = 8 * words
        if self._free + size > self._end:
            self._blocks.append(np.empty(max(_LEAST_BLOCK, size), np.uint8))
            self._first, self._end = span(self._blocks[-1])
            self._free = self._first
        self._free += size
        return self._free - size

    def clear(self) -> None:
        del self._blocks[:-1]
        self._free = self._first


class Spaces:
    """Holds the objects that the collector moves.

    Each collection copies what is in use to one new block. Objects cannot move during an event, so when that block
    is full, others are added until the next collection.
    """

    def __init__(self, poisons: bool) -> None:
        """If it `poisons`, what has been collected is overwritten, so that a stale pointer shows at once."""
        self._poisons = poisons
        self._blocks: list[Block] = []
        self._old: list[Block] = []
        self._spare: Block | None = None

    def add(self, size: int) -> Block:
        """Return a block of at least so many bytes."""
        sizes = [len(block) for block in self._blocks]
        if sum(sizes[1:]) + size > _MOST_GARBAGE + 4 * sum(sizes[:1]):
            raise UnfitError(f"one event made more than {_MOST_GARBAGE // 2**20} MiB of objects")
        self._blocks.append(np.empty(max(_LEAST_BLOCK, size, sum(sizes) // 4), np.uint8))
        return self._blocks[-1]

    def begin_collection(self, used: int) -> Block:
        """Return a block that would hold all of the `used` bytes. Its pages take no memory until they are written."""
        block = self._spare
        self._spare = None
        if block is None or len(block) < used:
            block = np.empty(used + used // 4, np.uint8)
        self._old = self._blocks
        self._blocks = [block]
        return block

    def end_collection(self) -> None:
        if self._poisons:
            for block in self._old:
                block.fill(_POISON)
        if len(self._old[0]) <= _KEPT_BLOCK:
            self._spare = self._old[0]
        self._old = []

    def release(self) -> None:
        self._blocks = []
        self._old = []
        self._spare = None
