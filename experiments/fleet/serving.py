"""Runs a command that serves until it is told to stop."""

import asyncio
import signal
from collections.abc import Callable, Coroutine
from typing import Any

from cliquegossip.runtime.mqtt.looping import run_loop


def until_stopped(serve: Callable[[asyncio.Event], Coroutine[Any, Any, None]]) -> None:
    """SIGTERM and Ctrl-C set the event. A second one ends the process at once, in case a handler never returns."""

    async def main() -> None:
        loop = asyncio.get_running_loop()
        stopped = asyncio.Event()

        def stop(number: int, frame: object) -> None:
            signal.signal(number, signal.SIG_DFL)
            if not loop.is_closed():
                loop.call_soon_threadsafe(stopped.set)

        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, stop)
        await serve(stopped)

    run_loop(main())
