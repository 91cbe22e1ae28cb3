"""Prototype a protocol: write it once, then predict it, simulate it, check it and run it across processes."""

import numpy as np

import cliquegossip as cg


class Lazy(cg.Protocol):
    """Each member moves only part of the way to its clique's mean."""

    keeps_sum = True

    def __init__(self, part):
        self.part = part

    def update(self, shares, step):
        return (1 - self.part) * np.array(shares[step.position]) + self.part * np.mean(shares, axis=0)

    def answer(self, states):
        return states.mean(axis=0)

    def matrix(self, clique, members, width):
        size = len(members)
        return np.kron((1 - self.part) * np.eye(size) + self.part / size, np.eye(width))


protocol = Lazy(0.8)
theory = cg.analyze("paper13", protocol=protocol)
print(f"predicted  about {theory['predicted_steps']} steps (λ2 = {theory['lambda2']:.6f})")

simulated = cg.run("paper13", protocol=protocol, latency="uniform:1ms:5ms", loss=0.2)
print(f"simulated  {simulated.summary['status']} after {simulated.summary['steps']} steps, at 20% loss")

checked = cg.explore(cliques=[[1, 2], [2, 3]], protocol=protocol, drops=1)
print(f"explored   {checked['states']} states; complete: {checked['complete']}; violation: {checked['violation']}")

real = cg.run("paper13", protocol=protocol, transport="mqtt")
print(f"over MQTT  the same bits as the simulator: {np.array_equal(real.states, simulated.states)}")
