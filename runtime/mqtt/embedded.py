"""The embedded broker: amqtt in a child process, on loopback only. Its argument is the port."""

import asyncio
import logging
import sys

from cliquegossip.runtime.mqtt.children import exit_with_parent


async def start(port: int) -> None:
    from amqtt.broker import Broker

    listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()


async def _serve(port: int) -> None:
    await start(port)
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.disable()  # it logs megabytes when a client stalls
    exit_with_parent()
    asyncio.run(_serve(int(sys.argv[1])))
