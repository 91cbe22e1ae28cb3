"""Any linear step: one matrix of blocks A_ij for each clique."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.arrays import Floats
from cliquegossip.basics.chance import uniforms
from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.network.cliques import Cliques
from cliquegossip.protocols.average import column_means
from cliquegossip.protocols.base import BuiltIn, State, Step


class Blocks(BuiltIn):
    """Member i takes the sum of A_ij times the share of j."""

    def __init__(self, matrices: Mapping[int, Floats], members: Mapping[int, tuple[int, ...]]) -> None:
        self.matrices = matrices
        self.members = members
        self.exact_mean = False

    @classmethod
    def of(cls, given: Sequence[Any], cliques: Cliques, width: int | None, source: object) -> "Blocks":
        """Check one matrix for each clique. Without a `width`, the first matrix decides it."""
        if len(given) != len(cliques):
            raise InputError(f"{source}: {len(given)} matrices of blocks for {len(cliques)} cliques.")
        matrices = {}
        members = dict(enumerate(cliques))
        total = 0
        for clique, entries in enumerate(given):
            where = f"{source}: the blocks of clique {clique + 1}"
            size = len(members[clique])
            try:
                matrix = np.asarray(entries)
            except (ValueError, OverflowError):
                raise InputError(f"{where} have rows of different lengths: the wrong shape.") from None
            if matrix.dtype.kind not in "iufb" or not np.isfinite(matrix).all():
                raise InputError(f"{where} hold something that is not a finite real number.")
            width = width or max(1, (matrix.shape or (0,))[0] // size)
            limits.STATE_WIDTH.check(width, where)
            if matrix.shape != (size * width, size * width):
                shape = "×".join(map(str, matrix.shape)) or "of one number"
                need = f"{size} members with {width} numbers each need {size * width}×{size * width}"
                raise InputError(f"{where} have the shape {shape}, but {need}.")
            total += matrix.size
            limits.NUMBERS.check(total, source)
            matrices[clique] = matrix.astype(float)
        protocol = cls(matrices, members)
        adders = (np.tile(np.eye(protocol.width), len(nodes)) for nodes in members.values())
        protocol.keeps_sum = all(np.abs(add @ matrices[c] - add).max() < 1e-13 for c, add in enumerate(adders))
        if protocol.keeps_sum:  # what brings one arbitrary start to agreement in a period does so for all
            count = int(cliques.members.max()) + 1
            states = uniforms(0, 0, count * protocol.width).reshape(count, -1)
            for clique, nodes in members.items():
                states[list(nodes)] = (matrices[clique] @ states[list(nodes)].ravel()).reshape(len(nodes), -1)
            protocol.exact_mean = bool(np.ptp(states, axis=0).max() < 1e-12)
        return protocol

    def answer(self, states: Floats) -> Floats | None:
        """It is known for an exact plan."""
        return column_means(states) if self.exact_mean else None

    @property
    def width(self) -> int:
        return len(self.matrices[0]) // len(self.members[0])

    def update(self, shares: Sequence[State], step: Step) -> list[float]:
        members = self.members[step.clique]
        width = len(shares[0])
        if len(shares) < len(members):  # a node's own state stands in for an evicted member's
            present = dict(zip(step.members, shares))
            shares = [present.get(node, present[step.node]) for node in members]
        row = members.index(step.node) * width
        # A running sum adds left to right on every machine, which a matrix product does not.
        terms = self.matrices[step.clique][row : row + width] * np.array(shares).ravel()
        state: list[float] = terms.cumsum(axis=1)[:, -1].tolist()
        return state

    def matrix(self, clique: int, members: Sequence[int], width: int) -> Floats:
        return self.matrices[clique]
