"""The live page as it is first served. `reports/live.js` then fills it from the frames."""

from cliquegossip.basics.errors import brief
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.reports import page
from cliquegossip.experiments.reports.drawing import drawing, drawn_nodes, sample_nodes
from cliquegossip.experiments.reports.network_figure import network_figure

_TILES = {"time": "network time", "steps": "steps", "sent": "messages sent", "lost": "lost"}


def first_page(command: str, inputs: Inputs, speed: float, real: bool) -> tuple[str, list[int]]:
    """Return its HTML, and the nodes that it draws."""
    names = inputs.network.names
    sample = sample_nodes(inputs.network)
    nodes = drawn_nodes(inputs.network, sample).tolist()
    drawn = drawing(inputs, sample)
    labels = [brief(names[node], 40) for node in nodes]
    network = network_figure(
        {"network": drawn, "names": labels, "reports": True, "film": [{"values": [0] * len(nodes)}]}
    )
    network["live"] = {"names": labels, "edges": drawn["edges"], "speed": speed, "real": real}
    caption = "Click a node. Dots are messages on their way."
    if len(nodes) < len(names):
        caption = f"A patch of {len(nodes)} of the {len(names):,} nodes. {caption}"

    no_line = page.line([], [], "", page.BLUE)
    course = page.figure([no_line], page.axis("network time (s)"), page.axis(""), 240, showlegend=False)
    sections = [
        page.Section("network", "", caption, {"": network}),
        page.Section("course", "Over time", figures={"": course}),
    ]
    tiles = [(key, name, "–") for key, name in _TILES.items()]
    return page.render(page.Page("Starting", True, command, tiles, "", sections), "live.js"), nodes
