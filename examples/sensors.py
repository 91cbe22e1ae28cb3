"""Tracking the mean of sensors whose readings keep changing.

A node adds each change of its reading to its estimate, and cliques average the estimates. So the estimates always
have the sum of the latest readings, and each lags their mean only by what gossip has yet to spread.

cliquegossip run grid:6x6 --protocol examples/sensors.py:Tracker --measure examples/sensors.py:lag --steps 60000
"""

import numpy as np

import cliquegossip as cg

ESTIMATE, READING, OFFSET = range(3)


class Tracker(cg.ArrayProtocol):
    """A sensor reads its own value plus a swell that takes `wave` steps, and is stronger at some nodes."""

    def __init__(self, wave=30_000):
        self.wave = wave

    def start(self, values):
        return np.repeat(values[:, :1], 3, axis=1)

    @cg.compiled
    def local(self, state, step):
        reading = state[OFFSET] + (1 + step.node % 3) * np.sin(2 * np.pi * step.number / self.wave)
        state[ESTIMATE] += reading - state[READING]
        state[READING] = reading

    @cg.compiled
    def mix(self, shares, step):
        shares[:, ESTIMATE] = shares[:, ESTIMATE].mean()


def lag(states):
    mean = states[:, READING].mean()
    return {"mean reading": mean, "first estimate": states[0, ESTIMATE], "lag": abs(states[:, ESTIMATE] - mean).max()}
