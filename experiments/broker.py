"""`broker`: the embedded broker by itself, on loopback."""

import asyncio
import logging
import os
import socket
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.units import whole
from cliquegossip.experiments.fleet.serving import until_stopped
from cliquegossip.runtime.mqtt.embedded import start


def broker(given: dict[str, Any]) -> None:
    port = _free(whole(given.get("port", "1883"), "--port", 0))

    async def serve(stopped: asyncio.Event) -> None:
        await start(port)
        print(f"A broker listens at mqtt://127.0.0.1:{port}", flush=True)
        await stopped.wait()
        os._exit(0)  # it holds nothing, and the library's own shutdown waits for its clients

    logging.disable()  # it logs megabytes when a client stalls
    until_stopped(serve)


def _free(port: int) -> int:
    """Return that port, or for 0 any that is free."""
    try:
        with socket.create_server(("127.0.0.1", port)) as trial:
            return int(trial.getsockname()[1])
    except (OSError, OverflowError) as error:
        cause = os.strerror(error.errno or 0) if isinstance(error, OSError) else "a port is at most 65535"
        raise InputError(f"--port {port}: {cause}. Pass another port, or 0 for any.") from None
