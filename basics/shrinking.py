"""Delta debugging (Zeller and Hildebrandt, 2002)."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def fewest(items: list[T], fails: Callable[[list[T]], bool]) -> list[T]:
    """Remove runs of items, long ones first, for as long as what is left still `fails`."""
    size = max(1, len(items) // 2)
    while items:
        before = len(items)
        end = len(items)
        while end > 0:
            rest = items[: max(0, end - size)] + items[end:]
            items = rest if fails(rest) else items
            end = end - size
        if size == 1 and len(items) == before:
            break
        size = max(1, min(size, len(items)) // 2)
    return items
