"""Keeps plain handlers off the real loop that their thread may be running, as it is in a notebook or a worker."""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

_SCHEDULING = ("call_at", "call_later", "create_task")


def _refuse(*arguments: Any, **keywords: Any) -> NoReturn:
    if arguments and inspect.iscoroutine(arguments[0]):
        arguments[0].close()
    advice = "Write one of the actor's handlers as async def, and each node gets a loop of its own"
    raise RuntimeError(f"this is the real event loop of the process, which knows nothing of simulated time. {advice}")


@contextmanager
def keeping_off_the_real_loop() -> Iterator[None]:
    """That loop can do nothing during the block, so whoever asks it for a timer or a task is a handler."""
    asyncio = sys.modules.get("asyncio")  # which a command need not load
    own = getattr(asyncio and asyncio._get_running_loop(), "__dict__", {})
    earlier = {name: own[name] for name in _SCHEDULING if name in own}
    own.update(dict.fromkeys(_SCHEDULING, _refuse))
    try:
        yield
    finally:
        for name in _SCHEDULING:
            del own[name]
        own.update(earlier)
