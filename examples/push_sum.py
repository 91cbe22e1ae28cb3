"""Push-sum on cliques: in each step one member deals its mass out equally to the whole clique.

A state is a node's estimates and then its weight. Its mass is estimate × weight.

cliquegossip run paper13 --protocol examples/push_sum.py:PushSum
"""

import random

import numpy as np

import cliquegossip as cg


class PushSum(cg.Protocol):
    def start(self, values):
        return np.c_[values, np.ones(len(values))]

    def update(self, shares, step):
        pusher = random.Random(step.number).randrange(len(shares))  # every member draws the same one
        *pushed, part = shares[pusher]
        *own, weight = shares[step.position]
        part /= len(shares)
        if step.position == pusher:
            return [*own, part]
        return [*((x * weight + y * part) / (weight + part) for x, y in zip(own, pushed)), weight + part]

    def answer(self, states):
        # NaN: the weights are not expected to agree.
        return [*np.average(states[:, :-1], axis=0, weights=states[:, -1]), np.nan]
