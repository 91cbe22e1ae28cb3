"""The chance of loss on each link, from the network's own edges or from a file."""

from pathlib import Path

import numpy as np

from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.errors import InputError, counted
from cliquegossip.inputs.loss_files import OUT_OF_RANGE, read_losses
from cliquegossip.inputs.text import Reading
from cliquegossip.network.graph import Network


def link_losses(network: Network, file: Path | None, reading: Reading) -> Floats:
    """Return for each edge (u, v) the chance from u to v and that from v to u. With no file, take the edges' own."""
    losses = network.losses
    if file:
        found = read_losses(file, network.names, reading)
        losses = network.by_direction(np.array(list(found), np.int32).reshape(-1, 2), np.array(list(found.values())))
    if losses is None:
        raise InputError("--loss edges needs an attribute or a column called loss, and this network has none.")
    if len(wrong := np.argwhere((losses < 0) | (losses > 1))):
        u, v = (network.names[node] for node in network.edges[wrong[0, 0]])
        raise InputError(f"--loss edges: the loss between {u!r} and {v!r} is not a chance. {OUT_OF_RANGE}")
    unstated = int(np.isnan(losses[:, 0]).sum())
    if unstated == len(losses) > 0:
        raise InputError(f"{file or '--loss edges'}: gives a loss for none of the network's links.")
    if unstated:
        reading.note(f"No loss is given for {counted(unstated, 'link')}: nothing is lost there.")
    return np.nan_to_num(losses)
