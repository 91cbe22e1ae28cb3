"""`watch`: the live page, looking on at a fleet through its broker. The fleet does not depend on it."""

import asyncio
import contextlib
import json
from typing import Any

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.feedback import Feedback
from cliquegossip.experiments.fleet.member import say
from cliquegossip.experiments.fleet.serving import until_stopped
from cliquegossip.experiments.fleet.setting import broker_of, load, scenario_for
from cliquegossip.experiments.fleet.values import value_of
from cliquegossip.experiments.live.fleet import FleetView
from cliquegossip.experiments.live.layout import first_page
from cliquegossip.experiments.live.server import Server, Tab
from cliquegossip.experiments.stored.inputs import command_line
from cliquegossip.runtime.fleet.mqtt import Client, topic_of

_FRAME_GAP = 0.2  # seconds
_TILES = {"up": "nodes are up", "mean": "mean of their values", "gap": "furthest estimate from it"}


def watch(given: dict[str, Any]) -> None:
    feedback = Feedback()
    scenario = scenario_for("watch", given, feedback)
    broker = broker_of(scenario)
    if broker is None:
        raise InputError("watch needs the fleet's --broker URL, and its --run ID if it has one.")
    address, topics = broker
    inputs, _ = load(scenario)
    names = inputs.network.names
    command = command_line(scenario, "watch", "--broker", str(address), "--run", topics.run)
    html, drawn = first_page(command, inputs, _TILES, real=True, fleet=True, values=True)
    view = FleetView(names, drawn)
    nodes = {topic_of(topics, name, "estimate"): node for node, name in enumerate(names)}

    def hear(topic: str, payload: bytes, retained: bool) -> None:
        if topic in nodes and not retained:
            view.hear(nodes[topic], payload)

    def obey(client: Client, tab: Tab, command: dict[str, Any]) -> None:
        node = drawn[command["nodes"][0]]
        if command["do"] == "choose":
            tab.chosen = drawn.index(node)
        elif command["do"] == "value":
            value = value_of(str(command["value"]), view.width_of(node))
            client.publish(topic_of(topics, names[node], "value"), json.dumps(value.tolist()).encode())

    async def serve(stopped: asyncio.Event) -> None:
        client = Client(address, [f"{topics.root}/nodes/+/estimate"], hear, say)
        async with client.open():
            with contextlib.closing(Server(scenario.live or 0, html)) as server:
                feedback.announce(f"Watch it at {server.address}")
                while not stopped.is_set():
                    while not server.commands.empty():
                        tab, command = server.commands.get()
                        try:
                            obey(client, tab, command)
                            tab.post({"notice": ""})
                        except InputError as refusal:
                            tab.post({"notice": str(refusal)})
                        except (KeyError, TypeError, IndexError):
                            continue  # our own page sends no such command
                    frame = view.frame(client.is_connected)
                    for tab in list(server.tabs):
                        tab.post(frame | {"node": view.node(tab.chosen)})
                    await asyncio.sleep(_FRAME_GAP)

    until_stopped(serve)
