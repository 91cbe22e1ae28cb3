"""The live page as it is first served. Its scripts then fill it from the frames."""

import numpy as np

from cliquegossip.basics.errors import brief
from cliquegossip.experiments.models.inputs import Inputs
from cliquegossip.experiments.reports import page
from cliquegossip.experiments.reports.drawing import drawing, drawn_nodes, sample_nodes
from cliquegossip.experiments.reports.network_figure import hull

MOST_LINKS = 20_000
_MOST_NODES = 5_000  # of a larger network, a patch is drawn


def first_page(
    command: str, inputs: Inputs, titles: dict[str, str], with_ids: bool = False, **switches: bool
) -> tuple[str, list[int]]:
    """Return its HTML, and the nodes that it draws. An actor's nodes are shown `with_ids`.

    The scripts' `switches` say whether time is `real`, whether it is a `fleet`, and whether `values` can be set.
    """
    network = inputs.network
    names = network.names
    sample = np.arange(len(names)) if len(names) <= _MOST_NODES else sample_nodes(network)
    nodes = drawn_nodes(network, sample).tolist()
    drawn = drawing(inputs, sample, MOST_LINKS)
    points = np.array(drawn["positions"])
    setup = {
        **drawn,
        "cliques": [hull(points, clique) for clique in drawn["cliques"]],
        "names": [brief(names[node], 40) for node in nodes],
        "ids": nodes if with_ids else None,
        **switches,
    }
    caption = "Click a node to choose it."
    if len(nodes) < len(names):
        caption = f"A patch of {len(nodes)} of the {len(names):,} nodes. The counts are those of all. {caption}"
    if not drawn["all_edges"]:
        caption += " Only some of the links are drawn."

    empty = page.figure([], page.axis("seconds" if switches.get("fleet") else "network time (s)"), page.axis(""), 240)
    sections = [page.Section("network", "", caption), page.Section("course", "Over time", figures={"": empty})]
    tiles = [(key, name, "–") for key, name in titles.items()]
    script = f"const setup = {page.as_json(setup)};\n{page.asset(__package__, 'canvas.js', 'panel.js', 'live.js')}"
    first = page.Page("Starting", True, "", tiles, command, sections)
    return page.render(first, page.asset(__package__, "live.css"), script), nodes
