"""A trimmed mean against a liar: the first node claims the same wild value before each of its steps.

With `trim=0`, the plain mean, all nodes end at the lie. With `trim=1` the honest ones agree within the range
of their own values.

cliquegossip run complete:12 --max-clique 5 --protocol examples/liar.py:Trimmed --stop examples/liar.py:agreed
"""

import numpy as np

import cliquegossip as cg


class Trimmed(cg.ArrayProtocol):
    def __init__(self, trim=1, lie=100.0):
        self.trim, self.lie = trim, lie

    def local(self, state, step):
        if step.node == 0:
            state[:] = self.lie

    def mix(self, shares, step):
        if len(shares) > 2 * self.trim:  # a smaller clique cannot outvote a liar, and does nothing
            shares[:] = np.sort(shares, axis=0)[self.trim : len(shares) - self.trim].mean(axis=0)


def honest(states):
    return {"lowest": states[1:].min(), "highest": states[1:].max()}


def agreed(states):
    return np.ptp(states[1:], axis=0).max() < 1e-6
